"""The ``auto`` method: which stage runs when."""

import collections
import itertools
import math
from collections.abc import Iterable
from typing import Any

from ..._core.algorithm import END_OF_ITERATION, Algorithm, Problem, Steps
from ..._core.arrays import Array
from ..._core.stops import EXHAUSTED, Status, Stop
from ..merit import Merit, choose_merit, plain_value
from ..sqp import FARTHEST
from ..stages import read_stages
from .coverage import Coverage
from .evolution import Evolution
from .findings import Findings
from .lines import LineSearches, is_separable
from .local import measure_scales, search_locally
from .turns import Player

STAGES = ("sqp", "lines", "evolution", "direct")
_PATIENCE = 500  # points per variable without a gain, after which a run with no limit ends
_HEAD_START = 100  # points per variable that each of the two opening stages may take alone
_LARGEST_POPULATION = 1024


class Auto(Algorithm):
    """Open with a descent and line searches; then take turns, favouring whichever stage gains."""

    name = "auto"
    needs_bounds = False
    takes_equalities = True
    max_variables = 1000

    def __init__(self, problem: Problem, *, stages: str | Iterable[str] = STAGES) -> None:
        super().__init__(problem)
        self._stages = read_stages(stages, STAGES, problem)
        self.stage = self._stages[0]
        self._findings = Findings(problem)
        self._merit: Merit = plain_value
        self._fatigue: dict[str, float] = collections.defaultdict(lambda: 1.0)
        """Multiplies the cost of a player that keeps ending at known minima."""

    def search(self) -> Steps[Stop]:
        problem, findings, n = self.problem, self._findings, self.space.dim
        findings.scales = yield from measure_scales(problem, findings.best.point)
        everyone = {
            "lines": Player("lines", self._search_lines(), share=20),
            "first": Player("sqp", self._descend_first(), share=2),
            "evolution": Player("evolution", self._evolve(), share=1),
            "direct": Player("direct", self._cover(), share=2 / n),
            "restarts": Player("sqp", self._restart(), share=4 if problem.constraints else 0.2),
        }
        players = {name: each for name, each in everyone.items() if each.stage in self._stages}
        has_lead = problem.start is not None or problem.constraints or problem.has_gradient
        for name in ("first", "lines") if has_lead else ("lines", "first"):
            if name in players:
                yield from self._play(players, name, _HEAD_START * n)
                everyone[name].cost = 0.0
        self._merit = yield from choose_merit(problem)
        while (stop := self._reason_to_stop(players)) is None:
            name = min(players, key=lambda name: players[name].cost)
            was_lost = math.isnan(findings.best.fun)
            yield from self._play(players, name, max(5 * n, findings.n_points // 20))
            if was_lost and not math.isnan(findings.best.fun):  # only now can a descent begin
                players["first"] = Player("sqp", self._descend_first(), share=2)
        return stop

    def default_maxfev(self) -> float:
        return 10_000 * max(self.space.dim, 1)

    def has_converged(self) -> bool:
        return self._findings.is_best_confirmed()

    def report(self, best_x: Array, best_fun: float) -> dict[str, Any]:
        return self._findings.report_minima(best_x, best_fun)

    def _play(self, players: dict[str, Player], name: str, n_points: int) -> Steps[None]:
        player, self.stage = players[name], players[name].stage
        charge = yield from player.take_turn(self._findings, n_points, self.problem.workers)
        player.cost += charge * self._fatigue[name]
        player.stage = self.stage
        if player.has_ended:
            del players[name]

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

    def _descend_first(self) -> Steps[None]:
        yield from self._descend(self._findings.best.point, boldness=1e5)

    def _descend(self, start: Array, boldness: float = 100) -> Steps[bool]:
        if "sqp" not in self._stages:
            return False
        self.stage = "sqp"
        boldness = 1 if self.problem.constraints else boldness  # bold steps upset SLSQP there
        return (yield from search_locally(self.problem, self._findings, start, boldness))

    def _search_lines(self) -> Steps[None]:
        findings = self._findings
        if self.problem.constraints or not (yield from is_separable(findings, self.rng)):
            return
        lines = LineSearches(self.space, findings)
        for n_rounds in (30, 70, 100):
            self.stage = "lines"
            yield from lines.search(n_rounds)
            if not findings.is_best_at_rest():
                yield from self._descend(findings.best.point, boldness=1)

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
                    self._fatigue["evolution"] = min(4 * self._fatigue["evolution"], 64)
            elif self.problem.constraints.equality_names:  # which only a descent can meet
                yield from self._descend(run.best_point)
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
            is_new = yield from self._descend(self.rng.uniform(*self._findings.window()))
            self._fatigue["restarts"] = 1.0 if is_new else min(1.5 * self._fatigue["restarts"], 8)
            yield END_OF_ITERATION
