"""The least value near each infeasible box (Zhu and Bogy, section 2.2.2).

Recomputing these every iteration takes quadratic time. The cuts form a k-d tree instead, whose
nodes carry just enough to skip the branches that a query cannot change.
"""

import heapq
import itertools
import math
import operator
from collections.abc import Sequence

from .boxes import Boxes, Centre

_ROUNDING = 4e-16  # points on the boundary of a doubled box count as inside it


class _BoxNode:
    """A box before its later cuts. `low` and `high` are its ends along its parent's `axis`."""

    __slots__ = ("axis", "box", "children", "high", "least", "low", "max_nearby", "parent", "reach")

    def __init__(self, parent: int, box: int, value: float, low: float, high: float) -> None:
        self.parent = parent  # an index, so that the tree is freed without the cycle collector
        self.box = box
        self.low, self.high = low, high
        self.reach = _doubled(low, high)  # the ends of the doubled box
        self.axis = -1
        self.children: Sequence[_BoxNode] = ()
        self.least = math.inf if math.isnan(value) else value
        """The least feasible value in this branch."""
        self.max_nearby = -math.inf
        """The largest `nearby` of the infeasible boxes in this branch."""


class Neighbours:
    """Keeps `nearby`: for each infeasible box, the least value within its doubled box, or inf."""

    def __init__(self, boxes: Boxes) -> None:
        self.nearby: dict[int, float] = {}
        self._boxes = boxes
        self._nodes = [_BoxNode(-1, 0, boxes.values[0], 0.0, 1.0)]
        self._leaves = [0]
        self._n_cuts_seen = 0
        if math.isnan(boxes.values[0]):
            self._set_nearby(self._nodes[0], math.inf)

    def update(self) -> list[int]:
        """Process the cuts since the last call; return the infeasible boxes that they affect."""
        values = self._boxes.values
        reshaped: dict[int, None] = {}
        feasible_parts: dict[int, list[int]] = {}
        for box, axis, level, first, count in self._boxes.cuts[self._n_cuts_seen :]:
            new = range(first, first + count)
            self._split(box, axis, level + 1, [box, *new])
            if math.isnan(values[box]):
                reshaped[box] = None
            for part in new:
                if math.isnan(values[part]):
                    reshaped[part] = None
                else:
                    feasible_parts.setdefault(box, []).append(part)
        self._n_cuts_seen = len(self._boxes.cuts)
        affected = dict(reshaped)
        for parts in feasible_parts.values():
            affected.update(dict.fromkeys(self._lower_nearby(parts)))
        for box in reshaped:
            self._set_nearby(self._nodes[self._leaves[box]], self._least_near(box))
        return list(affected)

    def _split(self, box: int, axis: int, level: int, parts: list[int]) -> None:
        boxes, nodes, index = self._boxes, self._nodes, self._leaves[box]
        node = nodes[index]
        node.axis = axis
        self._leaves[box] = len(nodes)
        self._leaves += range(len(nodes) + 1, len(nodes) + len(parts))
        extent = boxes.axes[axis].extent
        node.children = [
            _BoxNode(index, part, boxes.values[part], *extent(boxes.centres[part][axis], level))
            for part in parts
        ]
        nodes += node.children
        self._update_max_nearby(index)
        least = min(child.least for child in node.children)
        while index >= 0 and least < nodes[index].least:
            nodes[index].least, index = least, nodes[index].parent

    def _lower_nearby(self, parts: list[int]) -> list[int]:
        """Lower `nearby` of each box whose doubled box contains a better point among `parts`."""
        samples = sorted((self._boxes.values[part], self._boxes.centres[part]) for part in parts)
        improved = []
        for leaf in self._improvable_leaves([point for _, point in samples], samples[0][0]):
            doubled = self._doubled_box(leaf.box)
            least = next((value for value, x in samples if _contains(doubled, x)), math.inf)
            if least < leaf.max_nearby:
                self._set_nearby(leaf, least)
                improved.append(leaf.box)
        return improved

    def _improvable_leaves(self, points: list[Centre], value: float) -> list[_BoxNode]:
        """Return the leaves whose `nearby` exceeds `value` and that may be near the points.

        The points lie close together, so one walk for all costs little more than a walk for one.
        """
        spans = [(min(column), max(column)) for column in zip(*points, strict=True)]
        leaves, stack = [], [self._nodes[0]]
        while stack:
            node = stack.pop()
            if not node.children:
                leaves.append(node)
                continue
            low, high = spans[node.axis]
            for child in node.children:
                if child.max_nearby > value and child.reach[0] <= high and low <= child.reach[1]:
                    stack.append(child)
        return leaves

    def _doubled_box(self, box: int) -> tuple[Sequence[float], Sequence[float]]:
        """Return the lowest and the highest corner of the doubled box."""
        boxes = self._boxes
        sides = zip(boxes.axes, boxes.centres[box], boxes.levels(box), strict=True)
        ends = [_doubled(*axis.extent(at, level)) for axis, at, level in sides]
        lowest, highest = zip(*ends, strict=True)
        return lowest, highest

    def _least_near(self, box: int) -> float:
        lowest, highest = doubled = self._doubled_box(box)
        tie_breaks = itertools.count(step=-1)  # among equals, go deeper first
        frontier = [(self._nodes[0].least, next(tie_breaks), self._nodes[0])]
        while frontier:
            least, _, node = heapq.heappop(frontier)
            if node.children:
                low, high = lowest[node.axis], highest[node.axis]
                for child in node.children:
                    if child.least < math.inf and child.low <= high and low <= child.high:
                        heapq.heappush(frontier, (child.least, next(tie_breaks), child))
            elif _contains(doubled, self._boxes.centres[node.box]):
                return least
        return math.inf

    def _set_nearby(self, leaf: _BoxNode, value: float) -> None:
        self.nearby[leaf.box] = leaf.max_nearby = value
        self._update_max_nearby(leaf.parent)

    def _update_max_nearby(self, index: int) -> None:
        while index >= 0:
            node = self._nodes[index]
            max_nearby = max([child.max_nearby for child in node.children])
            if max_nearby == node.max_nearby:
                return
            node.max_nearby, index = max_nearby, node.parent


def _contains(corners: tuple[Sequence[float], Sequence[float]], point: Centre) -> bool:
    return all(map(operator.le, corners[0], point)) and all(map(operator.le, point, corners[1]))


def _doubled(low: float, high: float) -> tuple[float, float]:
    margin = (high - low) / 2 + _ROUNDING
    return low - margin, high + margin
