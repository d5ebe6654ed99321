"""A callable that acts like ``map``, and of which nothing else is known."""

import math
from collections.abc import Callable, Iterable, Iterator, Sized
from typing import Any, Self

from .._core import checks
from .._core.interrupts import is_interrupt
from .engine import Call, Job, Parallel
from .programs import end_programs
from .raised import Raised
from .task import NeedsFunction, Skipped, Task
from .user_pools import UNKNOWN


class Map(Parallel):
    """Maps all the waiting calls at once. After a stop, a lazy map runs out without evaluating."""

    streams = False

    def __init__(self, job: Job, count: int, mapper: Callable[..., Iterable[Any]]) -> None:
        if job.timeout < math.inf:
            raise ValueError(
                "eval_timeout cannot end an evaluation behind a map-like callable. Pass a number "
                "as workers, or the executor, pool or Dask client itself."
            )
        super().__init__(job, count)
        self._mapper, self._task = mapper, Task(job.function, job.timeout, UNKNOWN)
        self._outcomes: Iterator[tuple[Call, Any]] = iter(())
        self._n_mapped = self._n_returned = self._n_sent = 0
        self._lacking: list[Call] = []

    def __enter__(self) -> Self:
        self._guard.install(self._task.find_programs)
        return self

    def drop(self) -> None:
        super().drop()
        self._task.cancelled |= self._n_returned >= self.count

    @property
    def _running(self) -> int:
        return self._n_mapped - self._n_returned + len(self._lacking)

    def _start_waiting(self) -> None:
        if self._waiting and not self._running:
            self._task.cancelled = False
            self._map(list(self._waiting), with_function=self._n_sent < self.count)
            self._waiting.clear()

    def _map(self, calls: list[Call], with_function: bool) -> None:
        task = self._task.with_function() if with_function else self._task
        payloads = [call.payload for call in calls]
        returned = self._mapper(task, payloads)
        if isinstance(returned, Raised):
            raise _bad_map("what one call of func did, which raised") from returned.error
        if not isinstance(returned, Iterable):
            raise _bad_map(checks.describe(returned))
        if isinstance(returned, Sized) and len(returned) != len(calls):
            raise _bad_map(f"{len(returned)} results for {len(calls)} points")
        self._outcomes = _pair(calls, iter(returned))
        self._n_mapped, self._n_returned = len(calls), 0
        self._n_sent += len(calls)

    def _look(self, seconds: float) -> None:
        if not seconds or not self._running:
            return
        if self._n_returned == self._n_mapped:
            calls, self._lacking = self._lacking, []
            self._map(calls, with_function=True)
        try:
            call, outcome = next(self._outcomes)
        except BaseException as error:
            self._n_returned, self._lacking = self._n_mapped, []
            if is_interrupt(error):
                raise
            self._finished.append((Call(None, None), Raised(error)))
            return
        self._n_returned += 1
        self._guard.review()
        if isinstance(outcome, NeedsFunction):
            self._lacking.append(call)
        elif not isinstance(outcome, Skipped):
            self._finished.append((call, outcome))
        if self._n_returned == self._n_mapped:
            next(self._outcomes, None)

    def _close(self) -> None:
        self._task.cancelled = True
        end_programs(self._task.find_programs())


def _pair(calls: list[Call], outcomes: Iterator[Any]) -> Iterator[tuple[Call, Any]]:
    end = object()
    for row, call in enumerate(calls):
        if (outcome := next(outcomes, end)) is end:
            raise _bad_map(f"{row} results for {len(calls)} points")
        if outcome is call.payload or outcome is None:
            raise _bad_map(f"{checks.describe(outcome)} for a point")
        yield call, outcome
    if next(outcomes, end) is not end:
        raise _bad_map(f"more than {len(calls)} results for as many points")


def _bad_map(what: str) -> ValueError:
    return ValueError(
        f"workers(func, points) must return func's result for each point, in order, as map does, "
        f"but returned {what}. To evaluate all the points in one call, pass vectorized=True in "
        "place of workers."
    )
