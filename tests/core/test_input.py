"""What people type works, and what cannot work is refused before the first evaluation."""

from decimal import Decimal

import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import OptimizeWarning

import optim_compat as oc

BOX = [(-1, 2), (-1, 2)]


def sphere(x):
    return float(x @ x)


def never(x):
    raise AssertionError("evaluated")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": None}, "Pass bounds"),
        ({"bounds": [(0, 1), (2, 1)]}, r"variable 1, \(2.0, 1.0\), are reversed"),
        ({"bounds": [(0, np.nan)]}, "variable 0.*NaN"),
        ({"bounds": [(np.inf, None)]}, "hold no number"),
        ({"bounds": (0, 1)}, "pair per variable"),
        ({"bounds": [(0, 1, 2)]}, "pair per variable"),
        ({"bounds": []}, "pair per variable"),
        ({"x0": [0, 0, 0]}, "bounds has 2 pairs but x0 has 3"),
        ({"x0": BOX, "bounds": None}, "bounds="),
        ({"x0": [0, np.nan]}, r"x0\[1\] is nan"),
        ({"x0": [1j, 0]}, "x0 must be an array of real numbers"),
        ({"maxfev": -1}, "maxfev must be at least 1"),
        ({"maxfev": 0.5}, "maxfev must be at least 1"),
        ({"maxiter": "10"}, "maxiter must be a number"),
        ({"max_time": -1}, "max_time must be at least 0"),
        ({"f_target": np.nan}, "f_target must be a number"),
        ({"xtol": [1, 1, 1]}, "xtol must be one number or one per variable"),
        ({"xtol": -1}, "xtol must be positive"),
        ({"integrality": [True] * 3}, "integrality must be one"),
        ({"integrality": True, "bounds": [(0.2, 0.8)]}, "hold no integer"),
        ({"rng": 1, "seed": 1}, "not both"),
        ({"rng": -1}, "rng must be a non-negative"),
        ({"catch": ValueError()}, "catch must be an exception type"),
        ({"jac": "yes"}, "jac must be a function"),
        ({"callback": 3}, "callback must be callable"),
        ({"variant": "standart"}, "Did you mean 'standard'"),
        ({"eps": -1}, "eps must be at least 0"),
        ({"constraints": sphere}, r"constraints\[0\] must be a LinearConstraint"),
        ({"constraints": {"type": "inequality", "fun": sphere}}, r"'type' in constraints\[0\]"),
        ({"constraints": {"type": "ineq"}}, r"'fun' of constraints\[0\]"),
        ({"constraints": {"type": "ineq", "fun": lambda x: None}}, "returned None"),
        ({"constraints": oc.LinearConstraint([1, 1, 1], 0)}, "3 columns"),
        ({"constraints": oc.NonlinearConstraint(sphere, 1, 0)}, "No value lies within"),
        ({"constraints": oc.NonlinearConstraint(sphere, [0, 0], 1)}, "2 limits but returned 1"),
        ({"bounds": [(0, 1)] * 2001}, "up to 2000 free variables.*'ops'"),
    ],
)
def test_bad_argument(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        oc.minimize_direct(never, **{"bounds": BOX, **arguments})


def test_misspelt_method():
    with pytest.raises(ValueError, match=r"Unknown method 'dirct'. Did you mean 'direct'"):
        oc.minimize(never, bounds=BOX, method="dirct")


def test_misspelt_option():
    with pytest.warns(OptimizeWarning, match="maxfevs.*Did you mean 'maxfev'") as caught:
        oc.minimize(sphere, bounds=BOX, options={"maxfevs": 5, "maxiter": 1})
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("returned", "said"),
    [([1.0, 2.0], r"\[1.0, 2.0\]"), (None, "None"), ("1", "'1'"), (1j, "1j"), ((1, [2]), "jac=")],
)
def test_objective_returns_something_else(returned, said):
    with pytest.raises(ValueError, match=f"fun must return one number.*{said}"):
        oc.minimize(lambda x: returned, bounds=BOX)


@pytest.mark.parametrize("one", [1, True, np.float32(1), np.ones((1, 1)), [1.0], Decimal(1)])
def test_objective_returns_one_number(one):
    assert oc.minimize(lambda x: one, bounds=BOX, options={"maxfev": 1}).fun == 1


def test_vectorized_objective_returns_the_wrong_count():
    with pytest.raises(ValueError, match="4 points as the columns"):
        oc.minimize_direct(np.sum, bounds=BOX, vectorized=True)


@pytest.mark.parametrize(
    "bounds",
    [tuple(BOX), [[-1, 2]] * 2, np.array(BOX), oc.Bounds([-1, -1], [2, 2]), oc.Bounds(-1, [2, 2])],
)
@pytest.mark.parametrize("maxfev", [2e1, np.int64(20)])
def test_ordinary_spellings(bounds, maxfev):
    result = oc.minimize(sphere, bounds=bounds, method="DIRECT", options={"maxfev": maxfev})
    expected = oc.minimize_direct(sphere, bounds=BOX, maxfev=20)
    np.testing.assert_array_equal(result.history.x, expected.history.x)


def test_scalar_bounds_follow_x0():
    assert oc.minimize_direct(sphere, [1, 1, 1], bounds=oc.Bounds(-1, 1), maxfev=2).fun == 0


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x, least: x.sum() - least, "args": (1,)},
        [oc.LinearConstraint(scipy.sparse.csr_array([[1.0, 1.0]]), 1, 9)],
        (oc.NonlinearConstraint(lambda x: [-x.sum(), x[0]], -np.inf, [-1, 9]),),
        [oc.Bounds(0.5, 9)],
    ],
)
def test_constraint_forms(constraints):
    result = oc.minimize_direct(
        lambda x, shift: sphere(x - shift), args=0.1, bounds=BOX, constraints=constraints, maxfev=99
    )
    assert result.x == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState, np.uint8])
def test_sources_of_randomness(make):
    runs = [
        oc.minimize_eps(sphere, bounds=BOX * 3, rng=make(seed), maxfev=30) for seed in (1, 1, 2)
    ]
    np.testing.assert_array_equal(runs[0].history.x, runs[1].history.x)
    assert not np.array_equal(runs[0].history.x, runs[2].history.x)


def test_keep_feasible_on_an_equality_is_not_dropped_in_silence():
    line = oc.LinearConstraint([1, 1], 1, 1, keep_feasible=True)
    with pytest.warns(UserWarning, match=r"keep_feasible .* equalities of constraints\[0\]"):
        oc.Optimizer([(0, 1)] * 2, constraints=line)


def test_bounds_whose_width_overflows_are_not_called_infinite():
    with pytest.raises(ValueError, match="needs finite widths"):
        oc.Optimizer([(-1.7e308, 1.7e308)], "direct")


def test_warm_start_off_the_integers_is_not_blamed_on_the_bounds_alone():
    with pytest.warns(UserWarning, match="whole numbers"):
        oc.Optimizer([(0, 5)], integrality=True, warm_start=([[0.3]], [0]))


def test_drop_in_takes_an_infinite_maxfev():
    assert oc.direct(lambda x: x @ x, [(-1, 2)], maxfev=np.inf, maxiter=3).nit == 3
