"""The search that all three methods share: try each pattern both ways, and keep what improves."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from ..._core.algorithm import Steps
from ..._core.arrays import Array, Indices
from ..._core.ordering import Rank
from .incumbent import Incumbent
from .patterns import Patterns


class Poll:
    """Sweeps over patterns. Direction ``2 * i`` goes along pattern i, and ``2 * i + 1`` against.

    Attributes
    ----------
    steps
        The step that the schedule last gave each pattern.
    on_change
        Told each pattern polled at its step, the distance moved, and the change in value.
    """

    def __init__(
        self, patterns: Patterns, incumbent: Incumbent, rng: np.random.Generator, accelerate: bool
    ) -> None:
        self._patterns, self._incumbent, self._rng = patterns, incumbent, rng
        self.accelerate = accelerate
        self.on_change: Callable[[int, float, float], None] | None = None
        self.steps: list[float] = patterns.largest.tolist()
        self._strides: dict[int, float] = {}  # steps that runs of success have lengthened
        self._first = list(range(0, 2 * patterns.count, 2))  # the way that last succeeded
        self._failed_at = [-1] * (2 * patterns.count)  # the incumbent's n_moves at the time
        self._failed_with = [math.nan] * (2 * patterns.count)
        self._winners: set[int] = set()  # the patterns that have succeeded in this sweep
        self._anchor: Array | None = None

    def set_steps(self, members: Indices, steps: Array) -> None:
        """Give some patterns new steps."""
        for pattern, step in zip(members.tolist(), steps.tolist(), strict=True):
            if step != self.steps[pattern]:
                self.steps[pattern] = step
                self._strides.pop(pattern, None)
                self._failed_at[2 * pattern] = self._failed_at[2 * pattern + 1] = -1
                self._anchor = None

    def lengthen(self, pattern: int, stride: float) -> None:
        """Poll a pattern from a longer step, which halves with each sweep."""
        if stride > self.steps[pattern]:
            self._strides[pattern] = stride

    def neighbours(self, members: Indices) -> Array:
        """Return the values a step along and against each pattern, after a sweep that failed.

        They are infinite where there is no value, and NaN where a bound is in the way.
        """
        return np.reshape(self._failed_with, (-1, 2))[members]

    def sweep(self, order: Indices) -> Steps[bool]:
        """Poll the patterns in turn, and say whether they are worth another sweep."""
        incumbent, members = self._incumbent, order.tolist()
        start, n_moves = incumbent.x, incumbent.n_moves
        directions = [self._first[pattern] ^ turn for pattern in members for turn in (0, 1)]
        queue = deque(directions)
        self._winners.clear()
        while trials := self._take(queue, {}):
            points = list(trials.values())
            if incumbent.width > 1:
                points = self._fill_batch(trials, directions, order)
            self._judge(list(trials), points, (yield from incumbent.rank_points(points)), queue)
        lengthened = self._strides.keys() & members
        for pattern in lengthened:
            self.lengthen(pattern, self._strides.pop(pattern) / 2)
        moved = incumbent.n_moves > n_moves
        if moved and self.accelerate:
            anchor, self._anchor = self._anchor, start
            if anchor is not None or len(self._winners) > 1:
                yield from self._extrapolate(start if anchor is None else anchor)
        return moved or bool(lengthened)

    def _take(self, queue: deque[int], trials: dict[int, Array]) -> dict[int, Array]:
        """Add the next directions that may yet improve, with their points, up to a batch."""
        incumbent = self._incumbent
        while queue and len(trials) < incumbent.width:
            direction = queue.popleft()
            pattern = direction >> 1
            if self._failed_at[direction] == incumbent.n_moves and pattern not in self._strides:
                continue
            if pattern in self._winners and direction != self._first[pattern]:
                continue
            stride = self._strides.get(pattern) or self.steps[pattern]
            point = self._patterns.move(incumbent.x, pattern, -stride if direction & 1 else stride)
            if point is None:
                self._failed_with[direction] = math.nan
            else:
                trials[direction] = point
        return trials

    def _fill_batch(
        self, trials: dict[int, Array], directions: list[int], order: Indices
    ) -> list[Array]:
        """Give idle workers the start of the next sweep, and then random sums of steps."""
        incumbent = self._incumbent
        if len(trials) < incumbent.width:
            self._take(deque(directions), trials)
        points = list(trials.values())
        if self.accelerate and len(points) < incumbent.width:
            radius = np.zeros(self._patterns.count)
            radius[order] = np.array(self.steps)[order]
            spare = range(incumbent.width - len(points))
            points += [self._patterns.scatter(incumbent.x, radius, self._rng) for _ in spare]
        return points

    def _judge(
        self, directions: list[int], points: list[Array], ranks: list[Rank], queue: deque[int]
    ) -> None:
        incumbent, patterns = self._incumbent, self._patterns
        x, before, n_moves = incumbent.x, incumbent.rank, incumbent.n_moves
        incumbent.take_best(points, ranks)
        for direction, point, rank in zip(directions, points, ranks, strict=False):
            pattern = direction >> 1
            is_plain = pattern not in self._strides
            if is_plain and self.on_change is not None and max(rank[2], before[2]) < math.inf:
                self.on_change(pattern, patterns.distance(x, point, pattern), rank[2] - before[2])
            if not rank < before:
                if is_plain:
                    self._failed_at[direction], self._failed_with[direction] = n_moves, rank[2]
                continue
            step = self.steps[pattern]
            if point is incumbent.x and math.isclose(
                patterns.distance(x, point, pattern), step, rel_tol=1e-3
            ):  # a step back would return to x
                self._failed_at[direction ^ 1] = incumbent.n_moves
                self._failed_with[direction ^ 1] = before[2]
            if self.accelerate:
                queue.appendleft(direction)
                if pattern in self._winners and point is incumbent.x:
                    doubled = 2 * self._strides.get(pattern, step)
                    self.lengthen(pattern, min(doubled, patterns.longest.item(pattern)))
            self._first[pattern] = direction
            self._winners.add(pattern)

    def _extrapolate(self, origin: Array) -> Steps[None]:
        """Hooke and Jeeves's move: repeat the latest progress, doubling it while that helps."""
        incumbent, patterns = self._incumbent, self._patterns
        displacement = incumbent.x - origin
        factors = np.linspace(0, 2, incumbent.width + 1)[1:] if incumbent.width > 1 else [1.0]
        while True:
            x = incumbent.x
            points = [patterns.shift(x, patterns.limit(k * displacement)) for k in factors]
            if not (yield from incumbent.try_points(points)):
                return
            displacement = 2 * (incumbent.x - x)
