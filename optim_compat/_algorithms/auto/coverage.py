"""The stage that leaves no region out: a coarse DIRECT, whose best boxes start descents."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from ..._core.algorithm import END_OF_ITERATION, Problem, Steps
from ..._core.arrays import Array, Indices
from ..._core.space import Space
from ..direct.boxes import to_array
from ..direct.search import DirectSearch, Rules
from ..local import Findings, SearchStage
from ..merit import Merit, choose_merit
from ..relay import Relay

_RULES = Rules(all_ties=False, sides_at_once=1)
_FIRST_TOLERANCE = 1 / 27  # finer work is the local search's, until all of this lattice is known
_WIDEST_RANGE = 1e12  # times the size of x0; wider bounds only stand for none
_MAX_CANDIDATES = 150  # these two bound the time to find starts
_MAX_NEIGHBOURS = 12
_SHORTEST_SPELL = 5  # points per variable between descents,
_GROWTH_PER_SPELL = 1 / 8  # or this share of the boxes
_CLEARANCE = 1.5  # sides of its box, which a start must keep from known minima,
_LONGEST_SIDE = 1 / 9  # though no side counts as longer than this


class Coverage(SearchStage):
    """Alternate DIRECT with as many points' worth of descents from its best boxes."""

    name = "direct"

    @property
    def share(self) -> float:  # type: ignore[override]
        return 2 / self.problem.space.dim  # a lattice covers less the more variables it has

    def search(self) -> Steps[None]:
        problem, findings = self.problem, self.findings
        lattice = _Lattice(problem, findings, (yield from choose_merit(problem)))
        while not lattice.is_exhausted:
            spell = max(
                _SHORTEST_SPELL * problem.space.dim, int(_GROWTH_PER_SPELL * lattice.n_boxes)
            )
            yield from lattice.explore(spell)
            goal = findings.n_points + spell
            for start in lattice.starts():
                yield from self.descend(start)
                if findings.n_points >= goal:
                    break


class _Lattice:
    """DIRECT over the bounds or, where they are missing, over a window round the best point."""

    def __init__(self, problem: Problem, findings: Findings, merit: Merit) -> None:
        self._space = self._window = space = problem.space
        self._findings, self._merit = findings, merit
        lower, upper = findings.window()
        if space.open.any():
            has_range = space.unit_upper / 2 - space.unit_lower / 2 < _WIDEST_RANGE
            lower = np.where(has_range, space.unit_lower, lower)
            upper = np.where(has_range, space.unit_upper, upper)
            corners = space.to_user(np.array([lower, upper]))
            self._window = Space(corners.T, integrality=space.integrality)
            is_logarithmic = space.free.copy()
            is_logarithmic[space.free] = space.logarithmic
            self._window.use_logarithms(is_logarithmic)
        self._finest = (space.tolerance(0.0) / (upper - lower))[self._window.free[space.free]]
        self._tolerance = _FIRST_TOLERANCE
        self._take(self._new_search())
        self.is_exhausted = False

    def _take(self, direct: DirectSearch) -> None:
        self._direct = direct
        self._centres: Array = np.empty((0, self._window.dim))
        self._ruled_out: Indices = np.empty(0, dtype=np.intp)
        """For each box, the depth up to which it is known to be no start."""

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
            self._take(finer)

    def starts(self) -> Iterator[Array]:
        """Yield untried centres that beat their neighbours and lie by no known minimum."""
        boxes, dim = self._direct.boxes, len(self._direct.boxes.axes)
        n_old = len(self._centres)
        self._centres = np.vstack([self._centres, to_array(boxes.centres[n_old:], dim)])
        self._ruled_out = np.append(self._ruled_out, np.full(len(boxes) - n_old, -1))
        scores = np.array(boxes.values)
        for box in np.flatnonzero(np.isnan(scores)).tolist():
            scores[box] = self._direct.score(box)
        order = np.argsort(scores, kind="stable")
        depths = np.array(boxes.depths)
        is_new = ~np.array(boxes.beaten) & (depths > self._ruled_out)
        ranks = np.flatnonzero(is_new[order])[:_MAX_CANDIDATES]
        if not ranks.size or not dim:
            return
        tree = KDTree(self._centres[order], balanced_tree=False, compact_nodes=False)
        n_neighbours = min(3 * dim, _MAX_NEIGHBOURS, len(boxes) - 1)
        _, nearest = tree.query(tree.data[ranks], k=range(1, n_neighbours + 2), eps=1)
        is_lowest = nearest.min(axis=1) == ranks
        self._ruled_out[order[ranks[~is_lowest]]] = depths[order[ranks[~is_lowest]]]
        for box in order[ranks[is_lowest]]:
            self._ruled_out[box] = boxes.max_depth
            point = self._to_space(self._centres[[box]])[0]
            clearance = _CLEARANCE * min(boxes.longest_side(box), _LONGEST_SIDE)
            if (self._findings.minima.distances(point) > clearance).all():
                yield point

    def _new_search(self) -> DirectSearch:
        tolerance = np.maximum(self._finest, self._tolerance)
        return DirectSearch(self._window, tolerance, _RULES, merit=self._merit)

    def _to_space(self, points: Array) -> Array:
        if self._window is self._space:
            return points
        return self._space.to_unit(self._window.to_user(points))

    def _in_window(self, steps: Steps[bool]) -> Steps[bool]:
        relay = Relay(steps)
        while (request := relay.request) is not None:
            relay.answer((yield request._replace(points=self._to_space(request.points))))
        return relay.result
