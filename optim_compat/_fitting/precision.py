"""Finding out how imprecise residuals are, and differentiating them with steps that suit that."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from .._core.arrays import Array, Indices
from .loss import Loss, sum_of_squares
from .model import Model
from .starts import Prior

_PROBES = 10.0 ** np.arange(-7, 0)
"""Relative steps along one line, from near SciPy's to the widest over which a slope means much."""
_HARMLESS = 1e-4
"""The disagreement of two secants below which noise does not hurt SciPy's differences."""
_CLOSER = 3
"""The factor by which wider secants must agree better than narrower ones, to show noise."""
_UNRELATED = 0.5
"""The disagreement beyond which two secants say nothing of each other."""
_ROUNDING = 1e-15
"""The relative noise of a model that is computed to full precision."""

_MOST_ROUNDS = 5
_ENOUGH_IF_EXACT, _ENOUGH_IF_NOISY = 1e-7, 1e-3  # relative errors of a column
_BALANCED = 1.8
"""A step within this factor of the best is not worth two more calls."""
_CURVED = 2 * math.sqrt(6)
"""A second difference of more than so many noises shows curvature."""
_LONGEST_STEP = 0.3
"""Of a parameter's size, or of its guess if it has come out smaller."""
_TOLERATED_BLUR = 0.3
"""Of the part of a column that no other explains. It changes a standard error by about 5%."""
_SAME_VARIANCE = 0.02


def measure_noise(model: Model, prior: Prior, x: Array, residuals: Array) -> float:
    """Return the norm of the residuals' errors, or 0 if SciPy's differences can be trusted.

    Secants of a smooth function agree the better, the shorter they are. Noise, printed digits and
    the jumps of an adaptive solver all turn that round.
    """
    room = np.array([prior.upper - x, prior.lower - x]) / _PROBES[-1]
    # Unequal shares, so that the effects of two parameters do not cancel.
    line = np.where(x == 0, 1, np.abs(x)) * (0.7 + 0.3 * np.cos(np.arange(x.size)))
    line = np.clip(np.where(room[0] >= np.minimum(line, -room[1]), line, -line), room[1], room[0])
    points = np.clip(x + np.outer(_PROBES, line), prior.lower, prior.upper)
    secants = (np.array(model.at(list(points)), float) - residuals) / _PROBES[:, None]
    sizes, gaps = _norms(secants), _norms(secants[1:] - secants[:-1])
    disagreements = np.where(sizes[:-1] == 0, 1, gaps / sizes[1:])
    deviations = gaps * _PROBES[:-1]
    is_closer = disagreements[1:] * _CLOSER < disagreements[:-1]
    is_closer &= (disagreements[1:] < _UNRELATED) & (disagreements[:-1] > _HARMLESS)
    if is_closer.any():
        noise = deviations[is_closer.nonzero()[0][-1]]
    else:  # noise can drown even the widest secants
        noise = deviations[0] if (disagreements[:2] > _UNRELATED).all() and sizes[0] else 0.0
    is_visible = noise**2 > (_ROUNDING / _HARMLESS) ** 2 * sum_of_squares(residuals)
    return float(noise) if is_visible and noise < math.inf else 0.0


class Jacobian(NamedTuple):
    """The residuals' derivatives, and how far they can be trusted."""

    matrix: Array
    covariance: Array
    """Of the parameters, if the residuals have a variance of 1. NaN if there is none."""
    is_sharp: bool
    """Whether it is precise enough for standard errors."""
    curvature: float
    """The greatest relative change of a column, per unit by which it changes the residuals."""

    def agrees_with(self, other: Array) -> bool:
        """Say whether another Jacobian gives the same standard errors."""
        ratios = _covariance(other).diagonal() / self.covariance.diagonal()
        return bool((np.abs(ratios - 1) < _SAME_VARIANCE).all())

    def step(self, x: Array, residuals: Array, prior: Prior, loss: Loss) -> tuple[Array, float]:
        """Return the end of a Gauss-Newton step within the bounds, and the gain it promises."""
        roots = np.sqrt(loss.terms(residuals)[1])
        columns, target = self.matrix * roots[:, None], -roots * residuals
        norms = _norms(columns.T)
        room = (prior.lower - x) * norms, (prior.upper - x) * norms
        found = lsq_linear(columns / norms, target, room, method="bvls")
        end = np.clip(x + found.x / norms, prior.lower, prior.upper)
        return end, sum_of_squares(target) / 2 - float(found.cost)


