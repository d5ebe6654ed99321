"""A descent without derivatives: steps to the minimum of a model, in a region where it holds."""

import math
from collections.abc import Callable

import numpy as np

from ..._core.algorithm import END_OF_ITERATION, Problem, Steps
from ..._core.arrays import Array
from ..noise import Noise
from ..relay import quietly
from ..solution import Derivatives, Solution
from ..sqp import FARTHEST
from .course import Course
from .model import length
from .opening import open_search
from .plan import Plan
from .probing import Prober
from .region import Region
from .samples import Samples
from .tracking import Tracker

_MAX_VARIABLES = 30  # beyond this a fit takes milliseconds, and differences do as well

# The shares of its promise that a step must keep to count as good, and to widen the region.
_GOOD, _VERY_GOOD = 0.1, 0.7
_GROWTH, _SHRINKAGE, _SHRINKAGE_IF_SHORT = 2.0, 0.6, 0.3
_BLUNDER, _SHRINKAGE_IF_BLUNDER = 10, 0.7  # a rise of so many promises shrinks the region at once
_OTHER_RADII = (2.0, 0.4, 4.0)  # of further steps, for idle workers

_THIN = 0.05  # the least sum of the points' squares in any direction that is enough for a model
_SAMPLING_RADIUS = 0.6  # further out, a sample says less of the slope and more of higher terms

_NEAR_THE_FLOOR = 10  # floors of variation, within which points that gain nothing count as idle
_EXPLAINED, _UNEXPLAINED = 2, 5  # errors by which a prediction misses
# Beyond so many floors, even small misses may shift the model's minimum, and an estimated answer.
_WIDE, _STRICTNESS_IF_WIDE = 2, 3
_NOISY_GROWTH, _NOISY_SHRINKAGE = 1.3, 0.8  # gentle, as one miss says little
_SAMPLES_PER_VISIT = 4  # of the model's minimum, which gains too little to see, but does gain
_IDLENESS_IF_BLIND = 0.3  # of a point, so that the region has time to grow

_RESHAPING = 0.3  # how far the region takes the Hessian's shape in n steps,
_FASTEST_RESHAPING = 0.25  # and at most in one round
_GREATEST_LOG_RATIO = 4  # of one curvature to the mean; beyond it the fit is not believed
_FLAT_IN_PROMISES, _FLAT_IN_VARIATIONS = 0.01, 1e-8  # curvatures below these are all alike

_CLIFF = 1e6  # variations; a greater rise would ruin the model, so it counts as a failure
_SQUEEZE = 0.7  # of the region towards a failure, so that it comes to lie along the edge


def can_model(problem: Problem) -> bool:
    """Say whether a model search suits the problem."""
    n_real = int(np.count_nonzero(~problem.space.integer))
    return 0 < n_real <= _MAX_VARIABLES and not problem.constraints and not problem.has_gradient


