"""The ask/tell driver, which owns budgets, duplicates and stopping for every method."""

import contextlib
import math
import time
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from .._core.algorithm import (
    END_OF_ITERATION,
    WAIT,
    Algorithm,
    Need,
    Problem,
    Reply,
    Request,
    Steps,
    answered,
)
from .._core.arrays import Array
from .._core.blas import with_one_blas_thread
from .._core.evaluation_log import (
    EVALUATED,
    PENDING,
    SKIPPED,
    Key,
    Record,
    StoredRecord,
    keys_of,
    numbered,
    point_of,
    repeat_key,
    repeat_of,
)
from .._core.stops import ALL_FIXED, EXHAUSTED, HISTORY_FULL, RUNAWAY, Status, Stop
from .._evaluation.engine import Unfinished
from .._evaluation.objective import Caught, Outcome
from .outcomes import Outcomes
from .replies import Replies
from .selection import Choice, Ranking, Selection, calls_to_select
from .settings import Settings
from .turns import Turns

_KNOWN_POINTS_IN_A_ROW = 20_000  # with twice the record's length: a search that goes in circles
_NUMBERS_IN_MEMORY = 120_000_000  # enough for the hybrid's longest run, in 50 variables
_OVERHEAD_PER_POINT = 30  # in numbers; with it, a full history takes a few GB at any dimension
_REPEATS_IF_EXHAUSTED = 20  # per point of a small space, in a noisy run with no maxfev
_FAR_OUT = 30  # sizes of x0 along an unbounded variable; -inf beyond that is an overflow
_NO_REPLY = Reply(np.empty(0), np.empty(0))


