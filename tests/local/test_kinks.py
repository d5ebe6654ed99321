"""Penalties and absolute values, whose minima lie on a kink."""

import numpy as np

import optim_compat as oc

N = 8


def penalised_bowl(seed, weight=1e3):
    """Return a bowl with an exact penalty on two equalities, whose minimum is 100."""
    rng = np.random.default_rng(seed)
    rows, best, widths = rng.normal(size=(2, N)), rng.uniform(-3, 3, N), rng.uniform(0.1, 10, N)

    def fun(x):
        offset = x - best
        return 100 + rows[0] @ offset + widths @ offset**2 + weight * np.abs(rows @ offset).sum()

    return fun


def penalised_profit(seed):
    """Return a slope with a steep penalty beyond a limit on each variable, whose minimum is 0."""
    rng = np.random.default_rng(seed)
    limits, prices = rng.uniform(-3, 3, N), rng.uniform(1, 2, N)
    return lambda x: prices @ (limits - x) + 1e4 * np.maximum(x - limits, 0).sum()


def run(fun, **options):
    return oc.minimize_local(fun, np.ones(N), bounds=[(-5, 5)] * N, rng=0, **options)


def test_descents_follow_a_kink_to_its_minimum():
    values = [run(penalised_bowl(seed), maxfev=60 * N).fun for seed in range(5)]
    assert np.median(values) < 100 + 1e-3


def test_descents_cross_many_kinks():
    values = [run(penalised_profit(seed), maxfev=60 * N).fun for seed in range(5)]
    assert max(values) < 0.05
