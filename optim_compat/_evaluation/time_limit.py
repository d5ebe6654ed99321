"""A time limit from inside a worker that is not ours, and so must not be killed."""

import ctypes
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

from .programs import ThreadPrograms

_SECONDS_TO_UNWIND = 0.5  # for an ended call's `finally` blocks, before the next call starts


class OutOfTime(BaseException):
    """Raised inside a call that has used its time. ``except Exception`` lets it pass."""


def call_within(seconds: float, function: Callable[[], Any]) -> Any:
    """Return ``function()``, or end its programs, interrupt it and raise `OutOfTime`."""
    if sys.platform != "win32" and threading.current_thread() is threading.main_thread():
        return _under_alarm(seconds, function)
    return _in_own_thread(seconds, function)


def _under_alarm(seconds: float, function: Callable[[], Any]) -> Any:
    programs, has_rung = ThreadPrograms(), False

    def ring(number: int, frame: Any) -> None:
        nonlocal has_rung
        has_rung = True
        programs.end()
        raise OutOfTime

    previous = signal.signal(signal.SIGALRM, ring)
    try:
        try:
            signal.setitimer(signal.ITIMER_REAL, seconds)
            return function()
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
    finally:
        signal.signal(signal.SIGALRM, previous)
        if has_rung:  # whatever the function made of it
            raise OutOfTime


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
            identity = ctypes.c_ulong(thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(identity, ctypes.py_object(OutOfTime))
    if not is_late:
        return outcome.result()
    started.end()  # it may have just answered the end of one program with another
    thread.join(_SECONDS_TO_UNWIND)
    raise OutOfTime
