"""Simulators that crash at any point, that say so by a large value, or that round an input."""

import itertools

import numpy as np
import pytest

import optim_compat as oc


@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize("crash", range(10))
def test_a_crash_does_not_hide_the_precision(crash, noise):
    calls, rng = itertools.count(), np.random.default_rng(crash)
    loads = np.array([1.3, 2.9, 4.7, 7.1])

    def simulate(x):
        outputs = np.append(x.sum(), loads / x) * rng.normal(1, noise, 5)
        printed = [float(f"{number:.6g}") for number in outputs]
        return np.nan if next(calls) == crash else (printed[0], printed[1:])

    result = oc.minimize(
        simulate,
        [17.1234, 11.4321, 9.8765, 3.4567],
        bounds=[(0.5, 30)] * 4,
        constraints=oc.OutputConstraint(-np.inf, 1),
        options={"maxfev": 120 if noise else 80, "rng": 0},
    )
    assert result.maxcv == 0
    assert result.fun == pytest.approx(loads.sum(), rel=0.05 if noise else 1e-3)


def members(x):
    return x.sum(), np.array([1.3, 12.0, 4.7]) / x


@pytest.mark.parametrize("method", ["local", "auto"])
@pytest.mark.parametrize(
    ("sentinel", "first"), [(1e10, 0), (999_999.0, 2), (1e4, 3), (1.7e308, 1), (31_415.9, 4)]
)
def test_a_sentinel_is_searched_past_like_a_failure(method, sentinel, first):
    calls = itertools.count(-first)
    result = oc.minimize(
        lambda x: members(x) if next(calls) % 7 else (sentinel, np.zeros(3)),
        method=method,
        bounds=[(0.5, 30)] * 3,
        constraints=oc.OutputConstraint(-np.inf, 1),
        options={"maxfev": 50, "rng": 0},
    )
    assert result.history.fun[first] == sentinel
    assert result.x == pytest.approx([1.3, 12.0, 4.7], rel=1e-3)


def test_round_values_of_an_ordinary_size_are_no_sentinels():
    result = oc.minimize_local(lambda x: 1e4 * (x[0] - 1) ** 2, [0.0], maxfev=8)
    assert result.x == pytest.approx(1)


@pytest.mark.parametrize("digits", [6, 17])
def test_an_input_that_the_simulator_truncates_still_moves(digits):
    def simulate(x):
        cost, ratios = members(np.array([x[0], int(x[1]), x[2]]))
        return float(f"{cost:.{digits}g}"), [float(f"{ratio:.{digits}g}") for ratio in ratios]

    result = oc.minimize(
        simulate,
        [7.1234, 41.4321, 9.8765],
        bounds=[(0.5, 30), (1, 60), (0.5, 30)],
        constraints=oc.OutputConstraint(-np.inf, 1),
        options={"maxfev": 120, "rng": 0},
    )
    assert result.maxcv == 0
    assert result.fun < 19.1  # the least is 18


@pytest.mark.parametrize("seed", range(3))
def test_a_descent_slides_along_an_edge_that_cuts_off_the_optimum(seed):
    def simulate(x):
        cost, ratios = members(x)
        return np.nan if x[0] + x[2] < 14 else (float(f"{cost:.6g}"), ratios)

    result = oc.minimize_local(
        simulate,
        np.random.default_rng(seed).uniform([8, 1, 8], [12, 3, 12]),
        bounds=[(0.5, 30)] * 3,
        constraints=oc.OutputConstraint(-np.inf, 1),
        maxfev=150,
        rng=seed,
    )
    assert result.maxcv == 0
    assert result.fun < 1.05 * (14 + 12)
