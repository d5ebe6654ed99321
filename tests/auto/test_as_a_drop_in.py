"""``auto`` in the places where SciPy's local minimizers are used."""

import functools
import math
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy
from scipy.optimize import basinhopping, differential_evolution, dual_annealing, rosen, rosen_der

import optim_compat as oc

needs_custom_polish = pytest.mark.skipif(
    np.lib.NumpyVersion(scipy.__version__) < "1.17.0", reason="new in SciPy 1.17"
)
BOX = [(-5, 5)] * 2


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def test_is_the_default_and_stops_by_itself():
    result = oc.minimize(rosen, [-1.2, 1], options={"rng": 0})
    assert result.x == pytest.approx([1, 1], abs=1e-6)
    assert (result.status, result.success) == (0, True)
    assert "maxfev" in result.message
    assert result.nfev < 2000
    np.testing.assert_array_equal(
        *(oc.Optimizer(BOX, *name, rng=0).ask() for name in ([], ["auto"]))
    )


def test_a_limit_extends_the_same_run():
    alone = oc.minimize_auto(himmelblau, bounds=BOX, rng=1)
    longer = oc.minimize_auto(himmelblau, bounds=BOX, rng=1, maxfev=alone.nfev + 500)
    assert (longer.nfev, longer.status, longer.success) == (alone.nfev + 500, 1, True)
    np.testing.assert_array_equal(longer.history.x[: alone.nfev], alone.history.x)


def test_reports_the_distinct_minima():
    result = oc.minimize_auto(himmelblau, bounds=BOX, rng=0)
    expected = [(-3.779, -3.283), (-2.805, 3.131), (3, 2), (3.584, -1.848)]
    distances = np.abs(result.xl[:, None] - expected).max(axis=2)
    assert (distances.min(axis=1) < 1e-3).all()
    assert len(set(distances.argmin(axis=1))) == len(result.xl) >= 3


