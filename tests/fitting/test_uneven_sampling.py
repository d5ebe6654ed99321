"""Waves that are faster than the mean gap resolves, so that a wrong fit leaves what seems noise."""

import numpy as np

import optim_compat as oc


def wave(t, height, period, phase, level):
    return height * np.sin(2 * np.pi * t / period + phase) + level


def test_a_wave_is_found_in_few_uneven_samples():
    n_right = 0
    for seed in range(5):
        rng = np.random.default_rng(seed)
        t = np.sort(rng.uniform(0, 200, 50))
        y = wave(t, 55, 4.23, 1, 10) + rng.normal(0, 5, 50)
        period = oc.curve_fit(wave, t, y, bounds=([0, 1, -4, -50], [200, 20, 4, 50]))[0][1]
        n_right += abs(period - 4.23) < 0.01
    assert n_right >= 4
