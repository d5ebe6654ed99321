"""A real Dask cluster, on this machine's loopback address."""

import ctypes
import os
import sys
import time
import traceback

import numpy as np
import pytest

from optim_compat._algorithms import METHODS
from optim_compat._evaluation import executors
from optim_compat._evaluation.workers import read_workers

distributed = pytest.importorskip("distributed", reason="needs Dask, which does not run under Wine")
pytestmark = pytest.mark.slow
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
}


@pytest.fixture(scope="module")
def client():
    import dask

    settings = {
        "distributed.scheduler.allowed-failures": 0,
        "distributed.deploy.lost-worker-timeout": "10 minutes",  # a loaded machine restarts slowly
    }
    if sys.platform == "linux":  # a worker that is replaced need not import Dask again
        settings["distributed.worker.multiprocessing-method"] = "forkserver"
    with (
        dask.config.set(settings),
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=3, resources={"GPU": 1}, **LOOPBACK
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_threads_are_counted(client):
    for given in (client, client.map, client.get_executor()):
        assert read_workers(given).count == 3


def test_cluster_gives_the_serial_history(client, path, solve, bumpy, lines_of, assert_same_run):
    def spoiling(x):
        value, x[:] = bumpy(x), 0
        return value

    result = solve(spoiling, maxfev=30, workers=client, checkpoint=path)
    assert_same_run(result, solve(bumpy, maxfev=30))
    assert len(lines_of(path)) == 31


@pytest.mark.parametrize("method", METHODS)  # with the fixture, each would get a new cluster
def test_every_method_runs_on_the_cluster(client, method, solve):
    result = solve(lambda x: os.getpid(), method, maxfev=8, workers=client)
    assert list(result.history.fun) == list(client.run(os.getpid).values()) * 8


def test_exception_arrives_once_the_others_are_in(client, tmp_path, solve, bumpy):
    bad = solve(bumpy, maxfev=3).history.x[2]

    def simulate(x):
        if (x == bad).all():
            raise FloatingPointError("diverged")
        (mark := tmp_path / f"{x.tobytes().hex()}.running").touch()
        time.sleep(0.1)
        mark.rename(mark.with_suffix(".done"))
        return bumpy(x)

    with pytest.raises(FloatingPointError) as caught:
        solve(simulate, workers=client)
    assert not list(tmp_path.glob("*.running"))
    assert caught.value.partial_result.nfev == len(list(tmp_path.glob("*.done"))) >= 2
    assert "in simulate" in "".join(traceback.format_exception(caught.value))


def test_large_args_go_once_to_each_thread(client, solve, counted_args):
    fun, args, counts = counted_args
    assert solve(fun, args=args, maxfev=30, workers=client).nfev == 30
    assert counts() in ((1, 1), (1, 2), (1, 3))


def test_hung_evaluations_are_given_up(client, solve, bumpy):
    def fun(x):
        time.sleep(0 if x[0] == 0.5 and x[1] == 0.75 else 60)
        return bumpy(x)

    result = solve(fun, maxfev=7, workers=client, eval_timeout=0.5)
    assert "4 of 7 evaluations timed out" in result.message


def test_time_in_the_queue_does_not_count(client, solve, bumpy, monkeypatch):
    monkeypatch.setattr(executors, "_SECONDS_TO_START", 0)
    needs_gpu = client.get_executor(resources={"GPU": 1})
    other_work = needs_gpu.submit(time.sleep, 3)
    result = solve(bumpy, maxfev=3, workers=needs_gpu, eval_timeout=0.5)
    assert np.isfinite(result.history.fun).all()
    other_work.result()


@pytest.mark.skipif(sys.platform == "win32", reason="calls the C library's sleep")
def test_compiled_code_that_holds_the_only_worker(client, solve, monkeypatch):
    monkeypatch.setattr(executors, "_SECONDS_TO_START", 0)
    with pytest.raises(RuntimeError, match="eval_timeout could not end") as caught:
        solve(lambda x: ctypes.PyDLL(None).sleep(5), workers=client, eval_timeout=0.2)
    assert "1 of 1 evaluations timed out" in caught.value.partial_result.message
    client.run(int)  # until the worker answers again


def test_worker_that_dies_is_an_error(client, solve):
    with pytest.raises(distributed.KilledWorker, match=r"x = \[0.5, 0.75, ") as caught:
        solve(lambda x: os._exit(3), workers=client, catch=Exception, max_time=300)
    assert caught.value.partial_result.nfev == 0


def test_death_is_blamed_on_its_point_alone(client, solve, bumpy):
    bad = solve(bumpy, maxfev=2).history.x[1]

    def fun(x):
        time.sleep(0.1 if (x == bad).all() else 0.2)
        return os._exit(3) if (x == bad).all() else bumpy(x)

    result = solve(fun, maxfev=4, workers=client, catch=distributed.KilledWorker, max_time=300)
    assert list(np.isnan(result.history.fun)) == [False, True, False, False]
    assert "In 1 of 4 evaluations the worker died" in result.message


def test_max_time_ends_a_run_that_has_no_workers(solve, bumpy):
    with (
        distributed.LocalCluster(n_workers=0, **LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        result = solve(bumpy, workers=client, max_time=0.1)
    assert (result.nfev, result.success) == (0, False)
    assert "max_time" in result.message
