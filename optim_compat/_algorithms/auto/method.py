"""The ``auto`` method: which stages there are, which open, and when it stops."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._core.algorithm import Estimates, Problem, Reply, Steps
from ..._core.arrays import Array
from ..._core.stops import EXHAUSTED, Status, Stop
from ..direct.minima import MAX_MINIMA
from ..local import DESCENTS, Descending, Schedule, SearchStage, can_model, measure_scales
from ..relay import in_full
from ..smoothing import estimate
from ..stages import read_stages
from .averaging import Averaging
from .coverage import Coverage
from .descents import Refinement, Restarts
from .evolution import Evolution
from .lines import Lines
from .population import Population

_ALL_STAGES: tuple[type[SearchStage], ...] = (
    Refinement,
    Lines,
    Averaging,
    Evolution,
    Population,
    Coverage,
    Restarts,
)
STAGES = tuple(dict.fromkeys(stage.name for stage in _ALL_STAGES))

_PATIENCE = 500  # new points per variable without a gain, after which a run with no limit ends


class Auto(Descending):
    """Open with a descent and line searches; then take turns, favouring whichever stage gains."""

    name = "auto"
    resolution = 1e-12
    advice = " Method 'local' stays near x0, where 'auto' searches widely."

    def __init__(
        self, problem: Problem, *, stages: str | Iterable[str] = STAGES, noisy: bool = False
    ) -> None:
        super().__init__(problem, noisy)
        self.overlaps, findings = problem.asynchronous, self.findings
        names = read_stages(stages, STAGES, problem)
        chosen = {
            kind: kind(problem, findings, self.rng, may_descend=DESCENTS in names)
            for kind in _ALL_STAGES
            if kind.name in names
        }
        self._averaging = chosen.get(Averaging)
        has_lead = problem.start is not None or problem.constraints or problem.has_gradient
        first = (Refinement, Lines) if has_lead else (Lines, Refinement)
        opening = [chosen[kind] for kind in first if kind in chosen]
        self._schedule = Schedule(problem, findings, list(chosen.values()), opening)

    @property
    def stage(self) -> str:  # type: ignore[override]
        return self._schedule.activity

    @property
    def patience_used(self) -> float:
        """How long nothing has been gained, as a share of what ends a run with no limit."""
        return self.findings.n_without_gain / (_PATIENCE * max(self.space.dim, 1))

    def search(self) -> Steps[Stop]:
        findings = self.findings
        findings.scales[:] = yield from in_full(measure_scales(self.problem, findings.best.point))
        stop = yield from self._schedule.run(self._reason_to_stop)
        return stop or Stop(Status.CONVERGED, "The chosen stages have ended.")

    def default_maxfev(self) -> float:
        return 10_000 * max(self.space.dim, 1)

    def reserve(self) -> float:
        # Other stages would take the workers that wait for SQP's line search or for a restoration.
        often_waits = self.problem.constraints or not can_model(self.problem)
        return self._schedule.head_start_left() if often_waits and self.stage == DESCENTS else 0

    def has_converged(self) -> bool:
        has_settled = isinstance(self._averaging, Averaging) and self._averaging.has_settled()
        return has_settled or super().has_converged()

    def estimate(self, points: Array, known: Reply) -> Estimates:
        if isinstance(self._averaging, Averaging) and (smoother := self._averaging.smoother()):
            return estimate(self.space, points, known.fun, smoother.centre, smoother)
        return super().estimate(points, known)

    def report(self, best_x: Array, best_fun: float) -> dict[str, Any]:
        return {**self._report_minima(best_x, best_fun), **super().report(best_x, best_fun)}

    def _report_minima(self, best_x: Array, best_fun: float) -> dict[str, Any]:
        """Return ``xl`` and ``funl``: the answer, then the other converged ends."""
        if math.isnan(best_fun):
            return {"xl": np.empty((0, best_x.size)), "funl": np.empty(0)}
        ends = self.findings.minima.converged(self.space.to_unit(best_x))
        others = [end for end, is_near in ends if not is_near and end.violation == 0]
        others = sorted(others, key=lambda end: end.fun)[: MAX_MINIMA - 1]
        points = np.reshape([end.point for end in others], (len(others), self.space.dim))
        return {
            "xl": np.vstack([best_x, self.space.to_user(points)]),
            "funl": np.array([best_fun, *(end.fun for end in others)]),
        }

    def _reason_to_stop(self) -> Stop | None:
        patience = _PATIENCE * self.space.dim
        if Coverage.name in self._schedule.ended:
            return EXHAUSTED
        if not self.problem.has_limit and self.patience_used >= 1:
            message = f"Found nothing better in the last {patience} points; set maxfev to go on."
            return Stop(Status.CONVERGED, message)
        return self.runaway()
