"""A real Dask cluster, on this machine's loopback address."""

import os
import time
import traceback

import pytest

from optim_compat._evaluation.workers import read_workers

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    import dask

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=3,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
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


def test_worker_that_dies_is_an_error(client, solve):
    with pytest.raises(distributed.KilledWorker) as caught:
        solve(lambda x: os._exit(3), workers=client)
    assert caught.value.partial_result.nfev == 0
