"""The common options mean the same for every method."""

import gc
import inspect
import itertools
import pickle
import random
import threading

import greenlet
import numpy as np
import pytest
import scipy.optimize

import optim_compat as oc
from optim_compat._algorithms import find_method
from optim_compat._algorithms.surrogate import method as surrogate
from optim_compat._algorithms.surrogate.proposal import propose
from optim_compat._core.algorithm import SkipLimit
from optim_compat._run import driver

BOX = [(-2, 3), (-1, 4)]


def bowl(x):
    return (x[0] - 1.1) ** 2 + (x[1] - 0.3) ** 2


def test_three_ways_in_give_one_run(method, minimize, budget):
    options = {"maxfev": budget, "rng": 0}
    alone = minimize(bowl, [0, 0], bounds=BOX)
    function = getattr(oc, f"minimize_{method}")
    optimizer = oc.Optimizer(BOX, method, x0=[0, 0], **options)
    while not optimizer.done:
        points = optimizer.ask()
        optimizer.tell(points, [bowl(x) for x in points])
    for result in (
        oc.minimize(bowl, [0, 0], method=method.upper(), bounds=BOX, options=options),
        oc.minimize(bowl, [0, 0], method=function, bounds=BOX, options=options),
        scipy.optimize.minimize(bowl, [0, 0], method=function, bounds=BOX, options=options),
        optimizer.result(),
    ):
        np.testing.assert_array_equal(result.history.x, alone.history.x)
        assert (result.status, result.nit) == (alone.status, alone.nit)
    assert alone.fun < 0.05


def test_function_and_method_agree_on_their_own_options(method):
    def defaults(function):
        parameters = inspect.signature(function).parameters.values()
        return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}

    declared = defaults(getattr(oc, f"minimize_{method}"))
    for name in ("bounds", "constraints", "callback", "keep_history"):
        declared.pop(name, None)
    inherited = {}
    for kind in reversed(find_method(method).__mro__[:-1]):
        inherited |= defaults(kind)
    assert declared == inherited


