"""However a function says that it has no value, only that point is lost."""

import math

import numpy as np
import pytest

import optim_compat as oc

BOX = [(-2, 3), (-1, 4)]


def bowl(x):
    return (x[0] - 1.1) ** 2 + (x[1] - 0.3) ** 2


def slope(x):
    return 2 * (x - [1.1, 0.3])


def masked(x):
    return np.ma.sqrt(x[0]) + 1 + x[1] ** 2


@pytest.mark.parametrize("vectorized", [False, True])
def test_masked_value_is_no_value(minimize, vectorized):
    history = minimize(masked, bounds=BOX, vectorized=vectorized).history
    np.testing.assert_array_equal(np.isnan(history.fun), history.x[:, 0] < 0)
    assert np.isnan(history.fun).any()


def test_masked_value_is_no_value_when_told():
    points, values = [[-1, 0], [1, 1]], np.ma.array([-5, 2], mask=[True, False])
    optimizer = oc.Optimizer(BOX, "direct", warm_start=(points, values))
    optimizer.tell(optimizer.ask(1), values[:1])
    assert optimizer.result().fun == 2


@pytest.mark.parametrize("catch", [ValueError, ()])
def test_vectorized_constraint_fails_only_where_it_would_alone(minimize, catch):
    def margin(x):
        if np.all(x[0] >= -1):
            return x[0] - 1.5
        if catch:
            raise ValueError
        return np.nan

    options = {"bounds": BOX, "constraints": {"type": "ineq", "fun": margin}, "catch": catch}
    together, alone = (minimize(bowl, vectorized=each, **options) for each in (True, False))
    np.testing.assert_array_equal(together.history.x, alone.history.x)


def test_catch_covers_a_constraints_jac(minimize):
    root = {
        "type": "ineq",
        "fun": lambda x: math.sqrt(x[0]) - x[1],
        "jac": lambda x: [0.5 / math.sqrt(x[0]), -1],
    }
    options = {"jac": slope, "constraints": root, "catch": ZeroDivisionError}
    assert minimize(bowl, [0, 0], bounds=[(0, 2)] * 2, **options).fun < 0.01


@pytest.mark.parametrize("failure", [(np.inf, None), (np.nan, 0)])
def test_failed_point_needs_no_gradient(minimize, failure):
    def fun(x):
        return failure if x[0] < 0.6 else (bowl(x), slope(x))

    result = minimize(fun, bounds=BOX, jac=True)
    assert result.fun < 0.1
    assert not result.history.feasible.all()
