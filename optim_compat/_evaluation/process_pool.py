"""Our own processes. Each has a pipe to itself, so that one can end and the others go on."""

import contextlib
import multiprocessing
import multiprocessing.connection
import multiprocessing.util
import os
import subprocess
import sys
import threading
import time
import uuid
from typing import Any, ClassVar

import psutil
from joblib import cpu_count

from .programs import end_trees, marked, start_guardian, start_python
from .serving import serve

SECONDS_TO_EXIT = 1.0  # for an idle worker's exit handlers, before it is killed
_IDLE_SECONDS = 300
_PIPES_AT_ONCE = 60  # Windows waits on at most 63 handles
_SECONDS_ON_SOME_PIPES = 0.005  # while the others are not watched
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)


class Worker:
    """A process, whose programs inherit the variable `mark` with its `name` as the value."""

    def __init__(self, mark: str, environment: dict[str, str]) -> None:
        self.name, self.has_served = uuid.uuid4().hex, False
        self.pipe, theirs = multiprocessing.Pipe()
        with theirs:
            handle = theirs.fileno()
            if sys.platform == "win32":
                os.set_handle_inheritable(handle, True)
                passing = {
                    "startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": [handle]})
                }
            else:
                passing = {"pass_fds": [handle]}
            variables = {**environment, mark: self.name}
            self.process = start_python(serve, (handle,), variables, **passing)
        # As under multiprocessing, it has a name of its own, and may use the caller's managers.
        authkey = bytes(multiprocessing.current_process().authkey)
        self.send(os.getcwd(), sys.argv, f"Worker-{self.process.pid}", authkey)

    def is_alive(self) -> bool:
        return self.process.poll() is None

    def send(self, *message: Any) -> None:
        with contextlib.suppress(ConnectionError):  # a death shows when its answer is awaited
            self.pipe.send(message)


def answering(workers: list[Worker], seconds: float) -> list[Worker]:
    """Wait for at most `seconds`, and return the workers that have sent something or hung up."""
    pipes = [worker.pipe for worker in workers]
    ready: list[Any] = []
    while len(pipes) > _PIPES_AT_ONCE:
        ready += multiprocessing.connection.wait(pipes[:_PIPES_AT_ONCE], 0)
        pipes, seconds = pipes[_PIPES_AT_ONCE:], min(seconds, _SECONDS_ON_SOME_PIPES)
    ready += multiprocessing.connection.wait(pipes, 0 if ready else seconds)
    return [worker for worker in workers if worker.pipe in ready]


class ProcessPool:
    """Workers that are kept for the next run, provided that new ones would be no different."""

    _idle: ClassVar[dict[int, tuple["ProcessPool", threading.Timer]]] = {}  # by process, for forks

    def __init__(self, count: int) -> None:
        self.workers: list[Worker] = []
        self._count, self._setup, self._modules = count, _setup(count), _modules()
        self._mark = f"OPTIM_COMPAT_WORKER_{uuid.uuid4().hex.upper()}"
        self._guardian = start_guardian(self._mark)
        self._since = psutil.Process(self._guardian.pid).create_time()
        # Unlike atexit, this also runs in a child of multiprocessing, and never in a fork.
        self._at_exit = multiprocessing.util.Finalize(None, self.close, exitpriority=0)

    @classmethod
    def borrow(cls, count: int) -> "ProcessPool":
        if (pool := cls._take_idle()) is not None:
            now = _modules()
            is_reloaded = any(now.get(name) is not spec for name, spec in pool._modules.items())
            if pool._setup == _setup(count) and not is_reloaded:
                pool._modules = now
                return pool
            pool.close()
        return cls(count)

    def give_back(self, used: set[Worker]) -> None:
        """Have the `used` workers leave the run. Keep all but those that left programs running."""
        own = {worker.process.pid for worker in self.workers}
        found = marked(self._mark, self._since)
        names = {name for process, name in found.items() if process.pid not in own}
        for worker in used:
            worker.send(b"", None)
        for worker in used:
            try:
                if not answering([worker], SECONDS_TO_EXIT) or worker.pipe.recv_bytes():
                    names.add(worker.name)
            except (EOFError, ConnectionError):
                names.add(worker.name)
        self.end([worker for worker in self.workers if worker.name in names], SECONDS_TO_EXIT)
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
            if worker.is_alive():
                with contextlib.suppress(psutil.Error):
                    process = psutil.Process(worker.process.pid)
                    doomed += [process, *process.children()]
        if seconds:
            for worker in workers:
                worker.send(None, None)
            deadline = time.monotonic() + seconds
            while time.monotonic() < deadline and any(w.is_alive() for w in workers):
                time.sleep(0.002)
        end_trees(doomed)
        end_trees(each for each, name in marked(self._mark, self._since).items() if name in names)
        for worker in workers:
            with contextlib.suppress(subprocess.TimeoutExpired):
                worker.process.wait(SECONDS_TO_EXIT)
            worker.pipe.close()
            self.workers.remove(worker)

    def close(self, seconds: float = SECONDS_TO_EXIT) -> None:
        self.end(list(self.workers), seconds)
        self._guardian.kill()
        self._guardian.wait()
        self._at_exit.cancel()

    @classmethod
    def _take_idle(cls) -> "ProcessPool | None":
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
