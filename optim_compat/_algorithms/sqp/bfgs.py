"""BFGS within bounds, in SLSQP's place where there are no constraints.

SLSQP takes any step that gains enough. Where a penalty or an absolute value sets in, its steps stop
short of the kink, so its Hessian never learns of it and it crawls. A step that also gains less than
the slope promised (Goldstein's condition) lies beyond the kink, and then quasi-Newton methods do
well (Lewis and Overton 2013).
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._core.arrays import Array
from .slsqp import Question

# Shares of the gain that the slope promises: the least to accept, the aim beyond a kink, and the
# most that shows the line to have bent.
_ENOUGH, _AIM, _STRAIGHT = 0.1, 0.6, 0.9
_SHORTEST, _LONGEST = 0.1, 0.5  # shares of a rejected step, for the next
_MOST_TO_SHORTEN = 10
_MOST_TO_CROSS = 6  # further points; two suffice where the kink's far side is straight
_DAMPING = 0.2  # Powell's; Nocedal and Wright, equation (18.15)
_MOST_ACTIVE_SETS = 12


class _Trial(NamedTuple):
    """A point of the line. `length` is a share of the whole step, and `gain` of its promise."""

    length: float
    gain: float
    value: float

    @property
    def kept(self) -> float:
        """The share of its own promise that it keeps."""
        return self.gain / self.length


def bfgs(
    z: Array, lower: Array, upper: Array, max_iterations: int
) -> Generator[Question, Array, bool]:
    """Yield questions as `slsqp` does, and return whether it ended for want of a way down."""
    value, slope, inverse = float((yield z, False)[0]), (yield z, True)[0], np.eye(z.size)
    for _ in range(max_iterations):
        step, force = _step_in_box(inverse, slope, lower - z, upper - z)
        if not slope @ step < 0:
            inverse, step = np.eye(z.size), np.clip(-slope, lower - z, upper - z)
            force = step
        if not (promise := -float(slope @ step)) > 0:
            return True
        end = yield from _search_line(z, step, value, promise)
        z, value, old_slope = z + end.length * step, end.value, slope
        slope = (yield z, True)[0]
        inverse = _updated(inverse, end.length * step, slope - old_slope, end.length * force)
    return False


def _step_in_box(inverse: Array, slope: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Return the quasi-Newton step by a primal-dual active set, and the Hessian times that step."""
    newton = -(inverse @ slope)
    step, forces = newton, np.zeros(slope.size)
    sides = np.zeros(slope.size)
    for _ in range(_MOST_ACTIVE_SETS):
        wanted = np.where(
            sides != 0, sides * (forces * sides > 0), 1.0 * (step < lower) - (step > upper)
        )
        if (wanted == sides).all():
            break
        sides, forces, held = wanted, np.zeros(slope.size), wanted != 0
        if held.any():
            targets = np.where(sides > 0, lower, upper)[held]
            forces[held] = lapack.dgesv(inverse[np.ix_(held, held)], targets - newton[held])[2]
        step = newton + inverse @ forces
    step = np.where(sides > 0, lower, np.where(sides < 0, upper, step))
    return step.clip(lower, upper), forces - slope


def _search_line(
    z: Array, step: Array, value: float, promise: float
) -> Generator[Question, Array, _Trial]:
    def trial(length: float) -> Generator[Question, Array, _Trial]:
        found = float((yield z + length * step, False)[0])
        return _Trial(length, (value - found) / promise, found)

    end, rejected = (yield from trial(1.0)), list[_Trial]()
    while end.kept < _ENOUGH and len(rejected) < _MOST_TO_SHORTEN:
        rejected.append(end)
        lowest = min(max(_SHORTEST, 0.5 / (1 - end.kept)), _LONGEST)  # of a parabola
        end = yield from trial(lowest * end.length)
    for _ in range(_MOST_TO_CROSS if rejected else 0):
        if not end.kept > _STRAIGHT or end.length >= _LONGEST:
            break
        further = yield from trial(min(_beyond_the_kink(end, rejected), _LONGEST))
        if further.kept >= _ENOUGH:
            end = further
        else:
            rejected.append(further)
    return end


def _beyond_the_kink(accepted: _Trial, rejected: list[_Trial]) -> float:
    """Return where the line through the last two rejected points meets the aim, or else halfway."""
    near, far = rejected[-1], rejected[-min(len(rejected), 2)]
    if near.gain > far.gain:
        loss = (near.gain - far.gain) / (far.length - near.length)
        aim = (near.gain + loss * near.length) / (loss + _AIM)
        if accepted.length < aim < near.length:
            return aim
    return (accepted.length + near.length) / 2


def _updated(inverse: Array, step: Array, change: Array, expected: Array) -> Array:
    """Return the inverse Hessian after a step, over which the slope changed by `change`."""
    seen, foreseen = float(step @ change), float(step @ expected)
    if seen < _DAMPING * foreseen:
        share = (1 - _DAMPING) * foreseen / (foreseen - seen)
        change = share * change + (1 - share) * expected
    return bfgs_update(inverse, step, change) if 0 < step @ change < math.inf else inverse


def bfgs_update(inverse: Array, step: Array, change: Array) -> Array:
    """Nocedal and Wright, equation (6.17)."""
    image, product = inverse @ change, step @ change
    half = np.outer(step, (1 + change @ image / product) * step / 2 - image) / product
    return np.asarray(inverse + half + half.T)
