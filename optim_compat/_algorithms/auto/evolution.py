"""The stage for rough landscapes: CMA-ES, which skips evaluations that a quadratic can rank."""

import itertools
import math

import numpy as np

from ..._core.algorithm import END_OF_ITERATION, Problem, Request, Steps
from ..._core.arrays import Array, Indices
from ..._core.ordering import best_first, shortfall
from ..local import Findings, SearchStage
from ..merit import Merit, choose_merit
from . import quadratic
from .cma import Distribution

# First deviations, as shares of the window.
_WIDE = 0.15
_LOG_NARROW = (-3.2, -1.2)
_CENTRAL = (0.2, 0.8)  # where in the window wide runs start
# The shares of those at which a run is taken to have chosen its basin.
_HOMING_IF_WIDE, _HOMING_IF_NARROW = 1e-2, 1e-4

_LARGEST_POPULATION = 1024
_PENALTY_GROWTH, _GREATEST_PENALTY = 4, 64  # for wide runs that end at known minima
_INTEGER_DEVIATION = 0.25  # of one step, so that a neighbouring value is still tried
_TRUSTED_AGREEMENT = 0.85  # Kendall's tau at which the model ranks the rest, as in lq-CMA-ES
_LONGEST_REST = 8  # generations for which a model that keeps failing is not fitted
_WIDEST = 1e30
_ALL_EQUAL = 1e-13  # the relative spread of values at which a run has converged
_HOPELESS = 5  # spreads of its values by which a run may trail the best
LAGGING_SHARE = 0.3  # of a generation, which an asynchronous run does not wait for


class Evolution(SearchStage):
    """Alternate wide runs of doubling population with narrow ones round the best point."""

    name = "evolution"
    share = 1.0

    def search(self) -> Steps[None]:
        problem, findings, rng = self.problem, self.findings, self.rng
        merit, width = (yield from choose_merit(problem)), _round_size(problem)
        # Half as large again as Hansen's default, as the model spares most evaluations.
        small = large = width * math.ceil(int(6 + 4.5 * math.log(problem.space.dim)) / width)
        for restart in itertools.count():
            lower, upper = findings.window(restart)
            if is_wide := restart % 2 == 0:
                place = rng.uniform(*_CENTRAL, lower.size) if restart else 0.5
                mean, spread, size = lower + place * (upper - lower), _WIDE, large
                large *= 2 if large <= _LARGEST_POPULATION / 2 else 1
            else:
                mean, spread, size = findings.best.point, 10 ** rng.uniform(*_LOG_NARROW), small
            run = _Run(problem, findings, merit, mean, spread * (upper - lower), size, is_wide)
            converged = yield from run.evolve(rng)
            if findings.minima.cover(run.best_point, run.best_value):
                if is_wide:  # few basins, and wide ones: what is left to find is narrow
                    self.penalty = min(_PENALTY_GROWTH * self.penalty, _GREATEST_PENALTY)
            elif problem.constraints.equality_names:  # which only a descent can meet
                yield from self.descend(run.best_point)
            elif run.best_value <= findings.value_to_beat:
                findings.minima.add(findings.best._replace(converged=converged))
                if not converged:
                    yield from self.polish()


def _round_size(problem: Problem) -> int:
    """Return how many points to ask for together. Slow ones hold up many asynchronous workers."""
    return math.ceil(problem.workers / 2) if problem.asynchronous else problem.workers


