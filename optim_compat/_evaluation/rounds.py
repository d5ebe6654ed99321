"""Evaluating one round of points through an executor or a map, losing no value on the way.

Both raise an exception only once the other evaluations are in. A round that the workers can take
all at once is evaluated whole, whatever its values, which makes a run repeatable.
"""

import math
from collections.abc import Callable, Iterable, Sized
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from typing import Any, TypeAlias

from .._core import checks
from .._core.arrays import Array
from .objective import Outcome
from .pools import PoolExecutor
from .task import Failure, NotStarted, Task

Deliver: TypeAlias = Callable[[int, Outcome], bool]
"""Takes a row's outcome, and says whether further evaluations may start."""

_SECONDS_BETWEEN_LOOKS = 0.2


def through_executor(
    executor: Executor,
    task: Task,
    points: Array,
    deliver: Deliver,
    *,
    count: int,
    window: float,
    waits_after_interrupt: bool = True,
) -> None:
    """Keep up to `window` points in flight, and deliver each as it finishes."""
    flight = _Flight(executor, deliver)
    try:
        for row, x in enumerate(points):
            while len(flight.rows) >= window:
                flight.land()
            if row >= count and not flight.wants_more:
                break
            flight.rows[executor.submit(task, x)] = row
        while flight.rows and flight.wants_more:
            flight.land()
    except Exception as error:
        flight.fail(error)
    except BaseException as interrupt:
        if not waits_after_interrupt:
            flight.land(timeout=0)
            raise
        flight.fail(interrupt)
    if window == math.inf:  # otherwise all have started, and Dask would only pretend to stop them
        flight.cancel_from(count)
    while flight.rows:
        flight.land()
    flight.finish()


def through_map(
    mapper: Callable[..., Iterable[Any]], task: Task, points: Array, deliver: Deliver, *, count: int
) -> None:
    """Deliver the points in order. After a stop, a lazy map is run out without evaluating."""
    receiver = _Receiver(deliver)
    returned = mapper(task, list(points))
    if not isinstance(returned, Iterable):
        raise _bad_map(checks.describe(returned))
    if isinstance(returned, Sized) and len(returned) != len(points):
        raise _bad_map(f"{len(returned)} results for {len(points)} points")
    row = -1
    try:
        for row, outcome in enumerate(returned):
            if row == len(points):
                raise _bad_map(f"more than {row} results for as many points")
            if not isinstance(outcome, float | tuple | Failure | NotStarted):
                raise _bad_map(f"{checks.describe(outcome)} for a point")
            receiver.take(row, outcome)
            task.cancelled |= row + 1 >= count and not receiver.wants_more
        if row + 1 < len(points):
            raise _bad_map(f"{row + 1} results for {len(points)} points")
    except BaseException as error:
        task.cancelled = True
        receiver.fail(error)
    receiver.finish()


def _bad_map(what: str) -> ValueError:
    return ValueError(
        f"workers(func, points) must return func's result for each point, in order, as map does, "
        f"but returned {what}."
    )


class _Receiver:
    """Delivers outcomes, and holds back the first exception."""

    def __init__(self, deliver: Deliver) -> None:
        self.wants_more = True
        self._deliver = deliver
        self._error: BaseException | None = None

    def take(self, row: int, returned: Any) -> None:
        if isinstance(returned, Failure):
            self.fail(returned.error)
        elif not isinstance(returned, NotStarted):
            try:
                self.wants_more &= self._deliver(row, returned)
            except Exception as error:  # such as a full disk
                self.fail(error)

    def fail(self, error: BaseException) -> None:
        self.wants_more = False
        if self._error is None:
            self._error = error

    def finish(self) -> None:
        if self._error is not None:
            raise self._error


class _Flight(_Receiver):
    """The points that an executor has been given and has not yet returned."""

    def __init__(self, executor: Executor, deliver: Deliver) -> None:
        super().__init__(deliver)
        self.rows: dict[Future[Any], int] = {}
        self._executor = executor

    def land(self, timeout: float = _SECONDS_BETWEEN_LOOKS) -> None:
        """Wait a little for a point to finish, and take all that have."""
        wait(self.rows, timeout, FIRST_COMPLETED)
        for future in [future for future in self.rows if future.done()]:
            self.take(self.rows.pop(future), _returned_by(future))
        if isinstance(self._executor, PoolExecutor):
            try:
                self._executor.check_workers()
            except BrokenExecutor as error:
                self.fail(error)
                self.rows.clear()  # there is no telling which of them will never come

    def cancel_from(self, first: int) -> None:
        self.rows = {
            future: row for future, row in self.rows.items() if row < first or not future.cancel()
        }


def _returned_by(future: Future[Any]) -> Any:
    if future.cancelled():
        return Failure(RuntimeError("An evaluation was cancelled: were the workers shut down?"))
    error = future.exception()
    return future.result() if error is None else Failure(error)
