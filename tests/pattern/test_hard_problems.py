"""Scales, failures and constraints, with default options."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import rosen

import optim_compat as oc
from optim_compat._run.driver import Driver

SCALES = np.array([1e-9, 1e9])
WEIGHTS = np.arange(1.0, 5)


def bowl(centre):
    return lambda x: float(np.sum((x - centre) ** 2))


@pytest.mark.parametrize(
    ("fun", "x0", "most"),
    [
        (bowl(0.7), np.zeros(10), 1400),
        (lambda x: np.logspace(0, 6, 6) @ (x - 0.7) ** 2, np.zeros(6), 800),
        (rosen, [-1.2, 1], 800),
        (rosen, np.zeros(4), 3500),
    ],
)
def test_smooth_problems_converge_cheaply(search, fun, x0, most):
    result = search(fun, x0)
    assert (result.status, result.success) == (0, True)
    assert result.fun < 1e-8
    assert result.nfev < most


@pytest.mark.parametrize("x0", [[0, 0], [1e-300, -1e-12]])
@pytest.mark.parametrize("bound", [np.inf, 1e308, 1e9])
def test_optimum_far_from_a_tiny_start(search, x0, bound):
    result = search(bowl([3.3, -70000.1]), x0, bounds=[(0, bound), (-bound, bound)])
    assert result.x == pytest.approx([3.3, -70000.1], rel=1e-5)
    assert result.nfev < 500


@pytest.mark.parametrize("scales", [SCALES, np.array([1e18, 1])])
@pytest.mark.parametrize("start", [0, -1.2])
@pytest.mark.parametrize("fun", [bowl([1.1, 0.3]), rosen])
def test_scales_far_apart_without_bounds(search, fun, start, scales):
    assert search(lambda x: fun(x / scales), start * scales).fun < 1e-6


@pytest.mark.parametrize("scale", [1e-18, 1e305])
def test_x0_tells_an_extreme_scale(search, scale):
    result = search(lambda x: bowl(1.7)(x / [scale, 1]), [scale, 1])
    assert result.success
    assert result.fun < 1e-10


def test_no_minimum_is_no_success(search):
    result = search(lambda x: float(x[0]), [0.0])
    assert (result.status, result.success) == (8, False)
    assert np.isfinite(result.history.x).all()


def test_largest_values_raise_no_warning(search):
    def fun(x):
        return 1.7e308 * np.cos(x.sum()) if x[0] + 2 * x[1] < 3 else np.nan

    assert search(fun, [0.1, 0.2]).fun == pytest.approx(-1.7e308)


@pytest.mark.parametrize(
    ("works", "bounds"),
    [
        (lambda x: x[0] > 5.5, None),
        (lambda x: (x > 5).all(), None),
        (lambda x: bowl(6)(x) < 4, None),
        (lambda x: bowl(6)(x) < 1, [(-9, 9)] * 2),
    ],
)
def test_widens_from_a_start_that_fails(search, works, bounds):
    result = search(lambda x: bowl(6.2)(x) if works(x) else np.nan, [0, 0], bounds=bounds)
    assert result.x == pytest.approx([6.2, 6.2])


@pytest.mark.slow
def test_gives_up_when_nothing_has_a_value(search):
    result = search(lambda x: np.nan, [0.0])
    assert (result.status, result.success) == (6, False)
    assert "maxfev" in result.message


@pytest.mark.slow
@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize(
    ("fun", "margin", "least"),
    [
        (bowl(1), lambda x: 1 - WEIGHTS @ x, 81 / 30),
        (lambda x: WEIGHTS @ x, lambda x: 1 - x @ x, -np.sqrt(30)),
    ],
)
def test_follows_a_slanted_constraint(search, fun, margin, least, hidden):
    if hidden:
        result = search(lambda x: fun(x) if margin(x) >= 0 else np.nan, np.zeros(4))
    else:
        result = search(fun, np.zeros(4), constraints={"type": "ineq", "fun": margin})
    assert result.success
    assert result.fun == pytest.approx(least, abs=1e-4)
    assert result.nfev < (4000 if hidden else 1500)


def test_follows_a_constraint_that_only_says_yes_or_no(search):
    allowed = {"type": "ineq", "fun": lambda x: np.inf if x.sum() <= 1 else -np.inf}
    assert search(bowl(0.7), [0, 0], constraints=allowed).fun == pytest.approx(0.08, abs=1e-4)


def test_rounding_does_not_keep_it_creeping_along_a_constraint(search):
    result = search(bowl([2, 1]), [0, 0], constraints=oc.LinearConstraint([1, 2], ub=1))
    assert result.success
    assert result.nfev < 300


def test_violation_leads_into_a_thin_slab_and_the_search_along_it(search):
    slab = oc.LinearConstraint(WEIGHTS, 500, 500.001)
    result = search(bowl(1), np.zeros(4), constraints=slab)
    assert result.fun == pytest.approx(490**2 / 30, rel=1e-6)


def test_leaves_the_corners_of_a_linear_programme(search):
    rows = oc.LinearConstraint([[1, 1, 2], [2, 0, 3], [2, 1, 3]], ub=[4, 5, 7])
    result = search(lambda x: -x @ [3, 2, 4], [9, 9, 9], bounds=[(0, 10)] * 3, constraints=rows)
    assert result.fun == pytest.approx(-10.5, abs=1e-3)


def test_integers_without_bounds(search):
    result = search(bowl([300.2, -4.4, 0.37]), [0, 0, 0], integrality=[1, 1, 0])
    assert result.x == pytest.approx([300, -4, 0.37])


def test_warm_start_better_than_x0_is_polished(search):
    def two_wells(x):
        return min(x[0] ** 2, 1e4 * (x[0] - 7.77) ** 2 - 1)

    known = [[7.775]], [two_wells([7.775])]
    assert search(two_wells, [0.0], warm_start=known).x == pytest.approx([7.77])


@pytest.mark.parametrize("n_variables", [2, 10])
def test_workers_are_filled_and_the_run_repeats(search, n_variables, monkeypatch):
    sizes = []

    def ask(driver, n, original=Driver.ask):
        keys = original(driver, n)
        sizes.append(len(keys))
        return keys

    monkeypatch.setattr(Driver, "ask", ask)
    with ThreadPoolExecutor(8) as pool:
        first, second = (
            search(rosen, np.zeros(n_variables), workers=pool, maxfev=400) for _ in range(2)
        )
    np.testing.assert_array_equal(first.history.x, second.history.x)
    assert max(sizes) == 8
    assert np.mean(sizes) > 5.5


@pytest.mark.slow
def test_memory_is_flat_without_a_history(search):
    def peak(maxfev):
        tracemalloc.start()
        result = search(bowl(0.7), np.zeros(600), keep_history=False, maxfev=maxfev)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert (result.history, result.nfev) == (None, maxfev)
        return most

    assert peak(1500) < 1500 * 600 * 8 / 5
