"""Finding the noise of a model search's outputs, from points right beside its centre."""

import math

import numpy as np

from ...._core.algorithm import Steps
from ...._core.arrays import Array
from ...noise import EPSILON
from .plan import Plan
from .quadratic import length
from .region import Region
from .samples import Samples

_DISTANCE = 1e-4  # in radii: the models explain nearly all of a smooth change so near
_FARTHEST = 0.05
# With several outputs, steps are often far shorter than the radius, so even faint noise matters.
_NEARER = 1e-3  # times that distance, until the region has shrunk by as much
_CLOSE = 0.03  # radii
_UNEXPLAINED = 10  # times a model's variation over that distance; a larger error may be noise
_CONFIRMED = 1 / 30  # of that error, by which a second point must leave the line; a kink does not
_FALL_OF_VARIATION = 100  # after which noise too small for the last probe may matter
_FALL_OF_RADIUS = math.log(10)  # likewise, as a model of unseen noise goes on varying
_FALL_OF_VALUE = 10  # after which it must be seen whether the noise fell too
_NEAR_THE_FLOOR = 3  # floors of variation, within which the noise decides every step
_ENOUGH = 4  # probes for a first estimate; more follow now and then
_POINTS_BETWEEN = 5  # per variable
_ERROR_PER_STEP = 0.15  # of the first change that is seen, which is often several steps
_ROUNDINGS = 30  # errors that the arithmetic alone may explain


class Prober:
    """Decides when a probe is worth an evaluation, and tells the samples' `noise` what it shows."""

    def __init__(self, samples: Samples, region: Region, rng: np.random.Generator) -> None:
        self._samples, self._noise, self._region, self._rng = samples, samples.noise, region, rng
        self._distance, self.has_probed = _DISTANCE, False
        self._has_steps = np.zeros(samples.goal.offsets.size, dtype=bool)
        self._variation = self._size = math.inf
        self._n_asked, self._widest = 0, 0.0

    def is_due(self, plan: Plan) -> bool:
        """Say whether to probe after a failed step."""
        is_near_floor, log_radius = plan.is_within(_NEAR_THE_FLOOR), self._region.log_radius
        if self._region.spacing.all():  # no point is right beside another
            return False
        if not self._noise.is_scattered:
            self._widest = max(self._widest, log_radius)
            has_fallen = plan.variation < self._variation / _FALL_OF_VARIATION
            return not is_near_floor and (has_fallen or log_radius < self._widest - _FALL_OF_RADIUS)
        waited = self._samples.n_asked - self._n_asked > _POINTS_BETWEEN * self._samples.free.size
        is_unsure = self._noise.n_probes < _ENOUGH or waited
        matters = is_near_floor or plan.promise < plan.error
        size = abs(self._samples.goal.value(plan.models.level))
        return bool(size < self._size / _FALL_OF_VALUE) or (matters and is_unsure)

    def is_needed_before(self, reach: float) -> bool:
        """Say whether to probe before a step so short that unknown noise would ruin the models."""
        is_tried = self._samples.goal.shortest_step < _CLOSE
        return is_tried and reach < _CLOSE and not (self.has_probed or self._region.spacing.all())

    def probe(self, plan: Plan, seen: Array) -> Steps[None]:
        """Compare the outputs that were `seen` at the centre with those beside it."""
        self._variation, self._size = plan.variation, abs(float(self._samples.goal.value(seen)))
        self._n_asked, self._widest = self._samples.n_asked, self._region.log_radius
        return self.measure(plan, seen)

    def measure(self, plan: Plan, seen: Array) -> Steps[None]:
        """Find each output's own noise."""
        region, noise, samples, models = self._region, self._noise, self._samples, plan.models
        self._has_steps &= self._distance > _DISTANCE
        self.has_probed, nearer = True, 1.0
        if seen.size > 1 and self._distance == _DISTANCE:
            nearer = min(_NEARER * math.exp(-min(region.log_radius, 0)), 1)
        arithmetic = _ROUNDINGS * (noise.floor + EPSILON * noise.sizes(seen))
        while True:
            u = self._rng.standard_normal(samples.free.size)
            point = region.point_along(u * (nearer * self._distance / length(u)))
            expected = models.change(z := region.locate(point))
            outputs = (yield from samples.ask(point[None]))[0]
            noise.read(outputs, is_arbitrary=True)
            change = outputs - seen
            is_stuck = (change == 0) & ~noise.rounded & (np.abs(expected) >= arithmetic)
            is_stuck &= (samples.goal.sensitivities != 0) & (expected != 0)
            is_stuck &= not region.integers.size  # an output may depend on those alone
            if not is_stuck.any() or self._distance > _FARTHEST:
                break
            self._distance *= 10 if nearer == 1 else 1
            nearer = 1.0
            self._has_steps |= is_stuck
        errors = np.where(change != 0, np.abs(change - expected) / math.sqrt(2), math.nan)
        if not (errors > 0).any():
            return
        sizes = plan.variation + length(plan.slope) if seen.size == 1 else models.sizes()
        rounding = np.where(noise.rounded, noise.spacing(seen), arithmetic)
        is_suspect = errors > _UNEXPLAINED * nearer * self._distance * sizes + rounding
        # Steps have a height that the digits do not show.
        errors = np.where(self._has_steps, _ERROR_PER_STEP * np.abs(change), errors)
        if (
            is_known := self._has_steps | noise.scattered | (is_suspect & noise.is_scattered)
        ).any():
            noise.add_probe(seen, np.where(is_known, errors, math.nan), self._has_steps)
            if not self._has_steps.any():
                samples.keep(point, outputs, is_arbitrary=True)
            self._distance = max(self._distance / 10, _DISTANCE)
        elif is_suspect.any():
            further = (yield from samples.ask(region.point(2 * z)[None]))[0] - seen
            bends = np.abs(further - 2 * change) / math.sqrt(6)
            is_confirmed = is_suspect & (bends > _CONFIRMED * errors)
            noise.add_probe(seen, np.where(is_confirmed, errors, math.nan))
            noise.add_probe(seen, np.where(is_confirmed, bends, math.nan))
