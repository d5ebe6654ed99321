"""Resuming from a sound checkpoint."""

import math
import random
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import optim_compat as oc

SAMPLE = Path(__file__).with_name("checkpoint_format_1.jsonl")


def never(x):
    raise AssertionError(f"{x} was evaluated again")


def cut(path, n_records):
    path.write_text("".join(path.read_text().splitlines(keepends=True)[: 1 + n_records]))


@pytest.fixture(scope="module")
def threads():
    with ThreadPoolExecutor(3) as executor:
        yield executor


@pytest.mark.parametrize("parallel", [False, True])
@pytest.mark.slow
def test_larger_maxfev_extends_a_finished_run(
    method, budget, parallel, threads, path, solve, bumpy, record, assert_same_run
):
    options = {"method": method, "workers": threads if parallel else None}
    fun = record(bumpy)
    solve(fun, maxfev=budget // 2, checkpoint=path, **options)
    extended = solve(fun, maxfev=budget, checkpoint=path, **options)
    assert_same_run(extended, solve(bumpy, maxfev=budget, **options))
    assert len(fun.points) == extended.nfev
    before = path.read_bytes()
    assert_same_run(solve(never, maxfev=budget, checkpoint=path, **options), extended)
    assert path.read_bytes() == before


@pytest.mark.slow
def test_no_function_of_the_users_is_called_twice(
    method, budget, path, solve, bumpy, record, assert_same_run
):
    def run(**options):
        calls = {
            "fun": record(lambda x: math.nan if x[2] > 1 else bumpy(x)),
            "jac": record(lambda x: 2 * (x - 0.3) + 2 * np.sin(5 * x)),
            "limit": record(lambda x: [x[0] + x[1], x[2]]),
            "limit_jac": record(lambda x: [[1, 1, 0], [0, 0, 1]]),
        }
        limit = oc.NonlinearConstraint(calls["limit"], [0.5, -2], np.inf, jac=calls["limit_jac"])
        known = ([[1.0, 1.0, 0.0]], [bumpy(np.array([1.0, 1.0, 0.0]))])
        options.update(jac=calls["jac"], constraints=limit, warm_start=known, maxfev=budget)
        result = solve(calls["fun"], method, **options)
        return result, sum(len(function.points) for function in calls.values())

    whole, n_calls = run(checkpoint=path)
    cut(path, kept := n_calls * 3 // 4)
    resumed, n_later_calls = run(checkpoint=path)
    assert_same_run(resumed, whole)
    assert kept + n_later_calls == n_calls


def test_gradients_from_fun_are_kept(method, budget, path, solve, bumpy, assert_same_run):
    def with_gradient(x):
        return bumpy(x), 2 * (x - 0.3) + 2 * np.sin(5 * x)

    options = {"jac": True, "maxfev": budget, "checkpoint": path}
    whole = solve(with_gradient, method, **options)
    assert_same_run(solve(never, method, **options), whole)


def test_round_with_gaps_is_completed_even_past_the_target(
    method, budget, threads, path, solve, bumpy, assert_same_run
):
    options = {"method": method, "maxfev": budget, "workers": threads}
    values = solve(bumpy, **options).history.fun
    options.update(f_target=values[:14].min(), checkpoint=path)
    whole = solve(bumpy, **options)
    header, *lines = path.read_text().splitlines(keepends=True)
    last_point = str(whole.history.x[-1].tolist())
    for lost in {last_point, str(whole.x.tolist())}:
        path.write_text("".join([header, *(line for line in lines if lost not in line)]))
        assert_same_run(solve(bumpy, **options), whole)


def test_order_of_lines_does_not_matter(path, solve, bumpy, assert_same_run):
    whole = solve(bumpy, maxfev=50, checkpoint=path)
    header, *lines = path.read_text().splitlines(keepends=True)
    random.Random(0).shuffle(lines)
    path.write_text("".join([header, *lines]))
    assert_same_run(solve(never, maxfev=50, checkpoint=path), whole)


@pytest.mark.slow
def test_other_number_of_workers_keeps_the_search_on_its_way(
    method, budget, threads, path, solve, bumpy, record
):
    fun = record(bumpy)
    first = solve(fun, method, maxfev=budget // 2, checkpoint=path, workers=threads)
    resumed = solve(fun, method, maxfev=budget, checkpoint=path)
    assert (fun.repeats, len(fun.points)) == (0, resumed.nfev)
    np.testing.assert_array_equal(resumed.history.x[: first.nfev], first.history.x)
    if method != "surrogate":  # which has no way of its own to keep to
        whole = solve(bumpy, method, maxfev=budget, workers=threads)
        np.testing.assert_array_equal(resumed.history.x, whole.history.x)


def test_replay_that_parts_from_the_log_keeps_every_value(
    method, budget, path, solve, bumpy, record
):
    fun = record(bumpy)
    first = solve(fun, method, maxfev=budget // 2, checkpoint=path)
    resumed = solve(fun, method, maxfev=budget, checkpoint=path, x0=[2.0, 2.0, 1.0])
    assert (fun.repeats, len(fun.points), resumed.nfev) == (0, budget, budget)
    assert resumed.fun <= first.fun


def test_smaller_maxfev_returns_all_that_is_known(path, solve, bumpy, method, budget):
    whole = solve(bumpy, method, maxfev=budget, checkpoint=path)
    again = solve(never, method, maxfev=1, checkpoint=path)
    for field in ("nfev", "nit", "fun", "success", "funl", "stages"):
        np.testing.assert_equal(again.get(field), whole.get(field))


def test_callback_is_not_replayed(path, solve, bumpy):
    seen = []

    def callback(intermediate_result):
        seen.append(intermediate_result.nit)

    solve(bumpy, maxfev=50, checkpoint=path, callback=callback)
    result = solve(bumpy, maxfev=200, checkpoint=path, callback=callback)
    assert seen == list(range(1, result.nit + 1))


def test_max_time_starts_after_the_replay(path, solve, bumpy, monkeypatch):
    solve(bumpy, maxfev=50, checkpoint=path)
    clock = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])

    def slow(x):
        clock[0] += 1
        return bumpy(x)

    assert solve(slow, max_time=10, checkpoint=path).nfev == 60


def test_value_is_on_disk_before_the_next_evaluation(path, solve, bumpy, lines_of):
    counts = []
    solve(lambda x: counts.append(len(lines_of(path))) or bumpy(x), maxfev=9, checkpoint=path)
    assert counts == list(range(1, 10))


def test_every_float_comes_back_exactly(path, solve, lines_of, assert_same_run):
    values = [math.nan, math.inf, -0.0, 5e-324, 1.7976931348623157e308, 0.1 + 0.2, 1e22, -math.inf]
    returned = iter(values)
    whole = solve(lambda x: next(returned), checkpoint=path)
    assert [line["fun"] for line in lines_of(path)[1:]] == [
        "NaN",
        "Infinity",
        *values[2:-1],
        "-Infinity",
    ]
    again = solve(never, checkpoint=path)
    assert again.history.fun.tobytes() == np.array(values).tobytes()
    assert_same_run(again, whole)


def test_missing_bounds_are_valid_json(path, bumpy, lines_of, assert_same_run):
    options = {"x0": [1.0, 2.0], "maxfev": 20, "checkpoint": path}
    whole = oc.minimize_gps(bumpy, **options)
    assert lines_of(path)[0]["bounds"] == [["-Infinity", "Infinity"]] * 2
    assert_same_run(oc.minimize_gps(never, **options), whole)


def test_vectorized_run_resumes(path, solve, assert_same_run):
    options = {"maxfev": 60, "vectorized": True, "checkpoint": path}
    whole = solve(lambda x: (x**2).sum(axis=0), **options)
    cut(path, 33)
    assert_same_run(solve(lambda x: (x**2).sum(axis=0), **options), whole)


@pytest.mark.slow
def test_drop_in_direct_takes_all_the_options(
    threads, path, bounds, bumpy, record, assert_same_run, capsys
):
    fun = record(bumpy)
    options = {"checkpoint": path, "workers": threads, "disp": True}
    oc.direct(fun, bounds, maxfun=50, **options)
    extended = oc.direct(fun, bounds, **options)
    assert_same_run(extended, oc.direct(bumpy, bounds))
    assert len(fun.points) == extended.nfev
    assert extended.message in capsys.readouterr().out
    oc.direct(fun, bounds, warm_start=extended)
    assert fun.repeats == 0


def test_objective_may_change_the_working_directory(tmp_path, solve, bumpy, lines_of, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (case := tmp_path / "case").mkdir()
    solve(lambda x: monkeypatch.chdir(case) or bumpy(x), maxfev=5, checkpoint="run.jsonl")
    assert len(lines_of(tmp_path / "run.jsonl")) == 6
    assert sorted(entry.name for entry in tmp_path.rglob("*")) == ["case", "run.jsonl"]


def test_stored_sample_is_still_read_and_written(path, lines_of):
    def fun(x):
        return math.nan if x[0] > 1.5 else math.inf if x[1] > 3 else (x[0] - 0.1) ** 2 + x[1]

    options = {
        "bounds": [(-1, 2.5), (0, 4)],
        "integrality": [False, True],
        "constraints": {"type": "ineq", "fun": lambda x: x[0] + x[1] - 1},
        "maxfev": 12,
        "rng": 7,
        "checkpoint": path,
    }
    oc.minimize_direct(fun, **options)
    header, *lines = lines_of(SAMPLE)[:3]
    assert lines_of(path)[:3] == [{**header, "version": 3, "outputs": False}, *lines]
    shutil.copy(SAMPLE, path)
    result = oc.minimize_direct(never, **options)
    stored = [line for line in lines_of(SAMPLE) if "fun" in line]
    np.testing.assert_array_equal(result.history.x, [line["x"] for line in stored])
    np.testing.assert_array_equal(result.history.fun, [fun(line["x"]) for line in stored])
