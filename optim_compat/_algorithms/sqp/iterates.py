"""SQP's iterates, and what they say about stopping and about the next differences."""

import math

import numpy as np

from ..._core.arrays import Array
from ..noise import EPSILON
from ..solution import FARTHEST
from .outputs import Outputs
from .precision import Precision

# Lengths, in sizes of the variables.
_DIFFERENCE_STEPS = (1e-10, 1e-4)  # the shortest and the longest, for exact values
_SAFE_STEP = 2.0  # along an unbounded variable; a longer one must be within
_STRIDE_GROWTH = 10  # this many times the last
_OUTGROWN = 10  # after travelling so far, the scales are out of date
_OUTGROWN_WITH_A_GRADIENT = 1e3  # no differences depend on them, and a new start loses the Hessian

_CENTRAL = 100  # times a forward difference's step: that of a central one, and the stride at which
# forward differences begin to mislead
_CENTRAL_IF_IMPRECISE = 3  # the latter where steps are long anyway
_LONGEST_LINE_SEARCH = 10  # SLSQP then takes the step, however bad
_MARGIN = 1e-11  # of a scaled inequality
_NO_GAIN = 1e-13  # relative
_NO_RESTORATION = 0.9  # of the last violation
_MOST_STAYS, _MOST_IDLE = 3, 2  # iterations that do not move, and that do not gain
_MOST_WITHOUT_VALUE = 12  # trials, while the constraints are broken
_STILL, _NEGLIGIBLE = 1e-3, 1e-6  # a stride, and its gain as a share of the whole fall
_PACE_OVER, _PACES_TO_HOPE = 3, 30  # iterations; a rival further ahead than that is out of reach
_ERRORS_FORGIVEN = 2  # in a line search, which noise would otherwise stall (Berahas et al. 2019)


class Iterates:
    """The latest iterate `z`, with its `values`, `slopes` and `violation`."""

    def __init__(
        self, outputs: Outputs, precision: Precision, tolerance: Array, rival: float, careful: bool
    ) -> None:
        self._outputs, self._precision, self._rival = outputs, precision, rival
        self._tolerance = tolerance[outputs.axes.real] / outputs.axes.scales
        self._outgrown = _OUTGROWN_WITH_A_GRADIENT if outputs.has_gradient else _OUTGROWN
        self._curvature = self._stride = 0.0
        self._n_idle = self._n_stays = self._n_failures = self._n_without_value = 0
        self._is_central, self._was_whole = careful, False
        self.n_trials = 0
        """The points of the current line search."""
        self.margin = _MARGIN if careful else 0.0
        self.shows_curvature = False
        """Whether the last stride was long enough for the change of slope to be more than error."""

    def begin(self, z: Array, values: Array, slopes: Array, violation: float) -> None:
        self.z, self.values, self.slopes = z, values, slopes
        self._funs, self.violation = [float(values[0])], violation
        self._precision.update(values, slopes)

    def is_wild(self, trial: Array) -> bool:
        """Say whether a step that no bound stops is so long that `fun` might overflow."""
        if not self._outputs.axes.is_open.any():
            return False
        is_far_out = np.abs(trial) > FARTHEST / np.maximum(self._outputs.axes.scales, 1)
        is_long = np.abs(trial - self.z) > max(_SAFE_STEP, _STRIDE_GROWTH * self._stride)
        return bool((is_far_out | is_long)[self._outputs.axes.is_open].any())

    def difference(self) -> tuple[float, bool]:
        """Return the step of the next differences, and whether they are central."""
        step = self._forward_step()
        return (
            min(_CENTRAL * step, step ** (2 / 3)) if self._is_central else step
        ), self._is_central

    def _forward_step(self) -> float:
        """Balance the errors of the outputs against the curvature seen so far."""
        step = math.sqrt(EPSILON)
        if 0 < self._curvature < math.inf:
            step *= 4 * math.sqrt(abs(self._funs[-1]) / self._curvature)
            step = min(max(step, _DIFFERENCE_STEPS[0]), _DIFFERENCE_STEPS[1])
        return max(step, self._precision.step(self._curvature))

    def shown(self, values: Array, is_trial: bool) -> Array:
        """Return outputs as SLSQP is to see them: a trial's are forgiven their errors."""
        if (errors := self._precision.errors) is None:
            return values
        shown = values.copy()
        shown[0] -= _ERRORS_FORGIVEN * errors[0] * (len(self._funs) - 1 + is_trial)
        inequalities = slice(1, 1 + self._outputs.n_inequalities)
        shown[inequalities] -= self._precision.noise.scatter(values)[inequalities]  # a margin
        return shown

    def is_walled_off(self) -> bool:
        """Count a trial with no value; say whether such trials bar the way to feasibility."""
        self._n_without_value += self.violation > 0
        return self._n_without_value > _MOST_WITHOUT_VALUE

    def is_nearly_there(self) -> bool:
        """Say whether the last step was short and gained next to nothing, yet was taken whole."""
        if len(self._funs) < 3 or not self._was_whole:
            return False
        fall, errors = max(self._funs) - self._funs[-1], self._precision.errors
        least = _NEGLIGIBLE * fall + (0 if errors is None else _ERRORS_FORGIVEN * errors[0])
        return self._stride < _STILL and abs(self._funs[-2] - self._funs[-1]) <= least

    def stays(self) -> bool:
        """Count an iteration that did not move; say whether there were too many."""
        self._n_stays += 1
        return self._n_stays > _MOST_STAYS

    def step_to(self, z: Array, values: Array) -> bool | None:
        """Accept an iterate. Return whether the search has converged, or None to go on."""
        step, fun, violation = np.abs(z - self.z), float(values[0]), self._outputs.latest.violation
        errors = self._precision.errors
        change = fun - self._funs[-1]
        gain = abs(change) if self._outputs.size > 1 else -change
        least_gain = _NO_GAIN * abs(fun) + (0 if errors is None else _ERRORS_FORGIVEN * errors[0])
        is_idle = gain <= least_gain and violation >= _NO_RESTORATION * self.violation
        self._n_idle = self._n_idle + 1 if is_idle else 0
        self._n_failures += self.n_trials > _LONGEST_LINE_SEARCH
        self._was_whole, self.n_trials = self.n_trials <= 2, 0
        self._stride = float(step.max())
        self._is_central |= self._is_short() or (is_idle and errors is not None)
        self.z, self.values, self.violation = z, values, violation
        self._funs.append(fun)
        self._precision.update(values)
        if max(self._n_idle, self._n_failures) >= _MOST_IDLE or (
            violation == 0 and (step <= self._tolerance).all()
        ):
            return violation == 0
        pace = abs(self._funs[-1 - _PACE_OVER] - fun) if len(self._funs) > _PACE_OVER else math.inf
        has_outgrown_its_scales = violation == 0 and np.abs(z).max() > self._outgrown
        if has_outgrown_its_scales or _PACES_TO_HOPE * pace < fun - self._rival:
            return False
        return None

    def note(self, slopes: Array) -> None:
        """Take the slopes at the iterate."""
        change = float(np.abs(slopes[0] / 2 - self.slopes[0] / 2).max())
        self.shows_curvature = not self._is_short()
        if self.shows_curvature:
            self._curvature = max(self._curvature, 2 * change / self._stride)
        self.slopes = slopes
        self._precision.update(self.values, slopes)

    def _is_short(self) -> bool:
        factor = _CENTRAL if self._precision.errors is None else _CENTRAL_IF_IMPRECISE
        return self._stride < factor * self.difference()[0]