class Driver:
    """Runs one algorithm: hands out its new points as rows, and takes their values in any order.

    Parameters
    ----------
    write
        Given each new fact about a point, as ``write(key, name=fact)``, for the checkpoint.
    stored, width
        Of an earlier run that is about to be replayed: its constraint values and derivatives are
        known from the start, and the method plans for as many workers as it did then.

    Attributes
    ----------
    on_iteration
        Called with the driver after each iteration. It may set `stop`.
    first_caught
        The first exception of `fun` that `catch` covered, as its type and message.
    """

    def __init__(
        self,
        settings: Settings,
        write: Callable[..., None] | None = None,
        stored: StoredRecord | None = None,
        width: int | None = None,
    ) -> None:
        self.settings = settings
        self.record = Record(settings.space.free.size)
        self.stop: Stop | None = None
        self.nit = 0
        self.replaying = False
        self.evaluates_elsewhere = False  # whether `fun` is known to run in other processes
        self.first_caught: str | None = None
        self.width = width or (1 if settings.workers is None else settings.workers.count)
        self.on_iteration: Callable[[Driver], None] | None = None
        self._write = write
        self._replies = Replies(settings, self.record, write)
        self._outcomes = Outcomes(settings, self.record)
        self._has_declared = bool(settings.constraints.declared)
        self._queue: deque[Key] = deque()  # the current request's points that are not yet out
        self._keys: list[Key] = []
        self._need: Need | None = None
        self._known_in_a_row = 0
        self._deadline = math.inf
        self._turns = Turns()
        self._budget = self._maxfev = math.inf  # they differ in the replay of an asynchronous run
        self._selection: Selection | None = None
        self._end_of_search: Stop | None = None

        if stored is not None:
            self._outcomes.restore(stored)
        self._take_warm_start()
        problem = self._problem()
        self.algorithm: Algorithm = settings.method(problem, **settings.own_options)
        self._steps = _run_from_start(self.algorithm)
        self.runs_ahead = self.algorithm.stateless or self.algorithm.overlaps
        """Whether the method can have points to give while others are pending."""
        self._only_stores = not (write or settings.constraints.outputs or self.algorithm.overlaps)
        self._skip_limit = self.algorithm.skip_limit()
        limits = settings.limits
        budget = limits.maxfev if limits.any_set else self.algorithm.default_maxfev()
        self._set_budget(min(budget, limits.maxfun))
        capacity = _NUMBERS_IN_MEMORY // (self.record.n_variables + _OVERHEAD_PER_POINT)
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
        if not self.record.npending:
            self._advance()
        return self.stop is not None

    @property
    def room(self) -> float:
        """How many more points the budget allows to be handed out."""
        return self._maxfev - self.record.nfev - self.record.npending

    @property
    def _room_now(self) -> float:
        """The room, less what a noisy search must leave for the selection of its answer."""
        if not self._n_reserved or self._selection or math.isnan(self.record.best_feasible_fun):
            return self.room
        return min(self.room, self._n_to_search - self.record.nfev - self.record.npending)

    def ask(self, n: float | None = None) -> Sequence[int]:
        """Hand out up to `n` new rows of the record; by default, all that the method has ready."""
        if n is None:
            busy = self.record.npending if self.settings.asynchronous else 0
            n = max(self.width - busy, 1) if self.runs_ahead else math.inf
        asked: Sequence[int] = ()
        while len(asked) < n and self._advance():
            ready = 1 if self._has_declared else len(self._queue)
            size = min(ready, n - len(asked), self._room_now)
            if size == len(self._queue):
                keys = list(self._queue)
                self._queue.clear()
            else:
                keys = [self._queue.popleft() for _ in range(int(size))]
            rows = self.record.append(keys)
            if not asked:
                asked = rows
            elif isinstance(asked, list):
                asked += rows
            else:
                asked = [*asked, *rows]
        return asked

    def ask_up_to(self, turn: int) -> Sequence[int]:
        """Hand out all that the method asks for in its first `turn` requests."""
        self._turns.last = turn
        rows = self.ask(math.inf)
        self._turns.last = math.inf
        return rows

    def tell(self, row: int, outcome: Outcome | Unfinished) -> bool:
        """Take the outcome of a pending row, and say whether further evaluations may start."""
        if isinstance(outcome, Caught):
            self.first_caught, outcome = self.first_caught or outcome.headline, math.nan
        if self._only_stores and isinstance(outcome, float):  # the common case, made short
            if self.record.finish(row, outcome):
                self._check_target()
        else:
            self._take_with_facts(row, outcome)
        if self._deadline < math.inf:
            self._check_time()
        return self.stop is None

    def tell_at_once(self, rows: Sequence[int], outcomes: list[Any]) -> bool:
        """Take many values in one step if none needs more than storing, and say whether it did."""
        is_plain = self._only_stores and self.settings.jac is not True
        if self.settings.catch and any(isinstance(outcome, Caught) for outcome in outcomes):
            return False
        if is_plain and isinstance(rows, range) and self.record.finish_if_all_worse(rows, outcomes):
            self._check_time()
            return True
        return False

    @contextlib.contextmanager
    def replay(self, n_points: float) -> Iterator[None]:
        """Mark what happens inside as a repetition of `n_points`, which are paid for already.

        It uses none of `max_time`, and is not cut short by a `maxfev` that has been lowered since.
        """
        maxfev = self._budget
        self._deadline, self.replaying = math.inf, True
        self._set_budget(max(maxfev, n_points))
        if self.algorithm.overlaps:  # it may have asked for more than it got
            self._maxfev = math.inf
        yield
        self._set_budget(maxfev)
        self.replaying = False
        self.start_clock()

    def enter(self, row: int, value: float, outputs: Array | None = None) -> None:
        """Take the value of a pending row without writing it down, as it is stored already."""
        self._outcomes.judge(self.record.keys[row], outputs)
        if self.record.finish(row, value):
            self._check_target()

    def adopt(self, keys: Iterable[Key]) -> range:
        """Make points pending that the method did not ask for, and return the new rows."""
        new = [key for key in keys if self.record.status_of(key) in (None, SKIPPED)]
        self._replies.test_constraints(new)
        rows = self.record.append(new)
        self._queue = deque(self._still_wanted(self._queue))
        return rows

    def take_back(self, row: int) -> None:
        """Undo the handing out of a row. A method that waits for its point gets it asked again."""
        self.record.withdraw(row)
        if self._selection or not self.algorithm.stateless:
            self._queue.appendleft(self.record.keys[row])

    def skip_infeasible(self, keys: Iterable[Key]) -> None:
        """Note as skipped those tested points that break an inequality and have no value."""
        for key in keys:
            if key not in self.record.row_of and self._replies.forbids(key, Need.FEASIBLE_VALUE):
                self.record.skip(key)

    def end_iteration(self) -> None:
        """Count an iteration, call back, and apply `maxiter`."""
        self.nit += 1
        if self.on_iteration is not None:
            self.on_iteration(self)
        if self.stop is None and self.nit >= (maxiter := self.settings.limits.maxiter):
            self.stop = Stop(Status.MAXITER, f"Completed maxiter={maxiter} iterations.")

    def check_time_of_running(self) -> None:
        """Apply `max_time` while evaluations are out, of which none may ever come back."""
        if time.monotonic() >= self._deadline and not self.stop:
            seconds = self.settings.limits.max_time
            self.stop = Stop(Status.MAX_TIME, f"Used max_time={seconds:g} seconds.")

    def row_at(self, point: Array) -> int | None:
        """Return the row of a point that the method gives in its own coordinates."""
        return self.record.row_of.get(self._replies.keys_for(point[None])[0])

    def noisy_choice(self, row: int | None = None) -> Choice | None:
        """Return the answer of a noisy run, at any moment; or how sure the value in a `row` is."""
        if row is None and self._selection and (choice := self._selection.choice()):
            return choice
        return self._ranking(self.record.nfev).choice(row)

    def close(self) -> None:
        """Let go of whatever the algorithm holds open."""
        self._steps.close()

    def _set_budget(self, maxfev: float) -> None:
        self._n_reserved = calls_to_select(maxfev, self.settings) if self.algorithm.is_noisy else 0
        self._budget = self._maxfev = maxfev
        self._n_to_search = maxfev - self._n_reserved

    def _problem(self) -> Problem:
        settings, best = self.settings, self.record.best
        start = settings.space.x0
        if start is None and best is not None and self.record.values[best] < math.inf:
            start = point_of(self.record.keys[best])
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
            count=self.record.row_of.__len__,
            asynchronous=settings.asynchronous,
        )

    def _take_with_facts(self, row: int, outcome: Outcome | Unfinished) -> None:
        key = self.record.keys[row]
        value, facts = self._outcomes.unpack(key, outcome)
        self.enter(row, value, facts.get("outputs"))
        if self.algorithm.overlaps:
            facts["turn"] = self.record.turns[key] = self._turns.count
        if self._write is not None:
            self._write(key, fun=value, **facts)
        self._outcomes.warn_if_misleading(outcome)

    def _take_warm_start(self) -> None:
        if (known := self.settings.warm_start) is not None:
            rows = self.adopt(numbered(keys_of(known.x)))
            for row, value in zip(rows, known.fun.tolist(), strict=True):
                self.enter(row, value, None if known.outputs is None else known.outputs[row])
            self.record.mark_as_given()

    def _advance(self) -> bool:
        """Run the algorithm until the queue starts with a point to hand out, if it can."""
        record = self.record
        while self.stop is None:
            if self._selection and not self._queue:
                if record.npending:
                    return False
                self._queue.extend(self._selection.wanted())
                if not self._queue:
                    self.stop = self._end_of_search
            elif not self._queue:
                if record.npending and not self._may_run_ahead():
                    return False
                if record.has_tried(self.settings.space.size):
                    return self._stop_when_idle(EXHAUSTED if self.settings.space.dim else ALL_FIXED)
                if len(record.row_of) >= self._capacity:
                    return self._stop_when_idle(HISTORY_FULL)
                if not self._resume():
                    return False
            elif self._room_now <= 0:
                default = "" if self.settings.limits.any_set else "the default of "
                message = f"Used {default}maxfev={self._budget} evaluations."
                if self._budget == self.settings.limits.maxfun:
                    message = f"Reached the cap of {self._budget} evaluations."
                return self._stop_when_idle(Stop(Status.MAXFEV, message))
            elif not self._has_declared or self._passes_constraints():
                return True
        return False

    def _may_run_ahead(self) -> bool:
        may_go_on = self.runs_ahead and self._turns.may_run_ahead(self.record.nfev)
        return may_go_on and self._room_now > self.algorithm.reserve()

    def _stop_when_idle(self, stop: Stop) -> bool:
        """End the search if no point is pending, and say whether a selection has points ready."""
        if self.record.npending:
            return False
        is_open = stop not in (RUNAWAY, ALL_FIXED) and not math.isnan(self.record.best_feasible_fun)
        if self.algorithm.is_noisy and is_open and not self._selection:
            self._begin_selection(stop)
            return self._advance()
        self.stop = stop
        return False

    def _begin_selection(self, stop: Stop) -> None:
        record, settings = self.record, self.settings
        n_before = int(min(record.nfev, self._n_to_search))
        n_calls = self._n_reserved
        if stop.status is Status.EXHAUSTED:  # only repeats can tell more
            rows = record.rows(EVALUATED)[:n_before].tolist()
            while rows and repeat_of(record.keys[rows[-1]]):
                rows.pop()
            n_before, n_calls = len(rows), _REPEATS_IF_EXHAUSTED * len(record.row_of)
            if settings.limits.maxfev < math.inf:
                n_calls = int(settings.limits.maxfev)
        elif stop.status is not Status.MAXFEV:
            n_calls = calls_to_select(n_before, settings)
        # A resumed run may be in the midst of this selection, or have spent its calls otherwise.
        for first in (n_before, record.nfev):
            count = int(min(n_calls, self._budget - first))
            self._selection = Selection(
                settings, record, self._replies, self._ranking(first), count
            )
            self._selection.wanted()
            if first + self._selection.n_measured == record.nfev:
                break
        self._queue.clear()
        self._end_of_search, self._need = stop, Need.VALUE
        if self.algorithm.stage is not None:
            record.begin_stage("selection")

    def _ranking(self, n_calls: int) -> Ranking:
        return Ranking(self.algorithm, self._replies, self.record, n_calls)

    def _passes_constraints(self) -> bool:
        """Test the first point in the queue, and drop it unless the objective is wanted there."""
        key, record = self._queue[0], self.record
        assert self._need is not None
        if key not in record.declared:
            together = self.settings.vectorized
            self._replies.test_constraints(list(self._queue) if together else [key])
        if self._need is not Need.CONSTRAINTS:
            if not self._replies.forbids(key, self._need):
                return True
            if key not in record.row_of:
                record.skip(key)
            if self._skip_limit.is_passed(record.nskipped, record.nfev):
                message = f"Gave up after {record.nskipped} points broke the constraints."
                self.stop = Stop(Status.TOO_MANY_SKIPPED, message)
        self._queue.popleft()
        self._check_time()
        return False

    def _resume(self) -> bool:
        """Answer the algorithm's last request and take its next; False if it must wait."""
        self._turns.count += 1
        try:
            is_evaluating = self.record.npending > 0 and not self.evaluates_elsewhere
            request = with_one_blas_thread(
                self._steps.send, self._reply(), is_evaluating=is_evaluating
            )
        except StopIteration as end:
            self._steps, self._need = _ended(end.value), None
            return self._stop_when_idle(end.value)
        self._need = request.need
        if self.algorithm.stage is not None:
            self.record.begin_stage(self.algorithm.stage)
        if request is END_OF_ITERATION:
            self.end_iteration()
        elif request is not WAIT:
            self._enqueue(request.points, request.repeats)
        is_fruitful = bool(self._queue) or not self.record.npending
        self._turns.note(self.record.nfev, is_fruitful, wants_to_wait=request is WAIT)
        self._check_time()
        return True

    def _reply(self) -> Reply | None:
        if self._need is None:
            return None
        if self._need is Need.NOTHING:
            return _NO_REPLY
        reply = self._replies.answer(self._keys, self._need)
        if self.record.npending:
            statuses = map(self.record.status_of, self._keys)
            return reply._replace(pending=np.array([status == PENDING for status in statuses]))
        if not self.settings.keep_history:
            self.record.forget()
        return reply

    def _enqueue(self, points: Array, repeats: Sequence[int]) -> None:
        # A method with no state would answer a known point by proposing it again.
        insists = self._known_in_a_row > 0 and self.algorithm.stateless
        self._keys = self._replies.keys_for(points, exactly=insists)
        if repeats:
            self._keys = list(map(repeat_key, self._keys, repeats))
        self._queue.extend(self._still_wanted(dict.fromkeys(self._keys)))
        if self._queue:
            self._known_in_a_row = 0
        elif not (self.algorithm.overlaps and self.record.npending):  # it may be looking for those
            self._known_in_a_row += len(points)
        if self._known_in_a_row > _KNOWN_POINTS_IN_A_ROW + 2 * len(self.record.keys):
            self.stop = Stop(Status.STALLED, "The search proposes only points already tried.")

    def _still_wanted(self, keys: Collection[Key]) -> list[Key]:
        record = self.record
        if self._need is Need.CONSTRAINTS:
            return [key for key in keys if self._has_declared and key not in record.declared]
        if record.nskipped and self._need is not Need.FEASIBLE_VALUE:
            return [key for key in keys if record.status_of(key) in (None, SKIPPED)]
        return [key for key in keys if key not in record.row_of]

    def _check_target(self) -> None:
        fun, f_target = self.record.best_feasible_fun, self.settings.limits.f_target
        if fun == -math.inf:
            space, rows = self.settings.space, [self.record.best or 0]
            if (np.abs(space.to_unit(self.record.points(rows)[0])) > _FAR_OUT).any():
                self.stop = RUNAWAY
            else:
                self.stop = Stop(
                    Status.F_TARGET, "fun returned -inf, which nothing can improve on."
                )
        elif fun <= f_target:
            self.stop = Stop(Status.F_TARGET, f"Reached f_target={f_target}.")

    def _check_time(self) -> None:
        # Even the shortest run tries one point, so that it has an answer.
        if time.monotonic() >= self._deadline and self.record.best is not None:
            self.check_time_of_running()


def _run_from_start(algorithm: Algorithm) -> Steps[Stop]:
    """Evaluate the start, unless it is plainly infeasible, and then run the method."""
    problem = algorithm.problem
    if problem.space.dim == 0:
        yield Request(np.empty((1, 0)), Need.VALUE)
        return ALL_FIXED
    if problem.start is not None:
        start = problem.start[None]
        is_feasible = (yield Request(start, Need.CONSTRAINTS)).violation[0] == 0
        request = Request(start, Need.VALUE if is_feasible else Need.FEASIBLE_VALUE)
        if algorithm.stateless:
            yield request
        else:
            yield from answered(request)
    return (yield from algorithm.search())


def _ended(stop: Stop) -> Steps[Stop]:
    """Stand in for a search that has ended while points are still pending."""
    yield from ()
    return stop
