"""Ending an evaluation's programs on SIGTERM."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from .._core.interrupts import only_interrupts
from .programs import end_programs, work_of_ended_programs

_SECONDS_BETWEEN_REVIEWS = 0.005  # a review takes as long as a cheap evaluation


class SigtermGuard:
    """A SIGTERM handler that ends the programs of a run, and then does what would have been done.

    Python runs a handler only between bytecodes, so compiled code delays it. The guard therefore
    replaces the default action only while the calls may be running programs.
    """

    _previous: Any = None
    _next_review = float("inf")

    def install(self, find_programs: Callable[[], set[int]] | None = None) -> None:
        """Stand before a handler of the user's, to mark what it raises, or before the default."""
        if threading.current_thread() is not threading.main_thread():
            return
        previous = signal.getsignal(signal.SIGTERM)
        if previous is signal.SIG_DFL and find_programs and sys.platform == "linux":
            self._next_review, self._earlier_work = 0.0, work_of_ended_programs()
        elif not callable(previous):
            return
        self._previous, self._find_programs = previous, find_programs or set
        signal.signal(signal.SIGTERM, self)

    def review(self) -> None:
        """After a call: step aside if no call has run a program, and return for good if one has."""
        if (now := time.monotonic()) < self._next_review:
            return
        if self._find_programs() or work_of_ended_programs() != self._earlier_work:
            self._next_review = float("inf")
            _replace_handler(self._previous, self)
        else:
            self._next_review = now + _SECONDS_BETWEEN_REVIEWS
            self.remove()

    def remove(self) -> None:
        _replace_handler(self, self._previous)

    def __call__(self, number: int, frame: Any) -> None:
        if callable(self._previous):
            try:
                with only_interrupts():
                    self._previous(number, frame)
            except BaseException:
                end_programs(self._find_programs())
                raise
        else:
            end_programs(self._find_programs())
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)


def _replace_handler(old: Any, new: Any) -> None:
    if signal.getsignal(signal.SIGTERM) is old:  # else the user has set one meanwhile
        signal.signal(signal.SIGTERM, new)


def _remove_guards() -> None:
    while isinstance(guard := signal.getsignal(signal.SIGTERM), SigtermGuard):
        guard.remove()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_remove_guards)
