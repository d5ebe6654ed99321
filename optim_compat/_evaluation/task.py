"""What the user's executor, pool or map is given to call."""

import functools
import math
import multiprocessing
import os
import threading
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np

from .engine import Unfinished
from .programs import ThreadPrograms, end_with
from .raised import Raised
from .time_limit import OutOfTime, call_within
from .user_pools import pack_for_pool, unpack_in_pool

_BYTES_WORTH_A_ROUND_TRIP = 100_000
_FUNCTIONS_KEPT = 2  # by a worker, which is not told when a run ends, and may serve several
_worker = threading.local()  # so that Dask's threads do not share one copy of `args`


class Skipped:
    """Stands for the outcome of a call that was no longer wanted."""


class NeedsFunction:
    """Stands for the outcome of a call whose worker has yet to be sent the function."""


class Task:
    """The function as workers call it. It never raises, so that a map loses no other value.

    It is pickled once, if at all. A worker in another process keeps it, so if it is large, it goes
    along only with the calls made through `with_function`.

    Attributes
    ----------
    cancelled
        Once set, calls in this process return `Skipped` at once.
    """

    def __init__(self, function: Callable[[Any], Any], timeout: float, initializer: Any) -> None:
        self.cancelled = False
        self._function, self._timeout, self._initializer = function, timeout, initializer
        self._name, self._owner = uuid.uuid4().hex, os.getpid()
        self._packed: bytes | None = None
        self._packing = threading.Lock()
        self._programs: set[ThreadPrograms] = set()

    def __call__(self, payload: Any) -> Any:
        if self.cancelled:
            return Skipped()
        outcome = _attempt(functools.partial(self._call_here, payload), self._timeout)
        self.cancelled |= isinstance(outcome, Raised)
        return outcome

    def __reduce__(self) -> tuple[Any, ...]:
        return self._reduce(is_asked_for=False)

    def with_function(self) -> Callable[[Any], Any]:
        return _WithFunction(self)

    def pack(self) -> bytes:
        """Return the pickled function, or refuse one that cannot go to another process."""
        with self._packing:
            if self._packed is None:
                self._packed = pack_for_pool(self._function, self._initializer)
        return self._packed

    def find_programs(self) -> set[int]:
        """Return the programs of the calls that are running in this process."""
        return {pid for programs in list(self._programs) for pid in programs.find()}

    def _call_here(self, payload: Any) -> Any:
        self._programs.add(programs := ThreadPrograms())
        try:
            return self._function(_own_copy(payload))
        finally:
            self._programs.discard(programs)

    def _reduce(self, is_asked_for: bool) -> tuple[Any, ...]:
        packed = self.pack()
        goes_along = is_asked_for or len(packed) < _BYTES_WORTH_A_ROUND_TRIP
        return _Sent, (self._name, packed if goes_along else None, self._timeout, self._owner)


class _WithFunction:
    def __init__(self, task: Task) -> None:
        self._task = task

    def __call__(self, payload: Any) -> Any:
        return self._task(payload)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._task._reduce(is_asked_for=True)


class _Sent:
    """A task that has been pickled. It unpacks when called, as an error before would end a pool."""

    def __init__(self, name: str, packed: bytes | None, timeout: float, owner: int) -> None:
        self._name, self._packed, self._timeout, self._owner = name, packed, timeout, owner

    def __call__(self, payload: Any) -> Any:
        functions = vars(_worker).setdefault("functions", {})
        if self._name not in functions:
            if self._packed is None:
                return NeedsFunction()
            try:
                functions[self._name] = unpack_in_pool(self._packed)
            except Exception as error:
                return Raised(error)
            while len(functions) > _FUNCTIONS_KEPT:
                del functions[next(iter(functions))]
            if getattr(multiprocessing.parent_process(), "pid", None) == self._owner:
                _end_with_parent(os.getpid(), self._owner)
        call = functools.partial(functions[self._name], _own_copy(payload))
        return _attempt(call, self._timeout)


@functools.cache
def _end_with_parent(worker: int, parent: int) -> None:
    """Keep a killed run's evaluations from going on beside those of its resumption."""
    end_with(parent)


def _own_copy(payload: Any) -> Any:
    """Dask's arrays may be read-only, and a thread's is the one that an error would name."""
    return payload.copy() if isinstance(payload, np.ndarray) else payload


def _attempt(call: Callable[[], Any], timeout: float) -> Any:
    try:
        return call() if timeout == math.inf else call_within(timeout, call)
    except OutOfTime:
        return Unfinished.TIMED_OUT
    except BaseException as error:
        return Raised(error)
