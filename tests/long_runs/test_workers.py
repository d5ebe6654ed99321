"""Parallel evaluation through processes, executors, pools and maps."""

import contextlib
import dataclasses
import math
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
import time
import traceback
import uuid
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing.pool import ThreadPool
from pathlib import Path
from types import SimpleNamespace

import joblib
import numpy as np
import psutil
import pytest

import optim_compat as oc
from optim_compat._evaluation.executors import PoolExecutor
from optim_compat._evaluation.process_pool import answering
from optim_compat._evaluation.workers import read_workers

CONTEXT = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork.*:DeprecationWarning")


class Opaque(Executor):
    """An executor that does not reveal its size."""

    def __init__(self, inner):
        self.submit = inner.submit


def make_workers(kind):
    """Yield two workers of some kind."""
    if kind == "processes":
        yield 2
    elif kind in ("ProcessPoolExecutor", "Pool.map"):
        is_pool = kind == "Pool.map"
        with CONTEXT.Pool(2) if is_pool else ProcessPoolExecutor(2, CONTEXT) as pool:
            list(pool.map(abs, range(2)))  # an executor cannot start a process as another dies
            yield pool.map if is_pool else pool
    elif kind == "eager map":
        with CONTEXT.Pool(2) as pool:
            yield lambda func, points: pool.map(func, points)
    else:
        with ThreadPoolExecutor(2) as pool:
            lazy_map = lambda func, points: pool.map(func, points)  # noqa: E731
            yield {"threads": pool, "opaque": Opaque(pool), "lazy map": lazy_map}[kind]


KINDS = [
    "threads",
    "opaque",
    "lazy map",
    "eager map",
    "Pool.map",
    "ProcessPoolExecutor",
    "processes",
]


@pytest.fixture(params=KINDS)
def workers(request):
    yield from make_workers(request.param)


def test_budget_is_exact_and_direct_keeps_its_history(
    workers, tmp_path, solve, bumpy, assert_same_run
):
    def fun(x, shift):
        (tmp_path / uuid.uuid4().hex).touch()  # on Windows, appends to one file can collide
        value = bumpy(x) + shift
        x[:] = np.nan
        return value

    result = solve(fun, args=(1.0,), maxfev=41, workers=workers)
    assert len(list(tmp_path.iterdir())) == 41
    assert_same_run(result, solve(fun, args=(1.0,), maxfev=41))


@pytest.mark.slow
def test_order_of_finishing_does_not_change_the_run(method, budget, solve, bumpy, assert_same_run):
    def jittery(x):
        time.sleep(hash(x.tobytes()) % 3 * 2e-4)
        return bumpy(x)

    with ThreadPoolExecutor(2) as threads:
        result = solve(jittery, method, maxfev=budget, workers=threads)
    assert result.nfev == budget
    assert_same_run(result, solve(bumpy, method, maxfev=budget, workers=2))
    if method in ("direct", "hybrid"):
        assert_same_run(result, solve(bumpy, method, maxfev=budget))


def test_every_method_fills_its_workers(method, bumpy):
    budget = 24 if method == "surrogate" else 400
    optimizer = oc.Optimizer([(-2, 3)] * 10, method, workers=8, maxfev=budget, rng=0)
    turns = 0
    while len(X := optimizer.ask()):
        optimizer.tell(X, [bumpy(x) for x in X])
        turns += math.ceil(len(X) / 8)
    assert optimizer.result().nfev / turns > 3


def test_evaluations_overlap_up_to_the_workers_count(solve, bumpy):
    together = threading.Barrier(3, timeout=10)

    def fun(x):
        if x[0] != 0.5 or x[1] != 0.75 or not np.isclose(x[2], -0.65):  # the centre comes alone
            together.wait()
        return bumpy(x)

    with ThreadPoolExecutor(3) as threads:
        assert solve(fun, maxfev=7, workers=threads).nfev == 7


def test_processes_are_other_processes_and_are_reused(solve):
    def pids():
        return set(solve(lambda x: os.getpid(), maxfev=30, workers=2).history.fun)

    seen = pids() | pids() | pids()
    assert os.getpid() not in seen
    assert len(seen) <= 2


