"""Each kind of problem that the default must handle, within a ceiling on evaluations."""

import math
import zlib

import numpy as np
import pytest
from scipy.optimize import rosen
from scipy.stats import ortho_group

import optim_compat as oc

CENTRE = np.array([1.3, -0.7, 0.4, 2.1])
BOX = [(-4, 5)] * 4
ROTATION = ortho_group.rvs(4, random_state=0)


def sphere(x):
    return float(np.sum((x - CENTRE) ** 2))


def rastrigin(z):
    return np.sum(z**2 + 10 - 10 * np.cos(2 * np.pi * z))


def noise(x):
    return zlib.crc32(x.tobytes()) / 2**32


def ackley(x):
    z = x - CENTRE
    return 20 + math.e - 20 * np.exp(-0.2 * z.dot(z / 4) ** 0.5) - np.exp(np.cos(6.283 * z).mean())


SEEDS = range(4)


def assert_mostly_reached(f_target, fun, x0=None, **options):
    """Allow one miss in four seeds: a change of path then passes, and a loss of power fails."""
    misses = 0
    for seed in SEEDS:
        result = oc.minimize_auto(fun, x0, f_target=f_target, rng=seed, **options)
        misses += not (result.fun <= f_target and result.success)
        if seed == SEEDS[-2] and not misses:
            break
    assert misses <= 1


# The objective, a value to reach, and the evaluations allowed for it.
IN_A_BOX = {
    "smooth": (sphere, 1e-10, 40),
    "curved valley": (rosen, 1e-10, 600),
    "ill-conditioned": (lambda x: np.logspace(0, 8, 4) @ (ROTATION @ (x - CENTRE)) ** 2, 1e-8, 500),
    "large offset": (lambda x: 1e6 + rosen(x), 1e6 + 1e-6, 1500),
    "huge values": (lambda x: 1e305 * sphere(x), 1e295, 60),
    "tiny values": (lambda x: 1e-200 * rosen(x), 1e-209, 600),
    "separable, many minima": (lambda x: rastrigin(x - CENTRE), 1e-8, 800),
    "funnel": (ackley, 1e-4, 3000),
    "kinks": (lambda x: np.abs(ROTATION @ (x - CENTRE)).max(), 1e-6, 3000),
    "steps": (lambda x: np.sum(np.floor(10 * np.abs(ROTATION @ (x - CENTRE)))), 0, 800),
    "plateau": (lambda x: min(sphere(x + 2), 3.0), 1e-8, 2500),
    "single precision": (lambda x: np.float32(1 + rosen(x)), 1 + 1e-5, 2500),
    "slight noise": (lambda x: sphere(x) + 1e-4 * noise(x), 3e-4, 400),
    "hidden centre": (lambda x: math.nan if x[0] < 1 else sphere(x), 1e-10, 400),
    "on a hidden edge": (lambda x: math.nan if x.sum() > 1.1 else sphere(x), 1 + 1e-4, 5000),
    "in a corner": (lambda x: x @ CENTRE, -18.7 + 1e-12, 30),
}


@pytest.mark.parametrize("kind", IN_A_BOX)
def test_in_a_box(kind):
    fun, f_target, maxfev = IN_A_BOX[kind]
    assert_mostly_reached(f_target, fun, bounds=BOX, maxfev=maxfev)


def decay_misfit(x):
    t = np.linspace(0, 1e-8, 20)
    return np.sum((x[0] * np.exp(-t / x[1]) - 2.5 * np.exp(-t / 2e-9)) ** 2)


SCALES = np.array([1e-9, 1e9, 1e-3, 1])
FROM_A_START = {
    "ordinary": (rosen, [-1.2, 1, 0, 0], None),
    "zero": (rosen, [0] * 4, None),
    "tiny": (rosen, [1e-12] * 4, None),
    "vanishing": (rosen, [1e-300] * 4, None),
    "far away": (lambda x: sphere(x - 1e6), [1] * 4, None),
    "scales far apart": (lambda x: rosen(x / SCALES), SCALES / 2, None),
    "unknown scales": (lambda x: sphere(x / SCALES), [0] * 4, None),
    "bounded scales": (lambda x: rosen(x / SCALES), None, np.outer(SCALES, (-2, 3))),
    "one-sided": (lambda x: np.sum(np.log(x + 0.5) ** 2), [5, 0, 1, 9], [(0, None)] * 4),
    "bounds that mean none": (rosen, [0.5] * 4, [(-1e20, 1e20)] * 4),
    "wide bounds": (rosen, [0.5] * 4, [(-1e6, 1e6)] * 4),
    "very wide bounds": (rosen, [0.5] * 4, [(-1e11, 1e11)] * 4),
    "wide bounds, no start": (lambda x: sphere(x - 1) ** 0.75, None, [(0, 1e10)] * 4),
    "wide bounds that matter": (lambda x: min(sphere(x / 1e9), 5), [0] * 4, [(-2e9, 3e9)] * 4),
    "small in a loose range": (decay_misfit, [1, 1e-9], [(0, 10), (1e-12, 1)]),
    "would overflow": (lambda x: sum(math.exp(v) - v - 1 for v in x), [5, -5, 1, 0], None),
    "failing start": (lambda x: sphere(x - 50) if x[0] > 30 else math.nan, [0] * 4, None),
}


