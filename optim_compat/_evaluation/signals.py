"""Ending an evaluation's programs on SIGTERM."""

import os
import signal
import sys
import threading
from collections.abc import Callable
from typing import Any

from .._core.interrupts import is_interrupt as is_interrupt
from .._core.interrupts import only_interrupts


class SigtermGuard:
    """Stands in front of the process's own way with SIGTERM for the length of a run, and keeps it.

    Python runs a handler only between bytecodes, so one in place of the default would let compiled
    code put off the end. It is on trial, and stays only if the first evaluations run programs.
    """

    def __init__(self) -> None:
        self.is_on_trial = False
        self._previous: Any = None
        self._end_programs: Callable[[], None] | None = None

    def install(self, end_programs: Callable[[], None] | None = None) -> None:
        """Mark what the user's handler raises, and call `end_programs` if the signal ends a run."""
        if threading.current_thread() is not threading.main_thread():
            return
        previous = signal.getsignal(signal.SIGTERM)
        if previous is signal.SIG_DFL and end_programs is not None and sys.platform == "linux":
            self.is_on_trial, self._children_before = True, _work_of_children()
        elif not callable(previous):
            return
        self._previous, self._end_programs = previous, end_programs
        signal.signal(signal.SIGTERM, self)

    def end_trial(self) -> None:
        self.is_on_trial = False
        if _work_of_children() == self._children_before:
            self.remove()

    def remove(self) -> None:
        current: Any = self._previous is not None and signal.getsignal(signal.SIGTERM)
        if current is self:
            signal.signal(signal.SIGTERM, self._previous)

    def __call__(self, number: int, frame: Any) -> None:
        try:
            if callable(self._previous):
                with only_interrupts():
                    self._previous(number, frame)
                return
        except BaseException:
            self._end()
            raise
        try:
            self._end()
        finally:
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)

    def _end(self) -> None:
        if self._end_programs is not None:
            self._end_programs()


def _work_of_children() -> tuple[float, ...]:
    """Return figures that change whenever a child process has ended."""
    import resource

    return tuple(resource.getrusage(resource.RUSAGE_CHILDREN))


def _remove_guards() -> None:
    while isinstance(guard := signal.getsignal(signal.SIGTERM), SigtermGuard):
        guard.remove()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_remove_guards)
