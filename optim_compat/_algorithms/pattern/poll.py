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
        Called with the pattern, distance and change in value of each poll at its scheduled step.
    """

    def __init__(
        self, patterns: Patterns, incumbent: Incumbent, rng: np.random.Generator, accelerate: bool
    ) -> None:
        self._patterns, self._incumbent, self._rng = patterns, incumbent, rng
        self.accelerate = accelerate
        self.on_change: Callable[[int, float, float], None] | None = None
        self.steps: list[float] = patterns.largest.tolist()
        self._expanded: dict[int, float] = {}  # steps that have grown by repeated success
        self._preferred = list(range(0, 2 * patterns.count, 2))  # the last successful directions
        self._failed_at = [-1] * (2 * patterns.count)  # the incumbent's n_moves at the time
        self._failed_with = [math.nan] * (2 * patterns.count)
        self._improved: set[int] = set()  # the patterns that have succeeded in this sweep
        self._base_point: Array | None = None

    def set_steps(self, members: Indices, steps: Array) -> None:
        """Give some patterns new steps."""
        for pattern, step in zip(members.tolist(), steps.tolist(), strict=True):
            if step != self.steps[pattern]:
                self.steps[pattern] = step
                self._expanded.pop(pattern, None)
                self._failed_at[2 * pattern] = self._failed_at[2 * pattern + 1] = -1
                self._base_point = None

    def expand(self, pattern: int, length: float) -> None:
        """Poll a pattern from a longer step, which halves with each sweep."""
        if length > self.steps[pattern]:
            self._expanded[pattern] = length

    def neighbours(self, members: Indices) -> Array:
        """Return the values a step along and against each pattern, after a sweep that failed.

        They are infinite where there is no value, and NaN where a bound is in the way.
        """
        return np.reshape(self._failed_with, (-1, 2))[members]

    def sweep(self, order: Indices) -> Steps[bool]:
        """Poll the patterns in turn, and say whether they are worth another sweep."""
        incumbent, members = self._incumbent, order.tolist()
        start, n_moves = incumbent.x, incumbent.n_moves
        directions = [self._preferred[pattern] ^ turn for pattern in members for turn in (0, 1)]
        queue = deque(directions)
        self._improved.clear()
        while trials := self._next_trials(queue, {}):
            points = list(trials.values())
            if incumbent.batch_size > 1:
                points = self._fill_batch(trials, directions, order)
            self._accept(list(trials), points, (yield from incumbent.rank_points(points)), queue)
        expanded = self._expanded.keys() & members
        for pattern in expanded:
            self.expand(pattern, self._expanded.pop(pattern) / 2)
        moved = incumbent.n_moves > n_moves
        if moved and self.accelerate:
            base, self._base_point = self._base_point, start
            if base is not None or len(self._improved) > 1:
                yield from self._extrapolate(start if base is None else base)
        return moved or bool(expanded)

    def _next_trials(self, queue: deque[int], trials: dict[int, Array]) -> dict[int, Array]:
        """Add the next directions that may yet improve, with their points, up to a batch."""
        incumbent = self._incumbent
        while queue and len(trials) < incumbent.batch_size:
            direction = queue.popleft()
            pattern = direction >> 1
            if self._failed_at[direction] == incumbent.n_moves and pattern not in self._expanded:
                continue
            if pattern in self._improved and direction != self._preferred[pattern]:
                continue
            length = self._expanded.get(pattern) or self.steps[pattern]
            point = self._patterns.move(incumbent.x, pattern, -length if direction & 1 else length)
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
        if len(trials) < incumbent.batch_size:
            self._next_trials(deque(directions), trials)
        points = list(trials.values())
        if self.accelerate and len(points) < incumbent.batch_size:
            radius = np.zeros(self._patterns.count)
            radius[order] = np.array(self.steps)[order]
            spare = range(incumbent.batch_size - len(points))
            points += [self._patterns.random_near(incumbent.x, radius, self._rng) for _ in spare]
        return points

    def _accept(
        self, directions: list[int], points: list[Array], ranks: list[Rank], queue: deque[int]
    ) -> None:
        incumbent, patterns = self._incumbent, self._patterns
        x, before, n_moves = incumbent.x, incumbent.rank, incumbent.n_moves
        incumbent.take_best(points, ranks)
        for direction, point, rank in zip(directions, points, ranks, strict=False):
            pattern = direction >> 1
            is_scheduled = pattern not in self._expanded
            if is_scheduled and self.on_change is not None and max(rank[2], before[2]) < math.inf:
                self.on_change(pattern, patterns.distance(x, point, pattern), rank[2] - before[2])
            if not rank < before:
                if is_scheduled:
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
                if pattern in self._improved and point is incumbent.x:
                    doubled = 2 * self._expanded.get(pattern, step)
                    self.expand(pattern, min(doubled, patterns.longest.item(pattern)))
            self._preferred[pattern] = direction
            self._improved.add(pattern)

    def _extrapolate(self, origin: Array) -> Steps[None]:
        """Hooke and Jeeves's move: repeat the latest progress, doubling it while that helps."""
        incumbent, patterns = self._incumbent, self._patterns
        displacement = incumbent.x - origin
        size = incumbent.batch_size
        factors = np.linspace(0, 2, size + 1)[1:] if size > 1 else [1.0]
        while True:
            x = incumbent.x
            points = [patterns.shift(x, patterns.limit(k * displacement)) for k in factors]
            if not (yield from incumbent.try_points(points)):
                return
            displacement = 2 * (incumbent.x - x)
