"""What SciPy accepts, we accept; what it refuses, we do not misread."""

import numpy as np
import pytest
import scipy.optimize

import optim_compat as oc

BOX = [(-2, 2)] * 2
SHORT = {"maxfev": 80, "rng": 0}


def bowl(x):
    return np.sum((x - 1) ** 2, axis=0)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    "constraint",
    [
        {"type": "ineq", "fun": lambda x: x[0] < 0.5},
        {"type": "ineq", "fun": lambda x: x < 0.5},
        {"type": "ineq", "fun": lambda x: [x[1], x[0] < 0.5]},
        oc.NonlinearConstraint(lambda x: True, 0, 1),
    ],
)
def test_a_comparison_that_always_meets_its_limits_is_refused(constraint, vectorized):
    options = {"vectorized": vectorized, "catch": ValueError}
    with pytest.raises(ValueError, match=r"constraints\[0\] returned True or False.*a number"):
        oc.minimize(pytest.fail, bounds=BOX, constraints=constraint, options=options)


def test_a_comparison_that_can_break_its_limits_is_a_constraint():
    constraint = oc.NonlinearConstraint(lambda x: [x[0] < 0.5, x[1]], [0.5, 0], np.inf)
    assert 0 < oc.minimize_direct(bowl, bounds=BOX, constraints=constraint, **SHORT).x[0] < 0.5


@pytest.mark.parametrize(
    ("fun", "args"),
    [
        (lambda x, a, b: a * b - x[0], np.array([2, 0.25])),
        (lambda x, a, b=9: a * b - x[0], np.array([2, 0.25])),
        (lambda x, a, b: a / b - x[0], range(1, 3)),
        (lambda x, both: both.prod() - x[0], np.array([2, 0.25])),
        (lambda x, a: a - x[0], np.array(0.5)),
    ],
)
def test_a_constraints_args(fun, args):
    constraint = {"type": "ineq", "fun": fun, "args": args}
    result = oc.minimize(bowl, [0, 0], constraints=constraint, options=SHORT)
    np.testing.assert_allclose(result.x, [0.5, 1], atol=1e-4)


@pytest.mark.parametrize("method", [oc.minimize, oc.minimize_auto])
@pytest.mark.parametrize("bracket", [np.array([0, 3]), np.array([-1, 0, 3]), None])
def test_a_bracket(method, bracket):
    result = scipy.optimize.minimize_scalar(bowl, bracket, method=method, options=SHORT)
    assert result.x == pytest.approx(1, 1e-5)


@pytest.mark.parametrize("method", ["auto", "direct", "gps", "surrogate"])
def test_maxfun_is_a_cap(method):
    assert oc.minimize(bowl, method=method, bounds=BOX, options={"maxfun": 7}).nfev == 7


def test_limits_may_be_fractions():
    assert oc.minimize(bowl, [0, 0], options={"maxfev": 7.5, "maxiter": 100.1}).nfev == 7


def test_maxfun_is_no_budget():
    plain = oc.minimize(bowl, [0.0], options={"rng": 0})
    assert oc.minimize(bowl, [0.0], options={"rng": 0, "maxfun": 15_000}).nfev == plain.nfev


def test_minimize_as_scipys_method():
    options = {**SHORT, "xtol": 1e-9, "method": "direct"}
    result = scipy.optimize.minimize(bowl, [0, 0], method=oc.minimize, bounds=BOX, options=options)
    assert result.nfev == 80
    assert "partition" in result
    with pytest.warns(scipy.optimize.OptimizeWarning, match="Unknown solver options: gtol"):
        scipy.optimize.minimize(bowl, [0, 0], method=oc.minimize, options={**SHORT, "gtol": 1})


@pytest.mark.parametrize("name", ["bound", "constraint", "option", "arg", "callbacks"])
def test_a_misspelt_argument_is_no_option(name):
    with pytest.raises(TypeError, match=f"unexpected keyword argument '{name}'"):
        oc.minimize(pytest.fail, [0, 0], **{name: ()})


@pytest.mark.parametrize(
    ("name", "advice"), [("gtol", "f_target"), ("ftol", "f_target"), ("maximize", "negative")]
)
def test_other_minimizers_options_get_advice(name, advice):
    with pytest.warns(scipy.optimize.OptimizeWarning, match=advice) as caught:
        oc.minimize(bowl, [0, 0], options={name: 1, "maxfev": 1})
    assert "Did you mean" not in str(caught[0].message)


def test_x0_of_two_columns():
    with pytest.raises(ValueError, match=r"one dimension.*\(3, 2\).*bounds="):
        oc.minimize(pytest.fail, np.zeros((3, 2)))
