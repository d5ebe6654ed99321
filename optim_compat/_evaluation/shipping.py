"""Pickling a function for another process."""

import pickle
from typing import Any

import cloudpickle


def pack(function: Any, option: str) -> bytes:
    """Pickle for a process that has nothing of the caller's script."""
    try:
        return cloudpickle.dumps(function)
    except Exception as error:
        raise cannot_be_pickled(error, option) from error


def survives(value: Any) -> bool:
    """Whether a value can be pickled and unpickled."""
    try:
        pickle.loads(cloudpickle.dumps(value))
    except Exception:
        return False
    return True


def cannot_be_pickled(cause: object, option: str = "workers") -> TypeError:
    return TypeError(
        f"With {option}, fun and args go to other processes, but cannot be pickled: {cause}. "
        "Make that object inside fun, or pass a ThreadPoolExecutor as workers."
    )
