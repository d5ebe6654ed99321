"""How precise SQP's outputs are, found at little or no cost, and the differences that suit that."""

import math
from collections.abc import Callable

import numpy as np

from ..._core.algorithm import Problem, Steps
from ..._core.arrays import Array, Mask
from ..noise import Noise, looks_printed
from ..solution import Solution
from .outputs import Outputs

# In sizes of the variables: long enough to outdo rounding, and too short to curve. The longer ones
# are tried while nothing changes.
_PROBES = (1e-4, 3e-3, 0.1)
# One crash must not leave the errors unknown, so other points stand in for one that has no value.
_RETRIES = (1.0, 0.83, -0.91)  # shares of the probe
_FURTHER_STRIDES = ((2, 3), (4,), (5,))
_JUMP = 1e3  # a slope of this many times the value, per size, may be noise
_SMOOTH = 0.01  # it is not, if the first difference changed it less than this share of a probe
_SIGNIFICANT = 1e-4  # of a probe's change; a smaller third difference may be the function's own
# Slopes should foretell a probe's change to within this share of it, and these spacings.
_FORETOLD, _FORETOLD_IN_SPACINGS = 0.05, 4
_STEP = 2.0  # times the root of error over curvature, which gives the least error in a slope
_TYPICAL_SLOPE = 0.01  # the least to assume, in values per size
_LONGEST_STEP = 0.03
_LOUD = 2e-5  # relative; with less scatter, differences still have two good digits
_NEAR_A_LIMIT = 3  # spacings
_READABLE = 0.01  # of its limit; a smaller value loses its digits in the residual
_GOLDEN = (math.sqrt(5) - 1) / 2


