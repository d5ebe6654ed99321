"""A descent without derivatives: steps to the minimum of models, in a region where they hold."""

import math
from collections.abc import Callable

import numpy as np

from ...._core.algorithm import END_OF_ITERATION, Problem, Steps
from ...._core.arrays import Array, Mask
from ...noise import Noise
from ...relay import quietly
from ...solution import FARTHEST, Derivatives, Solution
from .convergence import Convergence
from .edges import find_edges
from .fitting import Fitter
from .geometry import GeometrySteps
from .goals import Goal
from .opening import open_search
from .plan import Plan
from .probing import Prober
from .quadratic import length
from .region import Region
from .restoration import Restorer
from .samples import Samples
from .shaping import avoid_failures, follow_the_hessian
from .step import best_step
from .walls import Walls

MAX_VARIABLES = 30  # beyond this a fit takes milliseconds, and differences do as well

# The shares of its promise that a step must keep to count as good, and to widen the region.
_GOOD, _VERY_GOOD = 0.1, 0.7
_GROWTH, _SHRINKAGE, _SHRINKAGE_IF_SHORT = 2.0, 0.6, 0.3
_BLUNDER, _SHRINKAGE_IF_BLUNDER = 10, 0.7  # a rise of so many promises shrinks the region at once
_OTHER_RADII = (2.0, 0.4, 4.0)  # of further steps, for idle workers
_TO_SPARE = 4  # workers, with which a restoration and the next slopes share the round of a step

_NEAR_THE_FLOOR = 10  # floors of variation, within which points that gain nothing count as idle
_EXPLAINED, _UNEXPLAINED = 2, 5  # errors by which a prediction misses
# Beyond so many floors, even small misses may shift the model's minimum, and an estimated answer.
_WIDE, _STRICTNESS_IF_WIDE = 2, 3
_NOISY_GROWTH, _NOISY_SHRINKAGE = 1.3, 0.8  # gentle, as one miss says little
_SAMPLES_PER_VISIT = 4  # of the model's minimum, which gains too little to see, but does gain
_IDLENESS_IF_LEVEL = 0.3  # of a point, so that the region has time to grow
_IDLENESS_ON_THE_LATTICE = 2  # as a region of a few integer steps is soon known
_SHRINKAGE_AT_AN_EDGE, _MISSES_AT_AN_EDGE = 0.85, 2  # in a row; half the steps along an edge fail


