"""The user's executors and ``multiprocessing`` pools."""

import math
import time
from collections.abc import Callable
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from multiprocessing.pool import Pool, ThreadPool
from typing import Any, Self

from .._core.interrupts import only_interrupts
from .engine import Call, Job, Parallel, Unfinished
from .programs import end_programs
from .raised import Raised
from .task import NeedsFunction, Skipped, Task

_SECONDS_AFTER_A_SIGNAL = 2.0  # nobody is there to send a second one, and SIGKILL may follow
_SECONDS_TO_START = 5.0


@dataclass
class Submission:
    """A call that an executor has."""

    call: Call
    is_owed: bool
    """Whether a worker was free for it, so that it counts as started."""
    deadline: float = math.inf


class Futures(Parallel):
    """Keeps up to `window` calls in an executor.

    A worker applies the time limit itself. Compiled code can keep it from that, so a call that is
    long overdue is given up from here, and its worker counted as lost until it answers.
    """

    def __init__(
        self, job: Job, count: int, executor: Any, window: float, initializer: Any
    ) -> None:
        super().__init__(job, count)
        self._executor, self._window = executor, window
        self._task = Task(job.function, job.timeout, initializer)
        self._submitted: dict[Future[Any], Submission] = {}
        self._given_up: set[Future[Any]] = set()
        self._n_sent = 0
        pool = getattr(executor, "pool", executor)
        self._has_threads = isinstance(pool, ThreadPoolExecutor | ThreadPool)
        is_pool = isinstance(pool, ProcessPoolExecutor | Pool)
        self.is_in_other_processes = is_pool and not self._has_threads

    def __enter__(self) -> Self:
        self._guard.install(self._task.find_programs if self._has_threads else None)
        return self

    @property
    def room(self) -> int:
        size = self.count if self._window == math.inf else int(self._window)
        return max(max(size - len(self._given_up), 1) - self.outstanding, 0)

    def drop(self) -> None:
        super().drop()
        for future, submission in list(self._submitted.items()):
            if not submission.is_owed and future.cancel():
                del self._submitted[future]

    @property
    def _running(self) -> int:
        return len(self._submitted)

    def _start_waiting(self) -> None:
        if self._waiting and len(self._given_up) >= self._window:
            raise RuntimeError(
                "All the workers hang in evaluations that eval_timeout could not end. Pass a "
                "number as workers: those processes can be ended."
            )
        while self._waiting and len(self._submitted) + len(self._given_up) < self._window:
            self._start(self._waiting.popleft(), with_function=self._n_sent < self.count)

    def _start(self, call: Call, with_function: bool) -> None:
        task = self._task.with_function() if with_function else self._task
        is_owed = self._window < math.inf or len(self._submitted) < self.count
        self._submitted[self._submit(task, call.payload)] = Submission(call, is_owed)
        self._n_sent += 1

    def _submit(self, task: Callable[[Any], Any], payload: Any) -> Future[Any]:
        return self._executor.submit(task, payload)

    def _look(self, seconds: float) -> None:
        with only_interrupts():
            wait(self._submitted, seconds, FIRST_COMPLETED)
        self._given_up = {future for future in self._given_up if not future.done()}
        running = [submission.call for submission in self._submitted.values()]
        for future in [future for future in self._submitted if future.done()]:
            self._take_outcome(self._submitted.pop(future).call, _returned_by(future), running)
        if self.job.timeout < math.inf and not self._has_threads:
            self._give_up_overdue()
        if isinstance(self._executor, PoolExecutor):
            try:
                self._executor.check_workers()
            except BrokenExecutor as error:
                self._submitted.clear()  # there is no telling which of them will never come
                self._take_outcome(Call(None, None), Lost(error), running)

    def _take_outcome(self, call: Call, outcome: Any, running: list[Call]) -> None:
        if isinstance(outcome, NeedsFunction):
            if not self._is_interrupted:
                self._start(call, with_function=True)
        elif not isinstance(outcome, Skipped):
            is_death = isinstance(outcome, Lost) and isinstance(outcome.error, BrokenProcessPool)
            if is_death and not hasattr(outcome.error, "__notes__"):
                where = "; ".join(self.job.describe(each.payload) for each in running)
                outcome.error.add_note(
                    f"The pool was working on: {where}. To find the point and go on past it, "
                    "pass a number as workers, and catch=BrokenProcessPool."
                )
            self._finished.append((call, outcome))

    def _give_up_overdue(self) -> None:
        now = time.monotonic()
        for future, submission in list(self._submitted.items()):
            if submission.deadline == math.inf and self._has_started(future):
                # It may yet wait for its worker to start, or to finish another's call.
                submission.deadline = now + 2 * self.job.timeout + _SECONDS_TO_START
            elif now >= submission.deadline:
                self._given_up.add(future)
                self._finished.append((self._submitted.pop(future).call, Unfinished.TIMED_OUT))

    def _has_started(self, future: Future[Any]) -> bool:
        return future.running()

    def _seconds_to_finish(self, interrupt: BaseException) -> float:
        return math.inf if isinstance(interrupt, KeyboardInterrupt) else _SECONDS_AFTER_A_SIGNAL

    def _close(self) -> None:
        self._task.cancelled = True
        for future in [*self._submitted, *self._given_up]:
            future.cancel()
        end_programs(self._task.find_programs())


class Lost(Raised):
    """An exception from the executor, and not from the function."""


def _returned_by(future: Future[Any]) -> Any:
    if future.cancelled():
        return Lost(RuntimeError("An evaluation was cancelled: were the workers shut down?"))
    error = future.exception()
    return future.result() if error is None else Lost(error)


class PoolExecutor(Executor):
    """A ``multiprocessing`` pool, which by itself waits for ever on a worker that has died."""

    def __init__(self, pool: Any) -> None:
        self.pool = pool
        self._processes: set[Any] = set()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_running_or_notify_cancel()
        self.check_workers()
        self.pool.apply_async(fn, args, kwargs, future.set_result, future.set_exception)
        return future

    def check_workers(self) -> None:
        """Raise if a process has died since the last look."""
        # The pool drops a dead process at any moment, so we keep each until we have seen it end.
        self._processes.update(self.pool._pool)
        for process in list(self._processes):
            if (code := getattr(process, "exitcode", None)) is None:
                continue
            if code != 0 or self.pool._maxtasksperchild is None:
                raise BrokenProcessPool(f"A worker process of the pool died with exit code {code}.")
            self._processes.remove(process)
