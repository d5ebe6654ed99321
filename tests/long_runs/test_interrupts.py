"""Signals, sent to real processes whose evaluations run programs."""

import contextlib
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from optim_compat._run import result as results
from tests.long_runs.conftest import is_running, wait_until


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


@pytest.mark.parametrize(
    ("workers", "programs_from"), [(None, 1), (None, 3), ("threads", 4), ("forked", 4), (2, 4)]
)
@pytest.mark.slow
def test_no_program_outlives_sigterm(workers, programs_from, hang, child):
    pids = hang(workers, programs_from=programs_from)
    os.kill(child.pid, signal.SIGTERM)
    wait_until(lambda: not any(map(is_running, [child.pid, *pids])))
    assert child.wait() == -signal.SIGTERM


@pytest.mark.slow
def test_compiled_code_does_not_put_off_sigterm(child, path):
    child.start("direct", hang_at=2, programs_from=2, hang_in="compiled")
    wait_until(path.with_name("pids").exists)
    time.sleep(0.05)
    os.kill(child.pid, signal.SIGTERM)
    wait_until(lambda: not is_running(child.pid))
    assert child.wait() == -signal.SIGTERM


@pytest.mark.parametrize("workers", [None, "threads", 2])
@pytest.mark.slow
def test_exception_from_a_handler_ends_the_run(workers, hang, child, path):
    pids = hang(workers, raises_on_sigterm=True)
    os.kill(child.pid, signal.SIGTERM)
    assert child.wait() - 100 in (1, 2, 3)
    assert not any(map(is_running, pids))
    assert "NaN" not in path.read_text()


@pytest.mark.parametrize("workers", ["threads", "forked", 2])
@pytest.mark.slow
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


@pytest.mark.parametrize("options", [{}, {"vectorized": True}, {"workers": map}])
def test_run_without_programs_has_no_thread_and_soon_no_handler(options, solve):
    def state():
        return signal.getsignal(signal.SIGTERM), set(threading.enumerate())

    before, seen = state(), []
    solve(lambda x: seen.append(state()) or x[0], maxfev=15, **options)
    assert seen[0][1] <= before[1]
    assert {handler for handler, _ in seen[1:]} == {before[0]}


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
