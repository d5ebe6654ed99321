"""Process pools as executors: our own, from joblib, and those of ``multiprocessing``."""

import contextlib
import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from joblib import cpu_count
from joblib.externals.loky import ProcessPoolExecutor

_IDLE_SECONDS = 300
_SECONDS_BETWEEN_LOOKS = 0.5
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)

# At most one pool waits for the next run, under what its processes were started with. It is not
# joblib's shared pool: a run that kills its workers must not take the user's other jobs with it.
_idle: dict[tuple[Any, ...], ProcessPoolExecutor] = {}
_idle_lock = threading.Lock()
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_idle.clear)


@contextlib.contextmanager
def own_pool(count: int) -> Iterator[ProcessPoolExecutor]:
    """Lend `count` processes to one run, and keep them for the next; an interrupt kills them."""
    setup = (count, os.getcwd(), *sys.path)
    with _idle_lock:
        pool = _idle.pop(setup, None)
    if pool is None or not _responds(pool):
        threads = str(max(cpu_count() // count, 1))
        pool = ProcessPoolExecutor(
            count,
            timeout=_IDLE_SECONDS,
            initializer=_end_with_parent,
            initargs=(os.getpid(),),
            env={name: os.environ.get(name, threads) for name in _THREAD_LIMITS},
        )
    try:
        yield pool
    except Exception:  # which is raised only once every evaluation is in
        _keep(pool, setup)
        raise
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    _keep(pool, setup)


def _keep(pool: ProcessPoolExecutor, setup: tuple[Any, ...]) -> None:
    if multiprocessing.parent_process() is not None:
        pool.shutdown()  # such a process would wait for its idle children before it could exit
        return
    with _idle_lock:
        while _idle:
            _idle.popitem()[1].shutdown()
        _idle[setup] = pool


def _responds(pool: ProcessPoolExecutor) -> bool:
    try:
        pool.submit(int).result()
    except BrokenExecutor:
        return False
    return True


def _end_with_parent(parent: int) -> None:
    """Keep a killed run's evaluations from going on beside those of its resumption."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
        os._exit(1)

    if os.getppid() == parent or sys.platform != "win32":  # Windows may put a launcher between
        threading.Thread(target=watch, daemon=True).start()


class PoolExecutor(Executor):
    """A ``multiprocessing`` pool, which by itself waits for ever on a worker that has died."""

    def __init__(self, pool: Any) -> None:
        self._pool = pool
        self._processes: set[Any] = set()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_running_or_notify_cancel()
        self.check_workers()
        self._pool.apply_async(fn, args, kwargs, future.set_result, future.set_exception)
        return future

    def check_workers(self) -> None:
        """Raise if a process has died since the last look."""
        # The pool drops a dead process at any moment, so we keep each until we have seen it end.
        self._processes.update(self._pool._pool)
        for process in list(self._processes):
            if (code := getattr(process, "exitcode", None)) is None:
                continue
            if code != 0 or self._pool._maxtasksperchild is None:
                raise BrokenProcessPool(f"A worker process of the pool died with exit code {code}.")
            self._processes.remove(process)
