"""Processes that each keep a copy of one object, and so the models that it builds."""

import multiprocessing
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from typing import Any, Self, TypeVar

from threadpoolctl import threadpool_limits

_Result = TypeVar("_Result")
_own_copy: Any = None


class Workers:
    """Calls methods of `shared` in `count` processes, or in this one if `count` is 1."""

    def __init__(self, shared: Any, count: int) -> None:
        self._shared = shared
        # A forked process would inherit the locks of manifold's threads.
        context = multiprocessing.get_context("spawn")
        self._pool = ProcessPoolExecutor(count, context, _keep, (shared,)) if count > 1 else None

    def __enter__(self) -> Self:
        """Return the workers."""
        return self

    def __exit__(self, *_: object) -> None:
        """End the processes, and drop the calls that have not begun."""
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)

    def run(
        self,
        method: Callable[..., _Result],
        tasks: Sequence[tuple[Any, ...]],
        on_done: Callable[[], object],
    ) -> list[_Result]:
        """Return ``method(shared, *task)`` for each task, in order."""
        if self._pool is None:
            results = []
            for task in tasks:
                results.append(_call(method, task, self._shared))
                on_done()
            return results
        futures = [self._pool.submit(_call, method, task) for task in tasks]
        for future in as_completed(futures):
            future.result()
            on_done()
        return [future.result() for future in futures]


def _keep(shared: Any) -> None:
    global _own_copy
    _own_copy = shared


def _call(method: Callable[..., _Result], task: tuple[Any, ...], shared: Any = None) -> _Result:
    # The matrices are small, and more threads would only spin on the other workers' cores.
    with threadpool_limits(1):
        return method(_own_copy if shared is None else shared, *task)
