import itertools

import numpy as np
import pytest

import optim_compat as oc
from examples.papers import zhu_bogy_functions as paper
from optim_compat._algorithms.direct.method import VARIANTS


def sphere(x):
    return np.sum((x - 0.3) ** 2)


def test_variants_differ_and_all_converge():
    runs = [
        oc.minimize_direct(paper.six_hump, bounds=paper.SIX_HUMP_BOUNDS, variant=name, maxfev=400)
        for name in VARIANTS
    ]
    assert [run.fun for run in runs] == pytest.approx([-1.03163] * 5, abs=1e-4)
    assert len({run.history.x.tobytes() for run in runs}) == 5


@pytest.mark.parametrize("sizes", [(2, 2, 2), (4, 5), (7, 10), (28,), (1, 3)])
def test_every_integer_point_is_reached_once(sizes):
    result = oc.minimize_direct(sphere, bounds=[(0, n - 1) for n in sizes], integrality=True)
    assert sorted(map(tuple, result.history.x)) == list(itertools.product(*map(range, sizes)))
    assert (result.status, result.success) == (5, True)


def test_tolerance_is_in_the_users_units():
    result = oc.minimize_direct(sphere, bounds=[(0, 90), (0, 0.9)], xtol=[10, 0.4])
    assert (result.status, result.nfev) == (5, 27)
    assert result.partition.sides == pytest.approx(np.tile([10, 0.3], (27, 1)))


def test_tol_is_the_default_xtol():
    assert oc.minimize(sphere, bounds=[(0, 9)], method="direct", tol=1).nfev == 9


def test_range_of_a_few_floats_runs_out():
    assert oc.minimize_direct(sphere, bounds=[(1e9, 1e9 + 1e-5)]).status == 5


def test_success_needs_a_small_best_box():
    assert not oc.minimize_direct(sphere, bounds=[(0, 1)] * 2, maxfev=10).success
    assert oc.minimize_direct(sphere, bounds=[(0, 1)] * 2, maxfev=200).success


def test_violation_leads_to_a_tiny_feasible_region(record):
    fun = record(sphere)
    ball = oc.NonlinearConstraint(lambda x: np.linalg.norm(x - 0.77), 0, 1e-3)
    result = oc.minimize_direct(fun, bounds=[(0, 1)] * 5, constraints=ball, maxfev=20)
    assert (np.linalg.norm(fun.x - 0.77, axis=1) <= 1e-3).all()
    assert result.nfev == 20
    assert 0 < result.nskipped < 3000


def test_no_feasible_point_ends_at_the_cap(record):
    impossible = record(lambda x: -1 - sphere(x))
    constraints = {"type": "ineq", "fun": impossible}
    result = oc.minimize_direct(sphere, bounds=[(0, 1)] * 2, constraints=constraints)
    assert (result.status, result.nfev, result.nskipped) == (6, 0, len(impossible.points))
    assert result.nskipped == 4001
    assert result.maxcv == pytest.approx(1, abs=1e-3)


def test_failing_constraint_is_infeasible():
    constraint = {"type": "ineq", "fun": lambda x: [np.nan] if x[0] < 0.6 else [1, 1]}
    result = oc.minimize_direct(sphere, bounds=[(0, 1)], constraints=constraint, maxfev=100)
    assert result.x == pytest.approx([0.6], abs=1e-3)


def test_distinct_minima():
    def himmelblau(x):
        return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2

    result = oc.minimize_direct(himmelblau, bounds=[(-5, 5)] * 2, maxfev=1500)
    expected = [(-3.779, -3.283), (-2.805, 3.131), (3, 2), (3.584, -1.848)]
    np.testing.assert_allclose(sorted(map(tuple, result.xl)), expected, atol=0.02)
    assert len(oc.minimize_direct(sphere, bounds=[(0, 1)] * 4, maxfev=2000).xl) == 1


@pytest.mark.parametrize("dim", [12, 30])
def test_distinct_minima_in_many_variables(dim):
    def two_wells(x):
        return (x[0] ** 2 - 1) ** 2 + 0.01 * x[0] + x[1:] @ x[1:]

    result = oc.minimize_direct(
        two_wells, bounds=[(-1.6, 1.5)] + [(-1, 1)] * (dim - 1), maxfev=4000
    )
    np.testing.assert_allclose(sorted(result.xl[:, 0]), [-1, 1], atol=0.1)


@pytest.mark.parametrize("n_integers", [0, 3])
def test_partition_in_many_variables(n_integers):
    integrality = np.arange(40) < n_integers
    result = oc.minimize_direct(sphere, bounds=[(-1, 2)] * 40, maxfev=1500, integrality=integrality)
    boxes, reals = result.partition, ~integrality
    assert len(boxes.values) > 1000
    assert (boxes.sides / np.where(integrality, 4, 3)).prod(axis=1).sum() == pytest.approx(1)
    evaluated = {tuple(x) for x in result.history.x[:, reals].round(9)}
    assert {tuple(x) for x in boxes.centres[:, reals].round(9)} <= evaluated
    if not n_integers:
        np.testing.assert_allclose(boxes.values, [sphere(x) for x in boxes.centres])
