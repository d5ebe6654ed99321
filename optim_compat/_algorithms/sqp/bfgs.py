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

from ..._core.arrays import Array
from ..least_distance import least_distance
from .slsqp import Question

# Shares of the gain that the slope promises: the least to accept, the aim beyond a kink, and the
# most that shows the line to have bent.
_ENOUGH, _AIM, _STRAIGHT = 0.1, 0.6, 0.9
_SHORTEST, _LONGEST = 0.1, 0.5  # shares of a rejected step, for the next
_MOST_TO_SHORTEN = 10
_MOST_TO_CROSS = 6  # further points; two suffice where the kink's far side is straight
_DAMPING = 0.2  # Powell's; Nocedal and Wright, equation (18.15)
_ON_A_BOUND = 1e-9  # of the step, by which its end may miss a bound that holds it


class _LinePoint(NamedTuple):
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
    """Yield questions as `slsqp` does, and return whether it ended for want of a way down.

    The inverse Hessian is ``root @ root.T``, so that it stays positive however it is rounded.
    """
    value, slope, root = float((yield z, False)[0]), (yield z, True)[0], np.eye(z.size)
    for _ in range(max_iterations):
        step, u = _step_in_box(root, slope, lower - z, upper - z)
        if not slope @ step < 0:
            root, step = np.eye(z.size), np.clip(-slope, lower - z, upper - z)
            u = step
        if not (promise := -float(slope @ step)) > 0:
            return True
        end = yield from _search_line(z, step, value, promise)
        z, value, old_slope = z + end.length * step, end.value, slope
        slope = (yield z, True)[0]
        root = _updated(root, end.length * u, (slope - old_slope) @ root)
    return False


def _step_in_box(root: Array, slope: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Return the quasi-Newton step within these limits, and `u` such that it is ``root @ u``."""
    step = root @ (u := -(slope @ root))
    if ((step < lower) | (step > upper)).any():
        norms = np.tile(np.linalg.norm(root, axis=1), 2)
        limits = np.append(lower - step, step - upper) / norms
        size, is_near = limits.max(), limits > -np.linalg.norm(u)
        rows = (np.vstack([root, -root]) / norms[:, None])[is_near]
        change = least_distance(rows, limits[is_near] / size, math.inf)
        step = root @ (u := 0 * u if change is None else u + size * change)
    margin = _ON_A_BOUND * np.abs(step).max()
    return np.where(step < lower + margin, lower, np.where(step > upper - margin, upper, step)), u


def _search_line(
    z: Array, step: Array, value: float, promise: float
) -> Generator[Question, Array, _LinePoint]:
    def trial(length: float) -> Generator[Question, Array, _LinePoint]:
        found = float((yield z + length * step, False)[0])
        return _LinePoint(length, (value - found) / promise, found)

    end, rejected = (yield from trial(1.0)), list[_LinePoint]()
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


def _beyond_the_kink(accepted: _LinePoint, rejected: list[_LinePoint]) -> float:
    """Return where the line through the last two rejected points meets the aim, or else halfway."""
    near, far = rejected[-1], rejected[-min(len(rejected), 2)]
    if near.gain > far.gain:
        loss = (near.gain - far.gain) / (far.length - near.length)
        aim = (near.gain + loss * near.length) / (loss + _AIM)
        if accepted.length < aim < near.length:
            return aim
    return (accepted.length + near.length) / 2


def _updated(root: Array, u: Array, change: Array) -> Array:
    """Return the root after the step ``root @ u``, which changed the slope along `u` by `change`.

    This is the product form of the update (Brodlie, Gourlay and Greenstadt 1973).
    """
    seen, foreseen = float(u @ change), float(u @ u)
    if seen < _DAMPING * foreseen:
        share = (1 - _DAMPING) * foreseen / (foreseen - seen)
        change, seen = share * change + (1 - share) * u, _DAMPING * foreseen
    if not 0 < seen * foreseen < math.inf:
        return root
    return root - np.outer(root @ u, change / seen - u / math.sqrt(seen * foreseen))
