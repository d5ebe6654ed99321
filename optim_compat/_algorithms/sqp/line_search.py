"""A line search that crosses kinks, in place of SLSQP's own.

SLSQP takes any step that gains enough. Where a penalty or an absolute value sets in, its steps stop
short of the kink, so its Hessian never learns of it and it crawls. A step that also gains less than
the slope promised (Goldstein's condition) lies beyond the kink, and then quasi-Newton methods do
well (Lewis and Overton 2013). On a smooth function the steps are SLSQP's.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from ..._core.algorithm import Steps
from ..._core.arrays import Array
from ..solution import SIGNIFICANT
from .iterates import LONGEST_LINE_SEARCH, Iterates
from .outputs import Outputs
from .slsqp import Question

# Shares of the gain that the slope promises: the least that SLSQP accepts, the aim beyond a kink,
# and the most that shows the line to have bent.
_ENOUGH, _AIM, _STRAIGHT = 0.1, 0.6, 0.9
_SHORTEST, _LONGEST = 0.1, 0.5  # what SLSQP can make of a step that it rejects
_MOST_TO_CROSS = 6  # further points; two suffice where the kink's far side is straight


class _Trial(NamedTuple):
    """A point of the line. `length` is a share of the whole step, and `gain` of its promise."""

    length: float
    gain: float
    values: Array

    @property
    def kept(self) -> float:
        """The share of its own promise that it keeps; NaN if it has no value."""
        return self.gain / self.length


class LineSearch:
    """Shortens the steps of a search that has exact values and no constraints.

    `answer` gives SLSQP the value of its trial, and returns its next question.
    """

    def __init__(
        self, outputs: Outputs, iterates: Iterates, answer: Callable[[float], Question]
    ) -> None:
        self._outputs, self._iterates, self._answer = outputs, iterates, answer
        self._asked = self._end = iterates.z

    def meant(self, z: Array) -> Array:
        """Return the point for which one of SLSQP's stands, as rounding may part them."""
        return self._end if (z == self._asked).all() else z

    def finish(self, z: Array, values: Array) -> Steps[tuple[Array, Array] | None]:
        """Take SLSQP's trial, and return the point at which it now wants the outputs, and those.

        Return None if it could not be led there, as when its steps are lost in rounding.
        """
        iterates = self._iterates
        self._step, self._fun = z - iterates.z, float(iterates.values[0])
        self._promise = -float(iterates.slopes[0] @ self._step)
        if not SIGNIFICANT * abs(self._fun) < self._promise < math.inf:
            return z, values
        whole, n_left = self._trial(1.0, values), LONGEST_LINE_SEARCH - iterates.n_trials
        if not whole.kept < _ENOUGH or n_left <= 0:
            return z, values
        end = yield from self._shorten(whole, n_left)
        return (self._end, end.values) if self._lead_to(end.length) else None

    def _shorten(self, end: _Trial, most: int) -> Steps[_Trial]:
        rejected: list[_Trial] = []
        while not end.kept >= _ENOUGH and len(rejected) < most:
            rejected.append(end)
            lowest = min(max(_SHORTEST, 0.5 / (1 - end.kept)), _LONGEST)  # of a parabola
            end = yield from self._evaluate(lowest * end.length)
        for _ in range(_MOST_TO_CROSS):
            if not end.kept > _STRAIGHT or end.length >= _LONGEST or math.isnan(rejected[-1].gain):
                break
            further = yield from self._evaluate(min(_beyond_the_kink(end, rejected), _LONGEST))
            if further.kept >= _ENOUGH:
                end = further
            else:
                rejected.append(further)
        return end

    def _lead_to(self, length: float) -> bool:
        """Show SLSQP the values whose parabolas have their minima on the way to `length`."""
        count = max(math.ceil(math.log(length, _SHORTEST) - 1e-9), 1)
        factor = length ** (1 / count)
        for i in range(count):
            value = self._fun + self._promise * factor**i * (0.5 / factor - 1)
            try:
                self._asked, wants_slopes = self._answer(value)
            except StopIteration:
                return False
            if wants_slopes:
                return False
        self._end = self._iterates.z + length * self._step
        self._iterates.n_trials += count
        return True

    def _evaluate(self, length: float) -> Steps[_Trial]:
        z = self._iterates.z + length * self._step
        return self._trial(length, (yield from self._outputs.at(z[None]))[0])

    def _trial(self, length: float, values: Array) -> _Trial:
        return _Trial(length, (self._fun - float(values[0])) / self._promise, values)


def _beyond_the_kink(accepted: _Trial, rejected: list[_Trial]) -> float:
    """Return where the line through the last two rejected points meets the aim, or else halfway."""
    near, far = rejected[-1], rejected[-min(len(rejected), 2)]
    if near.gain > far.gain:
        loss = (near.gain - far.gain) / (far.length - near.length)
        if (
            accepted.length
            < (aim := (near.gain + loss * near.length) / (loss + _AIM))
            < near.length
        ):
            return aim
    return (accepted.length + near.length) / 2
