"""The points that a model search has evaluated, over the variables that it moves."""

import math
from collections import deque

import numpy as np

from ...._core.algorithm import Need, Problem, Reply, Request, Steps
from ...._core.arrays import Array, Indices
from ...noise import Noise
from ...solution import Solution
from .goals import Goal

_CAPACITY = 1000  # older points are seldom near, and would slow every step


class Samples:
    """The latest points and their outputs, the latest failures, and the noise that they show.

    A point at which `keep_feasible` spared the objective is kept, with NaN for what is missing.

    Attributes
    ----------
    best
        The best point by the order of results, with all variables.
    n_asked, n_kept
        How many points were asked for, and how many of them had outputs.
    ceiling
        The value above which a point counts as a failure.
    is_late
        Which points of the latest request have yet to come.
    """

    def __init__(
        self, problem: Problem, goal: Goal, start: Array, free: Indices, noise: Noise
    ) -> None:
        self._problem, self._start, self.free = problem, start, free
        self.goal, self.noise, self.n_asked = goal, noise, 0
        self.best, self.best_outputs = Solution(start), np.full(goal.offsets.size, math.nan)
        self._points = np.empty((0, free.size))
        self._outputs = np.empty((0, goal.offsets.size))
        self._count = self.n_kept = 0
        self._late, self.is_late, self.ceiling = self._points, np.empty(0, dtype=bool), math.inf
        self._seen: set[bytes] = set()
        self.failures: deque[tuple[int, Array]] = deque(maxlen=_CAPACITY)
        """Each with the number of points that had been asked for by then."""

    @property
    def points(self) -> Array:
        return self._points[: self._count]

    @property
    def outputs(self) -> Array:
        return self._outputs[: self._count]

    @property
    def n_wanted(self) -> int:
        """How many new points would keep the workers busy."""
        return max(self._problem.workers - len(self._late), 1)

    def complete(self, points: Array) -> Array:
        """Add the variables that are held still to rows of the others."""
        if self.free.size == self._start.size:
            return points
        full = np.tile(self._start, (len(points), 1))
        full[:, self.free] = points
        return full

    def is_known(self, point: Array) -> bool:
        return self._key(point) in self._seen

    def has_new_integers(self, point: Array) -> bool:
        """Say whether no point with outputs has had these values of the integers."""
        space = self._problem.space
        offsets = ((self.points - point) * space.scale[self.free])[:, space.integer[self.free]]
        return bool((np.abs(offsets).max(axis=1) > 0.5).all()) and not self.is_known(point)

    def ask(self, points: Array) -> Steps[Array]:
        """Return the outputs at some points, without keeping them. A failure has only NaN."""
        self.n_asked += len(points)
        return self._read((yield Request(self.complete(points), Need.VALUE)))

    def evaluate(self, points: Array, may_lag: bool = False) -> Steps[Array]:
        """Keep some points and return their outputs.

        With `may_lag`, an asynchronous run goes on once half the points have come. The outputs of
        the others are NaN too, and they are kept when they come.
        """
        n_new, n_late = len(points), len(self._late)
        self.n_asked += n_new
        points = np.vstack([points, self._late]) if n_late else points
        reply = yield Request(self.complete(points), Need.VALUE, n_late + may_lag * (n_new // 2))
        outputs = self._read(reply)
        self.is_late = reply.pending if reply.pending.size else np.zeros(len(points), dtype=bool)
        self._late = points[self.is_late]
        for point, row in zip(points[~self.is_late], outputs[~self.is_late], strict=True):
            self.keep(point, row, is_arbitrary=True)
        return outputs[:n_new]

    def keep(self, point: Array, outputs: Array, is_arbitrary: bool) -> None:
        if (key := self._key(point)) in self._seen:
            return
        self._seen.add(key)
        if math.isnan(value := float(self.goal.value(outputs))) and np.isnan(outputs).all():
            self.failures.append((self.n_asked, point))
            return
        if self._count == len(self._points):
            self._make_room()
        self._points[self._count], self._outputs[self._count] = point, outputs
        self._count += 1
        self.n_kept += 1
        self.noise.read(outputs, is_arbitrary)
        if value < self.best.fun or not self.best.is_feasible:
            violation = self.goal.violation(outputs, self.noise.at(outputs))
            found = Solution(self.complete(point[None])[0].copy(), value, violation)
            if found.rank < self.best.rank:
                self.best, self.best_outputs = found, outputs

    def _key(self, point: Array) -> bytes:
        space = self._problem.space
        return (space.snap(self.complete(point[None])) if space.integer.any() else point).tobytes()

    def _make_room(self) -> None:
        self._count = min(self._count, _CAPACITY)
        self._points, self._outputs = (
            np.vstack([rows[-_CAPACITY:], np.empty((self._count + 16, rows.shape[1]))])
            for rows in (self._points, self._outputs)
        )

    def _read(self, reply: Reply) -> Array:
        outputs = self.goal.read(reply)
        outputs = np.where((self.goal.value(outputs) > self.ceiling)[:, None], math.nan, outputs)
        # An inequality that holds by an infinite margin is taken to hold by the widest one seen.
        if not (is_infinite := outputs == math.inf).any():
            return outputs
        finite = np.vstack([self.outputs, np.where(is_infinite, math.nan, outputs)])
        return np.where(is_infinite, np.fmax.reduce(finite, axis=0, initial=1.0), outputs)
