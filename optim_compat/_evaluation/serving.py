"""The life of one of our own worker processes."""

import contextlib
import faulthandler
import gc
import multiprocessing.connection
import os
import pickle
import sys
import time
from collections.abc import Iterator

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
    function, packed, leaks, environment = None, b"", _leak_checks(), dict(os.environ)
    with contextlib.suppress(EOFError, ConnectionError, KeyboardInterrupt):
        process = multiprocessing.current_process()
        folder, sys.argv, process.name, process.authkey = pipe.recv()
        while (message := pipe.recv()) != (None, None):
            if message[0] is not None:
                function, packed, leaks = None, message[0], _leak_checks()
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
                answer = cloudpickle.dumps((function(argument), next(leaks)))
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


def _leak_checks() -> Iterator[bool]:
    """Yield after each call whether the process has grown too much since the first."""
    limit = _size() + _LEAKED_BYTES
    while True:
        checked = time.monotonic()
        if _size() > limit:
            gc.collect()
        yield _size() > limit
        while time.monotonic() < checked + _SECONDS_BETWEEN_LEAK_CHECKS:
            yield False


def _size() -> int:
    return psutil.Process().memory_info().rss
