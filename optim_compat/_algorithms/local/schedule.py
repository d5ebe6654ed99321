"""Sharing evaluations among stages that know nothing of each other."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..._core.algorithm import END_OF_ITERATION, WAIT, Need, Problem, Reply, Request, Steps
from ..._core.arrays import Array
from ..._core.stops import Stop
from ..relay import Relay
from .findings import Findings
from .stage import SearchStage

# The lengths of turns, in points per variable. Later ones grow with the run, as changing stages
# costs time and gains nothing once each has had many.
_HEAD_START, _HEAD_START_AMID_NOISE = 100, 30
_SHORTEST_TURN = 5
_TURNS_PER_DOUBLING = 14
_DISCOUNT = 0.25  # on the cost of a turn that improved the best value
_WITH_VALUES = (Need.VALUE, Need.FEASIBLE_VALUE)


class _Account:
    """A stage's place in its search, and what it has used."""

    def __init__(self, stage: SearchStage) -> None:
        self.stage = stage
        self.relay: Relay[None] | None = None
        self.reply: Reply | None = None
        """Kept until the stage goes on, so that it decides on the latest findings."""
        self.cost = 0.0
        """Its finished turns' points, divided by its share."""
        self.used = self.turn_began = 0
        """The points of its present turn, and how many all stages had asked for before that."""

    @property
    def has_ended(self) -> bool:
        return self.relay is not None and self.relay.request is None

    def charge(self) -> float:
        return self.used * self.stage.penalty / self.stage.share


class Schedule:
    """Gives each `opening` stage a free head start, and then turns to whichever has cost least.

    In an asynchronous run, workers that the present stage cannot use go to the next in line.
    """

    def __init__(
        self,
        problem: Problem,
        findings: Findings,
        stages: Sequence[SearchStage],
        opening: list[SearchStage],
    ) -> None:
        self._problem, self._findings = problem, findings
        self.ended: set[str] = set()
        """The names of the stages that have come to their end."""
        self._accounts = [_Account(stage) for stage in stages]
        self._opening = [self._accounts[stages.index(stage)] for stage in opening]
        self._present: _Account | None = None
        self._late = np.empty((0, problem.space.dim))
        """Points that their stages went on without."""
        self.activity = (opening or stages)[0].name

    def run(self, reason_to_stop: Callable[[], Stop | None]) -> Steps[Stop | None]:
        """Go on until there is a reason to stop, or until no stage has work."""
        while True:
            if self._present is None:
                if not (queue := self._queue()):
                    return None
                self._present = queue[0]
            if not (yield from self._advance(self._present)):
                yield from self._fill_in()
            if (stop := reason_to_stop()) is not None:
                return stop

    def head_start_left(self) -> float:
        """Return how many more points the present stage may use alone."""
        if (account := self._present) is None or account not in self._opening:
            return 0
        return max(self._turn_length(account) - account.used, 0)

    def _queue(self) -> list[_Account]:
        """Return the stages that want a turn, in order."""
        others = [each for each in self._accounts if each not in self._opening]
        others.sort(key=lambda each: each.cost + each.charge())
        return [
            each for each in self._opening + others if not each.has_ended and each.stage.has_work()
        ]

    def _fill_in(self) -> Steps[None]:
        """Advance the first other stage that is not waiting for values, or else wait too."""
        if len(self._late):
            reply = yield Request(self._late, Need.VALUE)
            self._late = self._watch(self._late, reply)
        for account in self._queue():
            if account is not self._present and (yield from self._advance(account)):
                return
        yield WAIT

    def _advance(self, account: _Account) -> Steps[bool]:
        """Answer a stage's request. Return False if it must wait for values."""
        if account.relay is None:
            account.relay = Relay(account.stage.search())
        elif account.reply is not None:
            account.relay.answer(account.reply)
            account.reply = None
        if (request := account.relay.request) is None:
            self._end_turn(account)
            self.ended.add(account.stage.name)
            return True
        if not account.used:
            account.turn_began = self._findings.n_points
        self.activity = account.stage.activity
        reply = yield request
        if reply.pending.size and np.count_nonzero(reply.pending) > request.may_lag:
            return False
        if request.need in _WITH_VALUES:
            late = self._watch(request.points, reply)
            if len(late):
                self._late = np.unique(np.vstack([self._late, late]), axis=0)
            # A worker that a round leaves idle counts as a point.
            width = 1 if self._problem.asynchronous else self._problem.workers
            account.used += width * math.ceil((len(request.points) - len(late)) / width)
        if request is END_OF_ITERATION and (
            account.used >= self._turn_length(account) or not account.stage.has_work()
        ):
            self._end_turn(account)
        account.reply = reply
        return True

    def _watch(self, points: Array, reply: Reply) -> Array:
        """Show the findings the points that have come, and return the others."""
        if not reply.pending.any():
            self._findings.watch(points, reply)
            return points[:0]
        self._findings.watch(points[~reply.pending], reply.without_pending())
        return points[reply.pending]

    def _turn_length(self, account: _Account) -> float:
        n = self._problem.space.dim
        if account in self._opening:
            return (_HEAD_START_AMID_NOISE if self._findings.is_noisy else _HEAD_START) * n
        return max(_SHORTEST_TURN * n, account.turn_began * math.log(2) / _TURNS_PER_DOUBLING)

    def _end_turn(self, account: _Account) -> None:
        if account in self._opening:
            self._opening.remove(account)
        else:
            has_gained = self._findings.last_gain > account.turn_began
            account.cost += account.charge() * (_DISCOUNT if has_gained else 1.0)
        account.used = 0
        if account is self._present:
            self._present = None
