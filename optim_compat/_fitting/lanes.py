"""Running descents side by side, with their evaluations in one engine."""

import threading
from collections import deque
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

import numpy as np

from .._core.arrays import Array
from .._evaluation.engine import Engine
from .memory import Memory
from .model import KNOWN_FAILURE, Evaluate, Outcome, Point

_T = TypeVar("_T")


class _Abandoned(BaseException):
    """Unwinds a descent whose fit has ended."""


class Lanes(Generic[_T]):
    """Lends the engine to descents, and answers from memory what it can.

    SciPy's solvers own their loops, so each of several descents has a thread. A thread runs only
    while the caller's waits for it, and only the caller's touches the engine. (Greenlets would mix
    up MINPACK's callbacks, which are kept per thread.)
    """

    def __init__(self) -> None:
        self.engine: Engine
        self.is_exploring = False
        """Whether the points from now on are of our choosing, not SciPy's."""
        self._memory = Memory()
        self._delivered: deque[tuple[bytes, Outcome]] = deque()
        self._events: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        self._mailboxes: dict[int, SimpleQueue[Any]] = {}
        self._unsent: dict[bytes, Array] = {}
        self._askers: dict[bytes, list[int]] = {}
        self._finished: deque[tuple[int, _T]] = deque()

    def deliver(self, key: bytes, outcome: Outcome) -> bool:
        """Take an outcome from the engine."""
        self._delivered.append((key, outcome))
        return True

    def evaluate(self, points: list[Array]) -> list[Outcome]:
        """Evaluate for a descent that runs in the caller's thread, with no other beside it."""
        keys, outcomes = [x.tobytes() for x in points], {}
        for key, x in zip(keys, points, strict=True):
            if (known := self._memory.recall(key)) is None:
                self._unsent[key] = x
            else:
                outcomes[key] = known
        while self._unsent or self.engine.outstanding:
            self._send_and_wait()
        while self._delivered:
            key, outcomes[key] = self._delivered.popleft()
            self._memory.note(key, outcomes[key])
        return [outcomes[key] for key in keys]

    def start(self, index: int, descend: Callable[[Evaluate], _T]) -> None:
        """Begin a descent; with one worker, run it to its end."""
        if self.engine.count == 1:
            self._finished.append((index, descend(self.evaluate)))
            return
        mailbox = self._mailboxes[index] = SimpleQueue()

        def evaluate_one(x: Array) -> Outcome:
            if (outcome := self._memory.recall(x.tobytes())) is None:
                self._events.put(("asks", x))
                if (outcome := mailbox.get()) is None:
                    raise _Abandoned
            return outcome

        def run() -> None:
            try:
                self._events.put(("ends", descend(lambda points: list(map(evaluate_one, points)))))
            except BaseException as error:
                self._events.put(("raises", error))

        threading.Thread(target=run, name=f"descent {index}", daemon=True).start()
        self._follow(index)

    def next_finished(self) -> tuple[int, _T]:
        """Wait for any descent to end, and return it with its index."""
        while not self._finished:
            if not self._delivered:
                self._send_and_wait()
                continue
            key, outcome = self._delivered.popleft()
            self._memory.note(key, outcome)
            for index in self._askers.pop(key):
                self._mailboxes[index].put(outcome)
                self._follow(index)
                if not isinstance(outcome, np.ndarray):
                    outcome = KNOWN_FAILURE  # so that it is counted once
        return self._finished.popleft()

    def close(self) -> None:
        """End the threads of unfinished descents."""
        for mailbox in self._mailboxes.values():
            mailbox.put(None)

    def _send_and_wait(self) -> None:
        """Submit all the points at once, as a map runs only those of one submission together."""
        if unsent := self._unsent:
            self._unsent = {}
            self.engine.submit(list(unsent), [Point(x, self.is_exploring) for x in unsent.values()])
        self.engine.wait()

    def _follow(self, index: int) -> None:
        """Wait until the descent that is running needs a value, or ends."""
        event, content = self._events.get()
        if event == "asks":
            if (key := content.tobytes()) not in self._askers:
                self._unsent[key] = content
            self._askers.setdefault(key, []).append(index)
            return
        del self._mailboxes[index]
        if event == "raises":
            raise content
        self._finished.append((index, content))
