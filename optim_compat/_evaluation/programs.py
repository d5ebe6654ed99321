"""Starting, finding and ending processes: our own, and the programs that evaluations start."""

import contextlib
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable
from typing import Any

import psutil

NEUTRAL_FOLDER = sys.base_prefix
"""Where idle processes stay, as Windows will not delete the working folder of any process."""

_SECONDS_BETWEEN_LOOKS = 0.1
_SECONDS_TO_DIE = 2.0  # a process that waits for a lost disk cannot be killed


def end_trees(roots: Iterable[psutil.Process]) -> None:
    """Kill processes with all their descendants, and wait until they have gone."""
    found: dict[psutil.Process, None] = {}
    new = list(roots)
    while new:
        for process in new:
            found[process] = None
            with contextlib.suppress(psutil.Error):
                process.suspend()  # or a script would answer one program's end with the next
        new = [child for parent in new for child in _children(parent) if child not in found]
    for process in reversed(found):
        with contextlib.suppress(psutil.Error):
            process.kill()
    deadline = time.monotonic() + _SECONDS_TO_DIE
    while any(map(_is_alive, found)) and time.monotonic() < deadline:
        time.sleep(0.002)


def end_programs(pids: Iterable[int]) -> None:
    """Kill those of these processes that still exist, with all their descendants."""
    roots = []
    for pid in pids:
        with contextlib.suppress(psutil.Error):
            roots.append(psutil.Process(pid))
    end_trees(roots)


def marked(name: str, since: float) -> dict[psutil.Process, str]:
    """Return the processes made from `since` on that inherited the variable `name`, and its value.

    Unlike descent, this still finds a program whose parent has died.
    """
    found = {}
    for pid in psutil.pids():
        with contextlib.suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            if process.create_time() >= since and (value := process.environ().get(name)):
                found[process] = value
    return found


def work_of_ended_programs() -> int:
    """Return a number that grows whenever a program of this process has been waited for."""
    import resource  # Windows lacks it

    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_minflt


def start_python(
    function: Callable[..., None], args: tuple[Any, ...], env: dict[str, str], **options: Any
) -> subprocess.Popen[bytes]:
    """Call a function of ours in a new interpreter, which starts in `NEUTRAL_FOLDER`."""
    path = [os.path.abspath(entry) for entry in sys.path]
    program = (
        f"import sys; sys.path[:] = {path!a}; "
        f"from {function.__module__} import {function.__name__} as main; main(*{args!a})"
    )
    executable = sys.executable
    if sys.platform == "win32" and sys.prefix != sys.base_prefix:
        # As multiprocessing does, bypass the venv's launcher, which is a process of its own.
        executable, env = sys._base_executable, {**env, "__PYVENV_LAUNCHER__": executable}
    options |= {"cwd": NEUTRAL_FOLDER, "env": {**os.environ, **env}, "stdin": subprocess.DEVNULL}
    return subprocess.Popen([executable, "-c", program], **options)


def start_guardian(name: str) -> subprocess.Popen[bytes]:
    """Start a process that ends all those marked with `name` once this one has gone.

    A thread in each worker would not do: compiled code that hangs can keep it from running.
    """
    options: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    if sys.platform == "win32":  # it must outlive Ctrl-C
        options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
    return start_python(_guard, (os.getpid(), name), {}, start_new_session=True, **options)


def _guard(pid: int, name: str) -> None:
    since = psutil.Process(os.getpid()).create_time()
    _outlive(pid)
    end_trees(marked(name, since))


def end_with(pid: int) -> None:
    """Have this process and its programs end when another has."""

    def watch() -> None:
        _outlive(pid)
        end_trees(_children(psutil.Process()))
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class ThreadPrograms:
    """The programs that the calling thread starts from now on. Only Linux tells which they are."""

    def __init__(self) -> None:
        self._path = f"/proc/self/task/{threading.get_native_id()}/children"
        self._earlier = self._pids()

    def find(self) -> set[int]:
        return self._pids() - self._earlier

    def end(self) -> None:
        end_programs(self.find())

    def _pids(self) -> set[int]:
        try:
            with open(self._path, "rb", buffering=0) as file:
                return set(map(int, file.read().split()))
        except OSError:
            return set()


def _outlive(pid: int) -> None:
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        while _is_alive(process):
            time.sleep(_SECONDS_BETWEEN_LOOKS)


def _children(process: psutil.Process) -> list[psutil.Process]:
    try:
        return process.children()
    except psutil.Error:
        return []


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