class Precision:
    """The noise of each output that has any.

    Attributes
    ----------
    errors
        Of the outputs at the latest iterate; None if all are exact.
    margins
        How far inside each inequality to aim, so that its error does not break it.
    is_loud
        Whether some output scatters by enough to mislead differences.
    """

    def __init__(
        self, problem: Problem, outputs: Outputs, is_wanted: bool, is_expected: bool
    ) -> None:
        self._problem, self._outputs = problem, outputs
        self._is_wanted = is_wanted and not problem.has_gradient
        self._is_expected = is_expected
        self._noises: dict[int, Noise] = {}
        self._probe: tuple[Array, Array] | None = None
        """The step that was taken to read the digits, and the outputs there."""
        self.errors: Array | None = None
        self.is_loud = False
        self.margins = self._offsets = self._slopes = np.empty(0)

    @property
    def is_scattered(self) -> bool:
        return any(noise.is_scattered for noise in self._noises.values())

    def describe(self, found: Solution, values: Array) -> Solution:
        """Add what is known of the errors to a point near the one that has these outputs."""
        if not self._noises:
            return found
        spacings = {
            i: float(max(noise.spacing(self._offsets[i]), noise.scatter(self._offsets[i])))
            for i, noise in self._noises.items()
        }
        at_limits = [s for i, s in spacings.items() if i and abs(values[i]) <= _NEAR_A_LIMIT * s]
        found = found._replace(constraint_spacing=max(at_limits, default=0.0))
        if (noise := self._noises.get(0)) is None:
            return found
        return found._replace(noise=float(noise.at(found.fun)), is_scattered=noise.is_scattered)

    def step(self, curvature: float) -> float:
        """Return the step of a forward difference that suits the least precise output, or 0."""
        if self.errors is None:
            return 0.0
        bends = np.maximum(self._slopes, self.errors)  # per size, a slope may change by itself
        # Under constraints even a linear objective bends, as the way along their limits does.
        bends[0] = max(curvature, bends[0]) if bends.size > 1 else curvature or bends[0]
        return min(
            _STEP * math.sqrt((self.errors / np.maximum(bends, 1e-300)).max()), _LONGEST_STEP
        )

    def update(self, values: Array, slopes: Array | None = None) -> None:
        """Take the outputs at a new iterate."""
        if not self._noises:
            return
        self._read(values, self._noises, is_arbitrary=False)
        self.errors, scatter = np.zeros((2, values.size))
        for i, noise in self._noises.items():
            returned = values[i] + self._offsets[i]
            self.errors[i], scatter[i] = noise.at(returned), noise.scatter(returned)
        self.is_loud = bool((scatter > _LOUD * (np.abs(values) + np.abs(self._offsets))).any())
        self.margins = scatter[1 : 1 + self._outputs.n_inequalities]
        if slopes is not None:
            self._slopes = np.maximum(self._slopes, np.abs(slopes).max(axis=1))

    def first_slopes(
        self, values: Array, difference: Callable[[], tuple[float, bool]]
    ) -> Steps[Array]:
        """Return the slopes at the start. Exact outputs pass the tests by their differences alone.

        An output is suspect if it does not change, or does by far too much, or has few digits.
        Testing one difference first spares the others if the step was too short.
        """
        outputs, z = self._outputs, np.zeros(self._outputs.axes.real.size)
        step, is_central = difference()
        if self._is_wanted:
            self._offsets = np.append(0.0, self._problem.constraints.offsets())
            if self._is_expected or looks_printed(values[0]):
                yield from self._measure(values, np.zeros((values.size, 1)), step, False)
            if not self._noises and self._problem.workers == 1:
                slopes = yield from outputs.first_slope(z, values, step)
                if self._suspects(values, slopes)[0]:
                    yield from self._measure(values, slopes, step, is_complete=False)
        if not self._noises:
            slopes = yield from outputs.slopes(z, values, step, is_central)
            if self._is_wanted and self._suspects(values, slopes).any():
                yield from self._measure(values, slopes, step, is_complete=True)
            if not self._noises:
                return slopes
        slopes = yield from outputs.slopes(z, values, *difference())
        if (yield from self._finds_scatter_in_digits(values, slopes)):
            return (yield from outputs.slopes(z, values, *difference()))
        return slopes

    def _finds_scatter_in_digits(self, values: Array, slopes: Array) -> Steps[bool]:
        """Test whether printed outputs are noisy too, if the slopes do not explain the probe."""
        if self._probe is None:
            return False
        stride, first = self._probe
        rounded = {i: noise for i, noise in self._noises.items() if not noise.is_scattered}
        returned, least = values + self._offsets, np.full(values.size, np.inf)
        changes = np.abs(first - values)
        for i, noise in rounded.items():  # the digits are coarsest at the end of three strides
            least[i] = _FORETOLD_IN_SPACINGS * noise.spacing(abs(returned[i]) + 3 * changes[i])
        misses = np.abs(first - values - slopes @ stride)
        if not (misses > least + _FORETOLD * np.abs(slopes) @ np.abs(stride)).any():
            return False
        errors = yield from self._third_differences(values, stride, first)
        # A singularity at a bound bends the line too, but by little beside the change itself.
        is_scattered = (errors > least + _FORETOLD * np.fmax(misses, changes)) & (errors < np.inf)
        for i in np.flatnonzero(is_scattered).tolist():
            rounded[i].add_probe(returned[i], max(errors[i], misses[i] / math.sqrt(2)))
        self.update(values)
        return bool(is_scattered.any())

    def _third_differences(self, values: Array, stride: Array, first: Array) -> Steps[Array]:
        """Go on until four points in line have values; return the error that would explain them."""
        line = {0: values, 1: first}
        for counts in _FURTHER_STRIDES:
            rows = yield from self._outputs.at(np.outer(counts, stride))
            line |= {at: row for at, row in zip(counts, rows, strict=True) if _has_value(row)}
            if len(line) == 4:
                weights = [
                    1 / math.prod(at - other for other in line if other != at) for at in line
                ]
                changes = np.array(list(line.values())) - values
                return np.asarray(np.abs(weights @ changes) / math.hypot(*weights))
        return np.full(values.size, np.nan)

    def _suspects(self, values: Array, slopes: Array) -> Mask:
        sizes = np.abs(values + self._offsets)
        sizes[1:] = np.maximum(sizes[1:], 1)  # a constraint's value is often 0
        steepest = np.abs(slopes).max(axis=1)
        moved = next((row for row in self._outputs.probed if _has_value(row)), values)
        is_short = [looks_printed(value) for value in (moved + self._offsets).tolist()]
        return np.asarray(
            (steepest == 0) | (steepest / _JUMP > sizes) | (is_short & (moved != values))
        )

    def _measure(self, values: Array, slopes: Array, step: float, is_complete: bool) -> Steps[None]:
        """Walk a short way in an arbitrary direction: one point shows digits, and three noise."""
        outputs = self._outputs
        direction = 0.5 + 0.5 * (_GOLDEN * np.arange(1, outputs.axes.real.size + 1) % 1)
        direction = np.where(outputs.axes.upper > -outputs.axes.lower, direction, -direction)
        noises = {i: Noise() for i in range(values.size)}
        for distance in _PROBES:
            for share in _RETRIES:
                stride = share * distance * direction
                if _has_value(first := (yield from outputs.at(stride[None]))[0]):
                    break
            if first[0] != values[0] or (first[1:] != values[1:]).any():
                break
        self._probe = (stride, first) if distance == _PROBES[0] else None
        self._read(values, noises, is_arbitrary=False)
        self._read(first, noises, is_arbitrary=True)
        changes, steepest = np.abs(first - values), np.abs(slopes).max(axis=1)
        is_rounded = np.array([noise.is_rounded for noise in noises.values()])
        is_blind = (steepest == 0) & (changes > 0) & is_complete & ~is_rounded
        is_rough = (step * steepest > _SMOOTH * changes) & (changes > 0)
        if (is_blind | is_rough).any():
            errors = yield from self._third_differences(values, stride, first)
            # Noise is alike at any distance. Else the probe only went along a level line.
            first_change = step * steepest
            is_rough &= (_SMOOTH * errors < first_change) & (errors > _SIGNIFICANT * first_change)
            errors = np.where(is_rough, np.fmax(errors, first_change / 3), errors)
            for i in np.flatnonzero(errors > _SIGNIFICANT * changes).tolist():
                if errors[i] < math.inf and (is_blind | is_rough)[i]:
                    noises[i].add_probe(values[i] + self._offsets[i], errors[i])
        self._noises = {i: noise for i, noise in noises.items() if noise.is_found}
        # A direction may happen to be level, and an objective often changes by its own size.
        self._slopes = np.nan_to_num(changes / distance, posinf=0.0)
        self._slopes[0] = max(self._slopes[0], _TYPICAL_SLOPE * abs(values[0]))
        outputs.reuses_curvature = bool(self._noises)
        self.update(values)

    def _read(self, values: Array, noises: dict[int, Noise], is_arbitrary: bool) -> None:
        for i, noise in noises.items():
            returned = float(values[i] + self._offsets[i])
            if abs(returned) >= _READABLE * abs(self._offsets[i]):
                noise.read(returned, is_arbitrary)


def _has_value(outputs: Array) -> bool:
    return not math.isnan(outputs[0])
