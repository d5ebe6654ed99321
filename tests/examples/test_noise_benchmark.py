"""The problems with loud noise are what they claim to be, and a long run gains on them."""

import numpy as np
import pytest
from scipy.optimize import minimize

from examples.benchmarks import noise


def test_the_circuit_starts_with_all_spins_up_and_can_come_near_the_ground_state():
    assert noise.circuit(np.zeros(12)) + noise.GROUND_ENERGY == pytest.approx(-3)
    assert pytest.approx(4.7588, abs=1e-4) == -noise.GROUND_ENERGY
    assert 0 <= minimize(noise.circuit, np.arange(12.0) / 5, tol=1e-3).fun < 0.3


@pytest.mark.slow
def test_auto_follows_a_valley_whose_slope_the_noise_hides():
    runs = [noise.run(noise.rosenbrock_case, noise.SOLVERS["auto"], seed) for seed in range(3)]
    assert np.median([true for true, *_ in runs]) < 0.2
