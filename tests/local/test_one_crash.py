"""No single evaluation, however early, is one that a descent cannot do without."""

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
