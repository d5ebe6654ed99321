"""Choosing where a further descent starts."""

import math
from dataclasses import dataclass

import numpy as np

from .._core.arrays import Array
from .aliases import CALLS_TO_PROBE, unalias_by_probing, unalias_on_grid
from .linear import LinearPart
from .model import Model

_SPREADS = (0.3, 0.6, 1.2, 2.5)
"""Decades by which a parameter strays from a known value; one is drawn for each start."""
_SIGN_FLIPS = 0.1
"""The share of strayed parameters that change sign."""
_BLIND_SHARES = (0.0, 0.7, 0.7)
"""The share of values that come from the data or the bounds; one is drawn for each start."""
_UNTRIED_STARTS = 0.15
"""The share of starts that are one draw. Trials favour broad minima, and these favour none."""
_BOUNDED_DECADES = 4
"""How far below the width of its bounds a parameter is drawn, when it is drawn by decades."""
_FINER = 4
"""The most by which uneven sampling is taken to resolve more than its mean gap."""
_IMAGE_TRIALS = 12
"""Per parameter that has images: enough to meet the right one with a phase that suits it."""
_CALLS_TO_LEARN = 5
"""Per parameter, the most that it takes to tell whether the model is linear in it."""


@dataclass(frozen=True)
class Prior:
    """All that hints at the parameters before any fit: the guess, the bounds and ``xdata``."""

    guess: Array
    lower: Array
    upper: Array
    abscissae: Array | None = None
    """Sorted and distinct values of ``xdata``."""
    is_inferred: bool = False
    """Whether ``xdata`` is not one number per residual, so `abscissae` may be something else."""

    @property
    def sizes(self) -> Array:
        return np.where(self.guess == 0, 1, np.abs(self.guess))

    def draw(self, shape: tuple[int, int], rng: np.random.Generator) -> Array:
        """Return rows of values that the bounds or the data suggest; NaN where neither does."""
        is_negative = self.upper <= 0
        width = np.where(is_negative, -1, 1) * (self.upper - self.lower)
        by_decades = 10 ** rng.uniform(-_BOUNDED_DECADES, 0, shape)
        shares = np.where(rng.random(shape) < 0.5, rng.random(shape), by_decades)
        boxed = np.where(is_negative, self.upper, self.lower) + shares * width
        boxed[~np.isfinite(boxed)] = np.nan
        if self.abscissae is None:
            return boxed
        suggested = self._from_data(self.abscissae, shape, rng)
        is_inside = (self.lower < suggested) & (suggested < self.upper)
        return np.where(is_inside & (np.isnan(boxed) | (rng.random(shape) < 0.5)), suggested, boxed)

    def _from_data(self, values: Array, shape: tuple[int, int], rng: np.random.Generator) -> Array:
        """Draw places among the data, lengths that they resolve, and rates up to Nyquist's."""
        span, n_gaps = values[-1] - values[0], values.size - 1.0
        if n_gaps:  # uneven sampling resolves as much as its shorter gaps do
            n_gaps = np.clip(span / np.quantile(np.diff(values), 0.25), n_gaps, _FINER * n_gaps)
        places = values[rng.integers(values.size, size=shape)]
        lengths = span / n_gaps ** rng.random(shape)
        rates = (math.pi * n_gaps) ** rng.random(shape) / span
        signs = np.where(self.guess < 0, -1, 1) * _signs(shape, _SIGN_FLIPS, rng)
        return np.choose(rng.integers(3, size=shape), [places, signs * lengths, signs * rates])

    def images(self, index: int, value: float, unaliased: list[float]) -> list[float]:
        """Return values nearer the guess that may do as well: the other sign, and `unaliased`."""
        sign = -1.0 if self.guess[index] < 0 else 1.0
        sizes = [abs(value), *unaliased] if value * sign < 0 else unaliased
        return [sign * s for s in sizes if self.lower[index] < sign * s < self.upper[index]]

    def stray(self, centre: Array, factors: Array, fallback: Array) -> Array:
        """Multiply `centre` by `factors`. What leaves the bounds falls back, or is reflected."""
        x = np.where(centre == 0, 1, centre) * factors
        inside = np.clip(x, self.lower, self.upper)
        if (inside == x).all():
            return x
        reflected = np.clip(2 * inside - x, self.lower, self.upper)
        return np.where((inside == x) | np.isnan(fallback), reflected, fallback)