def test_descends_from_x0_first():
    result = oc.minimize_auto(himmelblau, [-3.5, -3], bounds=BOX, maxfev=60)
    assert result.x == pytest.approx([-3.779, -3.283], abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_step_is_not_taken_for_the_minimum(seed):
    for maxfev in (5, 15, 50, 600):
        result = oc.minimize_auto(
            lambda x: (np.floor(x - 20) ** 2).sum(), np.zeros(3), maxfev=maxfev, rng=seed
        )
        assert result.fun < 12 or not result.success
    assert result.success


@pytest.mark.parametrize("seed", range(3))
def test_known_points_do_not_use_up_the_patience(seed):
    result = oc.minimize_auto(
        lambda x: min(x[0] + 200, 100) + min(x[1], 100),
        [0, 250],
        bounds=[(0, 250)] * 2,
        constraints=oc.LinearConstraint([1, 1], 250, 250),
        rng=seed,
    )
    assert result.fun == pytest.approx(100)
    assert "noise" not in result.message  # a probe along the constraint is no sign of any


@pytest.mark.parametrize("seed", range(3))
def test_of_minima_that_tie_the_one_from_x0_is_the_answer(seed):
    heights = np.random.default_rng(seed).normal(170, 8, 100)

    def misfit(p):
        return np.sum((heights - p[0]) ** 2 / p[1] ** 2 + np.log(p[1] ** 2)) / 2

    result = oc.minimize_auto(misfit, [140, 5], rng=seed)
    assert result.x == pytest.approx([heights.mean(), heights.std()], rel=1e-5)
    assert (result.fun, result.success) == (misfit(result.x), True)
    result = oc.minimize_auto(himmelblau, [-3.5, -3], bounds=BOX, rng=seed)
    assert result.x == pytest.approx([-3.779, -3.283], abs=1e-3)


def test_an_error_far_from_the_start_carries_advice():
    with pytest.raises(ValueError, match=r"(?s)bounds.*catch=ValueError.*'local'") as caught:
        oc.minimize_auto(lambda x: math.log(x[0]) + 2 / x[0], [1.5], rng=0)
    assert caught.value.partial_result.x == pytest.approx([2])


@pytest.mark.parametrize("seed", range(3))
def test_asynchronous_run_goes_on_past_points_that_are_slow(seed):
    optimizer = oc.Optimizer([(-2, 3)] * 3, workers=8, asynchronous=True, rng=seed)
    running, n_busy = [], []  # pairs of a point and the ticks that it still needs
    for _ in range(150):
        points = optimizer.ask(8 - len(running)) if len(running) < 8 else []
        running += [(x, 10 if zlib.crc32(x.tobytes()) % 8 == 0 else 1) for x in points]
        n_busy.append(len(running))
        for x, ticks in running:
            if ticks == 1:
                optimizer.tell(x, rosen(x))
        running = [(x, ticks - 1) for x, ticks in running if ticks > 1]
    assert np.mean(n_busy) > 0.85 * 8
    assert optimizer.result().fun < 1e-8


def test_an_unfinished_descent_is_no_success():
    assert not oc.minimize_auto(rosen, [-1.2, 1], maxfev=20).success


@pytest.mark.parametrize("together", [False, True])
def test_gradient_is_used(together, record):
    gradient = record(rosen_der)
    fun, jac = ((lambda x: (rosen(x), gradient(x))), True) if together else (rosen, gradient)
    result = oc.minimize(fun, np.zeros(20), jac=jac, options={"f_target": 1e-12, "rng": 0})
    assert result.nfev < 400
    assert (result.njev, gradient.repeats) == (len(gradient.points), 0)


def test_coarse_xtol_runs_out():
    result = oc.minimize_auto(himmelblau, bounds=BOX, xtol=1.0, maxfev=10**5, rng=0)
    assert (result.status, result.success) == (5, True)
    assert result.nfev < 5000


@pytest.mark.parametrize("integrality", [None, [True, False, False]])
@needs_custom_polish
def test_polishes_differential_evolution(integrality):
    run = functools.partial(
        differential_evolution, rosen, [(-3, 3)] * 3, maxiter=10, integrality=integrality, rng=0
    )
    assert run(polish=False).fun > 1e-3
    assert run(polish=functools.partial(oc.minimize, options={"rng": 0})).fun < 1e-10


@pytest.mark.parametrize(
    "constraint",
    [oc.LinearConstraint([1, 1], ub=1.9), oc.NonlinearConstraint(lambda x: x @ x, 0, 1.5)],
)
@needs_custom_polish
def test_polish_is_strictly_feasible_as_differential_evolution_demands(constraint):
    run = functools.partial(differential_evolution, rosen, BOX, constraints=constraint, rng=0)
    polished = run(polish=functools.partial(oc.minimize, options={"maxfev": 300, "rng": 0}))
    assert polished.success
    assert polished.fun < run(polish=False).fun


@pytest.mark.filterwarnings("ignore:x0 is outside the bounds")
def test_is_a_local_method_of_basinhopping_and_dual_annealing():
    local = {"method": oc.minimize_auto, "bounds": BOX, "options": {"maxfev": 100, "rng": 0}}
    given = {"minimizer_kwargs": local, "seed": np.random.default_rng(0)}
    result = basinhopping(himmelblau, [4.9, 4.9], 5, stepsize=4, **given)
    assert result.fun < 1e-12
    assert result.minimization_failures == 0
    assert dual_annealing(himmelblau, BOX, maxiter=3, **given).fun < 1e-12


def test_nests():
    def outer(x):
        return oc.minimize_auto(lambda y: (y[0] - x[0]) ** 2 + (x[0] - 2) ** 2, [0], maxfev=15).fun

    assert oc.minimize_auto(outer, [0], maxfev=30).x == pytest.approx([2], abs=1e-4)


def test_optimizer_may_move_between_threads():
    optimizer = oc.Optimizer(BOX, maxfev=60, rng=0)

    def step():
        points = optimizer.ask()
        optimizer.tell(points, [rosen(x) for x in points])

    while not optimizer.done:
        with ThreadPoolExecutor(1) as another_thread:
            another_thread.submit(step).result()
    expected = oc.minimize_auto(rosen, bounds=BOX, maxfev=60, rng=0)
    np.testing.assert_array_equal(optimizer.result().history.x, expected.history.x)


@pytest.mark.parametrize("stage", ["sqp", "lines", "evolution", "direct"])
def test_one_stage_alone(stage):
    result = oc.minimize_auto(lambda x: (x - 1) @ (x - 1), bounds=BOX, stages=stage, rng=0)
    assert {each.name for each in result.stages} == {stage}
    assert result.fun < 0.02
