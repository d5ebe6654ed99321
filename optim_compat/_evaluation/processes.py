"""Our own processes. Each has a pipe to itself, so that one can end and the others go on."""

import contextlib
import math
import multiprocessing
import multiprocessing.connection
import multiprocessing.util
import os
import pickle
import signal
import sys
import threading
import time
import uuid
from concurrent.futures.process import BrokenProcessPool
from typing import Any, Self

import cloudpickle
import psutil
from joblib import cpu_count
from joblib.externals.loky.backend import get_context
from joblib.externals.loky.process_executor import TerminatedWorkerError

from .._core.interrupts import only_interrupts
from .engine import Call, Job, Parallel, Unfinished
from .programs import end_trees, marked, start_guardian
from .raised import Raised
from .serving import serve
from .shipping import pack

_IDLE_SECONDS = 300
_SECONDS_TO_EXIT = 1.0  # for an idle worker's exit handlers, before it is killed
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)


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
        self._pool = Pool.borrow(self.count)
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
        pipes = [worker.pipe for worker in self._calls]
        with only_interrupts():
            ready = multiprocessing.connection.wait(pipes, max(min(seconds, soonest), 0))
        for worker in list(self._calls):
            is_late = time.monotonic() >= self._deadlines.get(worker, math.inf)
            is_alive = worker.process.is_alive()  # its programs may hold the pipe open
            if worker.pipe in ready or ((is_late or not is_alive) and worker.pipe.poll()):
                self._read(worker)
            elif not is_alive:
                self._take_death(worker)
            elif is_late:
                self._finish(worker, Unfinished.TIMED_OUT)
                self._retire(worker)

    def _read(self, worker: "Worker") -> None:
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
            self._retire(worker, _SECONDS_TO_EXIT)

    def _take_death(self, worker: "Worker") -> None:
        self._retire(worker, _SECONDS_TO_EXIT)
        how = _describe_exit(worker.process.exitcode)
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

    def _finish(self, worker: "Worker", outcome: Any) -> None:
        self._finished.append((self._calls.pop(worker), outcome))
        self._deadlines.pop(worker, None)

    def _retire(self, worker: "Worker", seconds: float = 0) -> None:
        self._prepared.discard(worker)
        self._pool.end([worker], seconds)

    def _patience(self, interrupt: BaseException) -> float:
        return 0

    def _close(self) -> None:
        if self._calls or self._is_interrupted:
            self._pool.close(0)
        else:
            self._pool.give_back()


class Worker:
    """A process, whose programs inherit the variable `mark` with its `name` as the value."""

    def __init__(self, mark: str, environment: dict[str, str]) -> None:
        self.name, self.has_served = uuid.uuid4().hex, False
        self.pipe, theirs = multiprocessing.Pipe()
        self.process = get_context("loky").Process(
            target=serve, args=(theirs,), env={**environment, mark: self.name}
        )
        with theirs:
            self.process.start()

    def send(self, function: bytes | None, payload: bytes | None) -> None:
        with contextlib.suppress(ConnectionError):  # a death shows when its answer is awaited
            self.pipe.send((function, payload))


class Pool:
    """Workers that are kept for the next run, provided that new ones would be no different."""

    _idle: dict[int, tuple["Pool", threading.Timer]] = {}  # noqa: RUF012 - by process, for forks

    def __init__(self, count: int) -> None:
        self.workers: list[Worker] = []
        self._count, self._setup, self._modules = count, _setup(count), _modules()
        self._mark = f"OPTIM_COMPAT_WORKER_{uuid.uuid4().hex.upper()}"
        self._guardian = start_guardian(self._mark)
        self._since = psutil.Process(self._guardian.pid).create_time()
        # Unlike atexit, this comes before multiprocessing waits for its children.
        self._at_exit = multiprocessing.util.Finalize(None, self.close, exitpriority=0)

    @classmethod
    def borrow(cls, count: int) -> "Pool":
        if (pool := cls._take_idle()) is not None:
            now = _modules()
            is_reloaded = any(now.get(name) is not spec for name, spec in pool._modules.items())
            if pool._setup == _setup(count) and not is_reloaded:
                pool._modules = now
                return pool
            pool.close()
        return cls(count)

    def give_back(self) -> None:
        """Keep the workers, but for those that have left programs running."""
        own = {worker.process.pid for worker in self.workers}
        names = {
            name
            for process, name in marked(self._mark, self._since).items()
            if process.pid not in own
        }
        self.end([worker for worker in self.workers if worker.name in names], _SECONDS_TO_EXIT)
        for worker in self.workers:
            worker.send(b"", None)
        self._modules = {**_modules(), **self._modules}
        self._close_idle()
        timer = threading.Timer(_IDLE_SECONDS, self._close_idle)
        timer.daemon = True
        if self._idle.setdefault(os.getpid(), (self, timer))[0] is self:
            timer.start()
        else:
            self.close()

    def fill(self) -> None:
        while len(self.workers) < self._count:
            threads = str(max(cpu_count() // self._count, 1))
            limits = {name: os.environ.get(name, threads) for name in _THREAD_LIMITS}
            self.workers.append(Worker(self._mark, limits))

    def end(self, workers: list[Worker], seconds: float) -> None:
        """Give workers `seconds` to exit, and then kill them, with all that they started."""
        if not workers:
            return
        names, doomed = {worker.name for worker in workers}, []
        for worker in workers:
            if worker.process.is_alive():
                with contextlib.suppress(psutil.Error):
                    process = psutil.Process(worker.process.pid)
                    doomed += [process, *process.children()]
        if seconds:
            for worker in workers:
                worker.send(None, None)
            deadline = time.monotonic() + seconds
            while time.monotonic() < deadline and any(w.process.is_alive() for w in workers):
                time.sleep(0.002)
        end_trees(doomed)
        end_trees(each for each, name in marked(self._mark, self._since).items() if name in names)
        for worker in workers:
            worker.process.join(_SECONDS_TO_EXIT)
            worker.pipe.close()
            self.workers.remove(worker)

    def close(self, seconds: float = _SECONDS_TO_EXIT) -> None:
        self.end(list(self.workers), seconds)
        self._guardian.kill()
        self._guardian.wait()
        self._at_exit.cancel()

    @classmethod
    def _take_idle(cls) -> "Pool | None":
        if (idle := cls._idle.pop(os.getpid(), None)) is None:
            return None
        idle[1].cancel()
        return idle[0]

    @classmethod
    def _close_idle(cls) -> None:
        if (pool := cls._take_idle()) is not None:
            pool.close()


def _setup(count: int) -> tuple[Any, ...]:
    return count, os.getcwd(), list(sys.path), dict(os.environ)


def _modules() -> dict[str, Any]:
    """Return for each module an object that reloading it replaces."""
    return {
        name: object.__getattribute__(module, "__dict__").get("__spec__")  # wakes no lazy module
        for name, module in sys.modules.copy().items()
        if issubclass(type(module), type(sys))
    }


def _describe_exit(code: int | None) -> str:
    with contextlib.suppress(ValueError):
        if code is not None and code < 0:
            return signal.Signals(-code).name
    return f"exit code {code}"
