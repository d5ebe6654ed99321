"""Real processes, killed in the middle of a run."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from tests.long_runs.conftest import is_running, wait_until

pytestmark = pytest.mark.slow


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


def test_killed_asynchronous_run_repeats_only_what_was_running(
    method, budget, child, path, solve, bumpy, record, lines_of
):
    options = {"maxfev": budget, "asynchronous": True}
    child.start(method, workers="threads", signal_at=budget * 2 // 3, **options)
    assert child.wait() == -signal.SIGKILL
    saved = {tuple(line["x"]) for line in lines_of(path)[1:]}
    assert 1 <= len({tuple(call["x"]) for call in child.calls()} - saved) <= 2
    with ThreadPoolExecutor(2) as threads:
        resumed = solve(fun := record(bumpy), method, checkpoint=path, workers=threads, **options)
    assert set(map(tuple, resumed.history.x)) == saved | set(map(tuple, fun.points))
    assert len(saved) + len(fun.points) == resumed.nfev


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
