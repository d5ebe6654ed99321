"""One way to call a function on many payloads, wherever the calls run.

::

    def deliver(ticket, outcome):       # in the calling thread, as each call finishes
        outcomes[ticket] = outcome      # what `function` returned, or an `Unfinished`
        return True                     # False drops the payloads that have not started

    job = Job(function, deliver, timeout=eval_timeout, catch=catch)
    with start_engine(read_workers(workers), job) as engine:    # both are in workers.py
        engine.submit(tickets, payloads)    # any number; they start in order
        while engine.outstanding:
            engine.wait()                   # here you may submit `engine.room` more, or drop

A ticket is anything, and stays in this process. `function`, the payloads and the outcomes must
pickle if the workers are processes. `function` is sent once to each worker, so bind large data to
it and keep the payloads small. It handles `catch` for its own exceptions, and must let through
interrupts, as `_core.interrupts.pass_on_interrupt` does.

An exception from `function` is raised by `wait`. When any exception leaves the ``with`` block,
the calls that are running are first finished and delivered, unless it is an interrupt.
"""

import abc
import enum
import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from .._core.interrupts import is_interrupt
from .programs import ThreadPrograms
from .raised import Raised
from .signals import SigtermGuard

SECONDS_BETWEEN_LOOKS = 0.2
"""The longest that `Engine.wait` sleeps, and so how late a death or `max_time` may be noticed."""


class Unfinished(enum.Enum):
    """The outcome of a call that never returned."""

    TIMED_OUT = enum.auto()
    DIED = enum.auto()


@dataclass(frozen=True)
class Job:
    """What an engine calls, and what becomes of the outcomes."""

    function: Callable[[Any], Any]
    deliver: Callable[[Any, Any], bool]
    """Takes a ticket and its outcome, and says whether further calls may start."""
    timeout: float = math.inf
    catch: tuple[type[BaseException], ...] = ()
    """If this names the error for a worker's death, the outcome is `Unfinished.DIED`."""
    is_sound: Callable[[Any], bool] = lambda outcome: False
    """Whether to deliver an outcome that comes after an interrupt, which may have spoilt it."""
    describe: Callable[[Any], str] = repr
    """Names a payload in an error."""


class Call(NamedTuple):
    ticket: Any
    payload: Any


class Engine(abc.ABC):
    """Runs a job's calls, `count` at a time."""

    streams = False
    """Whether a call can start while those of an earlier submission run."""
    is_in_other_processes = False
    """Whether the calls are known to run outside this process."""

    def __init__(self, job: Job, count: int = 1) -> None:
        self.job, self.count = job, count
        self._guard = SigtermGuard()

    @property
    @abc.abstractmethod
    def outstanding(self) -> int:
        """How many calls were submitted, and neither delivered nor dropped."""

    @property
    def room(self) -> int:
        """How many more calls would start at once."""
        return max(self.count - self.outstanding, 0)

    @abc.abstractmethod
    def submit(self, tickets: Sequence[Any], payloads: Iterable[Any]) -> None:
        """Add a call for each ticket."""

    @abc.abstractmethod
    def wait(self) -> None:
        """Deliver the calls that finish next. It may return with none, to let clocks be read."""

    @abc.abstractmethod
    def drop(self) -> None:
        """Forget the calls that have not started."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        self._guard.remove()


class Serial(Engine):
    """Calls in the calling thread, during `wait`."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._batches: deque[tuple[Sequence[Any], Iterable[Any]]] = deque()

    def __enter__(self) -> Self:
        self._guard.install(ThreadPrograms().find)
        return self

    @property
    def outstanding(self) -> int:
        return sum(len(tickets) for tickets, _ in self._batches) if self._batches else 0

    def submit(self, tickets: Sequence[Any], payloads: Iterable[Any]) -> None:
        self._batches.append((tickets, payloads))

    def wait(self) -> None:
        if self._batches and not self._run(*self._batches.popleft()):
            self.drop()

    def drop(self) -> None:
        self._batches.clear()

    def _run(self, tickets: Sequence[Any], payloads: Iterable[Any]) -> bool:
        function, deliver, review = self.job.function, self.job.deliver, self._guard.review
        for ticket, payload in zip(tickets, payloads, strict=False):
            if not deliver(ticket, function(payload)):
                return False
            review()
        return True


