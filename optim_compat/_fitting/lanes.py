"""Running descents side by side, with their evaluations in one engine."""

import threading
from collections import deque
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

from .._core.arrays import Array
from .._evaluation.engine import Engine
from .model import Evaluate, Outcome

_T = TypeVar("_T")


class _Abandoned(BaseException):
    """Unwinds a descent whose fit has ended."""


class Lanes(Generic[_T]):
    """Lends the engine to descents.

    SciPy's solvers own their loops, so each of several descents has a thread. A thread runs only
    while the caller's waits for it, and only the caller's touches the engine. (Greenlets would mix
    up MINPACK's callbacks, which are kept per thread.)
    """

    def __init__(self) -> None:
        self.engine: Engine
        self._delivered: deque[tuple[Any, Outcome]] = deque()
        self._events: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        self._mailboxes: dict[int, SimpleQueue[Any]] = {}
        self._finished: deque[tuple[int, _T]] = deque()

    def deliver(self, ticket: Any, outcome: Outcome) -> bool:
        """Take an outcome from the engine."""
        self._delivered.append((ticket, outcome))
        return True

    def evaluate(self, points: list[Array]) -> list[Outcome]:
        """Evaluate for a descent that runs in the caller's thread, with no other beside it."""
        self.engine.submit(range(len(points)), points)
        while self.engine.outstanding:
            self.engine.wait()
        outcomes = dict(self._delivered)
        self._delivered.clear()
        return [outcomes[row] for row in range(len(points))]

    def start(self, index: int, descend: Callable[[Evaluate], _T]) -> None:
        """Begin a descent; with one worker, run it to its end."""
        if self.engine.count == 1:
            self._finished.append((index, descend(self.evaluate)))
            return
        mailbox = self._mailboxes[index] = SimpleQueue()

        def evaluate_one(x: Array) -> Outcome:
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
            if self._delivered:
                index, outcome = self._delivered.popleft()
                self._mailboxes[index].put(outcome)
                self._follow(index)
            else:
                self.engine.wait()
        return self._finished.popleft()

    def close(self) -> None:
        """End the threads of unfinished descents."""
        for mailbox in self._mailboxes.values():
            mailbox.put(None)

    def _follow(self, index: int) -> None:
        """Wait until the descent that is running needs a value, or ends."""
        event, content = self._events.get()
        if event == "asks":
            self.engine.submit([index], [content])
            return
        del self._mailboxes[index]
        if event == "raises":
            raise content
        self._finished.append((index, content))
