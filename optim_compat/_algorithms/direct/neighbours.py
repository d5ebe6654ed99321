"""The least value near each infeasible box (Zhu and Bogy, section 2.2.2).

Recomputing these every iteration takes quadratic time. The cuts form a k-d tree instead, whose
nodes carry just enough to skip the branches that a query cannot change.
"""

import heapq
import itertools
import math

from .boxes import Boxes

_ROUNDING = 4e-16  # points on the boundary of a doubled box count as inside it


class _Node:
    """A box as it once was; `low` and `high` are its ends along the axis of its parent's cut."""

    __slots__ = ("axis", "box", "children", "high", "least", "low", "most_needy", "parent", "reach")

    def __init__(self, parent: int, box: int, value: float, low: float, high: float) -> None:
        self.parent = parent  # an index, so that the tree is freed without the cycle collector
        self.box = box
        self.low, self.high = low, high
        self.reach = _doubled(low, high)
        self.axis = -1
        self.children: list[_Node] = []
        self.least = math.inf if math.isnan(value) else value
        """The least feasible value in this branch."""
        self.most_needy = -math.inf
        """The largest `nearby` of the infeasible boxes in this branch."""


class Neighbours:
    """Keeps `nearby`: for each infeasible box, the least value within its doubled box, or inf."""

    def __init__(self, boxes: Boxes) -> None:
        self.nearby: dict[int, float] = {}
        self._boxes = boxes
        self._nodes = [_Node(-1, 0, boxes.values[0], 0.0, 1.0)]
        self._leaves = [0]
        self._n_cuts_seen = 0
        if math.isnan(boxes.values[0]):
            self._set_nearby(self._nodes[0], math.inf)

    def update(self) -> list[int]:
        """Take in the cuts since the last call; return the infeasible boxes that they affect."""
        values, n_old = self._boxes.values, len(self._leaves)
        reshaped: dict[int, None] = {}
        for box, axis, level, first, end in self._boxes.cuts[self._n_cuts_seen :]:
            parts = [box, *range(first, end)]
            self._split(box, axis, level + 1, parts)
            reshaped.update((part, None) for part in parts if math.isnan(values[part]))
        self._n_cuts_seen = len(self._boxes.cuts)
        affected = dict(reshaped)
        for box in range(n_old, len(values)):
            if not math.isnan(values[box]):
                affected.update((hidden, None) for hidden in self._offer(box))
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
            _Node(index, part, boxes.values[part], *extent(boxes.centres[part][axis], level))
            for part in parts
        ]
        nodes += node.children
        self._refresh_needs(index)
        least = min(child.least for child in node.children)
        while index >= 0 and least < nodes[index].least:
            nodes[index].least, index = least, nodes[index].parent

    def _offer(self, box: int) -> list[int]:
        """Lower `nearby` wherever a new feasible point is the best in reach."""
        point, value = self._boxes.centres[box], self._boxes.values[box]
        improved, stack = [], [self._nodes[0]]
        while stack:
            node = stack.pop()
            if not node.children:
                improved.append(node)
                continue
            coordinate = point[node.axis]
            for child in node.children:
                if child.most_needy > value and child.reach[0] <= coordinate <= child.reach[1]:
                    stack.append(child)
        for leaf in improved:
            self._set_nearby(leaf, value)
        return [leaf.box for leaf in improved]

    def _least_near(self, box: int) -> float:
        boxes = self._boxes
        sides = zip(boxes.axes, boxes.centres[box], boxes.levels(box), strict=True)
        reach = [_doubled(*axis.extent(at, level)) for axis, at, level in sides]
        tie_breaks = itertools.count(step=-1)  # among equals, go deeper first
        frontier = [(self._nodes[0].least, next(tie_breaks), self._nodes[0])]
        while frontier:
            least, _, node = heapq.heappop(frontier)
            if node.children:
                low, high = reach[node.axis]
                for child in node.children:
                    if child.least < math.inf and child.low <= high and low <= child.high:
                        heapq.heappush(frontier, (child.least, next(tie_breaks), child))
            elif all(a <= x <= b for x, (a, b) in zip(boxes.centres[node.box], reach, strict=True)):
                return least
        return math.inf

    def _set_nearby(self, leaf: _Node, value: float) -> None:
        self.nearby[leaf.box] = leaf.most_needy = value
        self._refresh_needs(leaf.parent)

    def _refresh_needs(self, index: int) -> None:
        while index >= 0:
            node = self._nodes[index]
            most_needy = max([child.most_needy for child in node.children])
            if most_needy == node.most_needy:
                return
            node.most_needy, index = most_needy, node.parent


def _doubled(low: float, high: float) -> tuple[float, float]:
    margin = (high - low) / 2 + _ROUNDING
    return low - margin, high + margin
