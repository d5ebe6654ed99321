"""``local`` in place of SciPy's local minimizers."""

import importlib
import itertools
import math
import warnings

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import rosen, rosen_der, rosen_hess
from scipy.special import expit

import optim_compat as oc


def test_stops_at_the_minimum_whatever_the_limits():
    alone = oc.minimize_local(rosen, [-1.2, 1], rng=0)
    capped = oc.minimize_local(rosen, [-1.2, 1], maxiter=10**6, maxfev=10**6, max_time=1e4, rng=0)
    assert alone.x == pytest.approx([1, 1], abs=1e-6)
    assert (capped.nfev, capped.status, capped.success) == (alone.nfev, 0, True)
    assert alone.nfev < 1.5 * scipy.optimize.minimize(rosen, [-1.2, 1]).nfev


@pytest.mark.parametrize("seed", range(3))
def test_with_a_gradient_it_needs_about_as_many_iterations_as_bfgs(seed):
    rng = np.random.default_rng(seed)
    columns = np.column_stack([np.ones(300), rng.normal(size=(300, 3)) * [1, 100, 0.01]])
    outcomes = rng.random(300) < expit(columns @ [0.5, 1, 0.01, 50])
    problem = {
        "fun": lambda b: np.mean(np.logaddexp(0, columns @ b) - outcomes * (columns @ b)),
        "jac": lambda b: (expit(columns @ b) - outcomes) @ columns / 300,
        "x0": np.zeros(4),
    }
    bfgs = scipy.optimize.minimize(**problem)
    assert oc.minimize_local(**problem, maxiter=bfgs.nit + 3).fun <= bfgs.fun + 1e-6


def test_is_a_method_of_scipy_and_basinhopping():
    assert scipy.optimize.minimize(rosen, [0, 0], method=oc.minimize_local).fun < 1e-12
    local = {"method": oc.minimize_local, "options": {"rng": 0}}
    result = scipy.optimize.basinhopping(rosen, [0, 0], 2, minimizer_kwargs=local, seed=0)
    assert (result.minimization_failures, result.fun < 1e-12) == (0, True)


@pytest.mark.parametrize("method", ["auto", "local"])
@pytest.mark.parametrize("jac", [None, rosen_der])
def test_derivatives_at_the_answer(method, jac):
    sizes = np.array([1, 1000, 0.01])
    result = oc.minimize(
        lambda x: 1 + rosen(x / sizes),
        0.7 * sizes,
        method=method,
        jac=jac and (lambda x: jac(x / sizes) / sizes),
        options={"maxfev": 400, "rng": 0},
    )
    assert result.jac * sizes == pytest.approx(0, abs=1e-3)
    truth = np.linalg.inv(rosen_hess(np.ones(3)))
    assert result.hess_inv / np.outer(sizes, sizes) == pytest.approx(truth, rel=0.2)


def test_derivatives_are_nan_for_integers_and_fixed_variables():
    result = oc.minimize_local(
        lambda x: (x[0] - 2.2) ** 2 + 4 * (x[1] - x[0] / 3) ** 2 + x[2] + 3 * x[3],
        [9, 0, 1, 1],
        bounds=[(None, None), (None, None), (1, 1), (0, 5)],
        integrality=[True, False, False, False],
        rng=0,
    )
    assert result.x == pytest.approx([2, 2 / 3, 1, 0], abs=1e-5)
    assert result.success
    assert result.jac == pytest.approx([np.nan, 0, np.nan, 3], abs=1e-3, nan_ok=True)


CENTRE = np.array([1.3, -0.7, 0.4])
# The objective, the start, and the value at the minimum.
AWKWARD = {
    "fails at the start": (lambda x: rosen(x) if x[0] > 0.3 else math.nan, [0, 0], 0),
    "fails beside the way": (lambda x: rosen(x) if x[1] < 1.05 else math.nan, [-1, 1], 0),
    "a cliff beside the way": (lambda x: rosen(x) if x[1] < 1.05 else 1e30, [-1, 1], 0),
    "kinks": (lambda x: np.abs(x - CENTRE).sum(), [0, 0, 0], 0),
    "a variable without effect": (lambda x: rosen(x[:2]), [0, 0, 0], 0),
    "a saddle at the start": (lambda x: (x[0] * x[1] - 1) ** 2, [0, 0], 0),
    "one variable": (lambda x: math.log(x[0]) + 2 / x[0], [1.5], math.log(2) + 1),
}


