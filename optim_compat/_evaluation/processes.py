"""Evaluating in our own processes."""

import contextlib
import math
import pickle
import signal
import time
from concurrent.futures.process import BrokenProcessPool
from typing import Any, Self

import cloudpickle
from joblib.externals.loky.process_executor import TerminatedWorkerError

from .._core.interrupts import only_interrupts
from .engine import Call, Job, Parallel, Unfinished
from .process_pool import SECONDS_TO_EXIT, ProcessPool, Worker, answering
from .raised import Raised
from .shipping import pack


class Processes(Parallel):
    """Runs each call in a process that is replaced if it hangs, dies or leaks."""

    is_in_other_processes = True

    def __init__(self, job: Job, count: int) -> None:
        super().__init__(job, count)
        self._packed = pack(job.function, "workers" if count > 1 else "eval_timeout")
        self._calls: dict[Worker, Call] = {}
        self._deadlines: dict[Worker, float] = {}
        """For the calls that have begun; starting a worker is not charged to its first."""
        self._prepared: set[Worker] = set()

    def __enter__(self) -> Self:
        self._pool = ProcessPool.borrow(self.count)
        self._guard.install()
        return self

    @property
    def _running(self) -> int:
        return len(self._calls)

    def _start_waiting(self) -> None:
        while self._waiting and len(self._calls) < self.count:
            self._start(self._waiting.popleft())

    def _start(self, call: Call) -> None:
        payload = cloudpickle.dumps(call.payload)
        self._pool.fill()
        idle = [worker for worker in self._pool.workers if worker not in self._calls]
        worker = max(idle, key=lambda worker: worker.has_served)
        self._calls[worker] = call
        worker.send(None if worker in self._prepared else self._packed, payload)
        self._prepared.add(worker)

    def _look(self, seconds: float) -> None:
        soonest = min(self._deadlines.values(), default=math.inf) - time.monotonic()
        with only_interrupts():
            ready = answering(list(self._calls), max(min(seconds, soonest), 0))
        for worker in list(self._calls):
            is_late = time.monotonic() >= self._deadlines.get(worker, math.inf)
            is_alive = worker.is_alive()  # a fork of it may hold the pipe open
            if worker in ready or ((is_late or not is_alive) and answering([worker], 0)):
                self._read(worker)
            elif not is_alive:
                self._take_death(worker)
            elif is_late:
                self._finish(worker, Unfinished.TIMED_OUT)
                self._retire(worker)

    def _read(self, worker: Worker) -> None:
        try:
            message = worker.pipe.recv_bytes()
        except (EOFError, ConnectionError):
            self._take_death(worker)
            return
        if not message:
            worker.has_served = True
            self._deadlines[worker] = time.monotonic() + self.job.timeout
            return
        try:
            outcome, has_leaked = pickle.loads(message)
        except Exception as error:
            outcome, has_leaked = Raised(error), False
        self._finish(worker, outcome)
        if has_leaked:
            self._retire(worker, SECONDS_TO_EXIT)

    def _take_death(self, worker: Worker) -> None:
        self._retire(worker, SECONDS_TO_EXIT)
        how = _describe_exit(worker.process.returncode)
        if worker in self._deadlines:
            where = self.job.describe(self._calls[worker].payload)
            error = TerminatedWorkerError(f"A worker process died ({how}) at {where}.")
            self._finish(worker, self._death(error, BrokenProcessPool))
        elif worker.has_served:  # it died while idle, so the call is not to blame
            self._start(self._calls.pop(worker))
        else:
            error = TerminatedWorkerError(
                f"A worker process died ({how}) before it could call fun."
            )
            self._finish(worker, Raised(error))

    def _finish(self, worker: Worker, outcome: Any) -> None:
        self._finished.append((self._calls.pop(worker), outcome))
        self._deadlines.pop(worker, None)

    def _retire(self, worker: Worker, seconds: float = 0) -> None:
        self._prepared.discard(worker)
        self._pool.end([worker], seconds)

    def _close(self) -> None:
        if self._calls or self._is_interrupted:
            self._pool.close(0)
        else:
            self._pool.give_back(self._prepared)


def _describe_exit(code: int | None) -> str:
    with contextlib.suppress(ValueError):
        if code is not None and code < 0:
            return signal.Signals(-code).name
    return f"exit code {code}"
