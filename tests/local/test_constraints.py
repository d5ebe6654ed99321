"""The model search under constraints: its answers, its multipliers and its use of workers."""

import re

import numpy as np
import pytest

import optim_compat as oc

LOADS = np.array([1.3, 2.9, 4.7])


def members(x):
    """A cost whose least under ``outputs <= [1, 1, 1, 50]`` is at LOADS, with those multipliers."""
    return x.sum(), np.append(LOADS / x, x @ x)


MEMBERS = {"bounds": [(0.5, 30)] * 3, "constraints": oc.OutputConstraint(-np.inf, [1, 1, 1, 50])}


@pytest.mark.parametrize("method", ["local", "auto"])
@pytest.mark.parametrize("error", [0, 1e-5])
def test_multipliers_of_outputs(method, error):
    rng = np.random.default_rng(0)

    def simulate(x):
        cost, outputs = members(x)
        return cost * rng.normal(1, error), outputs * rng.normal(1, error, 4)

    result = oc.minimize(simulate, method=method, **MEMBERS, options={"maxfev": 60, "rng": 0})
    assert result.x == pytest.approx(LOADS, rel=1e-3)
    assert result.multipliers[:3] == pytest.approx(LOADS, rel=0.02)
    assert result.multipliers[3] == 0


@pytest.mark.parametrize("jac", [None, lambda x: 2 * x])
def test_multipliers_keep_the_order_of_the_rows_and_the_sign_of_an_equality(jac):
    constraints = [
        {"type": "eq", "fun": lambda x: x[0] - 1, "jac": lambda x: np.eye(5)[0]},
        oc.LinearConstraint(np.eye(5)[1:4], [2, -np.inf, -9], [9, -3, 9]),
    ]
    result = oc.minimize_local(
        lambda x: x @ x,
        [3, 3, -5, 1, 6],
        jac=jac,
        bounds=[(None, None)] * 4 + [(4, 9)],
        constraints=constraints,
        rng=0,
    )
    assert result.multipliers == pytest.approx([-2, 4, 6, 0], abs=1e-3)


def test_multipliers_follow_the_order_given_with_outputs_first():
    constraints = [oc.OutputConstraint(1, np.inf), oc.LinearConstraint([0, 1], 2)]
    result = oc.minimize_local(lambda x: (x @ x, x[:1]), [3, 3], constraints=constraints, rng=0)
    assert result.multipliers == pytest.approx([2, 4], rel=1e-4)


def test_multipliers_are_unknown_before_there_is_a_model():
    assert np.isnan(oc.minimize_local(members, **MEMBERS, maxfev=2).multipliers).all()


def test_the_message_names_the_broken_row():
    constraints = [oc.LinearConstraint([1], 0), oc.OutputConstraint(-np.inf, [5, -0.25])]
    result = oc.minimize_local(
        lambda x: (1.0, [x[0], x[0]]), bounds=[(0, 1)], constraints=constraints, rng=0
    )
    assert "breaks row 1 of constraints[1] by" in result.message
    assert np.isnan(result.multipliers).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_run_that_is_cut_off_has_a_feasible_point_near_its_latest(seed):
    weights = np.random.default_rng(seed).uniform(1, 3, 6)
    result = oc.minimize_local(
        lambda x: (-x.sum(), [weights @ x**4]),
        np.full(6, 0.1),
        constraints=oc.OutputConstraint(-np.inf, 1),
        maxfev=60,
        rng=seed,
    )
    least = -(np.sum(weights ** (-1 / 3)) ** 0.75)
    assert result.maxcv == 0
    assert result.fun == pytest.approx(least, rel=5e-3)


@pytest.mark.parametrize("method", ["local", "auto"])
def test_an_imprecise_equality_gives_the_best_design_and_the_tolerance_that_accepts_it(method):
    def run(**options):
        rng = np.random.default_rng(0)
        return oc.minimize(
            lambda x: (x.sum(), [x @ x + 1e-3 * rng.normal()]),
            [1.5, 0.2],
            method=method,
            constraints=oc.OutputConstraint(2, 2),
            options={"maxfev": 100, "rng": 0, **options},
        )

    result = run()
    assert result.x == pytest.approx([-1, -1], abs=0.05)
    assert (result.success, result.status) == (False, 6)
    enough = float(re.search(r"feasibility_tol=(\S+) would accept", result.message)[1])
    assert result.maxcv <= enough <= 0.01
    assert run(feasibility_tol=enough).status != 6


@pytest.mark.parametrize("method", ["local", "auto"])
def test_an_infinite_margin_is_like_a_wide_one(method):
    for margin in (np.inf, 1000):
        result = oc.minimize(
            lambda x, margin=margin: (x @ x, [x[0], margin]),
            [3, 3],
            method=method,
            constraints=oc.OutputConstraint([1, 2], np.inf),
            options={"maxfev": 120, "rng": 0},
        )
        assert result.x == pytest.approx([1, 0], abs=1e-5)
        assert result.success


def test_a_margin_that_is_infinite_only_at_the_start():
    def simulate(x):
        return (x[0] - 3) ** 2 + x[1] ** 2, [4 / abs(x[0]) if x[0] else np.inf]

    result = oc.minimize_local(simulate, [0, 1], constraints=oc.OutputConstraint(2, np.inf), rng=0)
    assert result.x == pytest.approx([2, 0], abs=1e-5)


@pytest.mark.parametrize("start", [[0.1, 0.2, 0.3], [0, 0, 0]])
def test_kept_constraints_are_followed_from_inside(start):
    def fun(x):
        assert x @ x <= 1
        assert x[0] >= x[1] - 0.1
        return -x @ [1, 2, 2]

    constraints = [
        oc.NonlinearConstraint(lambda x: x @ x, -np.inf, 1, keep_feasible=True),
        oc.LinearConstraint([1, -1, 0], -0.1, keep_feasible=True),
    ]
    result = oc.minimize_local(fun, start, constraints=constraints, maxfev=40, rng=0)
    assert result.fun == pytest.approx(-0.05 - (8.5 * 0.995) ** 0.5, abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_an_optimum_on_the_edge_of_failure_is_approached_along_it(seed):
    def fun(x):
        return np.nan if x @ [1, 2, 1] > 1 else np.sum((x - 1) ** 2)

    assert oc.minimize_local(fun, [-1, 0.3, -0.5], maxfev=120, rng=seed).fun < 1.5 * 1.01


def test_workers_are_kept_busy_and_save_rounds():
    rounds = {1: 0, 8: 0}
    weights = np.linspace(1, 3, 6)
    target = -(np.sum(weights ** (-1 / 3)) ** 0.75) * (1 - 1e-5)
    for workers in rounds:
        optimizer = oc.Optimizer(
            None,
            x0=np.full(6, 0.1),
            constraints=oc.OutputConstraint(-np.inf, 1),
            workers=workers,
            f_target=target,
            rng=0,
        )
        while not optimizer.done:
            points = optimizer.ask(workers)
            optimizer.tell(points, -points.sum(axis=1), points**4 @ weights)
            rounds[workers] += 1
    assert rounds[8] < rounds[1] / 2.5
