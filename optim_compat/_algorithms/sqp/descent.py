"""One descent: its scaling, its finite-difference steps, and when it ends."""

import contextlib
import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds

from ..._core.algorithm import END_OF_ITERATION, Problem, Steps
from ..._core.arrays import Array
from .outputs import Descent, Outputs
from .slsqp import slsqp

FARTHEST = 1e100  # in unit coordinates; no unbounded variable goes beyond it
_EPSILON = float(np.finfo(float).eps)
_HUGE = 1e100  # scaled outputs are capped, so that the solver's products stay finite
_LONGEST_LINE_SEARCH = 10  # SLSQP then takes the step, however bad, as it often must on noise
_MARGIN = 1e-11
_NO_DESCENT_LEFT = (0, 8)  # SLSQP's statuses


def descend(
    problem: Problem,
    start: Array,
    tolerance: Array,
    max_iterations: int = 1000,
    *,
    scales: Array | None = None,
    boldness: float = 1.0,
    careful: bool = False,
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
    careful
        Whether to use central differences throughout, and to aim just inside each inequality.
    rival
        A value from elsewhere. The descent gives up once it is too slow to reach it.
    is_old_news
        Says of the best point after each iteration whether to give up, as its end is known.
    """
    outputs = Outputs(problem, start, np.ones(start.size) if scales is None else scales)
    progress = _Progress(outputs, tolerance, rival, careful)
    z = np.zeros(outputs.real.size)
    values = (yield from outputs.at(z[None]))[0]
    if not np.isfinite(values).all() or not z.size:
        return outputs.best
    violation = outputs.latest.violation
    slopes = yield from outputs.slopes(z, values, progress.difference_step, careful)
    norms = np.abs(slopes).max(axis=1)
    if norms[0] == 0 and violation == 0:
        return outputs.best._replace(converged=True, is_flat=True)
    progress.begin(z, values, slopes, violation)
    norms[norms == 0] = 1.0
    # SLSQP's first step is the gradient, as it would be in the user's units but within limits.
    with np.errstate(over="ignore"):
        first_step = np.abs(slopes[0] / outputs.lengths / outputs.lengths).max().clip(0.3, boldness)
    norms[0] = max(norms[0] / first_step, 1e-300)

    converged = yield from _iterate(outputs, progress, norms, max_iterations, is_old_news)
    found = outputs.best
    if progress.violation > 0 and (found.violation > 0 or progress.values[0] < found.fun):
        # It ended outside, so its gain is of no use until it is moved back onto the constraints.
        norms[0] = math.inf
        restoration = _Progress(outputs, tolerance, math.inf, careful)
        restoration.begin(progress.z, progress.values, progress.slopes, progress.violation)
        yield from _iterate(outputs, restoration, norms, 20, lambda _: restoration.violation == 0)
    return outputs.best._replace(converged=converged, is_flat=not progress.slopes[0].any())


def _iterate(
    outputs: Outputs,
    progress: "_Progress",
    norms: Array,
    max_iterations: int,
    is_done: Callable[[Descent], bool],
) -> Steps[bool]:
    """Answer SLSQP with the outputs divided by `norms`; return whether it converged."""
    bounds = Bounds(outputs.lower, outputs.upper)
    solver = slsqp(progress.z, bounds, outputs.n_inequalities, outputs.size, max_iterations)
    answer, z, values = None, progress.z, progress.values
    with contextlib.closing(solver):
        while True:
            try:
                trial, wants_slopes = solver.send(answer)
            except StopIteration as end:
                return end.value in _NO_DESCENT_LEFT and progress.violation == 0
            trial = np.minimum(np.maximum(trial, outputs.lower), outputs.upper)
            if not np.isfinite(trial).all():
                return False
            if not (is_new := (trial != progress.z).any()):
                if wants_slopes and progress.stays():
                    return progress.violation == 0
                z, values = trial, progress.values
            elif progress.is_wild(trial):
                z, values = trial, np.full(outputs.size, np.nan)
            elif (trial != z).any():
                z, values = trial, (yield from outputs.at(trial[None]))[0]
            if not wants_slopes:
                progress.n_trials += 1
                answer = _scaled(values, norms)
                answer[1 : 1 + outputs.n_inequalities] -= progress.margin
                continue
            if is_new:
                if not np.isfinite(values).all():
                    return False
                yield END_OF_ITERATION
                if (converged := progress.step_to(trial, values)) is not None:
                    return converged
                if is_done(outputs.best):
                    return False
                step = progress.difference_step
                progress.note((yield from outputs.slopes(trial, values, step, progress.is_close)))
            answer = _scaled(progress.slopes, norms[:, None])


class _Progress:
    """The iterates so far, and what they say about stopping and about the next differences."""

    def __init__(self, outputs: Outputs, tolerance: Array, rival: float, careful: bool) -> None:
        self._outputs, self._rival = outputs, rival
        self._tolerance = tolerance[outputs.real] / outputs.scales
        self._curvature = 0.0
        self._stride = 0.0
        self._n_idle = self._n_stays = self._n_failures = 0
        self.n_trials = 0
        """The points of the current line search."""
        self.margin = _MARGIN if careful else 0.0
        self.is_close = careful
        """Whether steps are so short that forward differences would mislead."""

    def begin(self, z: Array, values: Array, slopes: Array, violation: float) -> None:
        self.z, self.values, self.slopes = z, values, slopes
        self._funs, self.violation = [float(values[0])], violation

    def is_wild(self, trial: Array) -> bool:
        """Say whether a step that no bound stops is so long that `fun` might overflow."""
        if not self._outputs.is_open.any():
            return False
        is_far_out = np.abs(trial) > FARTHEST / np.maximum(self._outputs.scales, 1)
        is_long = np.abs(trial - self.z) > max(2.0, 10 * self._stride)
        return bool((is_far_out | is_long)[self._outputs.is_open].any())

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
        is_idle = gain <= 1e-13 * abs(fun) and violation >= 0.9 * self.violation
        self._n_idle = self._n_idle + 1 if is_idle else 0
        self._n_failures += self.n_trials > _LONGEST_LINE_SEARCH
        self.n_trials = 0
        self._stride = float(step.max())
        self.is_close |= self._stride < 100 * self.difference_step
        self.z, self.values, self.violation = z, values, violation
        self._funs.append(fun)
        if max(self._n_idle, self._n_failures) >= 2 or (
            violation == 0 and (step <= self._tolerance).all()
        ):
            return violation == 0
        pace = abs(self._funs[-4] - fun) if len(self._funs) >= 4 else math.inf
        has_outgrown_its_scales = violation == 0 and np.abs(z).max() > 10
        if has_outgrown_its_scales or 30 * pace < fun - self._rival:
            return False
        return None

    def note(self, slopes: Array) -> None:
        """Take the slopes at the iterate."""
        change = float(np.abs(slopes[0] / 2 - self.slopes[0] / 2).max())
        if self._stride > 100 * self.difference_step:  # shorter steps show only noise
            self._curvature = max(self._curvature, 2 * change / self._stride)
        self.slopes = slopes


def _scaled(outputs: Array, norms: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.fmax(np.fmin(outputs / norms, _HUGE), -_HUGE)
