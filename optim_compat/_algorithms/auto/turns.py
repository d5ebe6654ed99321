"""Sharing evaluations among stages that know nothing of each other."""

import math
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

    def take_turn(self, findings: Findings, length: int, workers: int) -> Steps[float]:
        """Run to the end of the iteration in which `length` is used up, and return the charge.

        Both are in points, and a worker that a request leaves idle counts as one.
        """
        start, used = findings.n_points, 0
        reply: Any = None
        while True:
            try:
                request = self.steps.send(reply)
            except StopIteration:
                self.has_ended = True
                break
            reply = yield request
            if request.need in (Need.VALUE, Need.FEASIBLE_VALUE):
                findings.watch(request.points, reply)
                used += workers * math.ceil(len(request.points) / workers)
            elif request is END_OF_ITERATION and used >= length:
                break
        return used / self.share * (_DISCOUNT if findings.last_gain > start else 1.0)