@pytest.mark.slow
def test_script_needs_no_main_guard_and_ends_quietly(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import sys\n"
        "import optim_compat as oc\n"
        "class Diverged(Exception): pass\n"
        "offset = 2\n"
        "def fun(x):\n"
        "    assert 'scipy' not in sys.modules, 'workers would be slow to start'\n"
        "    if x[0] < 0.1: raise Diverged\n"
        "    return x[0] + offset\n"
        "try:\n"
        "    oc.minimize_direct(fun, bounds=[(0, 1)], workers=2)\n"
        "except Diverged as error:\n"
        "    print(error.partial_result.history.fun[0])\n"
        "unfinished = oc.Optimizer([(-1, 2)] * 4)\n"
        "for _ in range(12):\n"
        "    unfinished.tell(X := unfinished.ask(), (X**4).sum(axis=1))\n"
    )
    environment = {**os.environ, "PYTHONPATH": str(Path(oc.__file__).parents[1])}
    ended = subprocess.run(
        [sys.executable, "-W", "error", script], env=environment, capture_output=True, text=True
    )
    assert (ended.returncode, ended.stdout, ended.stderr) == (0, "2.5\n", "")


def test_catch_works_in_workers(workers, solve, bumpy, assert_same_run):
    class Diverged(Exception):
        pass

    def fun(x):
        if x[0] > 1:
            raise Diverged
        return bumpy(x)

    result = solve(fun, maxfev=20, catch=Diverged, workers=workers)
    assert np.isnan(result.history.fun).any()
    assert_same_run(result, solve(fun, maxfev=20, catch=Diverged))


def test_gradients_come_back(workers, path, solve, lines_of):
    solve(lambda x: (x @ x, 2 * x), jac=True, maxfev=5, workers=workers, checkpoint=path)
    assert [line["gradient"] for line in lines_of(path)[1:]] == [
        [2 * coordinate for coordinate in line["x"]] for line in lines_of(path)[1:]
    ]


def test_constraints_are_called_by_the_driver(solve, bumpy, record, assert_same_run):
    limit = record(lambda x: x[0] - 0.4)
    options = {"constraints": {"type": "ineq", "fun": limit}, "maxfev": 40}
    result = solve(bumpy, workers=2, **options)
    assert len(limit.points) >= 40
    assert_same_run(result, solve(bumpy, **options))


def test_exception_arrives_once_the_others_are_in(workers, tmp_path, path, solve, bumpy, lines_of):
    bad = solve(bumpy, maxfev=3).history.x[2]

    class Diverged(Exception):
        def __init__(self, step, *, solver):
            super().__init__(f"{solver} diverged at step {step}")
            self.step, self.lock = step, threading.Lock()

    def simulate(x):
        if (x == bad).all():
            time.sleep(0.02)
            raise Diverged(17, solver="Newton")
        (mark := tmp_path / f"{x.tobytes().hex()}.running").touch()
        time.sleep(0.05)
        mark.rename(mark.with_suffix(".done"))
        return bumpy(x)

    with pytest.raises(Diverged, match="Newton diverged at step 17") as caught:
        solve(simulate, maxfev=100, workers=workers, checkpoint=path)
    assert not list(tmp_path.glob("*.running"))
    assert caught.value.step == 17
    assert ", in simulate\n" in "".join(traceback.format_exception(caught.value))
    kept = caught.value.partial_result.history
    assert {x.tobytes().hex() for x in kept.x} == {mark.stem for mark in tmp_path.glob("*.done")}
    assert list(kept.fun) == [bumpy(x) for x in kept.x]
    assert len(lines_of(path)) - 1 == len(kept.fun) >= 2


@pytest.mark.parametrize(
    "error",
    [
        FileNotFoundError(2, "No such file", "mesh.stl"),
        subprocess.CalledProcessError(3, ["solver"], output=b"out"),
        StopIteration(4),
        SystemExit(5),
    ],
    ids=lambda error: type(error).__name__,
)
def test_exception_keeps_its_type_and_text(error, solve):
    def fun(x):
        raise error

    def round_trip_map(func, points):
        return [pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(func))(x))) for x in points]

    with pytest.raises(type(error)) as caught:
        solve(fun, workers=round_trip_map)
    assert str(caught.value) == str(error)
    assert caught.value.partial_result.nfev == 0


