"""What the stages of ``auto`` know in common."""

import math
from typing import Any

import numpy as np

from ..._core.algorithm import Problem, Reply
from ..._core.arrays import Array
from ..direct.minima import MAX_MINIMA
from ..sqp import Descent

_SAME_PLACE = 1e-3
_SAME_BASIN = 0.02
_SIGNIFICANT = 1e-11
_POINTS_TO_TRUST_FLATNESS = 30  # per variable


class Findings:
    """The best point so far, and the local minima reached."""

    def __init__(self, problem: Problem) -> None:
        space = problem.space
        self.scales = np.ones(space.dim)
        """The typical size of each variable, in unit coordinates."""
        start = space.centre if problem.start is None else problem.start
        self.best = Descent(space.snap(start), math.nan, math.inf)
        self.n_points = 0
        self.last_gain = 0
        """How many points had been asked when the best value last fell by more than rounding."""
        self._minima: list[Descent] = []
        self._space = space
        self._places = np.empty((0, space.dim))
        self._at_last_gain = self.best
        self._first_value = math.nan

    @property
    def tolerance(self) -> Array:
        return self._space.tolerance(1e-12 * self.sizes_at(self.best.point))

    @property
    def value_to_beat(self) -> float:
        return self.best.fun if self.best.rank[:2] == (False, 0) else math.inf

    def sizes_at(self, point: Array) -> Array:
        """Return the size of each variable at a point, which loose bounds may far overstate."""
        space = self._space
        least = np.minimum(1 / space.scale, self.scales)
        magnitudes = np.maximum(np.abs(space.origin / space.scale + point), least)
        if_open = np.maximum(self.scales, np.abs(point))
        return np.where(space.open, if_open, np.minimum(10 * magnitudes, 1))

    def window(self, attempt: int = 0) -> tuple[Array, Array]:
        """Return the bounds or, where they are missing, limits round the best point.

        Until some point has a value, those widen with each attempt.
        """
        space, centre = self._space, self.best.point
        widening = 2.0 ** min(attempt, 200) if math.isnan(self.best.fun) else 1.0
        reach = 2 * widening * np.maximum(np.abs(centre), self.scales)
        lower = np.where(space.open, np.maximum(centre - reach, space.unit_lower), 0.0)
        return lower, np.where(space.open, np.minimum(centre + reach, space.unit_upper), 1.0)

    def watch(self, points: Array, reply: Reply) -> None:
        """Take note of the answer to a request."""
        self.n_points += len(points)
        if not len(points) or (reply.fun >= self.value_to_beat).all():
            return
        found = Descent.best_of(points, reply)
        if found.rank < self.best.rank:
            self.best = found._replace(point=self._space.snap(found.point))
            if math.isnan(self._first_value):
                self._first_value = found.fun
            if is_a_gain(found, self._at_last_gain, self.sizes_at(found.point)):
                self.last_gain, self._at_last_gain = self.n_points, found

    def add_minimum(self, end: Descent) -> None:
        """Remember where a local search ended."""
        distances = self.distances(end.point)
        if distances.size and distances.min() < _SAME_PLACE:
            nearest = int(distances.argmin())
            both = (end, self._minima[nearest])
            at_rest = [found for found in both if found.converged]
            self._minima[nearest] = min(both, key=lambda found: found.rank)._replace(
                converged=bool(at_rest), is_flat=all(found.is_flat for found in at_rest)
            )
        else:
            self._minima.append(end)
            self._places = np.vstack([self._places, end.point])

    def distances(self, point: Array) -> Array:
        """Return how far a point is from each minimum, along the variable that differs most."""
        offsets = np.abs(self._places - point) / np.maximum(self.scales, np.abs(point))
        return offsets.max(axis=1, initial=0.0)

    def is_old_news(self, point: Array, value: float) -> bool:
        """Say whether a point lies by a known minimum and does not beat it."""
        nearby = np.flatnonzero(self.distances(point) < _SAME_BASIN)
        known = [self._minima[i] for i in nearby if self._minima[i].violation == 0]
        return any(minimum.fun <= value + _SIGNIFICANT * abs(value) for minimum in known)

    def is_best_at_rest(self) -> bool:
        """Say whether a local search converged to the best point, or to one as good."""
        return bool(self._ends_like_the_best())

    def is_best_confirmed(self) -> bool:
        """Say so only on firm evidence, as a user will take the answer for a local minimum.

        Finite differences see no slope on a step of the function either, and where values have a
        large offset, one that is as good to eight digits may be far off.
        """
        is_quiet = self.n_points - self.last_gain >= _POINTS_TO_TRUST_FLATNESS * self._space.dim
        slack = 1e-6 * abs(self._first_value - self.best.fun)
        return any(
            (is_quiet or not end.is_flat) and (is_near or end.fun - self.best.fun <= slack)
            for end, is_near in self._ends_like_the_best()
        )

    def _ends_like_the_best(self) -> list[tuple[Descent, bool]]:
        """Return the converged ends at the best point or as good, and whether each is at it."""
        nearby = (self.distances(self.best.point) < _SAME_PLACE).tolist()
        return [
            (minimum, is_near)
            for minimum, is_near in zip(self._minima, nearby, strict=True)
            if minimum.converged and (is_near or not _beats(self.best, minimum, 1e-8))
        ]

    def report_minima(self, best_x: Array, best_fun: float) -> dict[str, Any]:
        """Return the result fields ``xl`` and ``funl``: the answer, then other converged ends."""
        if math.isnan(best_fun):
            return {"xl": np.empty((0, best_x.size)), "funl": np.empty(0)}
        is_apart = self.distances(self._space.to_unit(best_x)) > _SAME_PLACE
        others = [
            minimum
            for minimum, apart in zip(self._minima, is_apart, strict=True)
            if apart and minimum.converged and minimum.violation == 0
        ]
        others = sorted(others, key=lambda minimum: minimum.fun)[: MAX_MINIMA - 1]
        points = np.reshape([minimum.point for minimum in others], (len(others), self._space.dim))
        return {
            "xl": np.vstack([best_x, self._space.to_user(points)]),
            "funl": np.array([best_fun, *(minimum.fun for minimum in others)]),
        }


def is_a_gain(found: Descent, other: Descent, sizes: Array) -> bool:
    """Say whether one point beats another by more than rounding, in value and in place."""
    has_moved = bool((np.abs(found.point - other.point) > 1e-9 * sizes).any())
    return (has_moved or other.rank[:2] != (False, 0)) and _beats(found, other, _SIGNIFICANT)


def _beats(found: Descent, other: Descent, margin: float) -> bool:
    if found.violation or found.rank[:2] != other.rank[:2]:
        return (found.rank[0], found.violation) < (other.rank[0], other.violation * (1 - 1e-3))
    return found.fun < other.fun - margin * abs(other.fun)
