"""Steps back to feasible points.

The steps of a search aim at the limits, and land on either side. So now and then a short step aims
just inside, and a run that is cut off has a feasible point close to the search's centre. The same
step mends a point at which `keep_feasible` spared the objective.
"""

import math

import numpy as np

from ...._core.algorithm import Steps
from ...._core.arrays import Array
from .plan import Plan
from .quadratic import Quadratics, lengths
from .region import Region
from .samples import Samples
from .step import best_step
from .subproblem import violations

# The margin inside an inequality: its error, and the error that a step of this length may have.
_MARGIN_IN_ERRORS, _MARGIN_PER_DISTANCE = 1.5, 0.2
_FARTHEST = 0.5  # radii
_ROOM = 100  # times the distance to the limits; in a ball of this size the step is solved precisely
_MOST_TRIES = 3
_WORTH = 3  # promises or errors, by which the best feasible point must trail the centre
# The points to wait, beyond one per variable: per try of the last time, and per point so far.
_WAIT_PER_TRY, _WAIT_PER_POINT = 3, 0.1


class Restorer:
    """Decides when a feasible point is worth some evaluations, and finds one."""

    def __init__(self, samples: Samples, region: Region) -> None:
        self._samples, self._region, self._goal = samples, region, samples.goal
        self._began, self._n_tries = 0, 1

    def is_due(self, plan: Plan) -> bool:
        """Say whether a run that ended now would return a point far worse than the centre."""
        samples, best, level = self._samples, self._samples.best, plan.models.level
        wait = samples.free.size + _WAIT_PER_TRY * self._n_tries + _WAIT_PER_POINT * samples.n_asked
        if not self._goal.is_constrained or samples.n_asked - self._began < wait:
            return False
        merit = float(self._goal.merit(level))
        lag = best.fun - merit if best.is_feasible else math.inf
        is_in_reach = merit - level[0] <= 1.01 * plan.promise + _WORTH * plan.error
        return bool(is_in_reach) and lag > _WORTH * max(plan.promise, plan.error)

    def from_the_centre(self, plan: Plan) -> Steps[None]:
        """Find a feasible point close to the centre."""
        self._began = self._samples.n_asked
        yield from self.from_point(plan, self._region.centre, plan.models.level)
        self._n_tries = self._samples.n_asked - self._began

    def from_point(self, plan: Plan, point: Array, outputs: Array) -> Steps[Array]:
        """Step inside from a point with these outputs, and return those of the last try."""
        samples, noise = self._samples, self._samples.noise
        for _ in range(_MOST_TRIES):
            if (inside := self.inside(plan, point, outputs)) is None:
                break
            point = inside
            outputs = (yield from samples.evaluate(point[None]))[0]
            if np.isnan(outputs).all():
                break
            if not (math.isnan(outputs[0]) or self._goal.violation(outputs, noise.at(outputs))):
                break
        return outputs

    def inside(self, plan: Plan, point: Array, outputs: Array) -> Array | None:
        """Return the nearest point that should be feasible, unless it is known or far off."""
        noise, region = self._samples.noise, self._region.moved_to(point)
        z = self._region.locate(point)
        models = plan.models.about(z)
        is_believed = ~noise.scattered & ~np.isnan(outputs)
        models = models._replace(level=np.where(is_believed, outputs, models.level))
        limits, distance = _with_margins(models, noise.at(models.level), plan.program.n_equalities)
        if not 0 < distance < _FARTHEST:
            return None
        nearness = Quadratics(np.zeros(1), np.zeros((1, z.size)), np.eye(z.size)[None])
        program = plan.program._replace(functions=nearness.joined(limits), scale=0.0)
        point = best_step(program, region, plan.edges.about(z), min(_ROOM * distance, 1))
        return None if self._samples.is_known(point) else point


def _with_margins(models: Quadratics, errors: Array, n_equalities: int) -> tuple[Quadratics, float]:
    """Return the constraints with their inequalities tightened, and about how far off those are."""
    limits = models.rows(slice(1, None))
    slopes = lengths(limits.gradient)

    def distance_to(level: Array) -> float:
        return float(np.fmax.reduce(np.abs(violations(level, n_equalities)) / slopes, initial=0.0))

    margins = (
        _MARGIN_IN_ERRORS * errors[1:] + _MARGIN_PER_DISTANCE * distance_to(limits.level) * slopes
    )
    margins[margins.size - n_equalities :] = 0
    return limits._replace(level=limits.level - margins), distance_to(limits.level - margins)