def test_frozen_exception_carries_the_result(solve):
    @dataclasses.dataclass(frozen=True)
    class Frozen(Exception):
        step: int

    def fun(x):
        raise Frozen(1)

    with pytest.raises(Frozen) as caught:
        solve(fun)
    assert caught.value.partial_result.nfev == 0


def test_bad_return_from_a_worker_is_named(workers, solve):
    with pytest.raises(ValueError, match="fun must return one number, but returned None"):
        solve(lambda x: None, workers=workers)


@pytest.mark.parametrize("workers", KINDS[-3:], indirect=True)
def test_worker_that_dies_is_an_error(workers, solve, bumpy):
    with pytest.raises(BrokenExecutor, match=r"terminated|died") as caught:
        solve(lambda x: os._exit(3) if x[0] > 2 else bumpy(x), workers=workers)
    assert caught.value.partial_result.nfev >= 1


def test_death_is_seen_even_if_the_pool_has_dropped_the_process():
    class Process:
        exitcode = None

    pool = SimpleNamespace(_pool=[Process()], _maxtasksperchild=None)
    executor = PoolExecutor(pool)
    executor.check_workers()
    dying = pool._pool.pop()
    executor.check_workers()
    dying.exitcode = 3
    with pytest.raises(BrokenExecutor, match="exit code 3"):
        executor.check_workers()


@pytest.mark.slow
def test_idle_processes_that_died_are_replaced(solve, bumpy):
    pid = int(solve(lambda x: os.getpid(), maxfev=1, workers=2).fun)
    os.kill(pid, 9)
    time.sleep(0.05)
    assert solve(bumpy, maxfev=9, workers=2).nfev == 9


def test_value_is_written_while_an_earlier_point_runs(path, solve, bumpy, lines_of):
    slow = solve(bumpy, maxfev=2).history.x[1]

    def fun(x):
        deadline = time.monotonic() + 10
        while (x == slow).all() and path.read_text().count("\n") < 7:
            assert time.monotonic() < deadline
            time.sleep(0.001)
        return bumpy(x)

    result = solve(fun, maxfev=7, workers=2, checkpoint=path)
    assert lines_of(path)[-1]["x"] == list(slow) == list(result.history.x[1])


def test_target_wastes_less_than_one_round(workers, solve, bumpy):
    serial = solve(bumpy, f_target=-0.5)
    result = solve(bumpy, f_target=-0.5, workers=workers)
    assert serial.nfev <= result.nfev < serial.nfev + read_workers(workers).count
    np.testing.assert_array_equal(result.history.x[: serial.nfev], serial.history.x)


@pytest.mark.parametrize("workers", KINDS[:3], indirect=True)
def test_max_time_starts_no_further_evaluation(workers, solve, bumpy, record):
    fun = record(lambda x: time.sleep(0.02) or bumpy(x))
    result = solve(fun, bounds=[(0, 1)] * 500, max_time=0.1, workers=workers)
    assert result.nfev == len(fun.points) < 1001


def test_builtin_map_stops_at_an_exception(solve, record):
    fun = record(lambda x: 1 / (3 - len(fun.points)))
    with pytest.raises(ZeroDivisionError) as caught:
        solve(fun, workers=map)
    assert (len(fun.points), caught.value.partial_result.nfev) == (3, 2)


def test_interrupt_waits_for_threads_and_keeps_their_values(solve, bumpy, record):
    fun = record(lambda x: time.sleep(0.02) or bumpy(x))

    class Interrupted(ThreadPoolExecutor):
        submitted = 0

        def submit(self, *arguments):
            self.submitted += 1
            if self.submitted == 4:
                raise KeyboardInterrupt
            return super().submit(*arguments)

    with Interrupted(3) as threads:
        with pytest.raises(KeyboardInterrupt) as caught:
            solve(fun, workers=threads)
        assert caught.value.partial_result.nfev == len(fun.values) == 3


