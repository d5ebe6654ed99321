"""The search that all three methods share: try each pattern both ways, and keep what improves."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from ..._core.algorithm import Steps
from ..._core.arrays import Array, Indices
from .incumbent import Incumbent, Rank
from .patterns import Patterns

_LONGEST_STEP = 1e300


class Poll:
    """Sweeps over patterns. Direction ``2 * i`` goes along pattern i, and ``2 * i + 1`` against.

    Attributes
    ----------
    steps
        The step that the schedule last gave each pattern.
    on_change
        Told each polled pattern, its step, and by how much the value changed.
    """

    def __init__(self, patterns: Patterns, incumbent: Incumbent, width: int) -> None:
        self._patterns = patterns
        self._incumbent = incumbent
        self._width = width
        self.on_change: Callable[[int, float, float], None] | None = None
        self.steps: list[float] = patterns.largest.tolist()
        self._strides = self.steps.copy()  # the steps, lengthened by runs of success
        self._limits = np.where(patterns.unlimited, _LONGEST_STEP, patterns.largest).tolist()
        self._first = list(range(0, 2 * patterns.count, 2))  # the way that last succeeded
        self._failed_at = [-1] * (2 * patterns.count)  # the incumbent's n_moves at the time

    def set_steps(self, members: Indices, steps: Array) -> None:
        """Give some patterns new steps."""
        for pattern, step in zip(members.tolist(), steps.tolist(), strict=True):
            if step != self.steps[pattern]:
                self.steps[pattern] = self._strides[pattern] = step
                self._failed_at[2 * pattern] = self._failed_at[2 * pattern + 1] = -1

    def sweep(self, order: Indices) -> Steps[bool]:
        """Poll the patterns in turn, and say whether they are worth another sweep."""
        incumbent, first = self._incumbent, self._first
        n_moves = incumbent.n_moves
        queue = deque(first[pattern] ^ turn for pattern in order.tolist() for turn in (0, 1))
        while queue:
            directions, points = self._next_trials(queue)
            if points:
                ranks = yield from incumbent.rank_points(points)
                self._judge(directions, points, ranks, queue)
        return incumbent.n_moves > n_moves

    def _next_trials(self, queue: deque[int]) -> tuple[list[int], list[Array]]:
        incumbent = self._incumbent
        directions: list[int] = []
        points: list[Array] = []
        while queue and len(points) < self._width:
            direction = queue.popleft()
            if self._failed_at[direction] == incumbent.n_moves:
                continue
            stride = self._strides[direction >> 1]
            point = self._patterns.move(
                incumbent.x, direction >> 1, -stride if direction & 1 else stride
            )
            if point is not None:
                directions.append(direction)
                points.append(point)
        return directions, points

    def _judge(
        self, directions: list[int], points: list[Array], ranks: list[Rank], queue: deque[int]
    ) -> None:
        incumbent = self._incumbent
        before = incumbent.rank
        for direction, rank in zip(directions, ranks, strict=True):
            pattern = direction >> 1
            if self.on_change is not None and (change := abs(rank[1] - before[1])) < math.inf:
                self.on_change(pattern, self._strides[pattern], change)
            if rank < before:
                self._first[pattern] = direction
                queue.appendleft(direction)
                self._strides[pattern] = min(2 * self._strides[pattern], self._limits[pattern])
            elif self._strides[pattern] > self.steps[pattern]:
                self._strides[pattern] = max(self._strides[pattern] / 2, self.steps[pattern])
                queue.appendleft(direction)
            else:
                self._failed_at[direction] = incumbent.n_moves
        incumbent.take_best(points, ranks)
