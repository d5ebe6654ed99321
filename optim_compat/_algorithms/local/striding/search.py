"""Steps of all variables at once.

Each solves a mixed-integer linear model within a trust region, after Exler and Schittkowski (2007).
"""

import numpy as np

from ...._core.algorithm import END_OF_ITERATION, Need, Request, Steps
from ...._core.arrays import Array
from ...._core.space import Space
from ...solution import GAIN, SIGNIFICANT, Solution
from ..findings import Findings
from ..reals import SolveReals
from .planes import Planes
from .walls import find_walls

# Lengths, in sizes of the variables. An integer's are at least one step.
_LONGEST_REACH, _SHORTEST_REACH = 0.25, 0.015
_PROBE, _PROBE_AMID_NOISE = 0.125, 0.5  # of the reach; long, so that errors matter little
_MOST_TRIES = 5  # at one reach; each that disappoints corrects the model
_SLOW = 0.05  # of the whole fall


class Striding:
    """Moves integers that no constraint lets gain alone, or real variables where SQP is misled."""

    def __init__(self, space: Space, findings: Findings, solve: SolveReals) -> None:
        self._space, self._findings, self._solve = space, findings, solve
        self.is_walled, self._fall = False, 0.0
        self._last_end = np.empty(0)

    def run(self, best: Solution, is_walled: bool = False) -> Steps[Solution]:
        """Return a better point, or else `best`. If there are integers, some of them differ.

        Once it `is_walled`, failures are taken for the edges of regions, and steps keep off them.
        """
        self.is_walled |= is_walled
        if np.array_equal(best.point, self._last_end) and not is_walled:
            return best
        self._fall = 0.0
        share, planes, failed_reach = _LONGEST_REACH, None, np.empty(0)
        while share > _SHORTEST_REACH and not self._findings.has_run_away:
            if planes is None:
                planes, failed_reach = Planes(self._space, best.point), np.empty(0)
                probe = _PROBE_AMID_NOISE if best.is_scattered else _PROBE
                if not (yield from planes.measure(self._lengths(best, probe * share))):
                    break
            reach = self._lengths(best, share)
            if np.array_equal(reach, failed_reach):
                break
            if (found := (yield from self._step(best, planes, reach))) is None:
                planes.forget()
                share, failed_reach = share / 2, reach
            else:
                share = self._next_share(share, best, found)
                best = found._replace(noise=best.noise, is_scattered=best.is_scattered)
                planes = None
            yield END_OF_ITERATION
        self._last_end = best.point
        return best

    def _step(self, best: Solution, planes: Planes, reach: Array) -> Steps[Solution | None]:
        is_integer, margin = self._space.integer, SIGNIFICANT * abs(best.fun) + GAIN * best.noise
        must_move, tried = is_integer | (not is_integer.any()), []
        for _ in range(_MOST_TRIES):
            walls = find_walls(self._findings.latest if self.is_walled else (), best.point, reach)
            point = planes.minimum(reach, walls)
            if point is None or (point == best.point)[must_move].all():
                return None
            reply = yield Request(point[None], Need.VALUE)
            found = Solution.best_of(point[None], reply)
            if found.beats(best, margin):
                return found
            if (choice := point[must_move].tolist()) in tried:  # only the real ones are amiss
                if not is_integer.any():
                    return None
                found = yield from self._solve(point)
                return found if found.beats(best, margin) else None
            if not (planes.learn(point, reply, reach) or self.is_walled):
                return None
            tried.append(choice)
        return None

    def _next_share(self, share: float, before: Solution, found: Solution) -> float:
        """Grow after a gain. Once real variables gain little, leave them to SQP if it can go on."""
        if before.is_feasible and not self._space.integer.any():
            self._fall += (gain := before.fun - found.fun)
            if gain < _SLOW * self._fall:
                return share / 2 if self.is_walled else 0.0
        return min(2 * share, _LONGEST_REACH)

    def _lengths(self, at: Solution, share: float) -> Array:
        space, lengths = self._space, share * self._findings.sizes_at(at.point)
        steps = np.maximum(np.rint(lengths * space.scale), 1)
        return np.where(space.integer, steps / space.scale, lengths)
