"""Geometry steps: points that are chosen to improve the models, and not to lower the merit."""

import math

import numpy as np

from ...._core.arrays import Array
from .fitting import Fitter
from .goals import Goal
from .plan import Plan
from .quadratic import length
from .region import Region

_THIN = 0.05  # the least sum of the points' squares in any direction that is enough for a model
_RADIUS = 0.6  # further out, a sample says less of the slope and more of higher terms
_ROUND_THE_TRIAL, _SHORTEST_REACH = 0.3, 0.1  # a share of the step's length, and the least length


class GeometrySteps:
    """Chooses such points for one search."""

    def __init__(
        self, goal: Goal, region: Region, fitter: Fitter, rng: np.random.Generator
    ) -> None:
        self._goal, self._region, self._fitter, self._rng = goal, region, fitter, rng

    def is_poised(self) -> bool:
        """Say whether the nearby points spread far enough in every direction."""
        return bool(self._fitter.spread()[0][0] > _THIN)

    def round_the_centre(self, plan: Plan, count: int) -> list[Array]:
        """Return points downhill in the directions with the fewest data, or in random ones."""
        if count <= 0:
            return []
        (spread, axes), points, models = self._fitter.spread(), [], plan.models
        for i in range(count):
            is_thin = i < spread.size and spread[i] < 1
            u = axes[:, i] if is_thin else self._rng.standard_normal(spread.size)
            u = u * (_RADIUS / length(u))
            ahead, behind = (self._goal.gain(models.level, models.gradient @ v) for v in (u, -u))
            u = u if ahead > behind else -u
            if plan.edges.level.size and plan.edges.at(u).min() < min(0, plan.edges.at(-u).min()):
                u = -u
            points.append(self._region.point_along(u))
        return points

    def round_the_trial(self, plan: Plan, count: int) -> list[Array]:
        """Return points in orthogonal directions, which give the slopes at the next centre."""
        region, n = self._region.moved_to(plan.trial), plan.trial.size
        bases = np.linalg.qr(self._rng.standard_normal((math.ceil(count / n), n, n)))[0]
        radius = _ROUND_THE_TRIAL * max(plan.reach, _SHORTEST_REACH)
        return [region.point_along(radius * u) for u in bases.reshape(-1, n)[:count]]
