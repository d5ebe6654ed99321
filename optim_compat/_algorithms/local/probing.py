"""Finding a model search's noise, from points right beside its centre."""

import math

import numpy as np

from ..._core.algorithm import Steps
from ..noise import EPSILON
from .model import length
from .plan import Plan
from .region import Region
from .samples import Samples

_DISTANCE = 1e-4  # in radii: the model explains nearly all of a smooth change so near
_FARTHEST = 0.05
_UNEXPLAINED = 10 * _DISTANCE  # of the model's variation; a larger error may be noise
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
        self._distance = _DISTANCE
        self._variation = self._size = math.inf
        self._n_asked, self._widest = 0, 0.0

    def is_due(self, plan: Plan, level: float) -> bool:
        """Say whether to probe after a failed step, at a centre whose value is `level`."""
        is_near_floor, log_radius = plan.is_within(_NEAR_THE_FLOOR), self._region.log_radius
        if not self._noise.is_scattered:
            self._widest = max(self._widest, log_radius)
            has_fallen = plan.variation < self._variation / _FALL_OF_VARIATION
            return not is_near_floor and (has_fallen or log_radius < self._widest - _FALL_OF_RADIUS)
        waited = self._samples.n_asked - self._n_asked > _POINTS_BETWEEN * self._samples.real.size
        is_unsure = self._noise.n_probes < _ENOUGH or waited
        matters = is_near_floor or plan.promise < plan.error
        return abs(level) < self._size / _FALL_OF_VALUE or (matters and is_unsure)

    def probe(self, plan: Plan, value: float) -> Steps[None]:
        """Compare `value`, which was seen at the centre, with the value beside it."""
        region, noise, samples, model = self._region, self._noise, self._samples, plan.model
        self._variation, self._size, self._n_asked = plan.variation, abs(value), samples.n_asked
        self._widest = region.log_radius
        has_steps = self._distance > _DISTANCE
        while True:
            u = self._rng.standard_normal(samples.real.size)
            point = region.point_along(u * (self._distance / length(u)))
            expected = model.change(z := region.locate(point))
            change = float((yield from samples.ask(point[None]))[0]) - value
            noise.read(value + change, is_arbitrary=True)
            is_explained = noise.is_rounded or abs(expected) < _ROUNDINGS * EPSILON * abs(value)
            if change or is_explained or self._distance > _FARTHEST:
                break
            self._distance, has_steps = 10 * self._distance, True
        if not change or not 0 < (error := abs(change - expected) / math.sqrt(2)) < math.inf:
            return
        if has_steps:  # of a height that the digits do not show
            noise.add_probe(value, _ERROR_PER_STEP * abs(change), is_step=True)
            self._distance = max(self._distance / 10, _DISTANCE)
        elif noise.is_scattered:
            noise.add_probe(value, error)
            samples.keep(point, value + change, is_arbitrary=True)
        elif error > _UNEXPLAINED * (plan.variation + length(model.gradient)) + self._rounding(
            value
        ):
            further = float((yield from samples.ask(region.point(2 * z)[None]))[0]) - value
            if _CONFIRMED * error < (bend := abs(further - 2 * change) / math.sqrt(6)) < math.inf:
                noise.add_probe(value, error)
                noise.add_probe(value, bend)

    def _rounding(self, value: float) -> float:
        return self._noise.spacing(value) or _ROUNDINGS * self._noise.at(value)
