"""One descent: its scaling, its finite-difference steps, and when it ends."""

import contextlib
import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds

from ..._core.algorithm import END_OF_ITERATION, Problem, Steps
from ..._core.arrays import Array, Mask
from .outputs import Descent, Outputs
from .slsqp import slsqp

FARTHEST = 1e100  # in unit coordinates; no unbounded variable goes beyond it
_EPSILON = float(np.finfo(float).eps)
_HUGE = 1e100  # scaled outputs are capped, so that the solver's products stay finite
_LONGEST_LINE_SEARCH = 10  # SLSQP then takes the step, however bad, as it often must on noise
_NO_DESCENT_LEFT = (0, 8)  # SLSQP's statuses


def descend(
    problem: Problem,
    start: Array,
    tolerance: Array,
    max_iterations: int = 1000,
    *,
    scales: Array | None = None,
    boldness: float = 1.0,
    central: bool = False,
    rival: float = math.inf,
    is_old_news: Callable[[Descent], bool] = lambda best: False,
) -> Steps[Descent]:
    """Run SQP over the real variables, until it gains nothing or its step is within `tolerance`.

    Parameters
    ----------
    scales
        The typical size of each variable in unit coordinates; 1 by default.
    boldness
        The longest first step to try, in those sizes. One far too long costs a short line search,
        and spares many iterations on an ill-conditioned problem.
    central
        Whether to use central differences throughout, and not only once the steps are short.
    rival
        A value from elsewhere. The descent gives up once it is too slow to reach it.
    is_old_news
        Says of the best point after each iteration whether to give up, as its end is known.
    """
    outputs = Outputs(problem, start, np.ones(start.size) if scales is None else scales)
    progress = _Progress(outputs, tolerance, rival, central)
    z = np.zeros(outputs.real.size)
    values = (yield from outputs.at(z[None]))[0]
    if not np.isfinite(values).all() or not z.size:
        return outputs.best
    violation = outputs.latest.violation
    slopes = yield from outputs.slopes(z, values, progress.difference_step, central)
    norms = np.abs(slopes).max(axis=1)
    if norms[0] == 0 and violation == 0:
        return outputs.best._replace(converged=True)
    progress.begin(z, values, slopes, violation)
    norms[norms == 0] = 1.0
    # SLSQP's first step is the gradient, as it would be in the user's units but within limits.
    with np.errstate(over="ignore"):
        first_step = np.abs(slopes[0] / outputs.lengths / outputs.lengths).max().clip(0.3, boldness)
    norms[0] = max(norms[0] / first_step, 1e-300)

    is_open = problem.space.open[outputs.real]
    bounds = Bounds(outputs.lower, outputs.upper)
    solver = slsqp(z, bounds, outputs.n_inequalities, outputs.size, max_iterations)
    answer = None
    with contextlib.closing(solver):
        while True:
            try:
                trial, wants_slopes = solver.send(answer)
            except StopIteration as end:
                return outputs.best._replace(converged=end.value in _NO_DESCENT_LEFT)
            trial = np.minimum(np.maximum(trial, outputs.lower), outputs.upper)
            is_new = bool((trial != progress.z).any())
            if not np.isfinite(trial).all():
                return outputs.best
            if not is_new:
                if wants_slopes and progress.stays():
                    return outputs.best._replace(converged=True)
                values = progress.values
            elif is_open.any() and progress.is_wild(trial)[is_open].any():
                # With no bound to stop it, a wild step could overflow in the user's function.
                values = np.full(outputs.size, np.nan)
            elif not wants_slopes or (trial != z).any():
                z, values = trial, (yield from outputs.at(trial[None]))[0]
            if not wants_slopes:
                progress.n_trials += 1
                answer = _scaled(values, norms)
                continue
            if is_new:
                if not np.isfinite(values).all():
                    return outputs.best
                yield END_OF_ITERATION
                if (converged := progress.step_to(trial, values)) is not None:
                    return outputs.best._replace(converged=converged)
                if is_old_news(outputs.best):
                    return outputs.best
                slopes = yield from outputs.slopes(
                    trial, values, progress.difference_step, progress.is_close
                )
                progress.note_slopes(slopes[0])
            answer = _scaled(slopes, norms[:, None])


class _Progress:
    """The iterates so far, and what they say about stopping and about the next differences."""

    def __init__(self, outputs: Outputs, tolerance: Array, rival: float, is_close: bool) -> None:
        self._outputs, self._rival = outputs, rival
        self._tolerance = tolerance[outputs.real] / outputs.scales
        self._curvature = 0.0
        self._stride = 0.0
        self._n_idle = self._n_stays = self._n_failures = 0
        self.n_trials = 0
        """The points of the current line search."""
        self.is_close = is_close
        """Whether steps are so short that forward differences would mislead."""

    def begin(self, z: Array, values: Array, slopes: Array, violation: float) -> None:
        self.z, self.values, self._gradient = z, values, slopes[0]
        self._funs, self._violation = [float(values[0])], violation

    def is_wild(self, trial: Array) -> Mask:
        """Say in which variables a step is far longer than the last."""
        is_far_out = np.abs(trial) > FARTHEST / np.maximum(self._outputs.scales, 1)
        return is_far_out | (np.abs(trial - self.z) > max(2.0, 10 * self._stride))

    @property
    def difference_step(self) -> float:
        """Balances the rounding of the value against the curvature seen so far."""
        step = math.sqrt(_EPSILON)
        if 0 < self._curvature < math.inf:
            step *= 4 * math.sqrt(abs(self._funs[-1]) / self._curvature)
            step = min(max(step, 1e-10), 1e-4)
        return 100 * step if self.is_close else step

    def stays(self) -> bool:
        """Count an iteration that did not move; say whether there were too many."""
        self._n_stays += 1
        return self._n_stays > 3

    def step_to(self, z: Array, values: Array) -> bool | None:
        """Accept an iterate. Return whether the descent has converged, or None to go on."""
        step, fun, violation = np.abs(z - self.z), float(values[0]), self._outputs.latest.violation
        change = fun - self._funs[-1]
        gain = abs(change) if self._outputs.size > 1 else -change
        is_idle = gain <= 1e-13 * abs(fun) and violation >= 0.9 * self._violation
        self._n_idle = self._n_idle + 1 if is_idle else 0
        self._n_failures += self.n_trials > _LONGEST_LINE_SEARCH
        self.n_trials = 0
        self._stride = float(step.max())
        self.is_close |= self._stride < 100 * self.difference_step
        self.z, self.values, self._violation = z, values, violation
        self._funs.append(fun)
        if max(self._n_idle, self._n_failures) >= 2 or (
            violation == 0 and (step <= self._tolerance).all()
        ):
            return violation == 0
        pace = abs(self._funs[-4] - fun) if len(self._funs) >= 4 else math.inf
        has_outgrown_its_scales = np.abs(z).max() > 10
        if has_outgrown_its_scales or 30 * pace < fun - self._rival:
            return False
        return None

    def note_slopes(self, gradient: Array) -> None:
        change = float(np.abs(gradient / 2 - self._gradient / 2).max())
        if self._stride > 100 * self.difference_step:  # shorter steps show only noise
            self._curvature = max(self._curvature, 2 * change / self._stride)
        self._gradient = gradient


def _scaled(outputs: Array, norms: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.fmax(np.fmin(outputs / norms, _HUGE), -_HUGE)
