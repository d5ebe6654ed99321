"""Answers and standard errors where SciPy's finite differences are wrong."""

import numpy as np
import pytest
import scipy.optimize
from scipy.integrate import solve_ivp

import optim_compat as oc

T = np.linspace(0, 10, 50)
NOISE = np.random.default_rng(0).normal(0, 0.02, T.size)
GUESS = [2, 1, 0.5]


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


Y = decay(T, 3, 0.7, 1) + NOISE


def printed(values, digits=6):
    return np.array([float(f"{value:.{digits}g}") for value in values])


def noisy(size):
    rng = np.random.default_rng(1)
    return lambda t, *p: decay(t, *p) + rng.normal(0, size, t.size)


def integrated(t, a, k, c):
    return solve_ivp(lambda _, y: k * (c - y), (0, 10), [a + c], t_eval=t, rtol=1e-3).y[0]


IMPRECISE = {
    "six digits": lambda: lambda t, *p: printed(decay(t, *p)),
    "four digits": lambda: lambda t, *p: printed(decay(t, *p), 4),
    "printed parameters": lambda: lambda t, *p: decay(t, *printed(p, 5)),
    "float32": lambda: lambda t, *p: decay(t.astype(np.float32), *np.float32(p)),
    "ode": lambda: integrated,
    "noisy": lambda: noisy(1e-3),
}


def assert_right(found, expected):
    errors = np.sqrt(np.diag(expected[1]))
    np.testing.assert_allclose((found[0] - expected[0]) / errors, 0, atol=0.3)
    np.testing.assert_allclose(np.sqrt(np.diag(found[1])), errors, 0.1)


@pytest.mark.parametrize("kind", IMPRECISE)
@pytest.mark.parametrize(
    "options",
    [{}, {"bounds": (0, 10)}, {"sigma": 0.02 + T / 100, "absolute_sigma": True}],
    ids=["lm", "trf", "sigma"],
)
@pytest.mark.parametrize("max_calls", [None, 80])
def test_an_imprecise_model_gets_the_exact_ones_answer(kind, options, max_calls):
    expected = scipy.optimize.curve_fit(decay, T, Y, GUESS, **options)
    assert_right(
        oc.curve_fit(IMPRECISE[kind](), T, Y, GUESS, max_calls=max_calls, **options), expected
    )


@pytest.mark.parametrize("method", ["lm", "trf", "dogbox"])
@pytest.mark.parametrize("guess", [(1, 1), (1, 0), (1, 1e-12)])
@pytest.mark.parametrize("noise", [0, 1])
def test_the_error_of_a_parameter_that_comes_out_as_zero(method, guess, noise):
    x = np.linspace(-1, 1, 21)
    columns = np.column_stack([x**0, x**2])
    found, covariance = oc.curve_fit(
        lambda x, a, b: a + b * x**2, x, 5 + noise * np.sin(20 * x), guess, 1, True, method=method
    )
    np.testing.assert_allclose(found, [5, 0], atol=1e-6)
    np.testing.assert_allclose(covariance, np.linalg.inv(columns.T @ columns), 0.03)


def test_errors_that_cannot_be_told_are_warned_of():
    def two_decays(t, a, k, b, q):
        return printed(decay(t, a, k, 0) + decay(t, b, q, 0), 3)

    y = decay(T, 3, 0.3, 0) + decay(T, 2, 0.4, 0) + NOISE
    with pytest.warns(scipy.optimize.OptimizeWarning, match="standard errors"):
        oc.curve_fit(two_decays, T, y, [3, 0.3, 2, 0.4], restarts=1)


def test_the_jacobian_suits_the_precision_under_a_robust_loss_and_at_a_bound(record):
    y = Y + 2 * (np.arange(T.size) % 9 == 4)
    options = {"loss": "soft_l1", "f_scale": 0.05, "bounds": (0, [10, 10, 0.95])}
    expected = scipy.optimize.least_squares(lambda p: decay(T, *p) - y, GUESS, **options)
    fun = record(lambda p: printed(decay(T, *p)) - y)
    found = oc.least_squares(fun, GUESS, **options)
    np.testing.assert_allclose(found.x, expected.x, 2e-3)
    np.testing.assert_allclose(found.jac.T @ found.jac, expected.jac.T @ expected.jac, 0.05)
    assert found.cost == pytest.approx(expected.cost, 1e-4)
    assert ((fun.x >= 0) & (fun.x <= [10, 10, 0.95])).all()


def test_a_noisy_fit_resumes(tmp_path):
    model, options = noisy(1e-3), {"checkpoint": tmp_path / "fit.jsonl"}
    first = oc.curve_fit(model, T, Y, GUESS, **options)
    again = oc.curve_fit(model, T, Y, GUESS, **options)
    assert_right(again, first)
    with pytest.raises(ValueError, match="the model or the data differ"):
        oc.curve_fit(model, T, Y + 0.1, GUESS, **options)
