"""Evaluations that never come back."""

import ctypes
import math
import multiprocessing
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from concurrent.futures.process import BrokenProcessPool

import numpy as np
import pytest

import optim_compat as oc
from optim_compat._evaluation import executors
from tests.long_runs.conftest import is_running, wait_until

LIMIT = 0.5  # long enough for an evaluation that does next to nothing, even on a loaded machine
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="forks, and needs a shell")
pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork.*:DeprecationWarning")


@pytest.fixture
def workers(request):
    if isinstance(request.param, int):
        yield request.param
        return
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    kinds = {
        "threads": lambda: ThreadPoolExecutor(2),
        "executor": lambda: ProcessPoolExecutor(2, context),
        "pool": lambda: context.Pool(2),
    }
    with kinds[request.param]() as pool:
        yield pool


@pytest.fixture(scope="module")
def bad(solve, bumpy):
    """The second point of DIRECT."""
    return solve(bumpy, maxfev=2).history.x[1]


@pytest.fixture
def failing(bad, bumpy):
    return lambda x: math.nan if (x == bad).all() else bumpy(x)


def pids_in(path):
    return [int(pid) for pid in path.read_text().split()]


@on_linux
@pytest.mark.parametrize("workers", [1, 2, "threads", "executor", "pool"], indirect=True)
@pytest.mark.slow
def test_hung_program_is_ended_and_the_rest_go_on(workers, tmp_path, bad, failing, solve):
    def fun(x):
        while (x == bad).all():  # as those do who try again
            subprocess.run("sleep 60 & echo $$ $! >> pids; wait", shell=True, cwd=tmp_path)
        return failing(x)

    result = solve(fun, maxfev=12, workers=workers, eval_timeout=LIMIT, catch=Exception)
    np.testing.assert_array_equal(result.history.fun, solve(failing, maxfev=12).history.fun)
    assert result.message.endswith(" 1 of 12 evaluations timed out (eval_timeout=0.5).")
    assert not any(map(is_running, pids_in(tmp_path / "pids")))


@pytest.mark.slow
def test_every_method_counts_a_timeout_as_failed(method, solve, bumpy):
    calls = []

    def fun(x):
        calls.append(x)
        while len(calls) == 3:
            time.sleep(0.01)
        return bumpy(x)

    with ThreadPoolExecutor(1) as thread:
        result = solve(fun, method, maxfev=8, workers=thread, eval_timeout=LIMIT)
    assert list(np.isnan(result.history.fun)) == [i == 2 for i in range(8)]


@pytest.mark.parametrize("workers", [2, "threads", "executor"], indirect=True)
@pytest.mark.parametrize("limit", [1e7, 1e10, 1e300])
@pytest.mark.slow
def test_huge_limit_is_as_good_as_none(workers, limit, solve, bumpy):
    assert np.isfinite(
        solve(bumpy, maxfev=3, workers=workers, eval_timeout=limit).history.fun
    ).all()


@pytest.mark.slow
def test_hung_program_of_our_own_process_is_ended_on_every_system(tmp_path, solve):
    def fun(x):
        program = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
        (tmp_path / "pids").write_text(str(program.pid))
        return program.wait()

    assert "1 of 1 evaluations timed out" in solve(fun, maxfev=1, eval_timeout=3).message
    assert not any(map(is_running, pids_in(tmp_path / "pids")))


@pytest.mark.slow
def test_blocked_threads_do_not_use_up_the_executor(solve, bumpy):
    release = threading.Event()
    with ThreadPoolExecutor(2) as threads:
        fun = lambda x: bumpy(x) if x[0] == 0.5 and x[1] == 0.75 else release.wait()  # noqa: E731
        result = solve(fun, maxfev=7, workers=threads, eval_timeout=LIMIT)
    release.set()
    assert np.isnan(result.history.fun).sum() == 4
    assert result.nfev == 7


@on_linux
@pytest.mark.slow
def test_hang_in_compiled_code_disturbs_no_other_evaluation(tmp_path, bad, failing, solve):
    def fun(x):
        with open(tmp_path / "calls", "a") as file:
            file.write(".")
        if (x == bad).all():
            ctypes.PyDLL(None).sleep(60)  # which keeps the GIL
        time.sleep(0.15)
        return failing(x)

    result = solve(fun, maxfev=7, workers=2, eval_timeout=LIMIT + 0.15)
    assert (np.isnan(result.history.fun).sum(), len((tmp_path / "calls").read_text())) == (1, 7)


def test_executor_whose_workers_cannot_be_freed(solve, bumpy, monkeypatch):
    class Stuck(Executor):
        _max_workers = 2

        def submit(self, task, x):
            (future := Future()).set_running_or_notify_cancel()
            return future

    monkeypatch.setattr(executors, "_SECONDS_TO_START", 0)
    with pytest.raises(RuntimeError, match="eval_timeout could not end") as caught:
        solve(bumpy, workers=Stuck(), eval_timeout=0.01)
    assert "2 of 2 evaluations timed out" in caught.value.partial_result.message


@pytest.mark.parametrize(
    "options",
    [
        {"workers": map},
        {"vectorized": True},
        *({"eval_timeout": limit} for limit in (0, -1, math.nan, "1 min")),
    ],
)
def test_limit_that_cannot_hold_is_refused(options, path, solve, bumpy):
    with pytest.raises((TypeError, ValueError), match="eval_timeout"):
        solve(bumpy, checkpoint=path, **{"eval_timeout": 1, **options})
    assert not path.exists()