@pytest.mark.parametrize("kind", AWKWARD)
def test_awkward_functions(kind):
    fun, x0, least = AWKWARD[kind]
    for seed in range(3):
        result = oc.minimize_local(fun, x0, rng=seed)
        assert result.fun == pytest.approx(least, abs=1e-5)
        assert result.success


def test_a_start_with_no_value_near_it_ends_the_run():
    result = oc.minimize_local(lambda x: math.nan, [1, 1], rng=0)
    assert (result.status, result.success) == (6, False)
    assert result.nfev < 200


def test_workers_take_fewer_rounds():
    rounds = {1: 0, 8: 0}
    for workers, start in itertools.product(rounds, (0.0, 0.2, 0.4)):
        optimizer = oc.Optimizer(None, "local", x0=np.full(4, start), workers=workers, rng=0)
        while not optimizer.done:
            points = optimizer.ask(workers)
            optimizer.tell(points, [rosen(x) for x in points])
            rounds[workers] += 1
        assert optimizer.result().fun < 1e-10
    assert rounds[8] < rounds[1] / 2


@pytest.mark.filterwarnings("ignore:overflow")
def test_a_function_that_falls_without_end_beyond_a_minimum():
    def fun(x):
        return (x[0] - 0.2) ** 2 - 0.1 * x[0] ** 5

    assert oc.minimize_local(fun, [0], rng=0).x == pytest.approx([0.2004], abs=1e-4)
    result = oc.minimize_auto(fun, [0], maxfev=5000, rng=0)
    assert (result.status, result.success) == (8, False)
    assert oc.minimize_local(fun, [5], rng=0).status == 8
    near = oc.minimize_auto(lambda x: -math.inf if x[0] > 2 else -x[0], [0], rng=0)
    assert (near.status, near.success) == (3, True)


@pytest.mark.parametrize("method", ["auto", "local"])
@pytest.mark.parametrize("size", [6.6e-34, 1e-80, 1e25])
def test_a_variable_of_extreme_size(method, size):
    result = oc.minimize(
        lambda p: (p[0] / size - 1) ** 2 + (p[1] - 2) ** 2,
        [size / 6.6, 1],
        method=method,
        options={"maxfev": 100, "rng": 0},
    )
    assert result.x / [size, 2] == pytest.approx(1)


@pytest.mark.parametrize("method", ["auto", "local"])
@pytest.mark.parametrize("seed", range(2))
def test_a_looser_tolerance_costs_less(method, seed):
    default, loose = (
        oc.minimize(rosen, [-1.2, 1], method=method, tol=tol, options={"rng": seed})
        for tol in (None, 1e-3)
    )
    assert loose.nfev <= default.nfev
    assert loose.x == pytest.approx([1, 1], abs=0.01)


def test_older_scipys_warning_of_clipping_is_silenced_only_inside_slsqp(monkeypatch):
    module = importlib.import_module("optim_compat._algorithms.sqp.slsqp")
    solve, solved, filters = module.minimize, [], list(warnings.filters)

    def clipping(*given, **keywords):
        warnings.warn(f"{module._CLIPPING}, clipping to bounds", RuntimeWarning, stacklevel=1)
        solved.append(True)
        return solve(*given, **keywords)

    def fun(x):
        assert warnings.filters == filters
        return -x.sum()

    monkeypatch.setattr(module, "_WARNS_OF_CLIPPING", True)
    monkeypatch.setattr(module, "minimize", clipping)
    disc = oc.NonlinearConstraint(lambda x: x @ x, -np.inf, 2)
    result = oc.minimize_local(fun, [0.5, 0], jac=lambda x: -np.ones(2), constraints=disc, rng=0)
    assert result.fun == pytest.approx(-2)
    assert solved
    assert warnings.filters == filters