class ModelSearch:
    """Descends from a start that has all its outputs, along the variables that it may `move`.

    `steps` are the distances to the first points, and `tolerance` those at which it stops.
    No value up to `ordinary` is taken for a penalty.

    Attributes
    ----------
    restart
        The point from which a new search should go on, if this one has left its models behind.
    """

    def __init__(
        self,
        problem: Problem,
        goal: Goal,
        start: Array,
        *,
        move: Mask,
        steps: Array,
        tolerance: Array,
        noise: Noise,
        rng: np.random.Generator,
        is_noisy: bool = False,
        prober: type[Prober] = Prober,
        ordinary: float = -math.inf,
    ) -> None:
        space, free = problem.space, np.flatnonzero(move)
        self._goal, self._noise, self._rng, self._n = goal, noise, rng, free.size
        self._samples = Samples(problem, goal, start, free, noise)
        self._steps, self._tolerance = goal.first_step * steps[free], tolerance[free]
        ends = space.snap(np.array([space.unit_lower, space.unit_upper]).clip(-FARTHEST, FARTHEST))
        self._limits = *ends[:, free], (space.integer / space.scale)[free]
        self._magnitudes = np.abs(space.origin / space.scale)[free]
        self._region = Region(start[free], self._steps, *self._limits)
        self._is_noisy, self._ordinary, self._has_opened = is_noisy, ordinary, False
        self._n_repairs = self._n_misses = 0
        self._new_prober = prober
        self._failures: list[Array] = []
        self.moves_integers = bool(self._region.integers.size)
        self.restart: Array | None = None

    @property
    @np.errstate(all="ignore")
    def best(self) -> Solution:
        """The best point or, amid noise and without constraints, that of the lowest estimate."""
        samples, noise = self._samples, self._noise
        best, outputs = samples.best, samples.best_outputs
        if not noise.is_found:
            return best._replace(outputs=outputs)
        if noise.is_scattered and self._has_opened and not self._goal.is_constrained:
            outputs, point = self._fitter.level, samples.complete(self._region.centre[None])[0]
            doubt = self._fitter.doubt * self._goal.error(outputs, noise.at(outputs))
            best = Solution(point, self._fitter.merit, 0.0, doubt=doubt)
        errors = noise.at(outputs)
        return best._replace(
            noise=self._goal.error(outputs, errors),
            is_scattered=noise.is_scattered,
            outputs=outputs,
            errors=np.where(noise.imprecise, errors, 0.0),
        )

    def is_nearly_there(self) -> bool:
        return self._has_opened and self._convergence.is_nearly_there()

    def only_branches(self) -> bool:
        """Say whether only the slow search among neighbouring integers is left."""
        return self._region.is_down_to_the_lattice and not self._region.is_listable

    def is_crawling(self) -> bool:
        return self._has_opened and not self.moves_integers and self._convergence.is_crawling()

    def derivatives(self, point: Array) -> Derivatives | None:
        found = self._fitter.derivatives(point) if self._has_opened else None
        if found is None or not self.moves_integers:
            return found
        return Derivatives(found.slopes[:, self._region.spacing == 0], None)

    def run(self, should_end: Callable[[Solution], bool] = lambda best: False) -> Steps[Solution]:
        """Search; `should_end` says of the best point after each iteration whether to give up."""
        return quietly(self._run(should_end))

    def _run(self, should_end: Callable[[Solution], bool]) -> Steps[Solution]:
        samples, start = self._samples, self._region.centre
        samples.keep(start, (yield from samples.ask(start[None]))[0], is_arbitrary=False)
        sides = yield from open_search(samples, self._steps, self._region, self._rng)
        if (samples.outputs == samples.outputs[0]).all():
            return self.best._replace(converged=len(samples.points) > 1, is_flat=True)
        self._region = region = Region(samples.best.point[samples.free], sides, *self._limits)
        self._fitter: Fitter = Fitter(samples, region, self._magnitudes, self._is_noisy)
        self._convergence: Convergence = Convergence(samples, region, self._steps, self._tolerance)
        self._prober, self._has_opened = self._new_prober(samples, region, self._rng), True
        self._geometry = GeometrySteps(self._goal, region, self._fitter, self._rng)
        self._restorer, walls = Restorer(samples, region), Walls(samples, region)
        while (restart := walls.below_a_plateau()) is None and (plan := self._plan()):
            self._convergence.note_plan(plan)
            if self._convergence.has_settled():
                return (yield from self._finish(plan))
            n_asked, samples.ceiling = samples.n_asked, max(walls.ceiling(plan), self._ordinary)
            if (restart := (yield from walls.down_a_wall(plan))) is not None:
                break
            if samples.n_asked == n_asked:
                yield from self._advance(plan)
            if samples.n_asked > n_asked:
                yield END_OF_ITERATION
                if should_end(self.best):
                    break
        self.restart = None if restart is None else samples.complete(restart[None])[0].copy()
        return self.best

    def _finish(self, plan: Plan) -> Steps[Solution]:
        if self._goal.is_constrained:
            yield from self._restorer.from_the_centre(plan)
        is_at_rest = self._convergence.is_clear_of_failures() and self.best.is_feasible
        is_certain = is_at_rest and self._convergence.is_in_a_bowl()
        return self.best._replace(converged=is_at_rest, is_certain=is_certain)

    def _plan(self) -> Plan | None:
        if (models := self._fitter.fit()) is None:
            return None
        edges = find_edges(self._samples, self._region)
        return Plan.make(self._goal, models, self._noise.at(models.level), self._region, edges)

    def _advance(self, plan: Plan) -> Steps[None]:
        """Make an iteration, unless a probe or a restoration has to come first."""
        has_spare = self._samples.n_wanted >= _TO_SPARE and not plan.is_within(_NEAR_THE_FLOOR)
        restores = self._restorer.is_due(plan) and not has_spare
        if self._prober.is_needed_before(0 if restores else plan.reach):
            return self._prober.probe(plan, self._fitter.seen)
        return self._restorer.from_the_centre(plan) if restores else self._iterate(plan)

    def _iterate(self, plan: Plan) -> Steps[None]:
        """Try the models' step. If that fails, improve their data or else shrink the region."""
        is_good, factor, n_asked, self._failures = False, 1.0, self._samples.n_asked, []
        is_new = not (self.moves_integers and self._samples.is_known(plan.trial))
        if plan.is_promising and plan.reach > self._goal.shortest_step and is_new:
            is_good, factor = yield from self._step(plan)
        if self._region.is_down_to_the_lattice and (not is_good or plan.is_short):
            yield from self._try_other_integers(plan)
        if not is_good:
            has_sampled = self._samples.n_asked > n_asked + 1
            if self._prober.is_due(plan):
                yield from self._prober.probe(plan, self._fitter.seen)
                plan = plan._replace(error=self._error(plan.models.level))
            factor *= yield from self._recover(plan, has_sampled)
        n_points = max(self._samples.n_asked - n_asked, 1)
        if self._region.is_down_to_the_lattice and self._samples.n_asked == n_asked:
            self._convergence.n_idle = math.inf  # the same models would offer nothing new
        if self._convergence.sees_only_noise(plan.error) and not self._failures:
            factor = _GROWTH
            self._convergence.n_idle += _IDLENESS_IF_LEVEL * n_points
        elif plan.is_within(_NEAR_THE_FLOOR) or self._is_noise_bound(plan):
            self._convergence.n_idle += n_points
        if self._region.is_down_to_the_lattice:
            self._convergence.n_idle += _IDLENESS_ON_THE_LATTICE * n_points
        # Over integers a flat direction may be an artefact of the lattice, or of noise.
        is_coarse = self._region.is_down_to_the_lattice or self._noise.is_scattered
        if self._failures or (self.moves_integers and is_coarse):
            avoid_failures(self._region, plan, factor, self._failures)
        else:
            slope = length(plan.models.gradient[0]) if self._goal.is_constrained else 0.0
            follow_the_hessian(self._region, plan, factor, n_points, slope)

    def _try_other_integers(self, plan: Plan) -> Steps[None]:
        """Try the best untried values, as the models may wrongly rank those that are close."""
        is_wanted = self._samples.has_new_integers
        if is_wanted(point := best_step(plan.program, self._region, plan.edges, 1.0, is_wanted)):
            yield from self._evaluate(plan, [point])

    def _error(self, outputs: Array) -> float:
        return self._goal.error(outputs, self._noise.at(outputs))

    def _is_noise_bound(self, plan: Plan) -> bool:
        return plan.is_within(1) or (self._noise.is_found and plan.promise < plan.error)

    def _step(self, plan: Plan) -> Steps[tuple[bool, float]]:
        """Return whether the step was good, and by what factor to scale the region."""
        level, error, n_wanted = self._fitter.merit, plan.error, self._samples.n_wanted
        has_spare = self._goal.is_constrained and n_wanted >= _TO_SPARE
        radii = _OTHER_RADII[: 2 if has_spare else n_wanted // 2] if plan.is_long else ()
        points = [plan.trial]
        points += [best_step(plan.program, self._region, plan.edges, radius) for radius in radii]
        if has_spare:
            inside = self._restorer.inside(plan, self._region.centre, plan.models.level)
            points += [] if inside is None else [inside]
            points += self._geometry.round_the_trial(plan, n_wanted - len(points))
        points += self._geometry.round_the_centre(plan, n_wanted - len(points))
        merits = yield from self._evaluate(plan, points)
        self._n_repairs += n_wanted - 1 - len(radii)
        steps = np.fmin(merits[: 1 + len(radii)], math.inf).tolist()
        if (winner := steps.index(min(steps))) and steps[winner] < level - _EXPLAINED * error:
            return True, radii[winner - 1]
        if math.isnan(gain := level - float(merits[0])):  # it has yet to come
            return True, 1.0
        if gain == -math.inf and plan.edges.level.size and self._n_misses < _MISSES_AT_AN_EDGE:
            self._n_misses += 1
            return True, _SHRINKAGE_AT_AN_EDGE  # a failure there is as telling as a success
        ratio = (gain + error) / (plan.promise + error)
        if ratio <= _GOOD or gain < -error / 2:
            self._n_misses += 1
            is_blunder = -gain > _BLUNDER * max(plan.promise, _EXPLAINED * error)
            is_forgiven = self._goal.forgives_a_miss and self._n_misses == 1 and not self._failures
            return is_forgiven, _SHRINKAGE_IF_BLUNDER if is_blunder else 1.0
        self._n_misses = 0
        if ratio > _VERY_GOOD and plan.is_long:
            return True, _GROWTH
        if plan.is_short and not plan.is_within(_NEAR_THE_FLOOR):
            return True, max(_SHRINKAGE_IF_SHORT, 2 * plan.reach)
        return True, 1.0

    def _recover(self, plan: Plan, has_sampled: bool) -> Steps[float]:
        """Sample where the data are thin, if that may help; return how to scale the region."""
        if not (is_noise_bound := self._is_noise_bound(plan)):
            if self._n_repairs >= self._n or self._geometry.is_poised():
                self._n_repairs, self._n_misses = 0, self._n_misses * bool(self._failures)
                return _SHRINKAGE_IF_SHORT if plan.is_short else _SHRINKAGE
            if has_sampled:
                return 1.0
        points = self._geometry.round_the_centre(
            plan, max(self._samples.n_wanted, self._fitter.n_per_fit)
        )
        self._n_repairs += (count := len(points))
        if is_noise_bound and self._noise.is_found and self._n_repairs >= _SAMPLES_PER_VISIT:
            count, self._n_repairs = max(count - 1, 1), 0
            points[count:] = [plan.trial]
        merits = yield from self._evaluate(plan, points)
        if not is_noise_bound:
            return 1.0
        return self._factor_amid_noise(plan, points[:count], merits[:count])

    def _factor_amid_noise(self, plan: Plan, points: list[Array], merits: Array) -> float:
        """Keep the region as wide as the models allow, for then each sample tells the most."""
        predicted = np.array([plan.models.at(z) for z in self._region.locate(np.array(points))])
        expected = self._goal.merit(predicted)
        misses = np.sort(np.abs(merits - expected))
        miss = misses[(np.count_nonzero(~np.isnan(misses)) - 1) // 2]
        miss /= self._error(predicted[expected.argmax()])
        if self._is_noisy and not plan.is_within(_WIDE):
            miss *= _STRICTNESS_IF_WIDE
        if miss < _EXPLAINED or (plan.is_within(0.5) and miss < math.inf):
            return _NOISY_GROWTH
        is_too_wide = miss > _UNEXPLAINED and (miss == math.inf or not plan.is_within(1))
        return _NOISY_SHRINKAGE if is_too_wide else 1.0

    def _evaluate(self, plan: Plan, points: list[Array]) -> Steps[Array]:
        """Return the merits of some points: infinite for failures, and NaN if yet to come."""
        outputs = yield from self._samples.evaluate(np.array(points), may_lag=True)
        is_late = self._samples.is_late[: len(points)]
        for row in np.flatnonzero(~is_late).tolist():
            has_failed = math.isnan(outputs[row, 0]) and bool(np.isnan(outputs[row]).all())
            self._convergence.note_point(has_failed)
            if has_failed:
                self._failures.append(points[row])
            elif math.isnan(outputs[row, 0]):
                outputs[row] = yield from self._restorer.from_point(plan, points[row], outputs[row])
        return np.where(is_late, math.nan, np.fmin(self._goal.merit(outputs), math.inf))