class ModelSearch:
    """Descends over the real variables from a start that has a value.

    Attributes
    ----------
    is_certain
        Whether it ended at a minimum that the model describes well.
    """

    def __init__(
        self,
        problem: Problem,
        start: Solution,
        steps: Array,
        tolerance: Array,
        noise: Noise,
        rng: np.random.Generator,
        is_noisy: bool,
    ) -> None:
        self._samples = Samples(problem, start, noise)
        self._noise, self._rng, real = noise, rng, self._samples.real
        self._n, self._steps, self._tolerance = real.size, steps[real], tolerance[real]
        self._lower = np.maximum(problem.space.unit_lower[real], -FARTHEST)
        self._upper = np.minimum(problem.space.unit_upper[real], FARTHEST)
        self._is_noisy, self._has_opened, self.is_certain = is_noisy, False, False
        self._n_repairs = 0

    @property
    def best(self) -> Solution:
        """The lowest point or, if values scatter, the one with the lowest estimate."""
        best = self._centre.best() if self._has_opened else self._samples.best
        if not (noise := self._noise).is_found:
            return best
        return best._replace(noise=float(noise.at(best.fun)), is_scattered=noise.is_scattered)

    def is_nearly_there(self) -> bool:
        return self._has_opened and self._course.is_nearly_there()

    def is_crawling(self) -> bool:
        return self._has_opened and self._course.is_crawling()

    def derivatives(self, point: Array) -> Derivatives | None:
        return self._centre.derivatives(point) if self._has_opened else None

    def run(self, should_end: Callable[[Solution], bool]) -> Steps[Solution]:
        """Search; `should_end` says of the best point after each iteration whether to give up."""
        return quietly(self._run(should_end))

    def _run(self, should_end: Callable[[Solution], bool]) -> Steps[Solution]:
        samples = self._samples
        sides = yield from open_search(samples, self._steps, self._lower, self._upper, self._rng)
        if (samples.values == samples.values[0]).all():
            return self.best._replace(converged=len(samples.values) > 1, is_flat=True)
        region = Region(samples.best.point[samples.real], sides, self._lower, self._upper)
        self._region: Region = region
        self._centre: Tracker = Tracker(samples, region, self._is_noisy)
        self._course: Course = Course(samples, region, self._steps, self._tolerance)
        self._prober, self._has_opened = Prober(samples, region, self._rng), True
        while (model := self._centre.fit()) and (plan := Plan.make(model, region, self._error())):
            self._course.note_plan(plan, self._centre.level)
            if self._course.has_settled():
                is_at_rest = self._course.is_clear_of_failures()
                self.is_certain = is_at_rest and self._course.is_in_a_bowl()
                return self.best._replace(converged=is_at_rest)
            n_asked = samples.n_asked
            yield from self._iterate(plan)
            if samples.n_asked > n_asked:
                yield END_OF_ITERATION
                if should_end(self.best):
                    break
        return self.best

    def _error(self, above: float = 0.0) -> float:
        return float(self._noise.at(self._centre.level + above))

    def _iterate(self, plan: Plan) -> Steps[None]:
        """Try the model's step. If that fails, improve the model's data or else shrink."""
        is_good, factor, n_asked = False, 1.0, self._samples.n_asked
        self._failures: list[Array] = []
        if plan.is_worth_trying:
            is_good, factor = yield from self._step(plan)
        if not is_good:
            has_sampled = self._samples.n_asked > n_asked + 1
            if self._prober.is_due(plan, self._centre.level):
                yield from self._prober.probe(plan, self._centre.seen)
                plan = plan._replace(error=self._error())
            factor *= yield from self._recover(plan, has_sampled)
        n_points = self._samples.n_asked - n_asked
        if self._course.is_blind(plan.error) and not self._failures:
            factor = _GROWTH
            self._course.n_idle += _IDLENESS_IF_BLIND * max(n_points, 1)
        elif plan.is_within(_NEAR_THE_FLOOR) or self._is_noise_bound(plan):
            self._course.n_idle += max(n_points, 1)
        self._reshape(plan, factor, n_points)

    def _is_noise_bound(self, plan: Plan) -> bool:
        return plan.is_within(1) or (self._noise.is_found and plan.promise < plan.error)

    def _step(self, plan: Plan) -> Steps[tuple[bool, float]]:
        """Return whether the step was good, and by what factor to scale the region."""
        level, error, n_wanted = self._centre.level, plan.error, self._samples.n_wanted
        radii = _OTHER_RADII[: n_wanted // 2] if plan.is_long else ()
        points = [plan.trial, *(self._region.minimize(plan.model, plan.spectrum, r) for r in radii)]
        points += self._spread_out(plan, n_wanted - len(points))
        values = yield from self._evaluate(plan, points)
        self._n_repairs += n_wanted - 1 - len(radii)
        steps = np.fmin(values[: 1 + len(radii)], math.inf).tolist()
        if (winner := steps.index(min(steps))) and steps[winner] < level - _EXPLAINED * error:
            return True, radii[winner - 1]
        if math.isnan(gain := level - float(values[0])):  # it has yet to come
            return True, 1.0
        ratio = (gain + error) / (plan.promise + error)
        if ratio <= _GOOD or gain < -error / 2:
            is_blunder = -gain > _BLUNDER * max(plan.promise, _EXPLAINED * error)
            return False, _SHRINKAGE_IF_BLUNDER if is_blunder else 1.0
        if ratio > _VERY_GOOD and plan.is_long:
            return True, _GROWTH
        if plan.is_short and not plan.is_within(_NEAR_THE_FLOOR):
            return True, max(_SHRINKAGE_IF_SHORT, 2 * plan.reach)
        return True, 1.0

    def _recover(self, plan: Plan, has_sampled: bool) -> Steps[float]:
        """Sample where the data are thin, if that may help; return how to scale the region."""
        if not (is_noise_bound := self._is_noise_bound(plan)):
            if self._n_repairs >= self._n or self._centre.spread()[0][0] > _THIN:
                self._n_repairs = 0
                return _SHRINKAGE_IF_SHORT if plan.is_short else _SHRINKAGE
            if has_sampled:
                return 1.0
        points = self._spread_out(plan, max(self._samples.n_wanted, self._centre.n_per_fit))
        self._n_repairs += (count := len(points))
        if is_noise_bound and self._noise.is_found and self._n_repairs >= _SAMPLES_PER_VISIT:
            count, self._n_repairs = max(count - 1, 1), 0
            points[count:] = [plan.trial]
        values = yield from self._evaluate(plan, points)
        if not is_noise_bound:
            return 1.0
        return self._factor_amid_noise(plan, points[:count], values[:count])

    def _factor_amid_noise(self, plan: Plan, points: list[Array], values: Array) -> float:
        """Keep the region as wide as the model allows, for then each sample tells the most."""
        predicted = [plan.model.change(z) for z in self._region.locate(np.array(points))]
        misses = np.sort(np.abs(values - self._centre.level - predicted))
        miss = misses[(np.count_nonzero(~np.isnan(misses)) - 1) // 2] / self._error(max(predicted))
        if self._is_noisy and not plan.is_within(_WIDE):
            miss *= _STRICTNESS_IF_WIDE
        if miss < _EXPLAINED or (plan.is_within(0.5) and miss < math.inf):
            return _NOISY_GROWTH
        is_too_wide = miss > _UNEXPLAINED and (miss == math.inf or not plan.is_within(1))
        return _NOISY_SHRINKAGE if is_too_wide else 1.0

    def _evaluate(self, plan: Plan, points: list[Array]) -> Steps[Array]:
        ceiling = self._centre.level + _CLIFF * (plan.variation + plan.error)
        ceiling = max(ceiling, self._course.first_value)
        values = yield from self._samples.evaluate(np.array(points), ceiling, may_lag=True)
        for point, value in zip(points, values.tolist(), strict=True):
            self._course.note_value(value)
            if value == math.inf:
                self._failures.append(point)
        return values

    def _spread_out(self, plan: Plan, count: int) -> list[Array]:
        """Return points downhill in the directions with the fewest data, or in random ones."""
        if count <= 0:
            return []
        (spread, axes), points = self._centre.spread(), []
        for i in range(count):
            u = axes[:, i] if i < self._n and spread[i] < 1 else self._rng.standard_normal(self._n)
            size = math.copysign(_SAMPLING_RADIUS / length(u), -plan.model.gradient @ u)
            points.append(self._region.point_along(size * u))
        return points

    def _reshape(self, plan: Plan, factor: float, n_points: int) -> None:
        """Scale the region, and draw it towards the Hessian's shape or away from failures."""
        curvatures, directions = plan.spectrum
        flat = _FLAT_IN_PROMISES * plan.promise + _FLAT_IN_VARIATIONS * plan.variation + plan.error
        logs = np.log(np.abs(curvatures) + (flat + 1e-300))
        logs = np.minimum(logs.sum() / self._n - logs, _GREATEST_LOG_RATIO)
        logs = np.maximum(logs, -_GREATEST_LOG_RATIO)
        rate = min(_RESHAPING / self._n * math.sqrt(max(n_points - 1, 1)), _FASTEST_RESHAPING)
        rate *= not self._failures
        shape = np.exp(rate * (logs - logs.sum() / self._n))
        self._region.stretch(directions, curvatures, shape, factor)
        for point in self._failures[: self._n]:
            self._region.squeeze(point, _SQUEEZE)
