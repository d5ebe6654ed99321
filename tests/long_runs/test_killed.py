"""Real processes, killed in the middle of a run."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

import optim_compat as oc

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="forks after importing NumPy")


@pytest.fixture(scope="module")
def server():
    root = Path(oc.__file__).parents[1]
    with subprocess.Popen(
        [sys.executable, Path(__file__).with_name("forking_server.py")],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        env={**os.environ, "PYTHONPATH": str(root)},
    ) as process:
        yield process


class Child:
    def __init__(self, server, bounds, path):
        self._server, self._calls = server, path.with_name("calls")
        self._job = {"bounds": bounds, "checkpoint": str(path), "calls": str(self._calls)}
        self.pid = self.exit_code = None

    def start(self, method, **options):
        self.exit_code = None
        job = json.dumps({"method": method, **self._job, **options})
        print(job, file=self._server.stdin, flush=True)
        self.pid = int(self._server.stdout.readline())
        return self

    def wait(self):
        if self.exit_code is None:
            self.exit_code = int(self._server.stdout.readline())
        return self.exit_code

    def calls(self):
        text = self._calls.read_text() if self._calls.exists() else ""
        return [json.loads(line) for line in text.split("\n")[:-1]]


@pytest.fixture
def child(server, bounds, path):
    child = Child(server, bounds, path)
    yield child
    with contextlib.suppress(ProcessLookupError):
        os.killpg(child.pid, signal.SIGKILL)
    child.wait()


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture
def check_resume(child, path, solve, bumpy, record, lines_of, assert_same_run):
    def check(method, budget, workers):
        child.start(method, maxfev=budget, workers=workers, signal_at=budget * 2 // 3)
        assert child.wait() == -signal.SIGKILL
        header, *records = lines_of(path)
        saved = {tuple(line["x"]) for line in records}
        in_flight = {tuple(call["x"]) for call in child.calls()} - saved
        assert 1 <= len(in_flight) <= header["workers"]

        fun = record(bumpy)
        with ThreadPoolExecutor(2) as threads:
            options = {"maxfev": budget, "workers": threads if workers else None}
            resumed = solve(fun, method, checkpoint=path, rng=None, **options)
            assert_same_run(resumed, solve(bumpy, method, rng=header["seed"], **options))
        assert saved.isdisjoint(map(tuple, fun.points))
        assert len(saved) + len(fun.points) == resumed.nfev

    return check


@pytest.mark.parametrize("workers", [None, "forked"])
def test_killed_run_without_a_seed_resumes(method, budget, workers, check_resume):
    """Forked workers outlive the kill, and must not keep the file locked."""
    check_resume(method, budget, workers)


def test_own_workers_end_with_a_killed_run(child, check_resume):
    check_resume("direct", 60, workers=2)
    wait_until(lambda: not any(is_running(call["pid"]) for call in child.calls()))


def test_kills_at_arbitrary_moments(child, path, solve, bumpy, assert_same_run):
    kills = 8
    for kill in range(1, kills + 1):
        child.start("direct", maxfev=10**6)
        size = 8_000 * kill
        wait_until(lambda size=size: path.exists() and path.stat().st_size > size)
        os.kill(child.pid, signal.SIGKILL)
        assert child.wait() == -signal.SIGKILL
    calls = [tuple(call["x"]) for call in child.calls()]
    assert len(calls) - len(set(calls)) <= kills
    budget = len(calls) + 10
    assert_same_run(solve(bumpy, maxfev=budget, checkpoint=path), solve(bumpy, maxfev=budget))


def test_run_in_another_process_keeps_a_second_one_out(child, path, solve, bumpy):
    child.start("direct", maxfev=10**6)
    wait_until(child.calls)
    os.kill(child.pid, signal.SIGSTOP)
    wait_until(lambda: psutil.Process(child.pid).status() == psutil.STATUS_STOPPED)
    before = path.read_bytes()
    with pytest.raises(RuntimeError, match="in use: another run"):
        solve(bumpy, maxfev=10, checkpoint=path)
    assert path.read_bytes() == before


def test_ctrl_c_keeps_finished_values_and_ends_the_workers(child, path, lines_of):
    child.start("direct", maxfev=100, workers=2, signal_at=5, signal_name="SIGINT")
    nfev = child.wait() - 100
    assert 2 <= nfev <= 4
    assert len(lines_of(path)) == 1 + nfev
    assert not any(is_running(call["pid"]) for call in child.calls())
