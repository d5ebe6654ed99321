"""The ``auto`` method: which stage runs when."""

import itertools
import math
from collections.abc import Iterable
from typing import Any

from ..._core import checks
from ..._core.algorithm import END_OF_ITERATION, Algorithm, Problem, Steps
from ..._core.arrays import Array
from ..._core.stops import EXHAUSTED, Status, Stop
from ..merit import Merit, choose_merit, plain_value
from ..sqp import FARTHEST
from .coverage import Coverage
from .evolution import Evolution
from .findings import Findings
from .lines import is_separable, search_lines
from .local import measure_scales, search_locally
from .turns import Player

STAGES = ("sqp", "lines", "evolution", "direct")
_PATIENCE = 500  # points per variable without a gain, after which a run with no limit ends
_HEAD_START = 100  # points per variable that the first descent may take alone
_LARGEST_POPULATION = 1024


class Auto(Algorithm):
    """Descend from the start; then let four searches take turns, favouring whichever gains."""

    name = "auto"
    needs_bounds = False
    takes_equalities = True
    max_variables = 1000

    def __init__(self, problem: Problem, *, stages: str | Iterable[str] = STAGES) -> None:
        super().__init__(problem)
        self._stages = checks.choices("stages", stages, STAGES)
        self.stage = self._stages[0]
        self._findings = Findings(problem)
        self._merit: Merit = plain_value
        self._evolution_share = 1.0

    def search(self) -> Steps[Stop]:
        first = Player("sqp", self._begin(), share=2)
        yield from first.take_turn(self._findings, _HEAD_START * self.space.dim)
        first.cost = 0.0
        self._merit = yield from choose_merit(self.problem)
        everyone = (
            Player("lines", self._search_lines(), share=20),
            Player("evolution", self._evolve(), share=1),
            Player("direct", self._cover(), share=2 / self.space.dim),
            Player("sqp", self._restart(), share=4 if self.problem.constraints else 0.2),
        )
        players = {player.stage: player for player in everyone if player.stage in self._stages}
        players["first"] = first
        while (stop := self._reason_to_stop(players)) is None:
            name = min(players, key=lambda name: players[name].cost)
            player, self.stage = players[name], players[name].stage
            n_points = max(5 * self.space.dim, self._findings.n_points // 20)
            yield from player.take_turn(self._findings, n_points)
            player.stage = self.stage
            if name == "evolution":
                player.share = self._evolution_share
            if player.has_ended:
                del players[name]
        return stop

    def default_maxfev(self) -> float:
        return 10_000 * max(self.space.dim, 1)

    def has_converged(self) -> bool:
        return self._findings.is_best_at_rest()

    def report(self, best_x: Array, best_fun: float) -> dict[str, Any]:
        return self._findings.report_minima(best_x, best_fun)

    def _reason_to_stop(self, players: dict[str, Player]) -> Stop | None:
        findings, patience = self._findings, _PATIENCE * self.space.dim
        if abs(findings.best.point).max() > FARTHEST / 1e10:
            return Stop(Status.STALLED, "fun seems to fall without end; give it bounds.")
        if "direct" in self._stages and "direct" not in players:
            return EXHAUSTED
        if not players:
            return Stop(Status.CONVERGED, "The chosen stages have ended.")
        if not self.problem.has_limit and findings.n_points - findings.last_gain >= patience:
            message = f"Found nothing better in the last {patience} points; set maxfev to go on."
            return Stop(Status.CONVERGED, message)
        return None

    def _begin(self) -> Steps[None]:
        findings = self._findings
        findings.scales = yield from measure_scales(self.problem, findings.best.point)
        yield from self._descend(findings.best.point, boldness=1e5)

    def _descend(self, start: Array, boldness: float = 100) -> Steps[None]:
        if "sqp" in self._stages:
            self.stage = "sqp"
            boldness = 1 if self.problem.constraints else boldness  # bold steps upset SLSQP there
            yield from search_locally(self.problem, self._findings, start, boldness)

    def _search_lines(self) -> Steps[None]:
        findings = self._findings
        if (yield from is_separable(findings, self.rng)):
            yield from search_lines(self.space, findings)
            yield from self._descend(findings.best.point)

    def _evolve(self) -> Steps[None]:
        """Alternate wide runs of doubling population with narrow ones round the best point."""
        findings, workers = self._findings, self.problem.workers
        small = large = workers * math.ceil(int(6 + 4.5 * math.log(self.space.dim)) / workers)
        for restart in itertools.count():
            self.stage = "evolution"
            lower, upper = findings.window(restart)
            if is_wide := restart % 2 == 0:
                place = self.rng.uniform(0.2, 0.8, lower.size) if restart else 0.5
                mean, width, size = lower + place * (upper - lower), 0.15, large
                large *= 2 if large <= _LARGEST_POPULATION / 2 else 1
            else:
                mean, width, size = findings.best.point, 10 ** self.rng.uniform(-3.2, -1.2), small
            deviations = width * (upper - lower)
            run = Evolution(self.problem, findings, self._merit, mean, deviations, size, is_wide)
            converged = yield from run.evolve(self.rng)
            if findings.is_old_news(run.best_point, run.best_value):
                if is_wide:  # few basins, and wide ones: what is left to find is narrow
                    self._evolution_share = max(self._evolution_share / 4, 1 / 64)
            elif run.best_value <= findings.value_to_beat:
                findings.add_minimum(findings.best._replace(converged=converged))
                if not converged:
                    yield from self._descend(findings.best.point)

    def _cover(self) -> Steps[None]:
        """Alternate DIRECT with as many points' worth of descents from its best boxes."""
        findings = self._findings
        coverage = Coverage(self.problem, findings, self._merit)
        while not coverage.is_exhausted:
            self.stage = "direct"
            n_points = max(5 * self.space.dim, coverage.n_boxes // 8)
            yield from coverage.explore(n_points)
            goal = findings.n_points + n_points
            for start in coverage.starts():
                yield from self._descend(start)
                if findings.n_points >= goal:
                    break

    def _restart(self) -> Steps[None]:
        while True:
            yield from self._descend(self.rng.uniform(*self._findings.window()))
            yield END_OF_ITERATION