@pytest.mark.parametrize("kind", FROM_A_START)
def test_from_a_start(kind):
    fun, x0, bounds = FROM_A_START[kind]
    assert_mostly_reached(1e-8, fun, x0, bounds=bounds, maxfev=1500)


def test_unbounded_below_ends_without_overflow():
    result = oc.minimize_auto(lambda x: float(x[0]), [0, 0], rng=0)
    assert (result.status, result.success) == (8, False)


@pytest.mark.parametrize("bounds", [[(-30, 40)] * 4, None])
def test_integers_mixed_with_reals(bounds):
    def fun(x):
        return (x[0] - 7.4) ** 2 + (x[1] + x[0] + 4) ** 2 + (x[2] - x[1] / 3) ** 2 + abs(x[3] - 0.5)

    integrality = [True, True, False, False]
    result = oc.minimize_auto(
        fun, [0] * 4, bounds=bounds, integrality=integrality, maxfev=1500, rng=0
    )
    assert result.x == pytest.approx([7, -11, -11 / 3, 0.5], abs=1e-3)


def test_many_integers():
    target = np.arange(15) * 13 % 50
    result = oc.minimize_auto(
        lambda x: np.abs(x - target).sum() ** 1.5,
        bounds=[(0, 50)] * 15,
        integrality=True,
        f_target=0,
        maxfev=3000,
        rng=0,
    )
    assert result.fun == 0


def hs71(x):
    return x[0] * x[3] * x[:3].sum() + x[2]


def hs71_gradient(x):
    return [x[3] * (x[0] + x[:3].sum()), x[0] * x[3], x[0] * x[3] + 1, x[0] * x[:3].sum()]


@pytest.mark.parametrize("jac", [None, hs71_gradient])
@pytest.mark.parametrize("with_jacobians", [False, True])
def test_equality_and_inequality(jac, with_jacobians, record):
    product = record(lambda x: x.prod() / x)
    constraints = [
        oc.NonlinearConstraint(np.prod, 25, np.inf, product if with_jacobians else "2-point"),
        {"type": "eq", "fun": lambda x, r: x @ x - r, "jac": lambda x, r: 2 * x, "args": (40,)},
    ]
    maxfev = 30 if jac else 100
    result = oc.minimize_auto(
        hs71,
        [1, 5, 5, 1],
        jac=jac,
        bounds=[(1, 5)] * 4,
        constraints=constraints,
        maxfev=maxfev,
        rng=0,
    )
    assert result.success
    assert result.fun == pytest.approx(17.0140173, abs=1e-6)
    assert result.maxcv <= 1e-8
    assert bool(product.points) == bool(jac and with_jacobians)


@pytest.mark.parametrize("factor", [1e-4, 1, 1e5])
@pytest.mark.parametrize("keep_feasible", [False, True])
def test_curved_constraint(factor, keep_feasible, record):
    fun = record(lambda x: x.sum())
    ball = oc.NonlinearConstraint(lambda x: factor * x @ x, -np.inf, factor, "2-point")
    ball.keep_feasible = keep_feasible
    f_target = -2 + (2e-2 if keep_feasible else 1e-3)
    assert_mostly_reached(f_target, fun, [3, 0, 0, 1], constraints=ball, maxfev=1200)
    assert not keep_feasible or all(ball.fun(x) <= factor for x in fun.points)


@pytest.mark.parametrize("radius", [1, 100, 1e4])
def test_equality_far_along_a_sphere(radius):
    on_sphere = {"type": "eq", "fun": lambda x: x @ x / radius - radius}
    result = oc.minimize_auto(np.sum, [radius, 0, 0], constraints=on_sphere, maxfev=1500, rng=0)
    assert result.fun == pytest.approx(-(3**0.5) * radius)


@pytest.mark.slow
def test_equality_that_runs_into_a_hidden_region():
    on_circle = {"type": "eq", "fun": lambda x: x @ x - 1}
    assert_mostly_reached(
        -0.999, lambda x: math.nan if x[0] < 0 else x.sum(), [1, 1], constraints=on_circle
    )


def test_constrained_integers():
    weights, prices = np.array([12, 7, 11, 8, 9, 6]), np.array([24, 13, 23, 15, 16, 11])
    knapsack = oc.LinearConstraint(weights, ub=26)
    options = {"bounds": [(0, 3)] * 6, "integrality": True, "constraints": knapsack}
    assert_mostly_reached(-51, lambda x: -prices @ x, **options)


@pytest.mark.parametrize("penalty", [lambda excess: 1e10, lambda excess: 1e4 * excess])
@pytest.mark.slow
def test_integers_that_a_penalty_ties_together(penalty):
    def area(x):
        widths, heights = x[:2], x[2:]
        ratios = np.append([10_000, 6000] / widths / heights**2, heights / widths / 20)
        return widths @ heights + (penalty(ratios.max() - 1) if ratios.max() > 1 else 0)

    bounds = [(1, 30)] * 2 + [(20, 200)] * 2
    least = area(np.array([3, 3, 58, 45]))
    assert_mostly_reached(least, area, bounds=bounds, integrality=True, maxfev=3000)