def differentiate(
    model: Model, prior: Prior, x: Array, residuals: Array, noise: float, effect: float
) -> Jacobian:
    """Take central differences, each with the step that balances noise and curvature.

    `effect` is about how far the residuals move if the parameters are doubled.
    """
    enough = _ENOUGH_IF_NOISY if noise else _ENOUGH_IF_EXACT
    noise = noise or _ROUNDING * max(effect, math.sqrt(sum_of_squares(residuals)), 1e-200)
    longest = _LONGEST_STEP * np.maximum(np.abs(x), prior.sizes)
    longest = np.minimum(longest, (prior.upper - prior.lower) / 4)
    steps = np.where(x == 0, prior.sizes, np.abs(x)) * (noise / max(effect, noise)) ** (1 / 3)
    columns = np.zeros((x.size, residuals.size))
    errors, curvatures = np.full(x.size, math.inf), np.zeros(x.size)
    todo = np.arange(x.size)
    for n_rounds in range(_MOST_ROUNDS):
        if n_rounds and model.evaluator.room < 2 * todo.size:
            break
        steps = np.minimum(steps, longest)
        slopes, bends = _differences(model, prior, x, residuals, todo, steps[todo])
        changes = _norms(slopes) * steps[todo]
        from_noise = noise / changes
        bends = np.where(bends < _CURVED * noise, 0, bends) / changes
        found = from_noise + bends**2 / 3
        is_better = found < errors[todo]
        better = todo[is_better]
        columns[better], errors[better] = slopes[is_better], found[is_better]
        curvatures[better] = (bends / changes)[is_better]
        if (errors < enough).all():
            break
        # The error from noise falls as 1 / step, and that from curvature grows as step ** 2.
        factors = np.where(bends > 0, np.cbrt(1.5 * from_noise / bends**2), 3 * found / enough)
        factors = np.where(changes == 0, 1e4, np.nan_to_num(factors, nan=0.03).clip(1e-3, 1e6))
        is_over = (errors[todo] < enough) | (np.abs(np.log(factors)) < math.log(_BALANCED))
        is_over |= (factors > 1) & (steps[todo] == longest[todo])
        steps[todo] *= factors
        if not (todo := todo[~is_over]).size:
            break
    covariance = _covariance(columns.T)
    blur = (errors * _norms(columns)) ** 2 @ np.abs(covariance.diagonal())
    return Jacobian(columns.T, covariance, bool(blur < _TOLERATED_BLUR**2), float(curvatures.max()))


def _covariance(jacobian: Array) -> Array:
    products = jacobian.T @ jacobian
    scales = np.outer(norms := np.sqrt(products.diagonal()), norms)
    try:
        return np.linalg.inv(products / scales) / scales
    except np.linalg.LinAlgError:
        return products * np.nan


def _differences(
    model: Model, prior: Prior, x: Array, residuals: Array, indices: Indices, steps: Array
) -> tuple[Array, Array]:
    """Return slopes and the norms of second differences; near a bound, from one side."""
    values, lower, upper = x[indices], prior.lower[indices], prior.upper[indices]
    first = np.where(values + steps <= upper, steps, -steps)
    is_central = (first > 0) & (values - steps >= lower)
    second = np.where(is_central, -first, 2 * first)
    moved = np.clip([values + first, values + second], lower, upper)
    points = np.tile(x, (2, indices.size, 1))
    points[:, np.arange(indices.size), indices] = moved
    found = np.array(model.at(list(points.reshape(-1, x.size))), float)
    a, b = offsets = (moved - values)[..., None]
    secant_a, secant_b = (found.reshape(2, indices.size, -1) - residuals) / offsets
    bends = (secant_b - secant_a) / (b - a)
    return secant_a - a * bends, 2 * steps**2 * _norms(bends)


def _norms(rows: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))
