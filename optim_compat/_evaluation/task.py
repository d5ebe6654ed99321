"""What goes to a worker, and what comes back when the objective raises."""

import contextlib
import pickle
import traceback
from typing import Any

from joblib import wrap_non_picklable_objects

from .._core.arrays import Array
from .objective import Objective, Outcome


class Task:
    """The objective as workers call it. It never raises, so that a map loses no other value.

    Attributes
    ----------
    cancelled
        Once set, calls in this process return `NotStarted` at once.
    """

    def __init__(self, objective: Objective) -> None:
        self.cancelled = False
        self._objective = objective
        self._portable: Any = None

    def __call__(self, x: Array) -> "Outcome | Failure | NotStarted":
        if self.cancelled:
            return NotStarted()
        try:
            return self._objective.evaluate(x.copy())  # Dask's arrays may be read-only
        except BaseException as error:
            self.cancelled = True
            return Failure(error)

    def __reduce__(self) -> tuple[Any, ...]:
        if self._portable is None:
            self._portable = _portable(self._objective)
        return Task, (self._portable,)

    def check_pickles(self) -> None:
        """Refuse an objective that cannot be sent to another process."""
        try:
            pickle.dumps(_by_value(self._objective))
        except Exception as error:
            raise TypeError(
                f"With workers, fun and args go to other processes, but cannot be pickled: {error}"
                ". Make that object inside fun, or pass a ThreadPoolExecutor as workers."
            ) from error


class NotStarted:
    """Stands for the value of a point that was no longer wanted."""


class Failure:
    """An exception from the objective, which keeps its type and traceback between processes."""

    def __init__(self, error: BaseException) -> None:
        self.error = error

    def __reduce__(self) -> tuple[Any, ...]:
        error = self.error
        text = "".join(traceback.format_exception(error))
        return _rebuild_failure, (_pickled_error(error), f"{type(error).__name__}: {error}", text)


class WorkerTraceback(Exception):
    """Shows where in a worker an exception was raised, as that exception's cause."""


def _pickled_error(error: BaseException) -> bytes:
    """Pickle an exception, even one whose constructor does not take its own ``args``."""
    with contextlib.suppress(Exception):
        copy = pickle.loads(whole := _dumps(error))
        if type(copy) is type(error) and str(copy) == str(error):
            return whole
    args = error.args if _survives(error.args) else (str(error),)
    attributes = {name: value for name, value in vars(error).items() if _survives(value)}
    with contextlib.suppress(Exception):
        return _dumps((type(error), args, attributes))
    return b""


def _rebuild_failure(pickled: bytes, headline: str, text: str) -> Failure:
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
    return Failure(error)


def _survives(value: Any) -> bool:
    try:
        pickle.loads(_dumps(value))
    except Exception:
        return False
    return True


def _dumps(value: Any) -> bytes:
    return pickle.dumps(_portable(value))


def _portable(value: Any) -> Any:
    """Return `value`, wrapped for cloudpickle only if need be.

    A pool that can find a function by name should, as its workers may have set up its globals.
    """
    try:
        pickle.dumps(value)
    except Exception:
        return _by_value(value)
    return value


def _by_value(value: Any) -> Any:
    return wrap_non_picklable_objects(value, keep_wrapper=False)
