"""``asynchronous=True``, and an `Optimizer` that threads share."""

import itertools
import pickle
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import optim_compat as oc
from examples.benchmarks.asynchronous import WORKERS, busy_share, on_simulated_clock
from optim_compat._algorithms import METHODS
from optim_compat._core.algorithm import END_OF_ITERATION, WAIT, Algorithm, Request


@pytest.mark.parametrize("method", ["auto", "surrogate"])
def test_workers_are_kept_busy(method, bounds, bumpy):
    optimizer = oc.Optimizer(bounds, method, workers=WORKERS, asynchronous=True, maxfev=40, rng=0)
    trace = on_simulated_clock(optimizer, bumpy, in_rounds=False)
    assert len(trace.values) == 40
    assert busy_share(trace.starts, trace.ends) > 0.85


@pytest.mark.parametrize("workers", ["threads", 2])
@pytest.mark.slow
def test_slow_point_holds_up_no_other(workers, path, solve, bumpy):
    def fun(x):
        try:
            path.with_name("slow").mkdir()
        except FileExistsError:
            return bumpy(x)
        deadline = time.monotonic() + 60
        while path.read_text().count("\n") < 10:
            assert time.monotonic() < deadline
            time.sleep(0.005)
        return bumpy(x)

    with ThreadPoolExecutor(2) as threads:
        options = {"workers": threads if workers == "threads" else workers, "asynchronous": True}
        assert solve(fun, "surrogate", maxfev=10, checkpoint=path, **options).nfev == 10


@pytest.mark.parametrize("method", ["direct", "hybrid", "gps", "eps", "ops"])
def test_papers_methods_keep_to_their_path(method, solve, bumpy, assert_same_run):
    with ThreadPoolExecutor(3) as threads:
        runs = [solve(bumpy, method, maxfev=80, workers=threads, asynchronous=a) for a in (1, 0)]
    assert_same_run(*runs)


def test_map_cannot_be_kept_busy(solve, bumpy):
    with pytest.warns(UserWarning, match="asynchronous cannot keep workers busy"):
        result = solve(bumpy, maxfev=9, asynchronous=True, workers=lambda *both: map(*both))
    assert result.nfev == 9


class Climbers(Algorithm):
    """Three random searches that share one stream of numbers, so that any other order shows."""

    name, overlaps = "climbers", True

    def search(self):
        best = [(np.inf, self.rng.random(self.space.dim)) for _ in range(3)]
        trials = [x for _, x in best]
        while True:
            is_stuck = True
            for i, trial in enumerate(trials):
                if not (reply := (yield Request(trial[None]))).pending.any():
                    best[i] = min(best[i], (reply.fun[0], trial), key=lambda pair: pair[0])
                    trials[i] = (best[i][1] + self.rng.normal(0, 0.1, trial.size)) % 1
                    is_stuck = False
                    yield END_OF_ITERATION
            if is_stuck:
                yield WAIT


@pytest.mark.parametrize(("name", "seed"), [("climbers", 0), ("climbers", 1), ("auto", 2)])
@pytest.mark.parametrize("stored_as", ["pickle", "checkpoint"])
def test_replay_repeats_the_order_of_finishing(
    stored_as, name, seed, bounds, bumpy, path, monkeypatch
):
    monkeypatch.setitem(METHODS, "climbers", Climbers)
    options = {"x0": [0, 0, 0], "maxfev": 40, "rng": 0, "asynchronous": True, "workers": 3}

    def run(breaks):
        rng, running = np.random.default_rng(seed), []
        path.unlink(missing_ok=True)
        optimizer = oc.Optimizer(bounds, name, checkpoint=path, **options)
        for step in itertools.count():
            if rng.random() < 0.6:
                running += list(optimizer.ask(1))
            elif running:
                x = running.pop(rng.integers(len(running)))
                optimizer.tell(x, bumpy(x))
            if step in breaks and stored_as == "pickle":
                optimizer = pickle.loads(pickle.dumps(optimizer))
            elif step in breaks:
                del optimizer
                optimizer = oc.Optimizer(bounds, name, checkpoint=path, **options)
                assert not running or len(optimizer.ask(len(running))) == len(running)
            if optimizer.done:
                break
        return optimizer.result()

    broken, whole = run(breaks=(9, 30, 31, 70)), run(breaks=())
    np.testing.assert_array_equal(broken.history.x, whole.history.x)
    assert (broken.nfev, broken.nit) == (40, whole.nit)


def test_threads_share_an_optimizer(method, budget, bounds, bumpy):
    optimizer = oc.Optimizer(bounds, method, maxfev=budget, rng=0, workers=4)
    start = threading.Barrier(4)

    def work(_):
        start.wait()
        while not optimizer.done:
            X = optimizer.ask(1)
            time.sleep(1e-4)
            optimizer.tell(X, [bumpy(x) for x in X])

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as threads:
            list(threads.map(work, range(4)))
    finally:
        sys.setswitchinterval(interval)
    history = optimizer.result().history
    assert len(np.unique(history.x, axis=0)) == len(history.x) > budget / 2
    assert list(history.fun) == [bumpy(x) for x in history.x]


def printed_tube(x):
    diameter, wall = x
    numbers = 0.025 * diameter * wall + 0.002 * diameter, 2.5e6 / (diameter**2 * wall), x[0] / wall
    mass, *outputs = (float(f"{number:.6g}") for number in numbers)
    return mass, outputs


def design_tube(maxfev, seed):
    """Return the result, and how many points were out as each value came, oldest first."""
    limits = oc.OutputConstraint(-np.inf, [250, 40])
    options = {"workers": WORKERS, "asynchronous": True, "maxfev": maxfev, "rng": seed}
    optimizer = oc.Optimizer([(20, 200), (0.5, 10)], constraints=limits, **options)
    running, counts = [], []
    while not optimizer.done:
        if len(running) < WORKERS:
            running += list(optimizer.ask(WORKERS - len(running)))
        counts.append(len(running))
        mass, outputs = printed_tube(x := running.pop(0))
        optimizer.tell([x], [mass], [outputs])
    return optimizer.result(), counts


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_free_workers_leave_a_small_budget_to_the_first_descent(seed):
    assert design_tube(60, seed)[0].fun == pytest.approx(3.5404, abs=1e-3)


@pytest.mark.slow
def test_an_ample_budget_keeps_workers_busy_beside_the_first_descent():
    result, counts = design_tube(500, 0)
    assert result.fun == pytest.approx(3.5404, abs=1e-3)
    assert np.mean(counts[:100]) > 0.85 * WORKERS


def test_a_method_that_asks_only_for_known_points_waits_for_those_that_are_out(monkeypatch):
    class Circling(Algorithm):
        name, overlaps = "circling", True

        def search(self):
            for _ in range(10_000):
                yield Request(np.full((1, 1), 0.5))
            pytest.fail("The driver never let a value in.")

    monkeypatch.setitem(METHODS, "circling", Circling)
    optimizer = oc.Optimizer([(0, 1)], "circling", workers=2, asynchronous=True)
    assert len(optimizer.ask(2)) == 1
