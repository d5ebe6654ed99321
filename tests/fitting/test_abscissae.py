"""How `least_squares` finds the sampling points that `curve_fit` is given."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import optim_compat as oc
from optim_compat._fitting.abscissae import find_abscissae
from optim_compat._fitting.residuals import WithArguments

X = np.linspace(5.120e9, 5.126e9, 100)
Y = np.tanh((X - 5.123e9) / 1e6)


def misfit(p, *data):
    pytest.fail("The function must only be read.")


class Experiment:
    def __init__(self):
        self.itself, self.y, self.x = self, Y, X

    def misfit(self, p):
        return p - self.y


def closure(y, x):
    return lambda p: p * x - y


@pytest.mark.parametrize(
    "fun",
    [
        lambda p: Y - p * X,
        lambda p, x=X[::-1]: p,
        closure(Y, X),
        Experiment().misfit,
        partial(misfit, {"y": Y, "x": X}),
        WithArguments(misfit, (np.column_stack([Y, X]),), {}),
        WithArguments(misfit, (), {"data": SimpleNamespace(x=np.repeat(X, 2))}),
    ],
)
def test_the_points_are_found_where_users_keep_them(fun):
    assert np.array_equal(find_abscissae(fun, 2 * X.size), X)


def test_a_column_of_a_data_frame():
    table = pytest.importorskip("pandas").DataFrame({"name": "a", "y": Y, "x": X})
    assert np.array_equal(find_abscissae(partial(misfit, table), X.size), X)


def test_points_spaced_by_ratio_beat_sorted_measurements():
    doses = np.geomspace(1e-9, 1e-3, 20)
    assert np.array_equal(find_abscissae(closure(1 / (1 + 1e-6 / doses), doses), 20), doses)


@pytest.mark.parametrize("other", [X[1:], np.sin(X), np.ones(100), X + 0j, X * np.inf, None])
def test_other_arrays_are_passed_over(other):
    assert find_abscissae(partial(misfit, other), 100) is None


def test_least_squares_finds_a_narrow_line_far_from_the_guess():
    def line(x, centre, width, depth):
        return 1 - depth / (1 + ((x - centre) / width) ** 2)

    y = line(X, 5.1234e9, 2e5, 0.6) + np.random.default_rng(0).normal(0, 0.02, X.size)
    result = oc.least_squares(lambda p: line(X, *p) - y, np.ones(3), method="lm")
    assert result.x[0] == pytest.approx(5.1234e9, abs=3e4)
