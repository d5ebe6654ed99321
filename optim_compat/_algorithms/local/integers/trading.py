"""Steps of integers that constraints tie to the real variables, which must then move too."""

import math

import numpy as np

from ...._core.algorithm import Steps
from ...._core.arrays import Array
from ...._core.space import Space
from ...solution import GAIN, SIGNIFICANT, Solution
from ...sqp import FARTHEST
from ..reals import SolveReals

_GROWTH = 4  # of a stride that gained; quick, as each costs a search


class Trading:
    """Searches along each integer in turn. `solve` finds the best real variables from a point."""

    def __init__(self, space: Space, solve: SolveReals) -> None:
        self._space, self._solve = space, solve
        self._solved: dict[bytes, Solution] = {}

    def run(self, best: Solution) -> Steps[Solution]:
        """Return a better point, or else `best`, which must be feasible."""
        self._solved[self._key(best.point)] = best
        for axis in np.flatnonzero(self._space.integer).tolist():
            best = yield from self._along(axis, best)
        return best

    def _along(self, axis: int, best: Solution) -> Steps[Solution]:
        space, origin, here = self._space, best.point[axis], 0
        scale, line = space.scale[axis], {0: best}
        ends = space.snap(np.array([space.unit_lower, space.unit_upper]))[:, axis]
        limits = ((ends - origin) * scale).clip(-FARTHEST, FARTHEST)
        while (offset := _next_offset(line, here, limits)) is not None:
            start = _carried_on(line, here, offset)
            start[axis] = origin + offset / scale
            if (key := self._key(start := space.snap(start))) not in self._solved:
                self._solved[key] = yield from self._solve(start)
            line[offset] = found = self._solved[key]
            if found.beats(best, SIGNIFICANT * abs(best.fun) + GAIN * best.noise):
                best, here = found, offset
        return best

    def _key(self, point: Array) -> bytes:
        return self._space.to_user(point[None])[0, self._space.integrality].tobytes()


def _next_offset(line: dict[int, Solution], here: int, limits: Array) -> int | None:
    """Stride on until both sides are worse, and then close in, by parabolas where they apply."""
    below = max((at for at in line if at < here), default=None)
    above = min((at for at in line if at > here), default=None)
    for sign, ahead, behind in ((1, above, below), (-1, below, above)):
        stride = 1 if behind is None else _GROWTH * abs(here - behind)
        offset = round(float(np.clip(here + sign * stride, *limits)))
        if ahead is None and offset != here:
            return offset
    down, up = (0 if at is None else abs(at - here) for at in (below, above))
    if max(down, up) <= 1:
        return None
    shift = (up if up > down else -down) / 2
    if down and up:
        left, right = (_value(line[at]) - line[here].fun for at in (here - down, here + up))
        if min(left, right) > 0 and left + right < math.inf:
            shift = ((up + down) / (1 + right / left * down / up) - down) / 2
    offset = here + round(shift)
    return offset if offset not in line else here + (1 if up > down else -1)


def _carried_on(line: dict[int, Solution], here: int, offset: int) -> Array:
    """Return the point at `offset` on the line through the best and its nearest solved one."""
    point = line[here].point
    if not (others := [at for at, found in line.items() if at != here and found.is_feasible]):
        return point.copy()
    other = min(others, key=lambda at: abs(at - offset))
    return np.asarray(point + (line[other].point - point) * ((offset - here) / (other - here)))


def _value(found: Solution) -> float:
    return found.fun if found.is_feasible else math.inf
