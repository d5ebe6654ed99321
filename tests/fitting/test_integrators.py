"""Fits of models that call `solve_ivp`, which never gives up on a stiff problem."""

import sys

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import optim_compat as oc
from optim_compat._fitting import stiffness

TIMES = np.linspace(0, 4, 20)
DATA = np.exp(-TIMES) + np.random.default_rng(0).normal(0, 0.01, TIMES.size)


def decay(times, rate):
    """Stiff anywhere but near the answer, and counted so that a hang is a failure."""
    pull, calls = 1 if abs(rate - 1) < 0.1 else 1e9, iter(range(5000))

    def slope(_, amount):
        if next(calls, None) is None:
            pytest.fail("The integration was not given up.")
        return -pull * abs(rate) * amount

    return solve_ivp(slope, (0, 4), [1.0], t_eval=times).y[0]


@pytest.fixture(autouse=True)
def short_limit(monkeypatch):
    monkeypatch.setattr(stiffness, "_FEWEST_STEPS", 1)


def test_a_stiff_start_is_given_up():
    found, _, _, message, _ = oc.curve_fit(decay, TIMES, DATA, restarts=3, full_output=True)
    assert found == pytest.approx(1, abs=0.05)
    assert "given up as too stiff" in message
    assert sys.getprofile() is None


def test_one_stiff_call_of_the_first_descent_does_not_raise_the_limit():
    slopes = []

    def model(times, rate):
        slopes.append(0)

        def slope(_, amount):
            slopes[-1] += 1
            return -amount

        is_stiff = len(slopes) == 2 or abs(rate - 1) > 0.1
        solve_ivp(slope, (0, 4), [1.0], max_step=0.01 if is_stiff else 1)
        return np.exp(-rate * times)

    oc.curve_fit(model, TIMES, DATA, restarts=3)
    assert 5 * np.median(slopes[:5]) < max(slopes[2:]) < slopes[1] / 3


def test_a_resumed_fit_keeps_the_limit(tmp_path):
    options = {"checkpoint": tmp_path / "fit.jsonl", "full_output": True}
    assert "too stiff" not in oc.curve_fit(decay, TIMES, DATA, restarts=0, **options)[3]
    assert "too stiff" in oc.curve_fit(decay, TIMES, DATA, restarts=3, **options)[3]


def test_a_formula_is_watched_only_once():
    hooks = []

    def formula(times, rate):
        hooks.append(sys.getprofile())
        return np.exp(-rate * times)

    oc.curve_fit(formula, TIMES, DATA)
    assert hooks[0]
    assert not any(hooks[1:])
