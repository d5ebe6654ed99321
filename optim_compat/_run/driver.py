"""The ask/tell driver, which owns budgets, duplicates and stopping for every method."""

import contextlib
import math
import time
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any

import numpy as np

from .._core.algorithm import END_OF_ITERATION, Algorithm, Need, Problem, Reply, Request, Steps
from .._core.arrays import Array
from .._core.records import Stage
from .._core.stops import EXHAUSTED, HISTORY_FULL, Status, Stop
from .._evaluation.objective import Outcome
from .ledger import Key, Ledger, Log, keys_of
from .replies import Journal, Replies
from .settings import Settings

_SKIPS_PER_VARIABLE = 2000
_SKIPS_PER_EVALUATION = 100
_KNOWN_POINTS_IN_A_ROW = 20_000
_NUMBERS_IN_MEMORY = 120_000_000  # enough for the hybrid's longest run, in 50 variables
_OVERHEAD_PER_POINT = 30  # in numbers; with it, a full history takes a few GB at any dimension
_NO_REPLY = Reply(np.empty(0), np.empty(0))


class Driver:
    """Runs one algorithm: hands out its new points and gives it their values.

    Parameters
    ----------
    log, width
        Of an earlier run that is about to be replayed: its constraint outputs and derivatives are
        known from the start, and the method plans for as many workers as it did then.

    Attributes
    ----------
    on_iteration
        Called with the driver after each iteration. It may set `stop`.
    """

    def __init__(
        self,
        settings: Settings,
        journal: Journal | None = None,
        log: Log | None = None,
        width: int | None = None,
    ) -> None:
        self.settings = settings
        self.ledger = Ledger(settings.space.free.size)
        self.stop: Stop | None = None
        self.nit = 0
        self.replaying = False
        self.width = width or (1 if settings.workers is None else settings.workers.count)
        self.on_iteration: Callable[[Driver], None] | None = None
        self._journal = journal
        self._replies = Replies(settings, self.ledger, journal)
        self._constrained = bool(settings.constraints)
        self._queue: deque[Key] = deque()  # the current request's points that are not yet out
        self._keys: list[Key] = []
        self._need: Need | None = None
        self._known_in_a_row = 0
        self._stages: list[Stage] = []
        self._stage: str | None = None
        self._stage_start = 0
        self._deadline = math.inf

        if log is not None:
            self._take_side_facts(log)
        self._take_warm_start()
        problem = self._problem()
        self.algorithm: Algorithm = settings.method(problem, **settings.own_options)
        self._steps = _run_from_start(self.algorithm)
        limits = settings.limits
        self._maxfev = limits.maxfev if limits.any_set else self.algorithm.default_maxfev()
        capacity = _NUMBERS_IN_MEMORY // (self.ledger.n_variables + _OVERHEAD_PER_POINT)
        self._capacity = capacity if settings.keep_history else math.inf
        self.start_clock()

    def start_clock(self, elapsed: float = 0.0) -> None:
        """Count `max_time` from now, less the seconds already used."""
        self._started = time.monotonic() - elapsed
        self._deadline = self._started + self.settings.limits.max_time

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    @property
    def done(self) -> bool:
        """Whether the run has ended. If not, `ask` has a point or some are pending."""
        if not self.ledger.pending:
            self._advance()
        return self.stop is not None

    @property
    def room(self) -> float:
        """How many more points the budget allows to be handed out."""
        return self._maxfev - self.ledger.nfev - len(self.ledger.pending)

    @property
    def stages(self) -> list[Stage]:
        """The stages so far, the current one included."""
        if self._stage is None:
            return []
        nfev = self.ledger.nfev - self._stage_start
        return [*self._stages, Stage(self._stage, nfev, self.ledger.best_feasible_fun)]

    def ask(self, n: float | None = None) -> list[Key]:
        """Hand out up to `n` new points; by default, all that the method has ready."""
        if n is None:
            n = self.width if self.algorithm.asynchronous else math.inf
        asked: list[Key] = []
        while len(asked) < n and self._advance():
            size = min(1 if self._constrained else len(self._queue), n - len(asked), self.room)
            if size == len(self._queue):
                keys = list(self._queue)
                self._queue.clear()
            else:
                keys = [self._queue.popleft() for _ in range(int(size))]
            self.ledger.reserve(keys)
            asked += keys
        return asked

    def tell(self, key: Key, outcome: Outcome) -> bool:
        """Take the value of a pending point, and say whether further evaluations may start."""
        if isinstance(outcome, tuple):
            value, self.ledger.gradients[key] = outcome
        else:
            value = outcome
        if self.ledger.record(key, value):
            self._check_target()
        if self._journal is not None:
            gradient = {"gradient": outcome[1]} if isinstance(outcome, tuple) else {}
            self._journal.write(np.frombuffer(key), fun=value, **gradient)
        if self._deadline < math.inf:
            self._check_time()
        return self.stop is None

    def tell_at_once(self, keys: list[Key], outcomes: list[Any]) -> bool:
        """Take many values in one step if none needs more than storing, and say whether it did."""
        is_plain = self._journal is None and self.settings.jac is not True
        if is_plain and self.ledger.record_if_all_worse(keys, outcomes):
            self._check_time()
            return True
        return False

    @contextlib.contextmanager
    def replay(self, n_points: int) -> Iterator[None]:
        """Mark what happens inside as a repetition of `n_points`, which are paid for already.

        It uses none of `max_time`, and is not cut short by a `maxfev` that has been lowered since.
        """
        maxfev = self._maxfev
        self._deadline, self._maxfev, self.replaying = math.inf, max(maxfev, n_points), True
        yield
        self._maxfev, self.replaying = maxfev, False
        self.start_clock()

    def enter(self, key: Key, value: float) -> None:
        """Take the value of a pending point from a log, so without writing it down again."""
        if self.ledger.record(key, value):
            self._check_target()

    def adopt(self, keys: Iterable[Key]) -> list[Key]:
        """Make points pending that the method did not ask for, and return the new ones."""
        new = [key for key in keys if key not in self.ledger.values]
        self._replies.test_constraints(new)
        self.ledger.reserve(new)
        self._queue = deque(self._still_wanted(self._queue))
        return new

    def take_back(self, key: Key) -> None:
        """Undo the handing out of a point. A method that waits for it gets it asked again."""
        self.ledger.release(key)
        if not self.algorithm.asynchronous:
            self._queue.appendleft(key)

    def skip_infeasible(self, keys: Iterable[Key]) -> None:
        """Note as skipped those tested points that break an inequality and have no value."""
        for key in keys:
            if key not in self.ledger.values and self._replies.forbids(key, Need.FEASIBLE_VALUE):
                self.ledger.skip(key)

    def end_iteration(self) -> None:
        """Count an iteration, call back, and apply `maxiter`."""
        self.nit += 1
        if self.on_iteration is not None:
            self.on_iteration(self)
        if self.stop is None and self.nit >= (maxiter := self.settings.limits.maxiter):
            self.stop = Stop(Status.MAXITER, f"Completed maxiter={maxiter} iterations.")

    def close(self) -> None:
        """Let go of whatever the algorithm holds open."""
        self._steps.close()

    def _problem(self) -> Problem:
        settings, best = self.settings, self.ledger.best
        start = settings.space.x0
        if start is None and best is not None and not best.has_no_value:
            start = np.frombuffer(best.key)
        return Problem(
            space=settings.space,
            constraints=settings.constraints,
            seed=settings.seed,
            start=None if start is None else settings.space.anchor(start),
            args=settings.args,
            catch=settings.catch,
            has_gradient=bool(settings.jac),
            has_limit=settings.limits.any_set,
            workers=self.width,
            observe=self._replies.observe,
            recall=self._replies.recall,
        )

    def _take_side_facts(self, log: Log) -> None:
        self.ledger.gradients.update(log.gradients)
        self.ledger.jacobians.update(log.jacobians)
        for key, outputs in log.outputs.items():
            self.ledger.residuals[key] = self.settings.constraints.residuals(outputs)

    def _take_warm_start(self) -> None:
        if (known := self.settings.warm_start) is not None:
            values = dict(zip(keys_of(known.x), known.fun.tolist(), strict=True))
            for key in self.adopt(values):
                self.enter(key, values[key])
            self.ledger.mark_as_warm_start()

    def _advance(self) -> bool:
        """Run the algorithm until the queue starts with a point to hand out, if it can."""
        ledger = self.ledger
        while self.stop is None:
            if not self._queue:
                if ledger.pending and (not self.algorithm.asynchronous or self.room <= 0):
                    return False
                n_known = len(ledger.values) + len(ledger.skipped)
                if n_known >= self.settings.space.size:
                    return self._stop_when_idle(EXHAUSTED)
                if n_known >= self._capacity:
                    return self._stop_when_idle(HISTORY_FULL)
                if not self._resume():
                    return False
            elif self.room <= 0:
                default = "" if self.settings.limits.any_set else "the default of "
                message = f"Used {default}maxfev={self._maxfev} evaluations."
                return self._stop_when_idle(Stop(Status.MAXFEV, message))
            elif not self._constrained or self._passes_constraints():
                return True
        return False

    def _stop_when_idle(self, stop: Stop) -> bool:
        if not self.ledger.pending:
            self.stop = stop
        return False

    def _passes_constraints(self) -> bool:
        """Test the first point in the queue, and drop it unless the objective is wanted there."""
        key, ledger = self._queue[0], self.ledger
        assert self._need is not None
        if key not in ledger.residuals:
            together = self.settings.vectorized
            self._replies.test_constraints(list(self._queue) if together else [key])
        if self._need is not Need.CONSTRAINTS:
            if not self._replies.forbids(key, self._need):
                return True
            ledger.skip(key)
            cap = _SKIPS_PER_VARIABLE * self.settings.space.dim
            if ledger.nskipped > cap + _SKIPS_PER_EVALUATION * ledger.nfev:
                message = f"Gave up after {ledger.nskipped} points broke the constraints."
                self.stop = Stop(Status.TOO_MANY_SKIPPED, message)
        self._queue.popleft()
        self._check_time()
        return False

    def _resume(self) -> bool:
        """Answer the algorithm's last request and take its next; False if it must wait."""
        try:
            request = self._steps.send(self._answer())  # type: ignore[arg-type]
        except StopIteration as end:
            self._steps, self._need = _ended(end.value), None
            return self._stop_when_idle(end.value)
        self._need = request.need
        if self.algorithm.stage != self._stage:
            self._stages = self.stages
            self._stage_start = self.ledger.nfev if self._stages else 0
            self._stage = self.algorithm.stage
        if request is END_OF_ITERATION:
            self.end_iteration()
        else:
            self._enqueue(request.points)
        self._check_time()
        return True

    def _answer(self) -> Reply | None:
        if self._need is None:
            return None
        if self._need is Need.NOTHING:
            return _NO_REPLY
        reply = self._replies.answer(self._keys, self._need)
        if not self.settings.keep_history:
            self.ledger.forget()
        return reply

    def _enqueue(self, points: Array) -> None:
        self._keys = keys_of(self.settings.space.to_user(points))
        self._queue.extend(self._still_wanted(dict.fromkeys(self._keys)))
        self._known_in_a_row = 0 if self._queue else self._known_in_a_row + len(points)
        if self._known_in_a_row > _KNOWN_POINTS_IN_A_ROW + 2 * len(self.ledger.values):
            self.stop = Stop(Status.STALLED, "The search proposes only points already tried.")

    def _still_wanted(self, keys: Collection[Key]) -> list[Key]:
        ledger = self.ledger
        new = [key for key in keys if key not in ledger.values]
        if self._need is Need.CONSTRAINTS:
            return [key for key in new if self._constrained and key not in ledger.residuals]
        if self._need is Need.FEASIBLE_VALUE and ledger.skipped:
            return [key for key in new if key not in ledger.skipped]
        return new

    def _check_target(self) -> None:
        fun, f_target = self.ledger.best_feasible_fun, self.settings.limits.f_target
        if fun == -math.inf:
            self.stop = Stop(Status.F_TARGET, "fun returned -inf, which nothing can improve on.")
        elif fun <= f_target:
            self.stop = Stop(Status.F_TARGET, f"Reached f_target={f_target}.")

    def _check_time(self) -> None:
        # Even the shortest run tries one point, so that it has an answer.
        if time.monotonic() >= self._deadline and self.ledger.best and self.stop is None:
            seconds = self.settings.limits.max_time
            self.stop = Stop(Status.MAX_TIME, f"Used max_time={seconds:g} seconds.")


def _run_from_start(algorithm: Algorithm) -> Steps[Stop]:
    """Evaluate the start, unless it is plainly infeasible, and then run the method."""
    problem = algorithm.problem
    if problem.space.dim == 0:
        yield Request(np.empty((1, 0)), Need.VALUE)
        return EXHAUSTED
    if problem.start is not None:
        start = problem.start[None]
        is_feasible = (yield Request(start, Need.CONSTRAINTS)).violation[0] == 0
        yield Request(start, Need.VALUE if is_feasible else Need.FEASIBLE_VALUE)
    return (yield from algorithm.search())


def _ended(stop: Stop) -> Steps[Stop]:
    """Stand in for a search that has ended while points are still pending."""
    yield from ()
    return stop
