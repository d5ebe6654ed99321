"""A fit ends whatever its further descents meet, and leaves the interpreter as it found it."""

import signal
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize
from scipy.integrate import solve_ivp

import optim_compat as oc

T = np.linspace(0, 4, 20)
NOISE = np.random.default_rng(0).normal(0, 0.01, T.size)
Y = np.exp(-T) + NOISE


@pytest.fixture
def short_limit(monkeypatch):
    monkeypatch.setattr("optim_compat._fitting.evaluator._SHORTEST_LIMIT", 0.1)
    monkeypatch.setattr("optim_compat._fitting.evaluator._TIMES_THE_SLOWEST", 0)


def spin():
    while True:
        time.sleep(0.001)


def fit_that_hangs(hang=spin, **options):
    def model(t, rate):
        if abs(rate - 1) > 0.2:
            hang()
        return np.exp(-rate * t)

    found, _, _, message, _ = oc.curve_fit(model, T, Y, restarts=1, full_output=True, **options)
    assert found == pytest.approx(1, abs=0.05)
    assert "given up as stuck" in message


@pytest.mark.usefixtures("short_limit")
class TestStuckCalls:
    def test_in_the_main_thread(self):
        fit_that_hangs()

    def test_in_another_thread(self):
        with ThreadPoolExecutor(1) as thread:
            thread.submit(fit_that_hangs).result()

    def test_in_threads_that_are_workers(self):
        with ThreadPoolExecutor(2) as threads:
            fit_that_hangs(workers=threads)

    @pytest.mark.slow
    def test_in_processes(self):
        fit_that_hangs(workers=2)

    def test_after_a_resume(self, tmp_path):
        path = tmp_path / "fit.jsonl"
        oc.curve_fit(lambda t, rate: np.exp(-rate * t), T, Y, restarts=0, checkpoint=path)
        fit_that_hangs(checkpoint=path)

    def test_in_jac(self):
        def jac(t, rate):
            return spin() if abs(rate - 1) > 0.03 else (-t * np.exp(-rate * t))[:, None]

        found = oc.curve_fit(lambda t, k: np.exp(-k * t), T, Y, jac=jac, restarts=6, full_output=1)
        assert "given up as stuck" in found[3]

    def test_in_solve_ivp(self):
        def model(times, rate, half, n):
            def slope(_, c):
                return -rate * c**n / (half**n + c**n)

            return solve_ivp(slope, (0, 4), [3.0], t_eval=times, rtol=1e-6).y[0]

        y = model(T, 1, 2, 1.5) + NOISE
        theirs = scipy.optimize.curve_fit(model, T, y, [1, 2, 1.5])[0]
        ours = oc.curve_fit(model, T, y, [1, 2, 1.5], restarts=3)[0]
        np.testing.assert_allclose(ours, theirs, 1e-3)

    def test_scipys_own_descent_has_no_limit(self):
        pauses = iter([0, 0, 0, 0.3])

        def model(t, rate):
            time.sleep(next(pauses, 0))
            return np.exp(-rate * t)

        assert "stuck" not in oc.curve_fit(model, T, Y, full_output=True)[3]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGALRM")
def test_the_users_alarm_rings_during_a_fit():
    def ring(*_):
        raise TimeoutError

    previous = signal.signal(signal.SIGALRM, ring)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.2)
        with pytest.raises(TimeoutError):
            oc.curve_fit(lambda t, rate: np.exp(-rate * t), T, Y, restarts=10**4)
        assert signal.getsignal(signal.SIGALRM) is ring
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


@pytest.mark.parametrize("n_threads", [0, 2])
def test_the_model_runs_under_the_users_filters_and_no_hook(n_threads):
    """The tests' filter makes every warning an error, which fails only that call."""
    states = []

    def residuals(p):
        states.append((list(warnings.filters), sys.getprofile()))
        if abs(p[0] - 1) > 0.5:
            warnings.warn("far", stacklevel=1)
        return np.exp(-p[0] * T) - Y

    def jac(p):
        states.append((list(warnings.filters), sys.getprofile()))
        return (-T * np.exp(-p[0] * T))[:, None]

    before = (list(warnings.filters), sys.getprofile())
    with ThreadPoolExecutor(2) as threads:
        workers = threads if n_threads else None
        result = oc.least_squares(residuals, [1.0], jac, restarts=6, workers=workers)
    assert result.x == pytest.approx(1, abs=0.05)
    assert "raised an exception" in result.message
    assert all(state == before for state in states)
