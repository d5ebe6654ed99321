"""Steps of all variables at once, as constraints may let no integer gain alone.

Each solves a mixed-integer linear model within a trust region, after Exler and Schittkowski (2007).
"""

from collections.abc import Callable

import numpy as np

from ...._core.algorithm import END_OF_ITERATION, Need, Request, Steps
from ...._core.arrays import Array
from ...._core.space import Space
from ...solution import GAIN, SIGNIFICANT, Solution
from ..findings import Findings
from .planes import Planes

# Lengths, in sizes of the variables. An integer's are at least one step.
_LONGEST_REACH, _SHORTEST_REACH = 0.25, 0.015
_PROBE = 0.125  # of the reach; long, so that the secants survive rounding and some noise
_MOST_TRIES = 5  # at one reach; each that disappoints corrects the model


class Exchanging:
    """A search by such steps. `solve` finds the best real variables from a point."""

    def __init__(
        self, space: Space, findings: Findings, solve: Callable[[Array], Steps[Solution]]
    ) -> None:
        self._space, self._findings, self._solve = space, findings, solve
        self._last_end = np.empty(0)

    def run(self, best: Solution) -> Steps[Solution]:
        """Return a better point with other integers, or else `best`."""
        if np.array_equal(best.point, self._last_end):
            return best
        share, planes, failed_reach = _LONGEST_REACH, None, np.empty(0)
        while share > _SHORTEST_REACH and not self._findings.has_run_away:
            if planes is None:
                planes, failed_reach = Planes(self._space, best.point), np.empty(0)
                if not (yield from planes.measure(self._lengths(best, _PROBE * share))):
                    break
            reach = self._lengths(best, share)
            if np.array_equal(reach, failed_reach):
                break
            if (found := (yield from self._step(best, planes, reach))) is None:
                planes.forget()
                share, failed_reach = share / 2, reach
            else:
                best = found._replace(noise=best.noise, is_scattered=best.is_scattered)
                share, planes = min(2 * share, _LONGEST_REACH), None
            yield END_OF_ITERATION
        self._last_end = best.point
        return best

    def _step(self, best: Solution, planes: Planes, reach: Array) -> Steps[Solution | None]:
        is_integer, margin = self._space.integer, SIGNIFICANT * abs(best.fun) + GAIN * best.noise
        tried = []
        for _ in range(_MOST_TRIES):
            point = planes.minimum(reach)
            if point is None or (point == best.point)[is_integer].all():
                return None
            reply = yield Request(point[None], Need.VALUE)
            found = Solution.best_of(point[None], reply)
            if found.beats(best, margin):
                return found
            if (integers := point[is_integer].tolist()) in tried:  # only the real ones are amiss
                found = yield from self._solve(point)
                return found if found.beats(best, margin) else None
            if not planes.learn(point, reply, reach):
                return None
            tried.append(integers)
        return None

    def _lengths(self, at: Solution, share: float) -> Array:
        space, lengths = self._space, share * self._findings.sizes_at(at.point)
        steps = np.maximum(np.rint(lengths * space.scale), 1)
        return np.where(space.integer, steps / space.scale, lengths)