class Vectorized(Serial):
    """Calls once for each submission: the job's two functions take whole sequences."""

    def _run(self, tickets: Sequence[Any], payloads: Iterable[Any]) -> bool:
        goes_on = self.job.deliver(tickets, self.job.function(payloads))
        self._guard.review()
        return goes_on


class Parallel(Engine):
    """Calls elsewhere. A subclass starts calls and finds those that have finished.

    Calls for which there is room start in `submit`, so a round that the workers can take all at
    once is evaluated whole, whatever its values. That makes a run repeatable.
    """

    streams = True

    def __init__(self, job: Job, count: int) -> None:
        super().__init__(job, count)
        self._waiting: deque[Call] = deque()
        self._finished: deque[tuple[Call, Any]] = deque()
        self._is_dropping = False
        self._is_interrupted = False
        self._raised: BaseException | None = None

    @property
    def outstanding(self) -> int:
        return len(self._waiting) + self._running + len(self._finished)

    @property
    def waiting(self) -> int:
        """How many calls have yet to start."""
        return len(self._waiting)

    def submit(self, tickets: Sequence[Any], payloads: Iterable[Any]) -> None:
        self._is_dropping = False
        self._waiting.extend(map(Call, tickets, payloads))
        self._start_waiting()

    def wait(self, seconds: float = SECONDS_BETWEEN_LOOKS) -> None:
        if not self._finished:
            self._look(seconds)
        self._deliver_finished()
        if self._is_dropping:
            self.drop()
        else:
            self._start_waiting()

    def drop(self) -> None:
        self._is_dropping = True
        self._waiting.clear()

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        try:
            if error is not None:
                self._is_interrupted = error is not self._raised and is_interrupt(error)
                seconds = self._seconds_to_finish(error) if self._is_interrupted else math.inf
                self._finish_running(seconds)
        finally:
            self._guard.remove()
            self._close()

    def _deliver_finished(self) -> None:
        while self._finished:
            call, outcome = self._finished.popleft()
            if isinstance(outcome, Raised):
                self._raised = outcome.error
                raise outcome.error
            if self._is_interrupted and (
                isinstance(outcome, Unfinished) or not self.job.is_sound(outcome)
            ):
                continue
            if not self.job.deliver(call.ticket, outcome):
                self.drop()

    def _finish_running(self, seconds: float) -> None:
        """Deliver what finishes within `seconds`, while an exception waits to be raised."""
        deadline = time.monotonic() + seconds
        while True:
            self.drop()
            left = max(deadline - time.monotonic(), 0)
            if self._running and not self._finished:
                self._look(min(left, SECONDS_BETWEEN_LOOKS))
            while self._finished:
                try:
                    self._deliver_finished()
                except BaseException as later:  # the first exception is the one to report
                    if later is not self._raised and is_interrupt(later):
                        raise
            if not self._running or not left:
                return

    def _death(self, error: BaseException, kind: type[BaseException]) -> Any:
        """Return the outcome of a call that killed its worker. A base of `kind` is no consent."""
        if any(issubclass(named, kind) and isinstance(error, named) for named in self.job.catch):
            return Unfinished.DIED
        error.add_note(f"To count such a point as failed and go on, pass catch={kind.__name__}.")
        return Raised(error)

    @property
    @abc.abstractmethod
    def _running(self) -> int:
        """How many calls the workers have."""

    @abc.abstractmethod
    def _start_waiting(self) -> None:
        """Start as many of the waiting calls as there is room for."""

    @abc.abstractmethod
    def _look(self, seconds: float) -> None:
        """Sleep until a call finishes, or for `seconds`, and add all that have to `_finished`."""

    def _seconds_to_finish(self, interrupt: BaseException) -> float:
        """Return how long running calls may go on after an interrupt."""
        return 0

    @abc.abstractmethod
    def _close(self) -> None:
        """End what is still running, as far as that can be done."""
