"""A function may return numbers and arrays side by side, as ``[stresses, mass]``."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import optim_compat as oc

OPTIONS = {"bounds": [(0, 1), (1, 3)], "maxfev": 9}
LIMITS = oc.OutputConstraint(0, 9)
FORMS = {
    "one-element array": lambda x: [x[:1], x[1], x[0] + 1],
    "block": lambda x: (x, x[0] + 1),
    "nested": lambda x: [[x[0], x[1:]], x[0] + 1],
}


def expected(points):
    return np.column_stack([points, points[:, 0] + 1])


@pytest.fixture(params=FORMS)
def outputs(request):
    return FORMS[request.param]


@pytest.mark.parametrize("vectorized", [False, True])
def test_outputs_of_fun(outputs, vectorized):
    history = oc.minimize_direct(
        lambda x: (x[0], outputs(x)), constraints=LIMITS, vectorized=vectorized, **OPTIONS
    ).history
    np.testing.assert_array_equal(history.outputs, expected(history.x))


def test_outputs_of_a_failed_call(outputs):
    result = oc.minimize_direct(lambda x: (np.nan, outputs(x)), constraints=LIMITS, **OPTIONS)
    np.testing.assert_array_equal(result.history.outputs, expected(result.history.x))


def test_outputs_that_are_told_or_given(outputs):
    optimizer = oc.Optimizer(method="direct", constraints=LIMITS, **OPTIONS)
    (x,) = optimizer.ask()
    optimizer.tell(x, x[0], outputs(x))
    X = optimizer.ask()
    optimizer.tell(X, X[:, 0], rows := [outputs(x) for x in X])
    history = optimizer.result().history
    np.testing.assert_array_equal(history.outputs, expected(history.x))
    given = oc.Optimizer(constraints=LIMITS, warm_start=(X, X[:, 0], rows), **OPTIONS)
    np.testing.assert_array_equal(given.result().warm_start.outputs, expected(X))


def test_declared_constraint(outputs):
    limit = NonlinearConstraint(outputs, [0, 0, 1.4], np.inf)
    result = oc.minimize_direct(lambda x: x[0], constraints=limit, **OPTIONS)
    assert 0.4 <= result.history.x[:, 0].min() <= 0.5


def test_one_number_for_many_points_is_refused():
    with pytest.raises(ValueError, match=r"one column per point \(4\), but have shape \(\)"):
        oc.minimize_direct(
            lambda x: (x[0], [x[0], x.sum()]), constraints=LIMITS, vectorized=True, **OPTIONS
        )
