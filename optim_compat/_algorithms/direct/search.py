"""Selecting and dividing boxes: the steps that every DIRECT-based method is made of."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..._core.algorithm import Reply, Request, Steps
from ..._core.arrays import Array
from ..._core.space import Space
from ..merit import Merit, plain_value
from .boxes import Boxes, Centre, Division, to_array
from .neighbours import Neighbours
from .selection import Candidate, potentially_optimal

_PSEUDO_VALUE_MARGIN = 1e-6  # section 2.2.2, step 4
_LARGEST = float(np.finfo(float).max)
_NUMBERS_PER_REQUEST = 2**19  # on a plateau every box ties, and one iteration can be huge


class Rules(NamedTuple):
    """The choices in which the variants of DIRECT differ. The defaults are Jones's."""

    size_by_longest_side: bool = False
    """Otherwise by the distance from centre to vertex."""
    all_ties: bool = True
    """Whether every box with its class's least value is divided, or only the oldest."""
    best_twice: bool = False
    sides_at_once: int | None = None
    """How many of the longest sides one division cuts; None for all."""


class DirectSearch:
    """A partition, with its boxes ranked within classes of equal size."""

    def __init__(
        self,
        space: Space,
        tolerance: Array,
        rules: Rules,
        eps: float = 1e-4,
        merit: Merit = plain_value,
    ) -> None:
        self.boxes = boxes = Boxes(space, tolerance)
        self.best: int | None = None
        """The feasible box with the least value."""
        self._rules, self._eps, self._merit = rules, eps, merit
        self._f_min, self._f_max = math.inf, -math.inf
        self._violations: dict[Centre, float] = {}
        """Where a declared constraint is broken. It breaks the ties between pseudo-values."""
        self._neighbours: Neighbours | None = None
        self._pending: tuple[list[Division], list[Centre]] = ([], [])
        self._scores: list[float] = []
        self._heaps: dict[int, list[tuple[float, float, int]]] = {}
        if rules.size_by_longest_side:
            self._class_at_depth = boxes.level_at_depth
            self._sizes = [3.0**-level for level in range(boxes.level_at_depth[-1])]
        else:
            self._class_at_depth = list(range(boxes.max_depth + 1))
            self._sizes = boxes.half_diagonals()

    def iterate(self) -> Steps[bool]:
        """Run one iteration; return False if no box was left to divide."""
        if not self.boxes:
            yield from self.start()
        if not (selected := self.select()):
            return False
        yield from self.divide(selected)
        if self._rules.best_twice and self.best is not None and self.boxes.longest[self.best]:
            yield from self.divide([self.best])
        return True

    def start(self) -> Steps[None]:
        """Sample the centre of the cube."""
        reply = yield Request(np.array([self.boxes.root]))
        self.boxes.add_root(float(self._merit(reply)[0]))
        self._note_violations([self.boxes.root], reply)
        self._rank([], 0)

    def select(self) -> list[int]:
        """Return the potentially optimal boxes, the lowest value first. Nothing is changed."""
        candidates = self._best_of_each_class()
        if candidates:
            f_min = self._f_min if self.best is not None else min(c[1] for c in candidates)
            candidates = potentially_optimal(candidates, f_min, self._eps)
        classes = [size_class for _, _, size_class in reversed(candidates)]
        if self._rules.all_ties:
            selected = [box for size_class in classes for box in self._tied_for_best(size_class)]
        else:
            selected = [self._heaps[size_class][0][2] for size_class in classes]
        # Infeasible neighbours get nearly the best value, so their larger boxes would displace the
        # best one. Under declared constraints, which the paper does not treat, always select it.
        best = self.best
        if self._violations and best is not None and best not in selected:
            selected = [best] * (self.boxes.longest_side(best) > self._eps) + selected
        return selected

    def divide(self, selected: list[int]) -> Steps[None]:
        """Sample and divide some boxes."""
        boxes, dim = self.boxes, len(self.boxes.axes)
        waiting = iter(selected)
        while True:
            points: list[Centre] = []
            plans = []
            for box in waiting:
                plans.append((box, boxes.sample(box, self._rules.sides_at_once, points)))
                if len(points) * dim >= _NUMBERS_PER_REQUEST:
                    break
            if not plans:
                return
            self._pending = (plans, points)
            reply = yield Request(to_array(points, dim))
            self._pending = ([], [])
            n_old = len(boxes)
            self._cut(boxes, plans, points, reply)
            self._note_violations(points, reply)
            self._rank([box for box, _ in plans], n_old)

    def boxes_so_far(self, recall: Callable[[Array], Reply]) -> Boxes:
        """Return the partition, with every pending division that has all of its values."""
        plans, points = self._pending
        if not points:
            return self.boxes
        reply = recall(to_array(points, len(self.boxes.axes)))
        boxes = self.boxes.copy()
        complete = [(box, spans) for box, spans in plans if spans[-1][2] <= len(reply.fun)]
        self._cut(boxes, complete, points, reply)
        return boxes

    def _note_violations(self, points: list[Centre], reply: Reply) -> None:
        for row in reply.violation.nonzero()[0].tolist():
            self._violations[points[row]] = float(reply.violation[row])

    def _cut(self, boxes: Boxes, plans: list[Division], points: list[Centre], reply: Reply) -> None:
        merit = self._merit(reply)
        values = ranks = merit.tolist()
        if self.best is None and np.isnan(merit).all():  # then only the violation can guide
            ranks = np.where(reply.violation > 0, reply.violation, math.inf).tolist()
        elif math.isnan(sum(values)):
            ranks = np.fmin(merit, math.inf).tolist()
        boxes.divide(plans, points, values, ranks)

    def score(self, box: int) -> float:
        """Return the value or pseudo-value by which a box is selected (section 2.2.2)."""
        if (score := self._scores[box]) < math.inf:
            return score
        if self.best is None:
            return _LARGEST
        # The paper adds 1. A declared constraint also says how near a box came to being feasible.
        return self._f_max + (1 - 1 / (1 + self._violations.get(self.boxes.centres[box], math.inf)))

    def _rank(self, divided: list[int], n_old: int) -> None:
        """Score the boxes from `n_old` on, and add them and the divided ones to the heaps."""
        new_values = self.boxes.values[n_old:]
        self._scores += new_values
        had_no_value, has_hidden = self.best is None, False
        for box, value in enumerate(new_values, n_old):
            if value < self._f_min:
                self.best, self._f_min = box, value
            if value > self._f_max:
                self._f_max = value
            elif value != value:
                has_hidden = True
        changed: Iterable[int] = itertools.chain(divided, range(n_old, len(self.boxes)))
        if self.best is None:
            new_points = self.boxes.centres[n_old:]
            self._scores[n_old:] = [self._violations.get(x, math.inf) for x in new_points]
        elif has_hidden or self._neighbours is not None or (had_no_value and n_old):
            changed = dict.fromkeys([*changed, *self._update_pseudo_values()])
        self._push(changed)

    def _update_pseudo_values(self) -> list[int]:
        if self._neighbours is None:
            self._neighbours = Neighbours(self.boxes)
        affected = self._neighbours.update()
        for box in affected:
            nearby = self._neighbours.nearby[box]
            self._scores[box] = nearby + _PSEUDO_VALUE_MARGIN * abs(nearby)
        return affected

    def _push(self, changed: Iterable[int]) -> None:
        """Push boxes on their classes' heaps. Their outdated entries are dropped lazily."""
        depths, max_depth = self.boxes.depths, self.boxes.max_depth
        heaps, scores, class_at_depth = self._heaps, self._scores, self._class_at_depth
        violations, centres = self._violations, self.boxes.centres
        for box in changed:
            if (depth := depths[box]) < max_depth:
                entry = (scores[box], violations.get(centres[box], 0.0) if violations else 0.0, box)
                if (size_class := class_at_depth[depth]) in heaps:
                    heapq.heappush(heaps[size_class], entry)
                else:
                    heaps[size_class] = [entry]

    def _best_of_each_class(self) -> list[Candidate]:
        depths, scores, class_at_depth = self.boxes.depths, self._scores, self._class_at_depth
        candidates = []
        for size_class, heap in sorted(self._heaps.items()):
            while heap:
                score, _, box = heap[0]
                if class_at_depth[depths[box]] == size_class and scores[box] == score:
                    value = score if score < math.inf else self.score(box)
                    candidates.append((self._sizes[size_class], value, size_class))
                    break
                heapq.heappop(heap)
            else:
                del self._heaps[size_class]
        return candidates

    def _tied_for_best(self, size_class: int) -> list[int]:
        heap, depths = self._heaps[size_class], self.boxes.depths
        least, tied, places = heap[0][:2], set(), [0]
        for place in places:
            if place < len(heap) and heap[place][:2] == least:
                places += (2 * place + 1, 2 * place + 2)
                score, _, box = heap[place]
                if self._class_at_depth[depths[box]] == size_class and self._scores[box] == score:
                    tied.add(box)
        return sorted(tied)
