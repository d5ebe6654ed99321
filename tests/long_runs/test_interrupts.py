"""Signals, sent to real processes whose evaluations run programs."""

import contextlib
import os
import re
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from optim_compat._run import result as results
from tests.long_runs.conftest import is_running, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="forks, and needs a shell")


@pytest.fixture
def hang(child, path):
    """Start a run whose evaluations hang in a program from the fourth on, and return its pids."""
    pids = path.with_name("pids")

    def start(workers, **options):
        child.start("direct", maxfev=100, workers=workers, hang_at=4, **options)
        count = 2 if workers is None else 4
        wait_until(lambda: pids.exists() and len(pids.read_text().split()) >= count)
        return [int(pid) for pid in pids.read_text().split()]

    return start


def handles_sigterm(pid):
    caught = re.search(r"SigCgt:\s*(\w+)", Path(f"/proc/{pid}/status").read_text())[1]
    return int(caught, 16) >> (signal.SIGTERM - 1) & 1


@pytest.mark.parametrize(
    ("workers", "hang_in"),
    [(None, "system"), *((each, "subprocess") for each in (None, "threads", "forked", 2))],
)
def test_no_program_outlives_sigterm(workers, hang_in, hang, child):
    pids = hang(workers, hang_in=hang_in)
    wait_until(lambda: workers or handles_sigterm(child.pid))  # the program has been noticed
    os.kill(child.pid, signal.SIGTERM)
    wait_until(lambda: not any(map(is_running, [child.pid, *pids])))
    assert child.wait() == -signal.SIGTERM


@pytest.mark.parametrize("hang_at", [1, 4])
def test_compiled_code_does_not_put_off_sigterm(hang_at, child, path):
    child.start("direct", hang_at=hang_at, hang_in="compiled")
    wait_until(path.with_name("pids").exists)
    time.sleep(0.05)
    os.kill(child.pid, signal.SIGTERM)
    wait_until(lambda: not is_running(child.pid))
    assert child.wait() == -signal.SIGTERM


@pytest.mark.parametrize("workers", [None, "threads", 2])
def test_exception_from_a_handler_ends_the_run(workers, hang, child, path):
    pids = hang(workers, raises_on_sigterm=True)
    os.kill(child.pid, signal.SIGTERM)
    assert child.wait() - 100 in (1, 2, 3)
    assert not any(map(is_running, pids))
    assert "NaN" not in path.read_text()


@pytest.mark.parametrize("workers", ["threads", "forked", 2])
def test_programs_killed_by_ctrl_c_have_not_failed(workers, hang, child, path):
    hang(workers)
    os.killpg(child.pid, signal.SIGINT)
    assert child.wait() - 100 in (1, 2, 3)
    assert "NaN" not in path.read_text()


@pytest.mark.parametrize("catch", [BaseException, KeyboardInterrupt])
def test_ctrl_c_is_caught_only_by_name(catch, solve):
    def fun(x):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) if catch is BaseException else contextlib.nullcontext():
        assert solve(fun, maxfev=2, catch=catch).nfev == 2


def test_signals_are_left_as_they_were(solve, bumpy):
    before = signal.getsignal(signal.SIGTERM)
    with ThreadPoolExecutor(2) as threads:
        for workers in (None, threads, map):
            solve(bumpy, maxfev=5, workers=workers)
            assert signal.getsignal(signal.SIGTERM) is before
            assert signal.set_wakeup_fd(-1) == -1


@pytest.mark.parametrize("too_large", ["full_result", "history"])
def test_best_point_survives_a_memory_error(too_large, solve, bumpy, monkeypatch):
    def refuse(*arguments):
        raise MemoryError

    expected = solve(bumpy, maxfev=20)
    if too_large == "history":
        monkeypatch.setattr(results.Record, "history", refuse)
    else:
        monkeypatch.setattr("optim_compat._algorithms.direct.method.report_partition", refuse)
    with pytest.raises(MemoryError) as caught:
        solve(bumpy, maxfev=20)
    partial = caught.value.partial_result
    assert (list(partial.x), partial.fun, partial.nfev) == (list(expected.x), expected.fun, 20)
    assert (partial.history is None) == (too_large == "history")
