"""Evaluating the model for a fit's descents, side by side and within the fit's limits."""

import math
import statistics
import threading
import time
from collections import OrderedDict, deque
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

import numpy as np

from .._core.arrays import Array
from .._evaluation.engine import Engine
from .._evaluation.time_limit import TimeLimiter
from .attempt import KNOWN_FAILURE, CallOutcome, Point

_BYTES_KEPT = 2**24
_BYTES_PER_ENTRY = 300  # Python's own
# A call is stuck once it has taken the longest of these: seconds, and multiples of earlier calls.
_SHORTEST_LIMIT, _TIMES_THE_MEDIAN, _TIMES_THE_SLOWEST = 2.0, 50, 3


class LimitReached(Exception):
    """Ends a descent when ``max_time`` or ``max_calls`` is used up."""


class _Abandoned(BaseException):
    """Unwinds a descent whose fit has ended."""


class Evaluator:
    """Lends one engine to all the descents, and answers from its cache what it can.

    SciPy's solvers own their loops, so each of several descents has a thread. A thread runs only
    while the caller's waits for it, and only the caller's touches the engine. (Greenlets would mix
    up MINPACK's callbacks, which are kept per thread.)

    Attributes
    ----------
    ncalls, max_calls
        How many calls have been made, and how many may be.
    batch_size
        How many points a model search should ask for at once.
    seconds_per_call
        After which a call counts as stuck.
    stored, store
        The outcomes of a run that is being resumed, and the function that keeps new ones.
    """

    engine: Engine

    def __init__(self, deadline: float, max_calls: float) -> None:
        self.deadline, self.max_calls, self.ncalls = deadline, max_calls, 0
        self.limiter, self.seconds_per_call = TimeLimiter(), math.inf
        self.stored: dict[bytes, CallOutcome] = {}
        self.store: Callable[[Array, Array | str], None] = lambda x, outcome: None
        self.before_calling: Callable[[], None] = lambda: None
        self.batch_size = 1
        self._durations: deque[float] = deque(maxlen=1000)
        self._cache = _Cache()
        self._delivered: deque[tuple[bytes, CallOutcome]] = deque()
        self._events: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        self._mailboxes: dict[int, SimpleQueue[Any]] = {}
        self._running: int | None = None  # the index of the descent whose thread has the turn
        self._unsent: dict[bytes, Array] = {}
        self._askers: dict[bytes, list[int]] = {}
        self._finished: deque[tuple[int, Any]] = deque()

    @property
    def room(self) -> float:
        return self.max_calls - self.ncalls

    @property
    def is_spent(self) -> bool:
        return self.room <= 0 or time.monotonic() >= self.deadline

    def limit_calls_from_now_on(self) -> None:
        """Set `seconds_per_call` far above the durations so far."""
        durations = self._durations or [0.0]
        median, slowest = statistics.median(durations), max(durations)
        self.seconds_per_call = max(
            _SHORTEST_LIMIT, _TIMES_THE_MEDIAN * median, _TIMES_THE_SLOWEST * slowest
        )

    def deliver(self, ticket: tuple[bytes, Array], outcome: CallOutcome) -> bool:
        """Take an outcome from the engine."""
        self.ncalls += 1
        self._delivered.append((ticket[0], outcome))
        if isinstance(outcome, np.ndarray):  # a failure is stored once it has been tolerated
            self.store(ticket[1], outcome)
        return True

    def evaluate(self, points: list[Array]) -> list[CallOutcome]:
        """Return the outcomes at points, or at as many of the first as ``max_calls`` allows."""
        if self._running is not None:
            return [self._ask(self._running, x) for x in points]
        keys, outcomes = [x.tobytes() for x in points], self._replay(points) if self.stored else {}
        for i, key in enumerate(keys):
            if key in outcomes or key in self._unsent:
                continue
            if (known := self._cache.get(key)) is not None:
                outcomes[key] = known
            elif len(self._unsent) < self.room:
                self._unsent[key] = points[i]
            else:
                keys = keys[:i]
                break
        if self._unsent:
            self.before_calling()
            started = time.perf_counter()
            self._send()
            while self.engine.outstanding:
                self.engine.wait()
            self._durations.append(time.perf_counter() - started)
        while self._delivered:
            key, outcome = self._delivered.popleft()
            outcomes[key] = self._cache.add(key, outcome)
        return [outcomes[key] for key in keys]

    def start(self, index: int, descend: Callable[[], Any], in_a_thread: bool) -> None:
        """Begin a descent in a thread, or else run it to its end."""
        if not in_a_thread:
            self._finished.append((index, descend()))
            return

        def run() -> None:
            try:
                self._events.put(("ends", descend()))
            except BaseException as error:
                self._events.put(("raises", error))

        self._mailboxes[index], self._running = SimpleQueue(), index
        threading.Thread(target=run, name=f"descent {index}", daemon=True).start()
        self._follow(index)

    def next_finished(self) -> tuple[int, Any]:
        """Wait for any descent to end, and return its index and what it returned."""
        while not self._finished:
            if not self._delivered:
                self._send()
                self.engine.wait()
                continue
            key, outcome = self._delivered.popleft()
            self._cache.add(key, outcome)
            for index in self._askers.pop(key):
                self._running = index
                self._mailboxes[index].put(outcome)
                self._follow(index)
                if not isinstance(outcome, np.ndarray):
                    outcome = KNOWN_FAILURE  # so that it is counted once
        return self._finished.popleft()

    def close(self) -> None:
        """End the threads of unfinished descents."""
        for mailbox in self._mailboxes.values():
            mailbox.put(None)

    def _replay(self, points: list[Array]) -> dict[bytes, CallOutcome]:
        """Return the stored outcomes at points, counting each as a call.

        If a point is new, this run has parted from the stored one, and all its calls count.
        """
        keys = [key for key in map(np.ndarray.tobytes, points) if self._cache.get(key) is None]
        outcomes = {}
        for key in keys if self.stored.keys() >= set(keys) else list(self.stored):
            if self.room > 0 and key in self.stored:
                self.ncalls += 1
                outcomes[key] = self._cache.add(key, self.stored.pop(key))
        return outcomes

    def _ask(self, index: int, x: Array) -> CallOutcome:
        """Hand the turn back to the caller's thread until a point has its outcome."""
        if (outcome := self._cache.get(x.tobytes())) is None:
            self._events.put(("asks", x))
            if (outcome := self._mailboxes[index].get()) is None:
                raise _Abandoned
        return outcome

    def _send(self) -> None:
        """Submit all the points at once, as a map runs only those of one submission together."""
        if unsent := self._unsent:
            self._unsent = {}
            points = [Point(x.copy(), self.seconds_per_call) for x in unsent.values()]
            self.engine.submit(list(unsent.items()), points)

    def _follow(self, index: int) -> None:
        """Wait until the descent that is running needs a value, or ends."""
        event, content = self._events.get()
        self._running = None
        if event == "asks":
            if (key := content.tobytes()) not in self._askers:
                self._unsent[key] = content
            self._askers.setdefault(key, []).append(index)
            return
        del self._mailboxes[index]
        if event == "raises":
            raise content
        self._finished.append((index, content))


class _Cache:
    """Every point that failed, and the latest residuals, within a fixed size."""

    def __init__(self) -> None:
        self._failures: set[bytes] = set()
        self._residuals: OrderedDict[bytes, np.ndarray] = OrderedDict()
        self._n_bytes = 0

    def get(self, key: bytes) -> CallOutcome | None:
        if key in self._residuals:
            self._residuals.move_to_end(key)
            return self._residuals[key]
        return KNOWN_FAILURE if key in self._failures else None

    def add(self, key: bytes, outcome: CallOutcome) -> CallOutcome:
        if not isinstance(outcome, np.ndarray):
            self._failures.add(key)
            return outcome
        self._residuals[key] = outcome
        self._n_bytes += len(key) + outcome.nbytes + _BYTES_PER_ENTRY
        while self._n_bytes > _BYTES_KEPT and len(self._residuals) > 1:
            key, oldest = self._residuals.popitem(last=False)
            self._n_bytes -= len(key) + oldest.nbytes + _BYTES_PER_ENTRY
        return outcome
