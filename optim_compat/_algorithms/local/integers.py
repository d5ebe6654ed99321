"""Steps of a descent's integer variables, with the real ones held still."""

import numpy as np

from ..._core.algorithm import END_OF_ITERATION, Need, Request, Steps
from ..._core.arrays import Array
from ..._core.ordering import rank
from ..._core.space import Space
from ..solution import GAIN, Solution

# Strides to both sides, in search of a change that noise does not hide, in sizes of the variable.
_STRIDES = 2.0 ** np.arange(-7, 1)
_LEAST_SIZE = 8  # steps
_CLEAR = 6  # errors; after such a rise that side has shown enough
_CLIFF = 1e12  # errors; a greater one is a penalty, and no part of the trend
_MISFIT = 0.1  # of a rise: how far from a parabola the function may be
_CANDIDATES = 201  # offsets at which the parabola is read; odd, so that the middle is one


def step_integers(space: Space, best: Solution, sizes: Array) -> Steps[Solution]:
    """Move one integer at a time, in strides that grow with success, until no unit step helps."""
    axes, stride = np.flatnonzero(space.integer), int(space.integer.any())
    moves = np.eye(space.dim)[axes] / space.scale[axes, None]
    if best.is_scattered and best.is_feasible:
        for move, size in zip(moves, (sizes * space.scale)[axes], strict=True):
            best = yield from _follow_trend(space, best, move, max(size, _LEAST_SIZE))
    while stride:
        neighbours = space.snap(best.point + stride * np.vstack([moves, -moves]))
        found = Solution.best_of(neighbours, (yield Request(neighbours, Need.VALUE)))
        yield END_OF_ITERATION
        margin = GAIN * best.noise * best.is_scattered
        if (
            found.rank < rank(best.fun - margin, best.violation)
            and (found.point != best.point).any()
        ):
            best = found._replace(
                noise=best.noise, is_scattered=best.is_scattered, errors=best.errors
            )
            stride = min(2 * stride, 2**60)
        else:
            stride //= 2
    return best


def _follow_trend(space: Space, best: Solution, move: Array, size: float) -> Steps[Solution]:
    """Go to the minimum of a parabola through longer steps, as noise hides what one step gains."""
    rises, sides = {0.0: 0.0}, np.array([1, -1])
    for stride in np.unique(np.ceil(size * _STRIDES)):
        points = space.snap(best.point + stride * np.outer(sides, move))
        reply = yield Request(points, Need.VALUE)
        offsets = np.round((points - best.point) @ move / (move @ move))
        with np.errstate(over="ignore"):
            found = np.where(reply.violation == 0, reply.fun - best.fun, np.nan) / best.noise
        rises |= {at: rise for at, rise in zip(offsets, found, strict=True) if abs(rise) < _CLIFF}
        if not (sides := sides[(found < _CLEAR) & (np.abs(offsets) == stride)]).size:
            break
    if not (offset := _lowest(np.array(list(rises)), np.array(list(rises.values())))):
        return best
    points = space.snap(best.point + offset * move)[None]
    end = Solution.best_of(points, (yield Request(points, Need.VALUE)))
    if end.rank < rank(best.fun + GAIN * best.noise, 0.0):
        return end._replace(noise=best.noise, is_scattered=True)
    return best


def _lowest(offsets: Array, rises: Array) -> float:
    """Return the offset at which a fitted parabola is lowest, or 0 if its gain may be chance."""
    if offsets.size < 3:
        return 0.0
    errors = np.hypot(1, _MISFIT * rises)
    span = np.ptp(offsets)
    solver = np.linalg.pinv(np.vander(offsets / span, 3) / errors[:, None])
    candidates = np.linspace(offsets.min(), offsets.max(), _CANDIDATES).round()
    weights = np.vander(candidates / span, 3)[:, :2] @ solver[:2]
    changes = weights @ (rises / errors)
    lowest = changes.argmin()
    is_real = -changes[lowest] > GAIN * np.linalg.norm(weights[lowest])
    return float(candidates[lowest]) if is_real else 0.0
