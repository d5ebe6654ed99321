"""Values and variables that span many orders of magnitude."""

import numpy as np
import pytest

import optim_compat as oc


def steep(x):
    with np.errstate(over="ignore"):
        return np.exp(x[0] ** 2) + x[1] ** 2


@pytest.mark.parametrize("seed", range(3))
def test_a_wall_of_many_orders_does_not_stall_the_search(seed):
    result = oc.minimize_auto(steep, bounds=[(-10, 90), (-1, 2)], maxfev=300, rng=seed)
    assert result.fun == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("start", [5, 12, 23])
def test_a_descent_leaves_such_a_wall_behind(start):
    assert oc.minimize_local(steep, [start, 1.3], maxfev=150, rng=0).fun < 1.001


def test_round_values_cost_no_more_than_others():
    def count(factor):
        return oc.minimize_local(
            lambda x: factor * ((x[0] - 1) ** 2 + x[1] ** 2), [0, 0], rng=0
        ).nfev

    assert abs(count(1e6) - count(1e6 + 1)) <= 3


@pytest.mark.parametrize("penalty", [1e10, 123_456.7])
def test_a_start_on_a_penalty_finds_the_values_below_it(penalty):
    def fun(x):
        return penalty if x[0] > -2 else (x[0] + 3) ** 2 + x[1] ** 2

    assert oc.minimize_local(fun, [1, 1], rng=0).x == pytest.approx([-3, 0], abs=1e-5)


@pytest.mark.parametrize("method", ["local", "auto"])
def test_wide_positive_bounds_are_searched_as_their_logarithms_would_be(method):
    best = np.array([3e-7, 2e-5, 4e-3])

    def misfit(rates):
        offsets = np.log(rates / best)
        return offsets @ offsets + offsets.sum() ** 2

    result = oc.minimize(
        misfit, bounds=[(1e-7, 1e-2)] * 3, method=method, options={"maxfev": 40, "rng": 0}
    )
    assert result.x == pytest.approx(best, rel=1e-3)


def test_bounds_start_tolerance_and_derivatives_stay_in_the_users_units():
    def fun(x):
        return x[0] - x[1] + 1e4 * (x[2] - 0.02) ** 2

    start, bounds = [0.3, 0.07, 0.011], [(3e-5, 0.7)] * 3
    result = oc.minimize_local(fun, start, bounds=bounds, rng=0)
    assert result.history.x[0].tolist() == start
    assert result.x[:2].tolist() == [3e-5, 0.7]
    assert result.jac == pytest.approx([1, -1, 0], abs=1e-2)
    loose = oc.minimize_local(fun, start, bounds=bounds, xtol=1e-3, rng=0)
    assert loose.nfev < result.nfev
    assert loose.x == pytest.approx(result.x, abs=3e-3)


def test_a_lower_bound_that_stands_for_zero_leaves_the_scale_linear():
    def first_point(bounds):
        return oc.minimize_local(lambda x: x[0], bounds=[bounds], maxfev=1).x[0]

    assert first_point((1e-12, 10)) == pytest.approx(5)
    assert first_point((1e-12, 1e-2)) == pytest.approx(1e-7)
