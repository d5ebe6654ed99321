"""Values that span many orders of magnitude, which no quadratic can follow.

A search leaves such a wall behind by longer and longer steps, and then begins anew, as its points
and Hessians would swamp all later ones.
"""

from collections import deque

import numpy as np

from ...._core.algorithm import Steps
from ...._core.arrays import Array
from .opening import TOO_STEEP
from .plan import Plan
from .quadratic import length
from .region import Region
from .samples import Samples

_CLIFF = 1e6  # variations; a greater rise would ruin the models
_FALL = 30  # times, since the start or the last attempt, before steps are lengthened
_LONG_STEPS = 3  # in a row, which together must have halved the merit
_LEFT_BEHIND = 100  # times that the merit falls in the longer steps
_DROP = 1e3  # times by which a plateau stands above all lower values, as a penalty does


class Walls:
    """Watches a search's positive merits, and says where it should start again."""

    def __init__(self, samples: Samples, region: Region) -> None:
        self._samples, self._region, self._goal = samples, region, samples.goal
        self._top = samples.outputs[0].copy()
        self._plateau = float(self._goal.value(self._top))
        self._trail: deque[tuple[Array, Array]] = deque(maxlen=_LONG_STEPS + 1)
        self._n_long = 0

    def ceiling(self, plan: Plan) -> float:
        """Return the value above which a point stands too far above the others to be real."""
        goal, values = self._goal, self._goal.value(self._samples.outputs)
        slope = plan.models.gradient[0] if goal.is_constrained else plan.slope
        variation = plan.variation + plan.error + length(slope)
        cliff = max(float(goal.value(plan.models.level)) + _CLIFF * variation, float(values[0]))
        return min(cliff, TOO_STEEP * (float(np.fmax.reduce(np.abs(values))) + variation))

    def below_a_plateau(self) -> Array | None:
        """Return the lowest point, if the start was on a plateau far above it."""
        if not self._goal.leaves_walls:
            return None
        values, plateau = self._goal.value(self._samples.outputs), self._plateau
        if not (np.abs(values) * _DROP < plateau).any():
            return None
        self._plateau = 0.0
        others = np.abs(values[np.abs(values - plateau) > plateau / 2])
        is_clear = others.max() * _DROP < plateau
        return self._samples.points[np.nanargmin(values)] if is_clear else None

    def down_a_wall(self, plan: Plan) -> Steps[Array | None]:
        """Lengthen steps that keep gaining; return their end if the models are left behind."""
        if not self._goal.leaves_walls:
            return None
        merit_of, point = self._goal.merit, self._region.centre
        self._trail.append((point, plan.models.level))
        self._n_long = self._n_long + 1 if plan.is_long else 0
        (earlier, outputs), first = self._trail[0], float(merit_of(plan.models.level))
        if self._n_long < _LONG_STEPS or not 0 < _FALL * first < merit_of(self._top):
            return None
        if not 2 * first < merit_of(outputs):
            return None
        self._top, step, merit = plan.models.level, point - earlier, first
        while True:
            trial = self._region.snap(point + step)
            outputs = (yield from self._samples.evaluate(trial[None]))[0]
            if not 0 < (found := float(merit_of(outputs))) < merit / 2:  # below 0, ratios mislead
                break
            point, merit, step = trial, found, 2 * step
        return point if _LEFT_BEHIND * merit < first else None
