import pickle

import numpy as np
import pytest
from scipy.optimize import OptimizeResult, rosen

import optim_compat as oc


def sample(fun, bounds=((-2, 2), (-1, 3)), maxfev=200, **options):
    return oc.minimize_hybrid(fun, bounds=bounds, stages="ga", rng=0, maxfev=maxfev, **options)


def test_a_quartic_is_recovered_in_the_users_units():
    fit = oc.fit_landscape(sample(rosen))
    x, y = np.meshgrid(np.linspace(-2, 2, 5), np.linspace(-1, 3, 4))
    np.testing.assert_allclose(fit(x, y), rosen(np.array([x, y])), atol=1e-8)
    assert isinstance(fit(1, 1), float)
    assert fit([0, 1], 1) == pytest.approx([101, 0], abs=1e-8)
    assert (fit.r_squared, fit.rmse) == pytest.approx((1, 0), abs=1e-8)


def test_it_is_the_least_squares_fit_of_equation_12():
    result = sample(lambda x: np.sin(3 * x).sum(), [(-1, 2)] * 3)
    a, b, values = result.history.x[:, 2], result.history.x[:, 0], result.history.fun
    terms = np.array([a ** (i - j) * b**j for i in range(5) for j in range(i + 1)]).T
    expected = terms @ np.linalg.lstsq(terms, values, rcond=None)[0]
    fit = oc.fit_landscape(result, variables=(-1, 0))
    np.testing.assert_allclose(fit(a, b), expected, atol=1e-9)
    assert fit.rmse == pytest.approx(np.std(values - expected))
    assert fit.r_squared == pytest.approx(np.corrcoef(values, expected)[0, 1] ** 2)
    assert fit.variables == (2, 0)
    assert fit.bounds == ((a.min(), a.max()), (b.min(), b.max()))


@pytest.mark.parametrize("failure", [np.nan, np.inf])
def test_failed_points_are_ignored(failure):
    result = sample(lambda x: failure if x[0] > 1 else rosen(x))
    assert not np.isfinite(result.history.fun).all()
    assert oc.fit_landscape(result)(0, 1) == pytest.approx(101)


def test_a_warm_start_counts():
    result = sample(rosen, maxfev=1, warm_start=sample(rosen, maxfev=20))
    assert oc.fit_landscape(result)(0, 1) == pytest.approx(101)


def test_extreme_scales():
    def fun(x):
        return 1e308 * ((x[0] * 1e9) ** 2 - (x[1] - 1e9) / 100)

    fit = oc.fit_landscape(sample(fun, [(0, 1e-9), (1e9, 1e9 + 100)]))
    assert fit(0.5e-9, 1e9 + 50) == pytest.approx(-0.25e308)
    assert fit.r_squared == pytest.approx(1)


@pytest.mark.parametrize("value", [0.0, -0.1])
def test_a_constant_is_fitted_exactly(value):
    fit = oc.fit_landscape(sample(lambda x: value))
    assert (fit(0, 0), fit.r_squared, fit.rmse) == (value, 1, 0)


def test_one_variable():
    result = sample(lambda x: x[0] ** 3, [(-1, 2)])
    assert oc.fit_landscape(result, (0,), degree=3)(0.5) == pytest.approx(0.125)
    with pytest.raises(ValueError, match=r"pass variables=\(0,\)"):
        oc.fit_landscape(result)


def test_a_fit_pickles_and_checks_its_arguments():
    fit = pickle.loads(pickle.dumps(oc.fit_landscape(sample(rosen))))
    assert fit(0, 1) == pytest.approx(101)
    with pytest.raises(TypeError, match="one argument for each"):
        fit([0, 1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"variables": (0, 4)}, "out of range"),
        ({"variables": (0, 0)}, "different"),
        ({"variables": (0, 1, 2)}, "one or two indices"),
        ({"variables": ("a", "b")}, "one or two indices"),
        ({"variables": (0, 2)}, "Variable 2 is 5.0 at every point"),
        ({"variables": (0, 3)}, "too few distinct values"),
        ({"degree": -1}, "degree must be at least 0"),
        ({"degree": 30}, "needs 496 points"),
    ],
)
def test_errors_name_the_cause(arguments, message):
    result = sample(rosen, [(0, 1), (0, 1), (5, 5), (0, 2)], integrality=[0, 0, 0, 1])
    with pytest.raises(ValueError, match=message):
        oc.fit_landscape(result, **arguments)


def test_it_needs_a_result_with_a_history():
    with pytest.raises(ValueError, match="no history"):
        oc.fit_landscape(OptimizeResult(x=np.zeros(2), fun=0.0))
    with pytest.raises(TypeError, match="must be an OptimizeResult"):
        oc.fit_landscape(np.zeros((20, 2)))
