"""Reading ``workers``, and getting them ready for a run."""

import math
import multiprocessing.pool
import numbers
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

from joblib import cpu_count

from .._core import checks
from .cluster import Cluster, threads_of
from .engine import Engine, Job, Serial
from .executors import Futures, PoolExecutor
from .maps import Map
from .processes import Processes
from .user_pools import UNKNOWN


@dataclass(frozen=True)
class Workers:
    """A way to evaluate `count` points at once."""

    count: int
    engine: Callable[[Job, int], Engine]


def start_engine(workers: Workers | None, job: Job) -> Engine:
    """Return the engine for a job, to be used in a ``with`` statement, or refuse the job."""
    if workers is not None:
        return workers.engine(job, workers.count)
    return Serial(job) if job.timeout == math.inf else Processes(job, 1)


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
        return Workers(count, Processes) if count > 1 else None
    is_map = getattr(given, "__name__", None) in ("map", "imap", "imap_unordered")
    owner = getattr(given, "__self__", given) if is_map else given
    if _is_dask(owner, "Client"):
        owner = owner.get_executor()
    if _is_dask(owner, "ClientExecutor"):
        engine = partial(Cluster, client=owner._client, executor=owner)
        return Workers(threads_of(owner._client) or _guess_count(), engine)
    if isinstance(owner, multiprocessing.pool.Pool):
        return _workers_of(PoolExecutor(owner), vars(owner)["_processes"], owner)
    if isinstance(owner, Executor):
        return _workers_of(owner, _size_of(owner), owner)
    if given is map or (callable(given) and not isinstance(given, type)):
        return Workers(1 if given is map else _guess_count(), partial(Map, mapper=given))
    raise TypeError(
        "workers must be a number of processes, a map-like callable, a concurrent.futures.Executor "
        f"or a Dask Client, not {checks.describe(given)}."
    )


def _is_dask(given: Any, name: str) -> bool:
    return any(
        kind.__name__ == name and kind.__module__.startswith("distributed.")
        for kind in type(given).__mro__
    )


def _size_of(executor: Any) -> int:
    """Return an executor's number of workers, for which there is no public name; 0 if unknown."""
    sizes = (getattr(executor, name, None) for name in ("_max_workers", "num_workers"))
    return next((size for size in sizes if isinstance(size, int)), 0)


def _guess_count() -> int:
    return max(cpu_count(), 2)


def _workers_of(executor: Executor, size: int, owner: Any) -> Workers:
    initializer = getattr(owner, "_initializer", UNKNOWN)
    engine = partial(Futures, executor=executor, window=size or math.inf, initializer=initializer)
    return Workers(size or _guess_count(), engine)