def test_workers_are_counted():
    with ThreadPoolExecutor(5) as executor, ThreadPool(3) as pool:
        counts = [
            read_workers(given).count
            for given in (executor, executor.map, pool, pool.map, pool.imap_unordered, map, 4.0)
        ]
        assert counts == [5, 5, 3, 3, 3, 1, 4]
        fallback = max(joblib.cpu_count(), 2)
        assert read_workers(Opaque(executor)).count == read_workers(print).count == fallback
    every_core = read_workers(-1)
    assert (every_core.count if every_core else 1) == joblib.cpu_count()


@pytest.mark.parametrize("given", [0, -2, 1.5, math.nan, math.inf, True, "2", ThreadPoolExecutor])
def test_bad_workers_are_refused(given, solve, bumpy):
    with pytest.raises((TypeError, ValueError), match="workers must be"):
        solve(bumpy, workers=given)


@pytest.mark.parametrize(
    "mapper",
    [
        lambda func, points: None,
        lambda func, points: [],
        lambda func, points: iter([]),
        lambda func, points: map(func, points * 2),
        lambda func, points: points,
    ],
)
def test_bad_map_is_named(mapper, solve, bumpy):
    with pytest.raises(ValueError, match="must return func's result for each point"):
        solve(bumpy, workers=mapper)


@pytest.mark.parametrize("fun", [lambda x: (x**2).sum(axis=0), lambda x: x[9]])
def test_map_that_passes_all_the_points_at_once_is_pointed_to_vectorized(fun, solve):
    with pytest.raises(ValueError, match="pass vectorized=True") as caught:
        solve(fun, workers=lambda func, points: func(np.array(list(points)).T))
    assert "Raised" not in str(caught.value)


@pytest.mark.slow
def test_idle_processes_hold_no_folder(solve, tmp_path, monkeypatch):
    (folder := tmp_path / "study").mkdir()
    with monkeypatch.context() as patch:
        patch.chdir(folder)
        solve(lambda x: Path("output").write_text("."), maxfev=1, workers=3)
    for process in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            assert Path(process.cwd()) != folder
    (folder / "output").unlink()
    folder.rmdir()


def test_more_workers_than_windows_can_wait_on():
    pipes = [multiprocessing.Pipe() for _ in range(130)]
    workers = [SimpleNamespace(pipe=ours) for ours, _ in pipes]
    assert answering(workers, 0.01) == []
    for index in (3, 70, 129):
        pipes[index][1].send_bytes(b"")
    assert answering(workers, 10) == [workers[3], workers[70], workers[129]]


@pytest.mark.slow
def test_processes_have_their_own_names_and_can_use_a_manager(solve):
    def fun(x, names):
        names[os.getpid()] = multiprocessing.current_process().name
        return 0.0

    with CONTEXT.Manager() as manager:
        solve(fun, args=(names := manager.dict(),), maxfev=7, workers=2)
        assert len(set(names.values()) - {"MainProcess"}) == 2


def test_objective_that_cannot_be_pickled(solve):
    lock = threading.Lock()
    with pytest.raises(TypeError, match=r"cannot be pickled.*ThreadPoolExecutor"):
        solve(lambda x: lock.locked(), workers=2)
    with ThreadPoolExecutor(2) as threads:
        assert solve(lambda x: lock.locked(), maxfev=5, workers=threads).nfev == 5


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_daemonic_process_can_have_workers(solve):
    def run():
        pids = solve(lambda x: os.getpid(), maxfev=5, workers=2, eval_timeout=60).history.fun
        assert os.getpid() not in pids

    (child := CONTEXT.Process(target=run, daemon=True)).start()
    child.join(60)
    assert child.exitcode == 0


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.slow
def test_child_process_is_not_kept_alive_by_its_workers(solve):
    child = CONTEXT.Process(target=solve, args=(sum,), kwargs={"maxfev": 3, "workers": 2})
    child.start()
    child.join(60)
    child.kill()
    assert child.exitcode == 0
