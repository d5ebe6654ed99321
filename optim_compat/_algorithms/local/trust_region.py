"""A descent without derivatives: steps to the minimum of a model, in a region where it holds.

The region's radius is 1 in the model's coordinates. An error is the noise of one value, and the
variation is how much the model changes over the region.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core.algorithm import END_OF_ITERATION, Problem, Steps
from ..._core.arrays import Array
from ..noise import Noise
from ..relay import quietly
from ..solution import Derivatives, Solution
from ..sqp import FARTHEST
from .model import Quadratic, length
from .opening import open_search
from .probing import Prober
from .region import Region, decompose
from .samples import Samples
from .tracking import Tracker

_MAX_VARIABLES = 30  # beyond this a fit takes milliseconds, and differences do as well

# A step is tried if it promises this many errors, and is this many radii long.
_LEAST_PROMISE, _SHORTEST = 0.2, 0.03
# The shares of its promise that a step must keep to count as good, and to widen the region.
_GOOD, _VERY_GOOD = 0.1, 0.7
_LONG, _SHORT = 0.7, 0.35  # steps, in radii
_GROWTH = 2.0
_SHRINKAGE, _SHRINKAGE_IF_SHORT = 0.6, 0.3
_BLUNDER, _SHRINKAGE_IF_BLUNDER = 10, 0.7  # a rise of so many promises shrinks the region at once
_OTHER_RADII = (2.0, 0.4, 4.0)  # of further steps, for idle workers

_RESHAPING = 0.3  # how far the region takes the Hessian's shape in n steps,
_FASTEST_RESHAPING = 0.25  # and at most in one round
_GREATEST_LOG_RATIO = 4  # of one curvature to the mean; beyond it the fit is not believed

_THIN = 0.05  # the least sum of the points' squares in any direction that is enough for a model
_SAMPLING_RADIUS = 0.6

_FLOOR = 12  # errors of variation, below which the region is too small to learn from
_NEAR_THE_FLOOR = 10  # times that
_EXPLAINED, _UNEXPLAINED = 2, 5  # errors by which a prediction misses
_NOISY_GROWTH, _NOISY_SHRINKAGE = 1.3, 0.8

_BLIND, _BLIND_WINDOW, _BLIND_GROWTH = 5, 4, 2.0
_CLIFF = 1e6  # variations; a greater rise would ruin the model, so it counts as a failure
_SQUEEZE = 0.7  # of the region towards a failure, so that it comes to lie along the edge
_RARE = 0.1  # a greater share of failures among the latest points means an edge, not a minimum

# A search is nearly there if its latest iterations, this many more than it has variables, gained a
# negligible share of its whole fall, and moved by a small share of its first steps.
_IDLE_TO_BE_THERE = 2  # points per variable with no gain, which amid noise say the same
_TRAIL, _NEGLIGIBLE, _STILL = 2, 1e-4, 0.03

# A minimum is smooth if the variation fell as at least this power of the radius, over such a span.
_LEAST_ORDER, _LOG_SHRINKAGE, _LONGEST_PATH = 1.5, math.log(100), 1000

_LOG_SHRINKAGE_OF_A_CRAWL, _STEPS_OF_A_CRAWL = math.log(30), 2  # the steps are per variable
_FEWEST_TO_CRAWL = 4  # variables; with fewer, a model adapts sooner than differences can

_PATIENCE, _PATIENCE_PER_VARIABLE = 8, 3  # points that gain nothing, before the search ends
_GAIN = 3  # errors
_PATIENCE_IF_SCATTERED = 3  # times that, as averaging goes on gaining unseen
_PATIENCE_IF_NOISY = 10  # likewise, if the answer is to be an estimate


def can_model(problem: Problem) -> bool:
    """Say whether a model search suits the problem."""
    n_real = int(np.count_nonzero(~problem.space.integer))
    return 0 < n_real <= _MAX_VARIABLES and not problem.constraints and not problem.has_gradient


class _Plan(NamedTuple):
    """What a model says of its region."""

    model: Quadratic
    spectrum: tuple[Array, Array]
    trial: Array
    reach: float
    promise: float
    variation: float
    error: float

    @property
    def is_worth_trying(self) -> bool:
        return self.promise > _LEAST_PROMISE * self.error and self.reach > _SHORTEST

    def is_within(self, floors: float) -> bool:
        return self.variation < floors * _FLOOR * self.error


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
        self._is_noisy = is_noisy
        self._tracker: Tracker | None = None
        self._n_idle = self._n_repairs = self._n_at_the_edge = 0
        self._failing, self._first_value = 0.0, start.fun
        self._trail: deque[tuple[int, Array, float]] = deque(maxlen=_TRAIL + self._n)
        self._log_radius = 0.0
        self._path: deque[tuple[float, float]] = deque(maxlen=_LONGEST_PATH)
        self._latest: _Plan | None = None
        self.is_certain = False

    @property
    def best(self) -> Solution:
        """The lowest point or, if values scatter, the one with the lowest estimate."""
        best = self._samples.best if self._tracker is None else self._tracker.best()
        if not (noise := self._noise).is_found:
            return best
        return best._replace(noise=float(noise.at(best.fun)), is_scattered=noise.is_scattered)

    def is_nearly_there(self) -> bool:
        """Say whether a search that is cut short now is at a minimum, for all a user could tell."""
        if (plan := self._latest) is None or self._failing > _RARE:
            return False
        (n_asked, place, level), (_, centre, latest) = self._trail[0], self._trail[-1]
        if self._samples.n_asked - n_asked < self._n + _TRAIL - 1:
            return False
        left = level - latest + plan.promise
        if self._is_blind(plan):
            return False
        if self._noise.is_found and left < _UNEXPLAINED * plan.error:
            is_still = not self._noise.is_scattered and self._is_still(plan, place, centre)
            return is_still or self._n_idle >= _PATIENCE + _IDLE_TO_BE_THERE * self._n
        return left < _NEGLIGIBLE * (self._first_value - latest) and self._is_still(
            plan, place, centre
        )

    def is_crawling(self) -> bool:
        """Say whether the region had to shrink far, and yet the minimum keeps lying beyond it."""
        has_shrunk = self._log_radius < -_LOG_SHRINKAGE_OF_A_CRAWL
        is_large = self._n >= _FEWEST_TO_CRAWL
        return (
            has_shrunk
            and is_large
            and self._n_at_the_edge > _STEPS_OF_A_CRAWL * self._n
            and not self._noise.is_found
        )

    def _is_smooth(self) -> bool:
        """Say whether the variation fell with the radius as in a bowl, and not as at a kink."""
        radius, variation = self._path[-1]
        for earlier_radius, earlier in reversed(self._path):
            if (shrinkage := earlier_radius - radius) > _LOG_SHRINKAGE:
                return variation < earlier * math.exp(-_LEAST_ORDER * shrinkage)
        return not self._noise.is_scattered

    def _is_still(self, plan: _Plan, place: Array, centre: Array) -> bool:
        moves = np.abs(centre - place) + np.abs(plan.trial - centre)
        return bool((moves < _STILL * self._steps).all())

    def derivatives(self, point: Array) -> Derivatives | None:
        return None if self._tracker is None else self._tracker.derivatives(point)

    def run(self, should_end: Callable[[Solution], bool]) -> Steps[Solution]:
        """Search; `should_end` says of the best point after each iteration whether to give up."""
        return quietly(self._run(should_end))

    def _run(self, should_end: Callable[[Solution], bool]) -> Steps[Solution]:
        samples = self._samples
        sides = yield from open_search(samples, self._steps, self._lower, self._upper, self._rng)
        if (samples.values == samples.values[0]).all():
            return self.best._replace(converged=len(samples.values) > 1, is_flat=True)
        self._region = Region(samples.best.point[samples.real], sides, self._lower, self._upper)
        self._tracker = self._centre = Tracker(samples, self._region, self._is_noisy)
        self._prober = Prober(samples, self._region, self._rng)
        self._last_gain = self._region.centre, samples.best.fun
        while (plan := self._plan()) is not None:
            self._latest = plan
            self._n_at_the_edge = self._n_at_the_edge + 1 if plan.reach > _LONG else 0
            self._path.append((self._log_radius, plan.variation))
            self._trail.append((samples.n_asked, self._region.centre, self._centre.level))
            if self._has_settled():
                is_at_rest = self._failing < _RARE
                self.is_certain = is_at_rest and plan.spectrum[0][0] > 0 and self._is_smooth()
                return self.best._replace(converged=is_at_rest)
            n_asked = samples.n_asked
            yield from self._iterate(plan)
            if samples.n_asked > n_asked:
                yield END_OF_ITERATION
                if should_end(self.best):
                    break
        return self.best

    def _plan(self) -> _Plan | None:
        if (model := self._centre.fit()) is None:
            return None
        spectrum = decompose(model.hessian)
        trial = self._region.minimize(model, spectrum)
        z = self._region.locate(trial)
        promise, reach = max(-model.change(z), 0.0), length(z)
        variation = float(np.abs(spectrum[0]).sum()) / (2 * self._n) + promise
        error = float(self._noise.at(self._centre.level))
        plan = _Plan(model, spectrum, trial, reach, promise, variation, error)
        return plan if math.isfinite(variation + reach) else None

    def _has_settled(self) -> bool:
        (place, level), region = self._last_gain, self._region
        is_lower = self._centre.level < level - _GAIN * self._noise.at(level)
        if is_lower and (np.abs(region.centre - place) > self._tolerance).any():
            self._last_gain, self._n_idle = (region.centre, self._centre.level), 0
        patience = _PATIENCE + _PATIENCE_PER_VARIABLE * self._n
        if self._noise.is_scattered:
            patience *= _PATIENCE_IF_NOISY if self._is_noisy else _PATIENCE_IF_SCATTERED
        return self._n_idle > patience or bool((region.extent <= self._tolerance).all())

    def _iterate(self, plan: _Plan) -> Steps[None]:
        """Try the model's step. If that fails, improve the model's data or else shrink."""
        is_good, factor, n_asked = False, 1.0, self._samples.n_asked
        self._failures: list[Array] = []
        if plan.is_worth_trying:
            is_good, factor = yield from self._step(plan)
        if not is_good:
            if self._prober.is_due(
                self._centre.level, plan.variation, plan.is_within(3), self._log_radius
            ):
                yield from self._prober.probe(plan.model, self._centre.seen, plan.variation)
                plan = plan._replace(error=float(self._noise.at(self._centre.level)))
            factor *= yield from self._recover(
                plan, has_sampled=self._samples.n_asked > n_asked + 2
            )
        n_points = self._samples.n_asked - n_asked
        if self._is_blind(plan):
            factor, self._n_idle = _BLIND_GROWTH, self._n_idle + 0.3 * n_points
        elif plan.is_within(_NEAR_THE_FLOOR) or (
            plan.promise < plan.error and self._noise.is_found
        ):
            self._n_idle += max(n_points, 1)
        self._log_radius += math.log(factor)
        self._reshape(plan, factor, n_points)

    def _is_blind(self, plan: _Plan) -> bool:
        """Say whether the latest values differ by little more than noise, which a model can fit."""
        if not self._noise.is_found or (self._region.extent > self._upper - self._lower).any():
            return False
        latest = self._samples.values[-(self._n + _BLIND_WINDOW) :]
        return bool(latest.max() - latest.min() < _BLIND * plan.error)

    def _step(self, plan: _Plan) -> Steps[tuple[bool, float]]:
        """Return whether the step was good, and by what factor to scale the region."""
        level, error, n_wanted = self._centre.level, plan.error, self._samples.n_wanted
        radii = _OTHER_RADII[: n_wanted // 2] if plan.reach > _LONG else ()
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
        if ratio > _VERY_GOOD and plan.reach > _LONG:
            return True, _GROWTH
        if plan.reach < _SHORT and not plan.is_within(_NEAR_THE_FLOOR):
            return True, max(_SHRINKAGE_IF_SHORT, 2 * plan.reach)
        return True, 1.0

    def _recover(self, plan: _Plan, has_sampled: bool) -> Steps[float]:
        """Sample where the data are thin, if that may help; return how to scale the region."""
        is_noise_bound = plan.is_within(1) or (self._noise.is_found and plan.promise < plan.error)
        if not is_noise_bound and (
            self._n_repairs >= self._n or self._centre.spread()[0][0] > _THIN
        ):
            self._n_repairs = 0
            return _SHRINKAGE if plan.reach > _SHORT else _SHRINKAGE_IF_SHORT
        if has_sampled and self._samples.n_wanted > 1 and not is_noise_bound:
            return 1.0
        points = self._spread_out(plan, max(self._samples.n_wanted, self._centre.n_per_fit))
        values = yield from self._evaluate(plan, points)
        self._n_repairs += len(points)
        if not is_noise_bound:
            return 1.0
        predicted = [plan.model.change(z) for z in self._region.locate(np.array(points))]
        misses = np.sort(np.abs(values - self._centre.level - predicted))
        miss = misses[(np.count_nonzero(~np.isnan(misses)) - 1) // 2] / self._noise.at(
            self._centre.level + max(predicted)
        )
        if miss < _EXPLAINED or (plan.is_within(0.5) and miss < math.inf):
            return _NOISY_GROWTH
        is_too_wide = miss > _UNEXPLAINED and (miss == math.inf or not plan.is_within(1))
        return _NOISY_SHRINKAGE if is_too_wide else 1.0

    def _evaluate(self, plan: _Plan, points: list[Array]) -> Steps[Array]:
        ceiling = self._centre.level + _CLIFF * (plan.variation + plan.error)
        values = yield from self._samples.evaluate(np.array(points), ceiling, may_lag=True)
        for point, value in zip(points, values.tolist(), strict=True):
            self._failing += ((value == math.inf) - self._failing) / (self._n + _PATIENCE)
            if value == math.inf:
                self._failures.append(point)
        return values

    def _spread_out(self, plan: _Plan, count: int) -> list[Array]:
        """Return points downhill in the directions with the fewest data, or in random ones."""
        if count <= 0:
            return []
        (spread, axes), points = self._centre.spread(), []
        for i in range(count):
            u = axes[:, i] if i < self._n and spread[i] < 1 else self._rng.standard_normal(self._n)
            size = math.copysign(_SAMPLING_RADIUS / length(u), -plan.model.gradient @ u)
            points.append(self._region.point_along(size * u))
        return points

    def _reshape(self, plan: _Plan, factor: float, n_points: int) -> None:
        region, (curvatures, directions) = self._region, plan.spectrum
        least = 0.01 * plan.promise + 1e-8 * plan.variation + plan.error + 1e-300
        logs = np.log(np.abs(curvatures) + least)
        logs = np.minimum(logs.sum() / self._n - logs, _GREATEST_LOG_RATIO)
        logs = np.maximum(logs, -_GREATEST_LOG_RATIO)
        rate = min(_RESHAPING / self._n * math.sqrt(max(n_points - 1, 1)), _FASTEST_RESHAPING)
        rate *= not self._failures
        region.stretch(
            directions, curvatures, factor * np.exp(rate * (logs - logs.sum() / self._n))
        )
        for point in self._failures[: self._n]:
            region.squeeze(point, _SQUEEZE)
