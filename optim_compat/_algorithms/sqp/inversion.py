"""Turning a solver that calls a function into one that yields its calls."""

import threading
from collections.abc import Callable, Generator
from typing import Any, TypeVar

import greenlet

_Call = TypeVar("_Call")
_Result = TypeVar("_Result")


def invert(solve: Callable[[Callable[[_Call], Any]], _Result]) -> Generator[_Call, Any, _Result]:
    """Run ``solve(ask)``, yielding the argument of each ``ask`` and returning it what is sent.

    `solve` must be deterministic and free of side effects: a greenlet is bound to its thread, so
    when the generator moves to another thread, `solve` is run again on the recorded answers.
    Closing the generator drops the greenlet, which unwinds `solve`.
    """
    answers: list[Any] = []
    while True:
        thread = threading.current_thread()
        solver = greenlet.greenlet(solve)
        message = solver.switch(_ask)
        for answer in answers:
            message = solver.switch(answer)
        while not solver.dead:
            answers.append((yield message))
            if threading.current_thread() is not thread:
                break
            solver.parent = greenlet.getcurrent()
            message = solver.switch(answers[-1])
        else:
            return message


def _ask(call: Any) -> Any:
    return greenlet.getcurrent().parent.switch(call)  # type: ignore[union-attr]