def test_run_depends_on_neither_budget_nor_global_state(minimize, budget, monkeypatch):
    monkeypatch.setattr(surrogate, "propose", propose)  # with no proposal shared
    states = random.getstate(), pickle.dumps(np.random.get_state())  # noqa: NPY002
    long = minimize(bowl, bounds=BOX)
    short = minimize(bowl, bounds=BOX, maxfev=budget // 2, rng=None, seed=0)
    np.testing.assert_array_equal(short.history.x, long.history.x[: short.nfev])
    assert states == (random.getstate(), pickle.dumps(np.random.get_state()))  # noqa: NPY002


def test_stops_by_itself_and_succeeds(minimize):
    result = minimize(lambda x: (x[0] - 0.3) ** 2, bounds=[(-1, 2)], maxfev=None)
    assert result.success
    assert result.x == pytest.approx([0.3], abs=1e-2)


def test_f_target_stops_at_once(minimize):
    result = minimize(bowl, bounds=BOX, f_target=0.1)
    assert (result.status, result.success) == (3, True)
    assert np.flatnonzero(result.history.fun <= 0.1).tolist() == [result.nfev - 1]


def test_minus_infinity_ends_the_run(minimize):
    result = minimize(lambda x: -np.inf if bowl(x) < 0.5 else bowl(x), bounds=BOX)
    assert (result.status, result.fun, result.history.fun[-1]) == (3, -np.inf, -np.inf)


def test_max_time(minimize, monkeypatch):
    calls = []
    monkeypatch.setattr(driver, "time", type("Clock", (), {"monotonic": lambda: len(calls)}))
    result = minimize(lambda x: calls.append(x) or bowl(x), bounds=BOX, max_time=9.5)
    assert (result.status, result.nfev) == (4, 10)


def test_full_history_ends_the_run(minimize, monkeypatch):
    monkeypatch.setattr(driver, "_NUMBERS_IN_MEMORY", 500)
    result = minimize(bowl, bounds=BOX)
    assert (result.status, result.fun) == (10, bowl(result.x))
    assert "keep_history=False" in result.message


def test_maxiter_counts_callbacks(minimize):
    seen = []
    result = minimize(bowl, bounds=BOX, maxiter=3, callback=seen.append)
    assert (result.status, result.nit, len(seen)) == (2, 3, 3)
    np.testing.assert_array_equal(seen[-1], result.x)


def test_callback_stops_the_run(minimize):
    def callback(intermediate_result):
        assert intermediate_result.fun == bowl(intermediate_result.x)
        raise StopIteration

    result = minimize(bowl, bounds=BOX, callback=callback)
    assert (result.status, result.success, result.nit) == (99, False, 1)


def test_x0_comes_first_and_is_never_lost(minimize):
    x0 = np.array([0.123456789, 2.7])
    result = minimize(lambda x: -1.0 if np.array_equal(x, x0) else bowl(x), x0, bounds=BOX)
    np.testing.assert_array_equal([result.history.x[0], result.x], [x0, x0])


def test_x0_outside_is_clipped_with_a_warning(minimize):
    with pytest.warns(scipy.optimize.OptimizeWarning, match="x0 is outside") as caught:
        result = minimize(bowl, [9, 0], bounds=BOX, maxfev=2)
    assert result.history.x[0].tolist() == [3, 0]
    assert "optim_compat" not in caught[0].filename.split("/")[-3:]


def test_fun_may_spoil_its_argument(minimize):
    def spoiler(x, shift):
        value = bowl(x) + shift
        x[:] = np.nan
        return np.array([value])

    result = minimize(spoiler, args=(0.0,), bounds=BOX)
    np.testing.assert_array_equal(result.history.x, minimize(bowl, bounds=BOX).history.x)


def test_fixed_variable_costs_nothing(minimize):
    result = minimize(lambda x: bowl(x[::2]), bounds=[BOX[0], (7, 7), BOX[1]])
    np.testing.assert_array_equal(result.history.fun, minimize(bowl, bounds=BOX).history.fun)


def test_vectorized_gives_the_same_run(minimize):
    def columns(x):
        assert x.ndim == 2
        return [bowl(point) for point in x.T]

    constraint = oc.NonlinearConstraint(lambda x: [x[0] + x[1], x[0]], -np.inf, [1.3, 2])
    result = minimize(columns, bounds=BOX, vectorized=True, constraints=constraint)
    serial = minimize(bowl, bounds=BOX, constraints=constraint)
    np.testing.assert_array_equal(result.history.x, serial.history.x)


def test_jac_true_through_scipy_repeats_nothing(method, budget, record):
    fun = record(lambda x: (bowl(x), 2 * (x - [1.1, 0.3])))
    function, options = getattr(oc, f"minimize_{method}"), {"maxfev": budget, "rng": 0}
    result = scipy.optimize.minimize(fun, [0, 0], (), function, True, bounds=BOX, options=options)
    assert (fun.repeats, result.nfev, result.njev) == (0, len(fun.points), len(fun.points))


def test_catch_makes_a_hidden_constraint(minimize):
    def fragile(x):
        if x[0] < 0.8:  # the centre fails too
            raise FloatingPointError
        return bowl(x)

    result = minimize(fragile, bounds=BOX, catch=FloatingPointError)
    assert result.fun < 0.1
    np.testing.assert_array_equal(np.isnan(result.history.fun), result.history.x[:, 0] < 0.8)


@pytest.mark.parametrize("kind", [ZeroDivisionError, KeyboardInterrupt, StopIteration])
def test_exception_carries_the_result_so_far(minimize, kind):
    error, calls = kind("mine"), itertools.count()

    def fun(x):
        if next(calls) == 8:
            raise error
        return bowl(x)

    with pytest.raises(kind) as caught:
        minimize(fun, bounds=BOX, catch=(OSError,))
    assert caught.value is error
    partial = error.partial_result
    assert (partial.nfev, partial.success, partial.fun) == (8, False, partial.history.fun.min())


def test_small_integer_space_ends_the_run(minimize):
    result = minimize(bowl, bounds=[(0, 2), (-0.5, 1.5)], integrality=True, maxfev=1000)
    assert result.x.tolist() == [1, 0]
    assert result.success
    assert result.nfev <= 6


def test_scales_far_apart(minimize):
    scales = np.array([1e-9, 1e9])
    assert minimize(lambda x: bowl(x / scales), bounds=BOX * scales[:, None]).fun < 0.05


def test_inequality_is_honoured(minimize, record):
    fun = record(bowl)
    constraint = oc.LinearConstraint([[1, 1]], ub=1, keep_feasible=True)
    result = minimize(fun, bounds=BOX, constraints=constraint)
    assert (fun.x.sum(axis=1) <= 1).all()
    assert result.maxcv == 0
    assert result.fun == pytest.approx(0.08, abs=0.1)


def test_no_feasible_point_has_its_own_status(minimize, monkeypatch):
    monkeypatch.setattr(surrogate, "_SKIP_LIMIT", SkipLimit(60, 10))  # it fits a model for each
    result = minimize(bowl, bounds=[BOX[0], (0, 0)], constraints=oc.LinearConstraint([1, 0], 5))
    assert (result.status, result.success) == (6, False)
    assert result.maxcv >= 2


def test_equality_is_met_or_refused_by_name(method, minimize):
    constraints = [oc.LinearConstraint([1, 0], ub=2), {"type": "eq", "fun": lambda x: sum(x) - 1}]
    if find_method(method).takes_equalities:
        result = minimize(bowl, bounds=BOX, constraints=constraints, maxfev=None)
        assert result.x == pytest.approx([0.9, 0.1], abs=1e-3)
        assert result.maxcv <= 1e-8
    else:
        with pytest.raises(ValueError, match=r"equality constraints, and constraints\[1\]"):
            minimize(bowl, bounds=BOX, constraints=constraints)


def test_missing_bound_is_searched_or_refused_by_name(method, minimize):
    bounds = [(0, 2), (None, 5)]
    if find_method(method).needs_bounds:
        with pytest.raises(ValueError, match="variable 1"):
            minimize(bowl, [1, 1], bounds=bounds)
    else:
        assert minimize(bowl, [1, 1], bounds=bounds).fun < 0.05


def test_result_pickles_and_prints_in_a_screenful(minimize, capsys):
    result = minimize(lambda x: np.sum(np.cos(7 * x)), bounds=BOX * 3)
    assert len(repr(result).splitlines()) <= 24
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    assert capsys.readouterr() == ("", "")


def test_abandoned_optimizer_leaves_nothing_alive(method):
    def alive():
        gc.collect()
        started = sum(type(o) is greenlet.greenlet and bool(o.parent) for o in gc.get_objects())
        return started, threading.active_count()

    before = alive()
    optimizer = oc.Optimizer(BOX, method, rng=0)
    for _ in range(4):
        points = optimizer.ask()
        optimizer.tell(points, [bowl(x) for x in points])
    del optimizer
    assert alive() == before
