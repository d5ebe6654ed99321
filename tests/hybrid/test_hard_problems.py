import numpy as np
import pytest

import optim_compat as oc


def bowl(x):
    return ((x - 0.3) ** 2).sum(axis=0)


def total(x):
    return x.sum(axis=0)


def square_norm(x):
    return (x**2).sum(axis=0)


def solve(fun, dim=2, **options):
    options = {"bounds": [(-2, 3)] * dim, "rng": 0, "vectorized": True, **options}
    return oc.minimize_hybrid(fun, **options)


@pytest.mark.parametrize(
    ("fun", "dim", "minimum"),
    [
        pytest.param(lambda x: 0 * x[0], 2, 0, id="constant"),
        pytest.param(lambda x: np.floor(np.abs(x)).sum(axis=0), 3, 0, id="stairs"),
        pytest.param(lambda x: (x[0] - 0.3) ** 2, 2, 0, id="idle variable"),
        pytest.param(lambda x: (bowl(x) - 1) ** 2, 2, 0, id="circle of minima"),
        pytest.param(lambda x: 1e6 + bowl(x), 2, 1e6, id="offset"),
        pytest.param(total, 3, -6, id="corner"),
        pytest.param(lambda x: np.cos(3 * x[0]), 1, -1, id="one variable"),
        pytest.param(lambda x: 1.7e308 * np.tanh(bowl(x) - 1), 2, -1.7e308 * np.tanh(1), id="huge"),
        pytest.param(lambda x: np.where(x[0] < 0, 1e308, bowl(x)), 2, 0, id="penalty"),
        pytest.param(lambda x: np.where(x[0] > 0.4, np.nan, bowl(x)), 2, 0, id="hidden"),
    ],
)
def test_every_stage_ends_and_the_minimum_is_found(fun, dim, minimum):
    result = solve(fun, dim)
    assert [stage.name for stage in result.stages] == ["direct", "ga", "sqp"]
    assert result.nfev < 30_000
    assert result.success
    assert result.fun == pytest.approx(minimum, rel=1e-12, abs=1e-10)


@pytest.mark.slow
def test_noise_does_not_keep_it_running():
    rng = np.random.default_rng(0)
    result = solve(lambda x: rng.random(x.shape[1]), 1, stages="ga")
    assert (result.status, result.success) == (8, False)
    assert result.nfev < 30_100


def test_it_ends_where_no_point_has_a_value():
    result = solve(lambda x: np.nan * x[0], 1)
    assert (result.status, result.success) == (6, False)


def test_variables_far_apart_in_scale():
    scales = np.array([1e-9, 1e9])
    result = solve(lambda x: bowl(x / scales[:, None]), bounds=[(0, s) for s in scales])
    np.testing.assert_allclose(result.x, 0.3 * scales, rtol=1e-6)


def test_integers_and_fixed_variables():
    result = solve(bowl, bounds=[(-20, 30), (2, 2), (-1, 1)], integrality=[True, False, False])
    assert (result.history.x[:, 0] % 1 == 0).all()
    np.testing.assert_allclose(result.x, [0, 2, 0.3], atol=1e-6)


def test_sqp_is_left_out_when_every_variable_is_whole():
    result = solve(bowl, bounds=[(-200, 300)] * 2, integrality=True)
    assert [stage.name for stage in result.stages] == ["direct", "ga"]
    assert result.success
    assert result.x.tolist() == [0, 0]


def test_xtol_shortens_every_stage():
    coarse, fine = solve(bowl, xtol=0.1), solve(bowl)
    assert all(a.nfev < b.nfev for a, b in zip(coarse.stages, fine.stages, strict=True))
    assert coarse.partition.sides.min() > 0.1 / 3


@pytest.mark.parametrize(
    "lower", [-np.inf, 1 - 1e-6, 1], ids=["disc", "too thin to sample", "equality"]
)
def test_constraints_are_met_at_the_optimum(lower):
    result = solve(total, constraints=oc.NonlinearConstraint(square_norm, lower, 1))
    assert result.success
    assert result.maxcv <= 1e-8
    assert result.fun == pytest.approx(-np.sqrt(2))


def test_with_equalities_the_partition_holds_no_penalty():
    result = solve(total, constraints=oc.NonlinearConstraint(square_norm, 1, 1))
    boxes = result.partition
    np.testing.assert_allclose(boxes.values, boxes.centres.sum(axis=1), atol=1e-12)
    np.testing.assert_array_equal(result.xl, [result.x])


def test_an_equality_on_integers_is_met_without_sqp():
    equality = oc.LinearConstraint([1, 1], 7, 7)
    result = solve(bowl, bounds=[(-50, 50)] * 2, integrality=True, constraints=equality)
    assert result.success
    assert sorted(result.x) == [3, 4]
