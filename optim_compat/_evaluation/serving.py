"""The life of one of our own worker processes."""

import contextlib
import faulthandler
import gc
import math
import multiprocessing.connection
import os
import pickle
import sys
import time

import cloudpickle
import psutil

from .programs import NEUTRAL_FOLDER
from .raised import Raised

_LEAKED_BYTES = 300_000_000  # as in loky: the growth at which a worker makes way for a new one
_SECONDS_BETWEEN_LEAK_CHECKS = 1.0


def serve(handle: int) -> None:
    """Answer each pickled (function, payload) with an empty message, and then its outcome.

    A function of None means the last one. An empty one ends a run, and is answered with an empty
    message. Two Nones end the process.
    """
    with contextlib.suppress(Exception):  # there may be no stderr
        faulthandler.enable()
    if sys.platform == "win32":
        os.set_handle_inheritable(handle, False)
        pipe = multiprocessing.connection.PipeConnection(handle)
    else:
        os.set_inheritable(handle, False)
        pipe = multiprocessing.connection.Connection(handle)
    function, packed, memory, environment = None, b"", _LeakCheck(), dict(os.environ)
    with contextlib.suppress(EOFError, ConnectionError, KeyboardInterrupt):
        process = multiprocessing.current_process()
        folder, sys.argv, process.name, process.authkey = pipe.recv()
        while (message := pipe.recv()) != (None, None):
            if message[0] is not None:
                function, packed, memory = None, message[0], _LeakCheck()
            if (payload := message[1]) is None:
                os.chdir(NEUTRAL_FOLDER)
                pipe.send_bytes(b"")
                continue
            del message
            try:
                if function is None:
                    _restore(folder, environment)
                    function, packed = pickle.loads(packed), b""
                argument = pickle.loads(payload)
                pipe.send_bytes(b"")
                answer = cloudpickle.dumps((function(argument), memory.shows_leak()))
            except BaseException as error:
                answer = cloudpickle.dumps((Raised(error), False))
            for stream in (sys.stdout, sys.stderr):  # the process may be killed at any time
                with contextlib.suppress(Exception):
                    stream.flush()
            pipe.send_bytes(answer)


def _restore(folder: str, environment: dict[str, str]) -> None:
    """Undo what an earlier run's function may have changed."""
    os.chdir(folder)
    for name in os.environ.keys() - environment.keys():
        del os.environ[name]
    os.environ.update(environment)


class _LeakCheck:
    """Compares the process's size with what it was after a run's first call."""

    def __init__(self) -> None:
        self._limit = math.inf
        self._next = -math.inf

    def shows_leak(self) -> bool:
        if time.monotonic() < self._next:
            return False
        self._next = time.monotonic() + _SECONDS_BETWEEN_LEAK_CHECKS
        if self._limit == math.inf:
            self._limit = _size() + _LEAKED_BYTES
        if _size() > self._limit:
            gc.collect()
        return _size() > self._limit


def _size() -> int:
    return psutil.Process().memory_info().rss
