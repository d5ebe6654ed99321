"""Known values from earlier results and from arrays."""

import math
import pickle

import numpy as np
import pytest
from scipy import optimize

from optim_compat._algorithms import METHODS


@pytest.fixture(scope="module")
def earlier(solve, bumpy):
    return {name: pickle.loads(pickle.dumps(solve(bumpy, name, maxfev=12))) for name in METHODS}


def test_any_result_starts_any_method(method, earlier, solve, bumpy, record):
    for known in earlier.values():
        fun = record(bumpy)
        result = solve(fun, method, maxfev=3, warm_start=known)
        assert result.nfev == len(fun.points) == 3
        assert set(map(tuple, fun.points)).isdisjoint(map(tuple, known.history.x))
        assert result.fun <= known.fun
        np.testing.assert_array_equal(result.warm_start.fun, known.history.fun)


def test_direct_continues_where_it_was(solve, bumpy):
    first = solve(bumpy, maxfev=40)
    second = solve(bumpy, maxfev=30, warm_start=first)
    third = solve(bumpy, maxfev=30, warm_start=second)
    joined = np.concatenate([result.history.x for result in (first, second, third)])
    np.testing.assert_array_equal(joined, solve(bumpy, maxfev=100).history.x)


def test_arrays_and_a_result_give_one_run(method, earlier, solve, bumpy, assert_same_run):
    known = earlier["direct"]
    pair = (known.history.x.tolist(), known.history.fun[:, None])
    assert_same_run(
        solve(bumpy, method, maxfev=3, warm_start=pair),
        solve(bumpy, method, maxfev=3, warm_start=known),
    )


def test_scipys_result_gives_its_best_point(solve, bumpy, bounds):
    known = optimize.minimize(bumpy, [0.0, 0.0, 0.0], bounds=bounds)
    assert solve(bumpy, maxfev=5, warm_start=known).fun == known.fun


def test_result_without_history_gives_its_best_point(solve, bumpy):
    start = ([2.0, 2.0, 1.0], 50.0)
    known = solve(bumpy, "gps", maxfev=50, keep_history=False, warm_start=start)
    assert list(solve(bumpy, maxfev=1, warm_start=known).warm_start.fun) == [50.0, known.fun]


def test_partial_result_is_a_result(solve, bumpy, record):
    fun = record(lambda x: bumpy(x) if len(fun.points) != 10 else 1 / 0)
    with pytest.raises(ZeroDivisionError) as caught:
        solve(fun)
    solve(fun, maxfev=20, warm_start=caught.value.partial_result)
    assert fun.repeats == 1


def test_repeated_point_keeps_its_least_value(solve, bumpy):
    X = [[1, 1, 1], [0, 0, 0], [1, 1, 1], [-0.0, 0, 0], [1, 1, 1]]
    known = solve(bumpy, maxfev=1, warm_start=(X, [3, math.nan, -7, 2, math.nan])).warm_start
    assert (known.x.tolist(), known.fun.tolist()) == (X[:2], [-7, 2])


def test_points_outside_the_bounds_are_never_the_answer(solve, bumpy):
    assert solve(bumpy, maxfev=1, warm_start=([[9, 0, 0], [1, 0, 0]], [-9, -8])).fun == -8
    with pytest.warns(UserWarning, match="No point of warm_start"):
        assert solve(bumpy, maxfev=1, warm_start=([[9, 0, 0]], [-9])).fun > -9


def test_infeasible_point_is_never_the_answer(solve, bumpy):
    limit = {"type": "ineq", "fun": lambda x: x[0]}
    assert solve(bumpy, maxfev=1, constraints=limit, warm_start=([[-1, 0, 0]], [-9])).x[0] >= 0


def test_known_target_costs_nothing(method, solve, bumpy):
    result = solve(bumpy, method, f_target=-5, warm_start=([[1, 0, 0]], [-9]))
    assert (result.nfev, result.fun, result.success) == (0, -9, True)


def test_points_of_one_variable_may_be_flat(solve):
    assert solve(sum, bounds=[(0, 1)], maxfev=1, warm_start=([0.1, 0.2], [-1, -2])).x == [0.2]


@pytest.mark.parametrize(
    "given",
    ["run.jsonl", {"x": [0, 0, 0]}, ([[0, 0]], [1]), ([[0, 0, 0]], [1, 2]), ([[0, 0, 0]], ["a"])],
)
def test_bad_warm_start_is_refused(given, solve, bumpy):
    with pytest.raises((TypeError, ValueError), match="warm_start"):
        solve(bumpy, warm_start=given)


def with_15_digits(numbers):
    return np.char.mod("%.15g", numbers).astype(float)


@pytest.mark.parametrize("method", ["direct", "hybrid"])
def test_points_saved_with_15_digits_are_not_paid_for_again(method, solve, bumpy, record):
    bounds = [(0, 2 * np.pi), (-1e-9, np.e * 1e-9), (-np.pi, 1e7 / 3)]
    known = solve(bumpy, method, bounds, maxfev=100).history
    fun = record(bumpy)
    solve(fun, method, bounds, maxfev=50, warm_start=(with_15_digits(known.x), known.fun))
    assert not np.isclose(fun.x[:, None], known.x, rtol=1e-13, atol=0).all(axis=2).any()


@pytest.mark.parametrize("bound", [2 * np.pi, np.pi])  # rounded up, and down
def test_point_rounded_off_a_bound_is_on_it(method, bound, solve):
    known = (with_15_digits([[bound]]), [-bound])
    result = solve(lambda x: -x[0], method, [(0, bound)], maxfev=8, warm_start=known)
    assert result.x == result.warm_start.x == bound
    assert bound not in result.history.x


def test_recorded_points_never_merge(solve):
    x = [[1.0], [np.nextafter(1.0, 0)], [0.5], [np.nextafter(0.5, 0)]]
    result = solve(lambda x: 9.0, bounds=[(0, 1)], maxfev=2, warm_start=(x, [1, 2, 3, 4]))
    assert (result.warm_start.x.tolist(), result.warm_start.fun.tolist()) == (x, [1, 2, 3, 4])
    assert result.partition.values[0] == 3
