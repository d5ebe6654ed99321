"""The points that a model search has evaluated, over the real variables."""

import math

import numpy as np

from ..._core.algorithm import Need, Problem, Request, Steps
from ..._core.arrays import Array
from ..noise import Noise
from ..solution import Solution

_CAPACITY = 1000  # older points are seldom near, and would slow every step


class Samples:
    """The latest points and their values, and the noise that those show.

    Attributes
    ----------
    best
        The lowest of all, with the integer variables.
    n_asked
        How many points were asked for, with a value or not.
    """

    def __init__(self, problem: Problem, start: Solution, noise: Noise) -> None:
        self._problem, self._start = problem, start.point
        self.real = np.flatnonzero(~problem.space.integer)
        self.best, self.noise, self.n_asked = start, noise, 0
        self._points = np.empty((2 * _CAPACITY, self.real.size))
        self._values = np.empty(2 * _CAPACITY)
        self._count = 0
        self._late = np.empty((0, self.real.size))
        self._seen: set[bytes] = set()
        self.keep(start.point[self.real], start.fun, is_arbitrary=False)

    @property
    def points(self) -> Array:
        return self._points[: self._count]

    @property
    def values(self) -> Array:
        return self._values[: self._count]

    @property
    def n_wanted(self) -> int:
        """How many new points would keep the workers busy."""
        return max(self._problem.workers - len(self._late), 1)

    def complete(self, points: Array) -> Array:
        """Add the integer variables to rows of the real ones."""
        if self.real.size == self._start.size:
            return points
        full = np.tile(self._start, (len(points), 1))
        full[:, self.real] = points
        return full

    def ask(self, points: Array) -> Steps[Array]:
        """Return the values of points, and infinity for failures, without keeping them."""
        self.n_asked += len(points)
        return np.fmin((yield Request(self.complete(points), Need.VALUE)).fun, math.inf)

    def evaluate(self, points: Array, ceiling: float, may_lag: bool = False) -> Steps[Array]:
        """Return the values of points, and keep those below `ceiling`. The others are infinite.

        With `may_lag`, an asynchronous run goes on once half have come. The rest are NaN, and
        are kept when they come.
        """
        n_new, n_late = len(points), len(self._late)
        self.n_asked += n_new
        points = np.vstack([points, self._late]) if n_late else points
        lag = n_late + may_lag * (n_new // 2)
        reply = yield Request(self.complete(points), Need.VALUE, lag)
        values = np.where(reply.fun <= ceiling, reply.fun, math.inf)
        self._late = points[:0]
        if reply.pending.any():
            self._late, values[reply.pending] = points[reply.pending], math.nan
        for point, value in zip(points, values.tolist(), strict=True):
            self.keep(point, value, is_arbitrary=True)
        return values[:n_new]

    def keep(self, point: Array, value: float, is_arbitrary: bool) -> None:
        if not value < math.inf or (key := point.tobytes()) in self._seen:
            return
        if self._count == 2 * _CAPACITY:
            self._points[:_CAPACITY] = self._points[_CAPACITY:]
            self._values[:_CAPACITY] = self._values[_CAPACITY:]
            self._count = _CAPACITY
            self._seen = {row.tobytes() for row in self.points}
        self._seen.add(key)
        self._points[self._count], self._values[self._count] = point, value
        self._count += 1
        self.noise.read(value, is_arbitrary)
        if value < self.best.fun:
            self.best = Solution(self.complete(point[None])[0].copy(), value, 0.0)
