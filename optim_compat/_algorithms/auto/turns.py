"""Sharing evaluations among stages that know nothing of each other."""

from dataclasses import dataclass
from typing import Any

from ..._core.algorithm import END_OF_ITERATION, Need, Steps
from .findings import Findings

_DISCOUNT = 0.25  # on the cost of a turn that improved the best value


@dataclass
class Player:
    """A stage in progress. Whichever has the least `cost` goes next."""

    stage: str
    steps: Steps[None]
    share: float
    cost: float = 0.0
    has_ended: bool = False

    def take_turn(self, findings: Findings, n_points: int, fatigue: float) -> Steps[None]:
        """Run to the end of the iteration in which `n_points` more have been asked."""
        start = findings.n_points
        reply: Any = None
        while True:
            try:
                request = self.steps.send(reply)
            except StopIteration:
                self.has_ended = True
                return
            reply = yield request
            if request.need in (Need.VALUE, Need.FEASIBLE_VALUE):
                findings.watch(request.points, reply)
            elif request is END_OF_ITERATION and findings.n_points - start >= n_points:
                break
        discount = _DISCOUNT if findings.last_gain > start else 1.0
        self.cost += discount * fatigue * (findings.n_points - start) / self.share
