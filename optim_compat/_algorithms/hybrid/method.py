"""The ``hybrid`` method."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.algorithm import END_OF_ITERATION, Algorithm, Need, Problem, Request, SkipLimit, Steps
from ..._core.arrays import Array
from ..._core.stops import Status, Stop
from ..direct.report import report_partition
from ..direct.search import DirectSearch, Rules
from ..merit import Merit, choose_merit, plain_value
from ..relay import Relay
from ..sqp import Sqp
from ..stages import read_stages
from .exploration import explore, promising_centres
from .genetic import GeneticAlgorithm

STAGES = ("direct", "ga", "sqp")
_INDIVIDUALS_PER_VARIABLE = 10  # the paper has 100 for its 10 variables
_MIN_INDIVIDUALS = 30
_SQP_STEP = 1e-7  # shorter steps are lost in the error of forward differences
# Two stages together stay within the driver's limit on skipped points.
_SKIPS_PER_VARIABLE = 600
_SKIPS_PER_VALUE = 30


class Hybrid(Algorithm):
    """Explore with DIRECT, breed from its promising boxes, and polish the elite (section IV-A)."""

    name = "hybrid"
    takes_equalities = True
    max_variables = 50
    for_more_variables = "'auto' or 'ops'"

    def __init__(
        self,
        problem: Problem,
        *,
        stages: str | Sequence[str] = STAGES,
        population: int | None = None,
        direct_side: float = 1e-3,
        ga_spread: float = 1e-3,
        direct_target: float | None = None,
        ga_target: float | None = None,
    ) -> None:
        super().__init__(problem)
        self._stages = _read_stages(stages, problem)
        self.stage = self._stages[0]
        self._size = _read_population(population, self.space.dim)
        self._direct_side = checks.number("direct_side", direct_side, 0, 1)
        self._ga_spread = checks.number("ga_spread", ga_spread, 0, 1)
        self._direct_target = _read_target("direct_target", direct_target)
        self._ga_target = _read_target("ga_target", ga_target)
        self._direct = self._new_direct(plain_value)

    def search(self) -> Steps[Stop]:
        problem, space = self.problem, self.space
        merit = yield from choose_merit(problem)
        ga = GeneticAlgorithm(space, merit, self.rng)
        stop = Stop(Status.STALLED, "SQP has no real variable to move.")
        if problem.start is not None:
            yield from ga.add(problem.start[None])
        if "direct" in self._stages:
            self._direct = direct = self._new_direct(merit)
            steps = explore(direct, self._size, self._direct_side, self._direct_target)
            stop = yield from self._unless_mostly_infeasible(steps)
            yield from ga.add(promising_centres(direct, self._size))
        if "ga" in self._stages:
            self.stage = "ga"
            yield from ga.fill(self._size)
            spread = np.maximum(self._ga_spread, space.tolerance(0.0))
            stop = yield from self._unless_mostly_infeasible(ga.evolve(spread, self._ga_target))
        start = ga.elite if len(ga.points) else space.snap(space.centre)
        if (yield Request(start[None], Need.CONSTRAINTS)).violation[0] > 0:
            stop = Stop(Status.STALLED, "The best individual breaks the constraints.")
        if "sqp" in self._stages and not space.integer.all():
            self.stage = "sqp"
            stop = yield from self._polish(start, stop)
        return stop

    def report(self, best_x: Array, best_fun: float) -> dict[str, Any]:
        if "direct" not in self._stages:
            return {}
        boxes = self._direct.boxes_so_far(self.problem.recall)
        if self.problem.constraints.equality_names:
            # The values include a penalty, and no centre meets the equalities or is a minimum.
            boxes = boxes.copy()
            boxes.values = self.problem.recall(boxes.samples()).fun.tolist()
            boxes.beaten = [True] * len(boxes)
        return report_partition(self.space, boxes, best_x, best_fun)

    def _new_direct(self, merit: Merit) -> DirectSearch:
        return DirectSearch(self.space, self.space.tolerance(0.0), Rules(), merit=merit)

    def _unless_mostly_infeasible(self, steps: Steps[Stop]) -> Steps[Stop]:
        """Run a stage, but end it if the feasible region is too thin to sample. SQP can find it."""
        limit = SkipLimit(_SKIPS_PER_VARIABLE * self.space.dim, _SKIPS_PER_VALUE)
        relay, n_infeasible, n_values = Relay(steps), 0, 0
        while (request := relay.request) is not None:
            reply = yield request
            has_value = ~np.isnan(reply.fun)
            n_values += int(has_value.sum())
            n_infeasible += int((reply.violation[~has_value] > 0).sum())
            if limit.is_passed(n_infeasible, n_values) and request is END_OF_ITERATION:
                return Stop(Status.TOO_MANY_SKIPPED, "Nearly all points broke the constraints.")
            relay.answer(reply)
        return relay.result

    def _polish(self, start: Array, earlier: Stop) -> Steps[Stop]:
        descent = yield from Sqp(self.problem, start, self.space.tolerance(_SQP_STEP)).run()
        if descent.converged and descent.violation == 0:
            return Stop(Status.CONVERGED, "SQP has converged from the best point.")
        # SQP fails at a kink or a hidden boundary, even if the stage before has converged.
        if earlier.status is Status.CONVERGED:
            return earlier
        return Stop(Status.STALLED, "SQP did not converge from the best point.")


def _read_stages(stages: Any, problem: Problem) -> list[str]:
    names = read_stages(stages, STAGES, problem)
    if isinstance(stages, list | tuple) and [name.lower() for name in stages] != names:
        raise ValueError(f"stages must be one or more of {STAGES}, in that order, not {stages!r}.")
    return names


def _read_population(population: Any, dim: int) -> int:
    if population is None:
        return max(_INDIVIDUALS_PER_VARIABLE * dim, _MIN_INDIVIDUALS)
    return checks.count("population", population, dim + 1)  # the parents of one crossover


def _read_target(name: str, target: Any) -> float:
    return -math.inf if target is None else checks.number(name, target)
