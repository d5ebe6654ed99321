"""Ending an evaluation's programs on SIGTERM."""

import ctypes
import os
import select
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from .._core.interrupts import only_interrupts
from .programs import end_programs

# Programs are looked for after this share of the run's age, but within these limits in seconds.
_SHARE_OF_AGE, _SHORTEST_PAUSE, _LONGEST_PAUSE = 0.2, 0.01, 0.2


class SigtermGuard:
    """Stands in front of the process's own way with SIGTERM during a run, and keeps that way."""

    _previous: Any = None
    _watcher: "_Watcher | None" = None

    def install(self, find: Callable[[], set[int]] = set, evaluates_here: bool = False) -> None:
        """Mark what the user's handler raises. If the signal ends the run, end what `find` finds.

        `evaluates_here` says that the main thread may be inside the user's function at the time.
        """
        if threading.current_thread() is not threading.main_thread():
            return
        previous = signal.getsignal(signal.SIGTERM)
        replaces_default = previous is signal.SIG_DFL and sys.platform == "linux"
        if callable(previous) or (replaces_default and find is not set):
            self._previous, self.find = previous, find
            signal.signal(signal.SIGTERM, self)
            if replaces_default and evaluates_here:
                self._watcher = _Watcher(self)
                self._watcher.start()

    def remove(self) -> None:
        watcher, self._watcher = self._watcher, None
        if watcher is not None:
            watcher.stop()
        if self._previous is not None and self.is_in_front():
            signal.signal(signal.SIGTERM, self._previous)

    def is_in_front(self) -> bool:
        current: Any = signal.getsignal(signal.SIGTERM)
        return current is self

    def __call__(self, number: int, frame: Any) -> None:
        if callable(self._previous):
            try:
                with only_interrupts():
                    self._previous(number, frame)
            except BaseException:
                end_programs(self.find())
                raise
        else:
            end_programs(self.find())
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)


class _Watcher(threading.Thread):
    """Keeps the guard from putting off the end, as Python runs a handler only between bytecodes.

    Compiled code may hang, so the default holds until a program has been seen. And ``os.system``
    returns only when its program has ended, so that is done from here.
    """

    def __init__(self, guard: SigtermGuard) -> None:
        super().__init__(daemon=True)
        self._guard, self._is_wanted = guard, True
        self._reading, self._writing = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        _swap_wakeup(-1, self._writing)
        self._handler = _set_c_handler(signal.SIGTERM, None)

    def run(self) -> None:
        guard, started, pipe = self._guard, time.monotonic(), select.poll()
        pipe.register(self._reading)
        has_seen_one = False
        while self._is_wanted:
            pause = max(_SHARE_OF_AGE * (time.monotonic() - started), _SHORTEST_PAUSE)
            is_ready = pipe.poll(None if has_seen_one else 1000 * min(pause, _LONGEST_PAUSE))
            if is_ready and signal.SIGTERM in os.read(self._reading, 512) and guard.is_in_front():
                end_programs(guard.find())
            if self._is_wanted and not has_seen_one and guard.find() and guard.is_in_front():
                has_seen_one = True
                _set_c_handler(signal.SIGTERM, self._handler)

    def stop(self) -> None:
        _swap_wakeup(self._writing, -1)
        if self.is_alive():  # which it is not in a fork
            self._is_wanted = False
            os.write(self._writing, b"\0")
            self.join()
        os.close(self._reading)
        os.close(self._writing)


def _swap_wakeup(old: int, new: int) -> None:
    """Have the numbers of signals written to another file, unless someone else wants them."""
    if (found := signal.set_wakeup_fd(new)) != old:
        signal.set_wakeup_fd(found)


def _remove_guards() -> None:
    while isinstance(guard := signal.getsignal(signal.SIGTERM), SigtermGuard):
        guard.remove()


if sys.platform != "win32":
    # Unlike signal.signal, this works from any thread. It returns the old handler.
    _set_c_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(
        ("PyOS_setsig", ctypes.pythonapi)
    )
    os.register_at_fork(after_in_child=_remove_guards)
