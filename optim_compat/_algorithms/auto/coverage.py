"""The stage that leaves no region out: a coarse DIRECT, whose best boxes start descents."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..._core.algorithm import END_OF_ITERATION, Problem, Steps
from ..._core.arrays import Array
from ..._core.space import Space
from ..direct.boxes import Point, to_array
from ..direct.search import DirectSearch, Rules
from ..merit import Merit
from .findings import Findings

_RULES = Rules(all_ties=False, sides_at_once=1)
_FIRST_TOLERANCE = 1 / 27  # finer work is the local search's, until all of this lattice is known
_MAX_CANDIDATES = 300
_MAX_NEIGHBOURS = 12


class Coverage:
    """DIRECT over the bounds or, where they are missing, over a window round the best point."""

    def __init__(self, problem: Problem, findings: Findings, merit: Merit) -> None:
        self._space = self._window = space = problem.space
        self._findings, self._merit = findings, merit
        lower, upper = findings.window()
        if space.open.any():
            corners = space.to_user(np.array([lower, upper]))
            self._window = Space(corners.T, integrality=space.integrality)
        self._finest = (space.tolerance(0.0) / (upper - lower))[self._window.free[space.free]]
        self._tolerance = _FIRST_TOLERANCE
        self._direct = self._new_search()
        self._started: set[Point] = set()
        self.is_exhausted = False

    @property
    def n_boxes(self) -> int:
        return len(self._direct.boxes)

    def explore(self, n_points: int) -> Steps[None]:
        """Divide boxes until about this many more points have been asked."""
        goal = self._findings.n_points + n_points
        while self._findings.n_points < goal:
            if (yield from self._in_window(self._direct.iterate())):
                yield END_OF_ITERATION
                continue
            self._tolerance /= 3  # the finer lattice holds the coarser, whose values are known
            finer = self._new_search()
            if finer.boxes.max_depth == self._direct.boxes.max_depth:
                self.is_exhausted = True
                return
            self._direct = finer

    def starts(self) -> Iterator[Array]:
        """Yield untried centres that beat their neighbours and lie by no known minimum."""
        boxes = self._direct.boxes
        order = np.argsort([self._direct.score(box) for box in range(len(boxes))], kind="stable")
        is_new = [not boxes.beaten[i] and boxes.centres[i] not in self._started for i in order]
        ranks = np.flatnonzero(is_new)[:_MAX_CANDIDATES]
        if not ranks.size or not boxes.axes:
            return
        centres = to_array(boxes.centres, len(boxes.axes))[order]
        n_neighbours = min(3 * len(boxes.axes), _MAX_NEIGHBOURS, len(boxes) - 1)
        _, nearest = KDTree(centres).query(centres[ranks], k=range(1, n_neighbours + 2), eps=0.5)
        for box in order[ranks[nearest.min(axis=1) == ranks]]:
            self._started.add(boxes.centres[box])
            point = self._to_space(np.array([boxes.centres[box]]))[0]
            if (self._findings.distances(point) > 1.5 * min(boxes.longest_side(box), 1 / 9)).all():
                yield point

    def _new_search(self) -> DirectSearch:
        tolerance = np.maximum(self._finest, self._tolerance)
        return DirectSearch(self._window, tolerance, _RULES, merit=self._merit)

    def _to_space(self, points: Array) -> Array:
        if self._window is self._space:
            return points
        return self._space.to_unit(self._window.to_user(points))

    def _in_window(self, steps: Steps[bool]) -> Steps[bool]:
        reply: Any = None
        try:
            while True:
                request = steps.send(reply)
                reply = yield request._replace(points=self._to_space(request.points))
        except StopIteration as end:
            return end.value