def choose_start(
    model: Model, prior: Prior, leader: Array, n_calls: int, rng: np.random.Generator
) -> Array:
    """Return the best of some random trials round the guess or the `leader`, within `n_calls`.

    A trial costs a few calls and a descent a hundred, so trials find narrow minima sooner.
    """
    centre = leader if rng.random() < 0.5 else prior.guess
    n = centre.size
    spare = n_calls - (_CALLS_TO_LEARN + 1) * n
    is_untried = spare <= 0 or rng.random() < _UNTRIED_STARTS
    # Most series of trials are short: long ones find a frequency, but end in the same few basins.
    n_calls -= int(spare * (1 - rng.random() ** 2))
    shape = (1 if is_untried else n_calls, n)
    factors = 10 ** rng.normal(0, rng.choice(_SPREADS), shape)
    factors *= _signs(shape, np.where(centre == 0, 0.5, _SIGN_FLIPS), rng)
    suggested = prior.draw(shape, rng)
    best, least = prior.stray(centre, factors[0], suggested[0]), math.inf
    if is_untried:
        return best

    is_blind = ~np.isnan(suggested) & (rng.random(shape) < rng.choice(_BLIND_SHARES))
    changes_all = rng.random() < 0.5
    linear = _linear_part(model, prior, leader, rng)
    for row, (coin, share) in enumerate(rng.random((shape[0], 2))):
        (free,) = (~linear.is_linear).nonzero()
        if not free.size:
            return linear.solve(centre)[0]
        if model.calls + n >= n_calls or model.mishaps["stuck"]:  # one costs as much as many
            break
        if coin < 0.5 and least < math.inf:  # building on the best places one peak after another
            parent, n_changed = best, 1 + int(2 * share)
        else:
            parent, n_changed = centre, free.size if changes_all else 1 + int(share * free.size)
        strayed = prior.stray(parent, factors[row], suggested[row])
        trial, changed = parent.copy(), rng.permutation(free)[:n_changed]
        trial[changed] = np.where(is_blind[row], suggested[row], strayed)[changed]
        if model.calls + _CALLS_TO_LEARN * n < n_calls / 2:
            linear.learn(trial)
        trial, total = linear.solve(trial)
        if total < least:
            best, least = trial, total
    return best


def choose_image(
    model: Model, prior: Prior, leader: Array, n_calls: int, rng: np.random.Generator
) -> Array:
    """Return a start from which the curve of `leader` may be found again, nearer the guess.

    One parameter takes an image of its value, and another, such as a phase, may change with it.
    Of the trials with the most signs of the guess, the best is taken.
    """
    n = leader.size
    spare, images = n_calls - (_CALLS_TO_LEARN + 1) * n, {}
    for j in rng.permutation(n):
        unaliased = []
        if prior.abscissae is not None:
            unaliased = unalias_on_grid(leader[j], prior.abscissae)
        if prior.is_inferred and spare > CALLS_TO_PROBE * n:
            unaliased += unalias_by_probing(model, leader, j, prior.lower[j], prior.upper[j])
        images[j] = prior.images(j, leader[j], unaliased)
    if spare <= 0 or not any(images.values()):
        return choose_start(model, prior, leader, n_calls, rng)
    linear = _linear_part(model, prior, leader, rng)
    (free,) = (~linear.is_linear).nonzero()
    movable = [j for j in images if images[j] and j in free][: 1 + rng.integers(2)]
    best, least = None, (math.inf, math.inf)
    for _ in range(_IMAGE_TRIALS * len(movable)):
        if model.calls + n >= n_calls:
            break
        trial, j, other = leader.copy(), rng.choice(movable), rng.choice(free)
        trial[other] *= rng.choice([-1, 1]) * rng.choice([1, 10 ** rng.normal(0, _SPREADS[1])])
        trial[j] = rng.choice(images[j])
        trial, total = linear.solve(np.clip(trial, prior.lower, prior.upper))
        if total < math.inf and (rank := (int(sum(trial * prior.guess < 0)), total)) < least:
            best, least = trial, rank
    return choose_start(model, prior, leader, n_calls - model.calls, rng) if best is None else best


def _linear_part(model: Model, prior: Prior, x: Array, rng: np.random.Generator) -> LinearPart:
    sizes = np.maximum(np.abs(x), np.abs(prior.guess))
    # In slope * max(t - knot, 0), a knot outside the data would always pass for the linear one.
    order = rng.spawn(1)[0].permutation(x.size).tolist()
    linear = LinearPart(model, np.where(sizes > 0, sizes, 1), prior.lower, prior.upper, order)
    linear.learn(x)
    return linear


def _signs(shape: tuple[int, int], flips: float | Array, rng: np.random.Generator) -> Array:
    return np.where(rng.random(shape) < flips, -1.0, 1.0)