def test_limit_is_refused_where_we_cannot_run_the_evaluation(bounds, solve):
    lock = threading.Lock()
    with pytest.raises(TypeError, match=r"With eval_timeout.*cannot be pickled"):
        solve(lambda x: lock.locked(), eval_timeout=1)
    with pytest.raises(ValueError, match=r"eval_timeout.*tell NaN"):
        oc.Optimizer(bounds, eval_timeout=1)


@pytest.mark.parametrize("limit", [None, 61])
@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.slow
def test_longer_limit_tries_again(method, limit, asynchronous, path, solve, bumpy, record):
    with ThreadPoolExecutor(1) as thread:
        options = {"maxfev": 9, "checkpoint": path, "workers": thread, "asynchronous": asynchronous}
        first = record(lambda x: math.nan if len(first.points) == 3 else bumpy(x))
        solve(first, method, **options)
        path.write_text(path.read_text().replace('"NaN"', '"NaN", "timeout": 60'))
        again = record(bumpy)
        for same in ({"eval_timeout": 60}, {"eval_timeout": 30}, {"maxfev": 1}):
            assert "1 of 9 evaluations" in solve(again, method, **options | same).message
        assert not again.points
        for _ in range(2):
            result = solve(again, method, eval_timeout=limit, **options)
            np.testing.assert_array_equal(again.x, first.x[2:3])
            assert sorted(result.history.fun) == sorted(map(bumpy, first.points))
            assert "timed out" not in result.message


@pytest.mark.slow
def test_point_that_times_out_again_keeps_the_longer_limit(path, solve, lines_of):
    for limit in (0.01, 0.02, 0.02):
        result = solve(lambda x: time.sleep(60), maxfev=1, eval_timeout=limit, checkpoint=path)
        assert (result.nfev, result.success) == (1, False)
    assert [line["timeout"] for line in lines_of(path)[1:]] == [0.01, 0.02]


def test_file_saved_over_during_a_retry_gets_its_value(path, solve, bumpy, failing):
    solve(failing, maxfev=5, checkpoint=path)
    path.write_text(saved := path.read_text().replace('"NaN"', '"NaN", "timeout": 60'))

    def editing(x):
        path.write_text(saved + "\n")
        return bumpy(x)

    expected = solve(editing, maxfev=5, checkpoint=path).history.fun
    assert sorted(solve(failing, maxfev=1, checkpoint=path).history.fun) == sorted(expected)


@pytest.mark.parametrize("catch", [None, Exception, BrokenExecutor])
@pytest.mark.slow
def test_death_names_its_point_unless_caught_by_name(catch, bad, solve, bumpy):
    with pytest.raises(BrokenProcessPool, match="exit code 3") as caught:
        solve(lambda x: os._exit(3) if (x == bad).all() else bumpy(x), workers=2, catch=catch)
    assert str(bad.tolist()) in str(caught.value)
    assert "catch=BrokenProcessPool" in caught.value.__notes__[0]
    assert caught.value.partial_result.nfev >= 2


@on_linux
@pytest.mark.slow
def test_run_goes_on_past_a_death(tmp_path, path, bad, failing, solve, record):
    def fun(x):
        if (x == bad).all():
            subprocess.run("setsid sleep 60 & echo $! >> pids", shell=True, cwd=tmp_path)
            os.kill(os.getpid(), 9)
        return failing(x)

    result = solve(fun, maxfev=12, workers=2, catch=BrokenProcessPool, checkpoint=path)
    np.testing.assert_array_equal(result.history.fun, solve(failing, maxfev=12).history.fun)
    assert result.message.endswith(" In 1 of 12 evaluations the worker died.")
    assert not any(map(is_running, pids_in(tmp_path / "pids")))
    again = record(failing)
    assert solve(again, maxfev=12, checkpoint=path).message == result.message
    assert not again.points


@pytest.mark.slow
def test_worker_that_cannot_start_is_no_point_s_fault(solve):
    class Fatal:
        def __reduce__(self):
            return os._exit, (4,)

    with pytest.raises(BrokenProcessPool, match="before it could call fun") as caught:
        solve(lambda x, _: 0.0, args=(Fatal(),), workers=2, catch=BrokenProcessPool)
    assert caught.value.partial_result.nfev == 0


@on_linux
@pytest.mark.slow
def test_no_program_outlives_a_run_that_ends_well(tmp_path, solve):
    def fun(x):
        return subprocess.call("sleep 60 & echo $! >> pids", shell=True, cwd=tmp_path)

    solve(fun, maxfev=3, workers=2)
    wait_until(lambda: not any(map(is_running, pids_in(tmp_path / "pids"))))


@pytest.mark.slow
def test_worker_that_leaks_is_replaced_in_silence(solve):
    def leak(x, kept):
        from optim_compat._evaluation import serving

        serving._size = lambda: 360_000_000 * len(kept)
        serving._SECONDS_BETWEEN_LEAK_CHECKS = 0
        kept.append(x)
        return os.getpid()

    first, second, third, fourth = solve(leak, args=([],), maxfev=4, eval_timeout=60).history.fun
    assert first == second != third == fourth


@pytest.mark.slow
def test_drop_in_counts_timeouts_too():
    result = oc.direct(lambda x: time.sleep(60), [(0, 1)], maxfev=1, eval_timeout=0.01)
    assert "1 of 1 evaluations timed out" in result.message
