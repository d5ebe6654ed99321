"""A Dask cluster, whose workers come and go."""

import math
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from .engine import Call, Job
from .executors import Futures, Lost

_SECONDS_BETWEEN_COUNTS = 0.5


def threads_of(client: Any) -> int:
    return sum(client.nthreads().values())


class Cluster(Futures):
    """Keeps a call on each of the cluster's threads.

    Dask blames a worker's death on all that the worker had, so each suspect is tried again alone.
    It does not say when a call leaves a worker's queue, so under a time limit the call says so.
    """

    def __init__(self, job: Job, count: int, client: Any, executor: Any) -> None:
        super().__init__(job, count, executor, window=count, initializer=None)
        self._task.pack()
        self._client = client
        self._keys: dict[Future[Any], str] = {}
        self._started: set[str] = set()
        self._topic = f"optim_compat-{uuid.uuid4().hex}" if job.timeout < math.inf else None
        self._next_count = -math.inf
        self._suspects: deque[Call] = deque()
        self._alone: Call | None = None

    @property
    def outstanding(self) -> int:
        return super().outstanding + len(self._suspects)

    @property
    def room(self) -> int:
        return 0 if self._suspects or self._alone else super().room

    def drop(self) -> None:
        super().drop()
        self._suspects.clear()

    def _start_waiting(self) -> None:
        if not self._submitted:
            self._alone = self._suspects.popleft() if self._suspects else None
            if self._alone:
                self._start(self._alone, with_function=True)
        if not self._suspects and not self._alone:
            super()._start_waiting()

    def _submit(self, task: Callable[[Any], Any], payload: Any) -> Future[Any]:
        import dask

        key = f"evaluation-{uuid.uuid4().hex}"
        # Dask's advice against large tasks is for those who send them every time.
        large = {"distributed.admin.large-graph-warning-threshold": "1 PB"}
        with dask.config.set({} if task is self._task else large):
            args = (
                (task, payload)
                if self._topic is None
                else (_announced, self._topic, key, task, payload)
            )
            future = self._executor.submit(*args, key=key, pure=False)
        self._keys[future] = key
        return future

    def _look(self, seconds: float) -> None:
        super()._look(seconds)
        self._keys = {future: self._keys[future] for future in [*self._submitted, *self._given_up]}
        if time.monotonic() >= self._next_count and self._client.status == "running":
            self._next_count = time.monotonic() + _SECONDS_BETWEEN_COUNTS
            self._count_workers()

    def _count_workers(self) -> None:
        threads = self._client.nthreads()
        self._window = sum(threads.values()) or self.count + len(self._given_up)
        if self._topic is not None:
            self._follow_calls(threads)
        if self._is_dropping and not threads:  # then nothing is running, or about to
            while self._submitted:
                self._submitted.popitem()[0].cancel()

    def _follow_calls(self, threads: dict[str, int]) -> None:
        """Note which calls have started, and take back those that wait at a worker that hangs."""
        latest = self._client.get_metadata([self._topic], {})
        where = {key: worker for worker, keys in self._client.processing().items() for key in keys}
        self._started = {
            key for worker in latest for key in latest[worker].values() if where.get(key) == worker
        }
        hung = {where.get(self._keys[future]) for future in self._given_up} - {None}
        if hung:
            working = sum(count for worker, count in threads.items() if worker not in hung)
            self._window = working + len(self._given_up)
        for future, submission in list(self._submitted.items()):
            if not self._has_started(future):
                submission.deadline = math.inf
                if where.get(self._keys[future]) in hung and future.cancel():
                    self._waiting.appendleft(self._submitted.pop(future).call)

    def _has_started(self, future: Future[Any]) -> bool:
        return self._keys[future] in self._started

    def _take_outcome(self, call: Call, outcome: Any, running: list[Call]) -> None:
        from distributed import KilledWorker

        if not (isinstance(outcome, Lost) and isinstance(outcome.error, KilledWorker)):
            super()._take_outcome(call, outcome, running)
        elif call is self._alone or (self._window == 1 and len(running) == 1):
            error = KilledWorker(self.job.describe(call.payload), *outcome.error.args[1:])
            self._finished.append((call, self._death(error, KilledWorker)))
        else:
            self._suspects.append(call)


def _announced(topic: str, key: str, task: Callable[[Any], Any], payload: Any) -> Any:
    """Tell the scheduler of a call before it starts, as it may keep the worker from speaking."""
    from distributed import get_worker
    from distributed.utils import sync

    worker = get_worker()
    place = [topic, worker.address, str(threading.get_ident())]
    sync(worker.loop, worker.scheduler.set_metadata, keys=place, value=key)
    return task(payload)
