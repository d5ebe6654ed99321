"""How precise SQP's outputs are, and the differences that suit that."""

import math
from collections.abc import Callable

import numpy as np

from ..._core.algorithm import Steps
from ..._core.arrays import Array
from ..noise import Noise
from .outputs import Outputs

# In sizes of the variables: long enough to outdo rounding, and too short to curve. The longer ones
# are tried while nothing changes.
_PROBES = (1e-4, 3e-3, 0.1)
_THIRD_DIFFERENCE = np.array([3, -3, 1]) / math.sqrt(
    20
)  # of changes; one error for independent ones
_JUMP = 1e3  # a slope of this many times the value, per size, may be noise
_SMOOTH = 0.01  # it is not, if the first difference changed it less than this share of a probe
_SIGNIFICANT = 1e-4  # of a probe's change; a smaller third difference may be the function's own
_BEYOND_ROUNDING = 4  # spacings
_STEP = 2.0  # times the root of error over curvature, which gives the least error in a slope
_TYPICAL_SLOPE = 0.01  # the least to assume, in values per size
_LONGEST_STEP = 0.03
_GOLDEN = (math.sqrt(5) - 1) / 2


class Precision:
    """Measures the `noise` if the first differences show a need; exact outputs cost nothing.

    Attributes
    ----------
    errors
        Of the outputs at the latest iterate; None if all are exact.
    """

    def __init__(self, outputs: Outputs, noise: Noise) -> None:
        self._outputs, self.noise = outputs, noise
        self.errors: Array | None = None
        self._slopes: Array | float = 0.0

    def step(self, curvature: float) -> float:
        """Return the step of a forward difference that suits the least precise output, or 0."""
        if self.errors is None:
            return 0.0
        bends = np.maximum(self._slopes, self.errors)  # per size, a slope may change by itself
        # Under constraints even a linear objective bends, as the way along their limits does.
        bends[0] = max(curvature, bends[0]) if bends.size > 1 else curvature or bends[0]
        step = _STEP * math.sqrt((self.errors / np.maximum(bends, 1e-300)).max())
        return min(step, _LONGEST_STEP)

    def update(self, values: Array, slopes: Array | None = None) -> None:
        """Take the outputs at a new iterate."""
        if (noise := self.noise).is_found:
            noise.read(values, is_arbitrary=False)
            self.errors = noise.at(values) * noise.imprecise
            if slopes is not None:
                self._slopes = np.maximum(self._slopes, np.abs(slopes).max(axis=1))

    def first_slopes(
        self, values: Array, difference: Callable[[], tuple[float, bool]], is_expected: bool
    ) -> Steps[Array]:
        """Return the slopes at the start, after measuring the noise if that `is_expected` or seen.

        An output is suspect if it does not change, or does by far too much, or has few digits.
        """
        outputs, z = self._outputs, np.zeros(self._outputs.axes.real.size)
        if is_expected or self.noise.looks_printed(values)[0]:
            yield from self._measure(values, None)
        if not self.noise.is_found:
            step, is_central = difference()
            slopes = yield from outputs.slopes(z, values, step, is_central)
            steepest, sizes = np.abs(slopes).max(axis=1), self.noise.sizes(values)
            sizes[1:] = np.maximum(sizes[1:], 1)  # a constraint's value is often 0
            is_short = self.noise.looks_printed(outputs.last) & (outputs.last != values)
            if ((steepest == 0) | (steepest / _JUMP > sizes) | is_short).any():
                yield from self._measure(values, step * steepest)
            if not self.noise.is_found:
                return slopes
        return (yield from outputs.slopes(z, values, *difference()))

    def _measure(self, values: Array, first_changes: Array | None) -> Steps[None]:
        """Walk a short way in an arbitrary direction: one point shows digits, and three noise."""
        outputs, noise = self._outputs, self.noise
        direction = 0.5 + 0.5 * (_GOLDEN * np.arange(1, outputs.axes.real.size + 1) % 1)
        direction = np.where(outputs.axes.upper > -outputs.axes.lower, direction, -direction)
        for distance in _PROBES:
            first = (yield from outputs.at(distance * direction[None]))[0]
            if (np.abs(first - values) > 0).any():
                break
        noise.read(values, is_arbitrary=False)
        noise.read(first, is_arbitrary=True)
        changes = np.abs(first - values)
        is_suspect = noise.rounded.copy()
        if first_changes is not None:
            is_suspect |= (first_changes == 0) | (first_changes > _SMOOTH * changes)
        if (is_suspect := is_suspect & (changes > 0)).any():
            line = np.vstack(
                [first, (yield from outputs.at(np.outer([2, 3], distance * direction)))]
            )
            errors = np.abs(_THIRD_DIFFERENCE @ (line - values))
            least = _BEYOND_ROUNDING * noise.spacing(line).max(axis=0) + _SIGNIFICANT * changes
            if first_changes is not None:  # noise is alike at any distance, and a kink is not
                is_suspect &= (first_changes == 0) | (_SMOOTH * errors < first_changes)
                least = np.maximum(least, _SIGNIFICANT * first_changes)
            noise.add_probe(values, np.where(is_suspect & (errors > least), errors, math.nan))
        # A direction may happen to be level, and an objective often changes by its own size.
        self._slopes = np.nan_to_num(changes / distance, posinf=0.0)
        self._slopes[0] = max(self._slopes[0], _TYPICAL_SLOPE * abs(values[0]))
        self.update(values)
