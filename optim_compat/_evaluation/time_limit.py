"""A time limit from inside a worker that is not ours, and so must not be killed."""

import ctypes
import math
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, Self

from .._core.interrupts import only_interrupts
from .programs import ThreadPrograms

_SECONDS_TO_UNWIND = 0.5  # for an ended call's `finally` blocks, before the next call starts
_LONGEST = min(threading.TIMEOUT_MAX, 1e8)  # seconds that every system's timers accept
_SECONDS_BETWEEN_LOOKS = 0.02  # of the watchdog; well below any limit worth setting
_SOON = 1e-6  # seconds; 0 would cancel the timer


class OutOfTime(BaseException):
    """Raised inside a call that has used its time. ``except Exception`` lets it pass."""


def call_within(seconds: float, function: Callable[[], Any]) -> Any:
    """Return ``function()``, or end its programs, interrupt it and raise `OutOfTime`."""
    if not _can_use_alarm():
        return function() if seconds > _LONGEST else _in_own_thread(seconds, function)
    with TimeLimiter() as limiter:
        return limiter.call_within(seconds, function)


class TimeLimiter:
    """Limits many calls at little cost each, and makes them in the thread that entered it.

    It uses an alarm where it can. One of the user's own still rings, though not before the current
    call has ended. Elsewhere it uses a watchdog thread, which cannot wake a call that is blocked.
    """

    _thread: int | None = None
    _watchdog: "_Watchdog | None" = None

    def __enter__(self) -> Self:
        if _can_use_alarm():
            self._programs, self._is_calling, self._has_rung = ThreadPrograms(), False, False
            self._previous = signal.signal(signal.SIGALRM, self._ring)
        else:
            self._watchdog = _Watchdog()
            self._watchdog.start()
        self._thread = threading.get_ident()
        return self

    def __exit__(self, *error: object) -> None:
        self._thread = None
        if self._watchdog is None:
            signal.signal(signal.SIGALRM, self._previous)
        else:
            self._watchdog.is_done.set()
            self._watchdog.join()

    def call_within(self, seconds: float, function: Callable[[], Any]) -> Any:
        if seconds > _LONGEST:
            return function()
        if self._thread != threading.get_ident():
            return _in_own_thread(seconds, function)
        if self._watchdog is not None:
            return self._watchdog.call_within(seconds, function)
        started, (delay, interval) = time.monotonic(), signal.setitimer(signal.ITIMER_REAL, 0)
        try:
            try:
                self._is_calling, self._has_rung = True, False
                signal.setitimer(signal.ITIMER_REAL, seconds)
                return function()
            finally:
                signal.setitimer(signal.ITIMER_REAL, 0)
        finally:
            self._is_calling = False
            if delay:
                left = max(delay - (time.monotonic() - started), _SOON)
                signal.setitimer(signal.ITIMER_REAL, left, interval)
            if self._has_rung:  # whatever the function made of it
                raise OutOfTime

    def _ring(self, number: int, frame: Any) -> None:
        if self._is_calling:
            self._has_rung = True
            self._programs.end()
            raise OutOfTime
        signal.signal(number, self._previous)
        try:
            with only_interrupts():
                signal.raise_signal(number)
        finally:
            signal.signal(number, self._ring)


class _Watchdog(threading.Thread):
    """Interrupts the thread that made it, when a call there is late."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.is_done, self._deciding = threading.Event(), threading.Lock()
        self._caller, self._programs = threading.get_ident(), ThreadPrograms()
        self._deadline, self._is_late = math.inf, False

    def run(self) -> None:
        while not self.is_done.wait(_SECONDS_BETWEEN_LOOKS):
            with self._deciding:
                if time.monotonic() > self._deadline:
                    self._deadline, self._is_late = math.inf, True
                    _interrupt(self._caller)
                    self._programs.end()

    def call_within(self, seconds: float, function: Callable[[], Any]) -> Any:
        try:
            self._is_late, self._deadline = False, time.monotonic() + seconds
            return function()
        finally:
            with self._deciding:
                self._deadline = math.inf
            if self._is_late:  # whatever the function made of it
                raise OutOfTime


def _can_use_alarm() -> bool:
    return sys.platform != "win32" and threading.current_thread() is threading.main_thread()


def _interrupt(thread: int) -> None:
    """Raise `OutOfTime` in a thread at its next bytecode. Only the C API offers this."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(OutOfTime))


def _in_own_thread(seconds: float, function: Callable[[], Any]) -> Any:
    """Call in a thread that can be left behind, as nothing wakes one that is blocked."""
    programs: Future[ThreadPrograms] = Future()
    outcome: Future[Any] = Future()
    leaving, has_left = threading.Lock(), False

    def call() -> None:
        nonlocal has_left
        try:
            try:
                programs.set_result(ThreadPrograms())
                returned = function()
            finally:
                with leaving:
                    has_left = True
            outcome.set_result(returned)
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=call, daemon=True)
    thread.start()
    started = programs.result()
    wait([outcome], seconds)
    with leaving:  # until then the thread lives, so its identity is no other's
        if is_late := not has_left:
            started.end()
            _interrupt(thread.ident or 0)
    if not is_late:
        return outcome.result()
    started.end()  # it may have just answered the end of one program with another
    thread.join(_SECONDS_TO_UNWIND)
    raise OutOfTime
