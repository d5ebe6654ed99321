"""Reading ``workers``, and getting them ready for a run."""

import abc
import contextlib
import math
import multiprocessing
import multiprocessing.pool
import numbers
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

from joblib import cpu_count

from .._core import checks
from .._core.arrays import Array
from .objective import Objective
from .pools import PoolExecutor, own_pool
from .rounds import Deliver, through_executor, through_map
from .task import Task

Evaluate: TypeAlias = Callable[[Array, Deliver], None]
"""Delivers each point as it finishes, and raises only when no other is still running."""


@dataclass(frozen=True)
class Workers(abc.ABC):
    """A way to evaluate `count` points at once."""

    count: int

    @abc.abstractmethod
    def start(self, objective: Objective) -> contextlib.AbstractContextManager[Evaluate]:
        """Get ready to evaluate, for the length of one run."""


def read_workers(given: Any) -> Workers | None:
    """Return the means of parallel evaluation, or None for serial evaluation."""
    if given is None:
        return None
    if isinstance(given, numbers.Real) and not isinstance(given, bool):
        if given != -1 and not (float(given) >= 1 and float(given).is_integer()):
            raise ValueError(
                f"workers must be a positive whole number, or -1 for one per core, not {given}."
            )
        count = cpu_count() if given == -1 else int(float(given))
        return _Processes(count) if count > 1 else None
    is_map = getattr(given, "__name__", None) in ("map", "imap", "imap_unordered")
    owner = getattr(given, "__self__", given) if is_map else given
    if _is_dask(owner, "Client"):
        return _Cluster(_threads_of(owner) or _guess_count(), owner)
    if isinstance(owner, multiprocessing.pool.Pool):
        count = vars(owner)["_processes"]
        return _Executor(count, PoolExecutor(owner), count)
    if isinstance(owner, Executor):
        count = _size_of(owner)
        return _Executor(count or _guess_count(), owner, count or math.inf)
    if given is map:
        return _Map(1, map)
    if callable(given) and not isinstance(given, type):
        return _Map(_guess_count(), given)
    raise TypeError(
        "workers must be a number of processes, a map-like callable, a concurrent.futures.Executor "
        f"or a Dask Client, not {checks.describe(given)}."
    )


def _is_dask(given: Any, name: str) -> bool:
    return any(
        kind.__name__ == name and kind.__module__.startswith("distributed.")
        for kind in type(given).__mro__
    )


def _threads_of(client: Any) -> int:
    return sum(client.nthreads().values())


def _size_of(executor: Any) -> int:
    """Return an executor's number of workers, for which there is no public name; 0 if unknown."""
    if _is_dask(executor, "ClientExecutor"):
        return _threads_of(executor._client)
    sizes = (getattr(executor, name, None) for name in ("_max_workers", "num_workers"))
    return next((size for size in sizes if isinstance(size, int)), 0)


def _guess_count() -> int:
    return max(cpu_count(), 2)


class _Processes(Workers):
    @contextlib.contextmanager
    def start(self, objective: Objective) -> Iterator[Evaluate]:
        task, count = Task(objective), self.count
        if multiprocessing.current_process().daemon:
            checks.warn("A daemonic process cannot start workers, so evaluation is serial.")
            yield partial(through_map, map, task, count=count)
            return
        task.check_pickles()
        with own_pool(count) as pool:  # which kills its workers on the way out of an interrupt
            yield partial(
                through_executor, pool, task, count=count, window=count, waits_after_interrupt=False
            )


@dataclass(frozen=True)
class _Executor(Workers):
    executor: Executor
    window: float

    @contextlib.contextmanager
    def start(self, objective: Objective) -> Iterator[Evaluate]:
        task = Task(objective)
        yield partial(through_executor, self.executor, task, count=self.count, window=self.window)


@dataclass(frozen=True)
class _Cluster(Workers):
    client: Any

    @contextlib.contextmanager
    def start(self, objective: Objective) -> Iterator[Evaluate]:
        task = Task(objective)
        task.check_pickles()
        executor = self.client.get_executor(pure=False)

        def evaluate(points: Array, deliver: Deliver) -> None:
            # Asked anew for each round, as a batch system's workers join one by one.
            window = _threads_of(self.client) or self.count
            through_executor(executor, task, points, deliver, count=self.count, window=window)

        yield evaluate


@dataclass(frozen=True)
class _Map(Workers):
    mapper: Callable[..., Iterable[Any]]

    @contextlib.contextmanager
    def start(self, objective: Objective) -> Iterator[Evaluate]:
        yield partial(through_map, self.mapper, Task(objective), count=self.count)