class _Run:
    """One run of CMA-ES. It gives up in a known basin, and sooner if it is a wide run."""

    def __init__(
        self,
        problem: Problem,
        findings: Findings,
        merit: Merit,
        mean: Array,
        deviations: Array,
        size: int,
        is_wide: bool,
    ) -> None:
        self._space = space = problem.space
        self._findings, self._merit, self._workers = findings, merit, _round_size(problem)
        floor = np.where(space.integer, _INTEGER_DEVIATION / space.scale, 0.0)
        self._finest = np.maximum(findings.tolerance, 1.01 * floor)
        self._distribution = Distribution(mean, deviations, floor, size)
        is_modelled = space.dim <= quadratic.MAX_VARIABLES
        self._model = quadratic.RankingModel(space.dim, size) if is_modelled else None
        self._homing_deviations = deviations * (_HOMING_IF_WIDE if is_wide else _HOMING_IF_NARROW)
        self._n_first = 1  # how many points to evaluate before asking the model
        self._n_failures = self._rest = 0
        self._bests: list[float] = []
        self._medians: list[float] = []
        self._least_violation = math.inf
        self.best_point, self.best_value = mean, math.inf

    def evolve(self, rng: np.random.Generator) -> Steps[bool]:
        """Go on until nothing more is to be had; return whether the population converged."""
        while True:
            yield from self._generation(rng)
            yield END_OF_ITERATION
            if (converged := self._verdict()) is not None:
                return converged

    def _generation(self, rng: np.random.Generator) -> Steps[None]:
        distribution, space = self._distribution, self._space
        self._rest -= 1
        model = self._model if self._rest <= 0 else None
        guide = model if model is not None and model.is_fitted and self._rest < 0 else None
        points = distribution.sample(rng)
        if guide is not None:
            points[0] = distribution.colour(distribution.within_reach(guide.minimum()))
        np.minimum(np.maximum(points, space.unit_lower, out=points), space.unit_upper, out=points)
        if guide is not None:
            points = points[np.argsort(guide.predict(points))]

        size, done, late = len(points), 0, points[:0]
        wanted = size if guide is None else self._n_first
        values, violations = np.empty(size), np.empty(size)
        is_trusted = False
        while done < len(points) and not is_trusted:
            rows = slice(done, min(len(points), self._workers * math.ceil(wanted / self._workers)))
            reply = yield Request(points[rows], may_lag=int(LAGGING_SHARE * (rows.stop - done)))
            if (lagging := done + np.flatnonzero(reply.pending)).size:
                late, points = np.vstack([late, points[lagging]]), np.delete(points, lagging, 0)
                reply, rows = reply.without_pending(), slice(done, rows.stop - lagging.size)
            values[rows], violations[rows] = np.fmin(self._merit(reply), np.inf), reply.violation
            done, has_value = rows.stop, values[rows] < np.inf
            wanted = 2 * done if has_value.all() else size  # the model cannot foresee failures
            if self._model is not None:
                self._model.add(space.snap(points[rows][has_value]), values[rows][has_value])
            if model is not None:
                agreement = model.fit(distribution.mean, distribution.whitening(), done)
                is_trusted = agreement >= _TRUSTED_AGREEMENT and bool(has_value.all())

        order = self._rank(points[:done], values[:done], violations[:done])
        if model is not None:
            self._n_first = max(1, done // 2) if is_trusted else size
            self._n_failures = 0 if is_trusted else self._n_failures + 1
            self._rest = min(max(self._n_failures - 1, 0), _LONGEST_REST)
        if model is not None and done < len(points):
            points = np.vstack([points, late])
            distribution.update(points[np.argsort(model.predict(points))])
        else:  # late points go in the middle, where the weights are least
            middle = len(order) // 2
            distribution.update(np.vstack([points[order[:middle]], late, points[order[middle:]]]))

    def _rank(self, points: Array, values: Array, violations: Array) -> Indices:
        """Order points by value, those without one by violation, and failures last."""
        violations = shortfall(values, violations)
        order = best_first(values, violations)
        self._bests.append(float(values[order[0]]))
        self._medians.append(float(values[order[len(order) // 2]]))
        self._least_violation = min(self._least_violation, violations[order[0]])
        if self._bests[-1] < self.best_value:
            self.best_point, self.best_value = points[order[0]], self._bests[-1]
        return order

    def _verdict(self) -> bool | None:
        """Return whether the run has converged, or None if it should go on."""
        distribution = self._distribution
        if distribution.is_degenerate or (deviations := distribution.deviations).max() > _WIDEST:
            return False
        if self._least_violation == math.inf:  # every point failed, so nothing shows the way
            return False
        if (deviations <= self._finest).all():
            return True
        is_homing_in = (deviations < self._homing_deviations).all()
        if is_homing_in and self._findings.minima.cover(self.best_point, self.best_value):
            return False
        slowness, generations = self._space.dim / distribution.size, len(self._bests)
        if generations < (memory := int(5 + 10 * slowness)):
            return None
        spread = max(self._medians[-memory:]) - min(self._bests[-memory:])
        if spread <= _ALL_EQUAL * abs(self.best_value):
            return True
        if _HOPELESS * spread < self.best_value - self._findings.value_to_beat:
            return False
        if generations >= 2 * (patience := int(20 + 30 * slowness)) and generations % 5 == 0:
            older = sorted(self._medians[-2 * patience : -patience])
            newer = sorted(self._medians[-patience:])
            if newer[0] >= older[0] and newer[patience // 2] >= older[patience // 2]:
                return False
        return None
