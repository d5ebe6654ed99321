"""Integer variables whose single steps gain less than the noise."""

import numpy as np

import optim_compat as oc


def test_a_descent_follows_the_trend_of_an_integer():
    losses = []
    for seed in range(20, 26):
        rng = np.random.default_rng(seed)
        best = np.array([rng.integers(14, 18), rng.uniform(3, 17)])

        def fun(x, rng=rng, best=best):
            return 10 + 0.05 * np.sum((x - best) ** 2) + 0.5 * rng.normal()

        result = oc.minimize_local(
            fun, [8, 10], bounds=[(0, 30), (0, 20)], integrality=[1, 0], noisy=True, rng=seed
        )
        losses.append(abs(result.x[0] - best[0]))
    assert np.median(losses) <= 1


def test_an_integer_with_no_effect_and_no_bounds_lets_the_descent_end():
    rng = np.random.default_rng(0)
    result = oc.minimize_local(
        lambda x: x[1] ** 2 + 0.1 * rng.normal(), [0, 3], integrality=[1, 0], noisy=True, rng=0
    )
    assert abs(result.x[1]) < 0.5
    assert abs(result.x[0]) < 50
    assert result.nfev < 600


def test_a_huge_penalty_is_no_part_of_the_trend():
    rng = np.random.default_rng(0)

    def fun(x):
        return 1e308 if x[0] > 3 else x[1] ** 2 - x[0] + 0.01 * rng.normal()

    assert oc.minimize_local(fun, [2, 3], integrality=[1, 0], noisy=True, rng=0).x[0] == 3
