"""Data and models that SciPy takes badly: masks, short floats and complex numbers."""

import numpy as np
import pytest

import optim_compat as oc

T = np.linspace(0, 10, 50)
NOISE = np.random.default_rng(0).normal(0, 0.02, T.size)
Y = 3 * np.exp(-0.7 * T) + 1 + NOISE


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


@pytest.mark.parametrize("sigma", [None, np.eye(T.size)], ids=["plain", "whitened"])
def test_a_masked_value_of_the_model_is_no_value(sigma):
    y = 2 * np.log(T + 1) + np.sin(T)
    plain = oc.curve_fit(lambda t, a, k: a * np.log(t + k), T, y, sigma=sigma)
    masked = oc.curve_fit(lambda t, a, k: a * np.ma.log(t + k), T, y, sigma=sigma)
    np.testing.assert_allclose(masked[0], plain[0], 1e-6)


def test_a_masked_residual_is_no_value():
    y = 2 * np.log(T + 1) + np.sin(T)
    result = oc.least_squares(lambda p: np.ma.log(T + p[1]) * p[0] - y, [1, 1])
    plain = oc.least_squares(lambda p: np.log(T + p[1]) * p[0] - y, [1, 1])
    np.testing.assert_allclose(result.x, plain.x, 1e-6)


@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (1, 9)])
def test_residuals_that_are_masked_at_the_guess_are_missing_data(bounds):
    is_bad = np.arange(T.size) % 7 == 3
    y, calls = np.ma.array(np.where(is_bad, -999, 2 * T + 3), mask=is_bad), []

    def residuals(p):
        calls.append(p)
        return p[0] * T + p[1] - y

    result = oc.least_squares(residuals, [1, 1], bounds=bounds, rng=0)
    np.testing.assert_allclose(result.x, [2, 3], 1e-6)
    assert result.ncalls == len(calls)


def test_masked_data_are_left_out():
    is_bad = np.arange(T.size) % 7 == 3
    found = oc.curve_fit(decay, T, np.ma.array(np.where(is_bad, -999, Y), mask=is_bad))
    expected = oc.curve_fit(decay, T[~is_bad], Y[~is_bad])
    np.testing.assert_array_equal(found[0], expected[0])


@pytest.mark.parametrize("is_table", [False, True])
def test_short_floats_in_pandas_count_as_in_an_array(is_table):
    table = pytest.importorskip("pandas").DataFrame({"t": T.astype(np.float32), "name": "a"})
    model, x = (lambda rows, *p: decay(rows.t, *p), table) if is_table else (decay, table.t)
    found = oc.curve_fit(model, x, Y, [2, 1, 0.5])
    expected = oc.curve_fit(decay, T.astype(np.float32), Y, [2, 1, 0.5])
    np.testing.assert_allclose(found[0], expected[0], 1e-12)
    np.testing.assert_allclose(found[1], expected[1], 1e-12)


@pytest.mark.parametrize(
    "fit",
    [
        lambda: oc.curve_fit(pytest.fail, T, Y + 1j, [1]),
        lambda: oc.curve_fit(pytest.fail, T, Y + 1j, [1], restarts=0),
        lambda: oc.curve_fit(lambda t, w: np.cos(w * t) + 1j * np.sin(w * t), T, Y),
        lambda: oc.least_squares(lambda p: p[0] * Y - 1j, [1]),
    ],
)
def test_complex_numbers_are_refused_with_the_mend(fit):
    with pytest.raises(ValueError, match=r"complex.*z\.real, z\.imag"):
        fit()


FREQUENCIES = np.linspace(5.120e9, 5.126e9, 100)


def line(x, centre, width, depth):
    return 1 - depth / (1 + ((x - centre) / width) ** 2)


DIP = line(FREQUENCIES, 5.1234e9, 2e5, 0.6) + np.tile(NOISE, 2)


@pytest.mark.parametrize(
    "given", [{"args": (DIP, FREQUENCIES)}, {"kwargs": {"y": DIP, "x": FREQUENCIES[::-1]}}]
)
def test_least_squares_takes_sampling_points_from_its_arguments(given):
    def misfit(p, y, x):
        return line(np.sort(x), *p) - y

    result = oc.least_squares(misfit, np.ones(3), method="lm", **given)
    assert result.x[0] == pytest.approx(5.1234e9, abs=3e4)


def test_least_squares_does_not_look_into_the_function():
    def points(unused):
        seen = []
        oc.least_squares(
            lambda p, unused=unused: seen.append(p) or np.sin(p * T) - Y, [1], restarts=3
        )
        return seen

    np.testing.assert_array_equal(points(np.linspace(100, 200, T.size)), points(None))
