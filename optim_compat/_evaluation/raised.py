"""Bringing an exception back from a worker."""

import contextlib
import pickle
import traceback
from typing import Any

import cloudpickle

from .shipping import survives


class Raised:
    """An exception from the function, which keeps its type and traceback between processes."""

    def __init__(self, error: BaseException) -> None:
        self.error = error

    def __reduce__(self) -> tuple[Any, ...]:
        error = self.error
        text = "".join(traceback.format_exception(error))
        return _rebuild, (_pickled_error(error), f"{type(error).__name__}: {error}", text)


class WorkerTraceback(Exception):
    """Shows where in a worker an exception was raised, as that exception's cause."""


def _pickled_error(error: BaseException) -> bytes:
    """Pickle an exception, even one whose constructor does not take its own ``args``."""
    with contextlib.suppress(Exception):
        copy = pickle.loads(whole := cloudpickle.dumps(error))
        if type(copy) is type(error) and str(copy) == str(error):
            return whole
    args = error.args if survives(error.args) else (str(error),)
    attributes = {name: value for name, value in vars(error).items() if survives(value)}
    with contextlib.suppress(Exception):
        return cloudpickle.dumps((type(error), args, attributes))
    return b""


def _rebuild(pickled: bytes, headline: str, text: str) -> Raised:
    try:
        error = pickle.loads(pickled)
        if isinstance(error, tuple):
            kind, args, attributes = error
            error = kind.__new__(kind)
            error.args = args
            vars(error).update(attributes)
    except Exception:  # its class may exist only on the worker's machine
        error = RuntimeError(f"fun raised an exception that cannot leave its worker. {headline}")
    error.__cause__ = WorkerTraceback(f"\n{text.rstrip()}")
    return Raised(error)
