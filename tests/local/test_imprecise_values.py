"""Rounded and noisy values: the answer, the estimate of the noise, and `success`."""

import numpy as np
import pytest
from scipy.optimize import rosen
from scipy.stats import ortho_group

import optim_compat as oc

SEEDS = range(3)
CENTRE = np.arange(1.0, 6.0)


def bowl(x):
    return float(np.sum((x - CENTRE[: x.size]) ** 2))


def printed(value):
    return float(f"{value:.5e}")


def with_noise(fun, deviation, seed, is_relative=False):
    rng = np.random.default_rng(seed)
    return lambda x: fun(x) + deviation * rng.normal() * (fun(x) if is_relative else 1)


# How a value is spoilt, and how near 0 Rosenbrock's true value must then come.
ERRORS = {
    "six digits": (lambda x: printed(1 + rosen(x)), 1e-4),
    "three digits": (lambda x: float(f"{rosen(x):.2e}"), 1e-8),
    "fixed decimals": (lambda x: round(rosen(x), 4), 1e-3),
    "rounded, then scaled": (lambda x: np.pi * round(rosen(x), 4), 1e-3),
    "computed in float32": (lambda x: rosen(x.astype(np.float32)), 1e-4),
    "returned as float32": (lambda x: np.float32(100 + rosen(x)), 1e-4),
    "large offset": (lambda x: 1e9 + rosen(x), 1e-4),
}


@pytest.mark.parametrize("method", ["auto", "local"])
@pytest.mark.parametrize("kind", ERRORS)
def test_rounded_valley(method, kind):
    fun, nearness = ERRORS[kind]
    for seed in SEEDS[:2]:
        result = oc.minimize(fun, [-1.2, 1], method=method, options={"maxfev": 300, "rng": seed})
        assert rosen(result.x) < nearness
        assert result.success


@pytest.mark.parametrize("seed", SEEDS)
def test_noisy_bowl(seed):
    fun = with_noise(bowl, 1e-3, seed)
    result = oc.minimize_auto(fun, np.zeros(5), bounds=[(-10, 10)] * 5, maxfev=100, rng=seed)
    assert bowl(result.x) < 0.01
    assert 1e-4 < result.noise < 1e-2


@pytest.mark.parametrize("seed", SEEDS)
def test_noise_in_proportion_to_the_value_allows_full_precision(seed):
    fun = with_noise(bowl, 0.01, seed, is_relative=True)
    assert bowl(oc.minimize_local(fun, np.zeros(3), maxfev=200, rng=seed).x) < 1e-8


@pytest.mark.parametrize("seed", SEEDS)
def test_first_steps_that_noise_hides_are_lengthened(seed):
    def far(x):
        return bowl(x / 1e4)

    assert far(oc.minimize_local(with_noise(far, 1e-3, seed), [1, 1], rng=seed).x) < 0.01


def test_message_and_noise_name_the_limit():
    rounded = oc.minimize_local(lambda x: printed(5 + bowl(x)), [0, 0], rng=0)
    assert "Rounding" in rounded.message
    assert rounded.noise == pytest.approx(1e-5 / 12**0.5)
    noisy = oc.minimize_local(with_noise(bowl, 1e-3, 0), [0, 0], rng=0)
    assert "Noise" in noisy.message
    assert "noisy=True" in noisy.message
    exact = oc.minimize_local(lambda x: 5 + bowl(x), [0, 0], rng=0)
    assert exact.message == "Reached a local minimum."
    assert exact.noise < 1e-14


@pytest.mark.parametrize("spoil", ["exact", "printed", "noisy"])
@pytest.mark.parametrize("seed", SEEDS)
def test_success_is_never_claimed_along_the_way(spoil, seed):
    funs = {"exact": rosen, "printed": lambda x: printed(10 + rosen(x))}
    fun = funs.get(spoil, with_noise(rosen, 1e-3, seed))
    optimizer = oc.Optimizer(None, x0=[-1.2, 1], maxfev=350, rng=seed)
    while not optimizer.done:
        points = optimizer.ask()
        optimizer.tell(points, [fun(x) for x in points])
        if len(points) and (result := optimizer.result()).success:
            assert rosen(result.x) < 0.01 * rosen([-1.2, 1])
    assert result.success


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("local", {}),
        ("auto", {"maxfev": 250}),
        ("auto", {"maxfev": 250, "constraints": oc.LinearConstraint([1, 1], ub=9)}),
        ("surrogate", {"maxfev": 40}),
    ],
)
def test_noisy_answers_with_an_estimate_and_not_the_luckiest_draw(method, options):
    errors, luck = [], []
    for seed in SEEDS:
        minimize = getattr(oc, f"minimize_{method}")
        fun = with_noise(lambda x: 3 + bowl(x), 0.1, seed)
        result = minimize(fun, [0, 0], bounds=[(-1, 3)] * 2, noisy=True, rng=seed, **options)
        assert (result.history.x == result.x).all(axis=1).any()
        assert bowl(result.x) < 0.15
        assert 0.025 < result.noise < 0.4
        errors.append(abs(result.fun - 3 - bowl(result.x)))
        luck.append(3 - result.history.fun.min())
    assert np.mean(errors) < np.mean(luck) / 2


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_a_descent_from_a_lucky_draw_does_not_displace_the_estimate(seed):
    fun = with_noise(lambda x: 1 + bowl(x), 0.1, seed)
    optimizer = oc.Optimizer([(-3, 3)] * 2, x0=[-2, -2], noisy=True, maxfev=450, rng=seed)
    while not optimizer.done:
        points = optimizer.ask()
        optimizer.tell(points, [fun(x) for x in points])
        if (result := optimizer.result()).nfev > 150:
            assert result.fun == pytest.approx(1, abs=0.15)
            assert result.success


def test_noisy_must_be_a_flag():
    with pytest.raises((TypeError, ValueError), match="noisy"):
        oc.minimize_local(bowl, [0, 0], noisy=0.1)


def test_differences_follow_the_rounding_in_many_variables():
    n = 40
    axes = np.logspace(0, 1, n)[:, None] * ortho_group.rvs(n, random_state=0)

    def exact(x):
        return float(np.sum((axes @ (x - 1)) ** 2))

    options = {"f_target": 1e-4 * exact(np.full(n, 3.0)), "maxfev": 5000, "rng": 0}
    runs = [
        oc.minimize_auto(fun, np.full(n, 3.0), **options)
        for fun in (exact, lambda x: printed(exact(x)))
    ]
    assert runs[1].status == 3
    assert runs[1].nfev <= 2 * runs[0].nfev


def beam(x):
    return printed(x[0] * x[1]), [printed(600 / (x[0] * x[1] ** 2)), printed(x[1] / x[0])]


@pytest.mark.parametrize("start", [[1, 1], [3, 4], [0.3, 2.7]])
def test_printed_constraints_with_limits_that_are_not_zero(start):
    limits = oc.OutputConstraint(-np.inf, [250, 4])
    result = oc.minimize_local(beam, start, bounds=[(0.1, 5)] * 2, constraints=limits, maxfev=100)
    assert result.fun == pytest.approx(4 * 0.15 ** (2 / 3), rel=1e-4)
    assert (result.success, result.maxcv) == (True, 0)
    assert "too coarse for feasibility_tol" in result.message


def test_an_estimated_answer_is_not_shifted_by_a_well_that_no_quadratic_fits():
    losses = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        best = rng.uniform(-2, 2, 2)

        def well(x, best=best):
            return 20 - 10 * np.exp(-np.sum((x - best) ** 2) / 10)

        def measured(x, rng=rng):
            return well(x) + 0.3 * rng.normal()

        result = oc.minimize_auto(measured, bounds=[(-5, 5)] * 2, maxfev=120, noisy=True, rng=seed)
        losses.append(well(result.x) - 10)
    assert np.median(losses) < 0.03


@pytest.mark.parametrize("seed", range(3))
def test_noise_is_not_taken_for_rounding_because_it_is_printed(seed):
    rng = np.random.default_rng(seed)

    def simulate(x):
        numbers = np.array([x.sum(), x.prod()]) * (1 + 0.003 * rng.normal(size=2))
        cost, volume = (float(f"{number:.6g}") for number in numbers)
        return cost, [volume]

    limit = oc.OutputConstraint(8, np.inf)
    result = oc.minimize_local(simulate, [6, 3, 1], bounds=[(0.5, 9)] * 3, constraints=limit)
    assert result.noise > 1e-3
    assert result.x.sum() < 6.3


@pytest.mark.parametrize("seed", range(4))
def test_noisy_slopes_do_not_strand_a_descent_far_outside_its_constraints(seed):
    rng = np.random.default_rng(seed)

    def vessel(x):
        shell, head, radius, length = x
        cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
        cost += shell**2 * (3.1661 * length + 19.84 * radius)
        volume = np.pi * radius**2 * (length + 4 / 3 * radius)
        loads = [0.0193 * radius / shell, 0.00954 * radius / head, 1_296_000 / volume]
        numbers = np.array([cost, *loads]) * (1 + 0.003 * rng.normal(size=4))
        cost, *loads = (float(f"{number:.6g}") for number in numbers)
        return cost, loads

    bounds, limits = [(0.0625, 6.1875)] * 2 + [(10, 200)] * 2, oc.OutputConstraint(-np.inf, 1)
    result = oc.minimize_auto(vessel, bounds=bounds, constraints=limits, maxfev=300, rng=seed)
    assert result.fun < 1.4 * 5885


@pytest.mark.parametrize("seed", range(3))
def test_noisy_limits_are_reached_from_far_outside(seed):
    rng, loads = np.random.default_rng(seed), np.linspace(1, 8, 8)

    def simulate(x):
        stresses = loads / x
        return x.sum() * rng.normal(1, 0.003), stresses * rng.normal(1, 0.003, 8)

    result = oc.minimize_local(
        simulate,
        np.linspace(20, 1, 8),
        bounds=[(0.5, 30)] * 8,
        constraints=oc.OutputConstraint(-np.inf, 1),
        maxfev=200,
        rng=seed,
    )
    assert result.maxcv == 0
    assert result.x.sum() < 1.1 * loads.sum()


def test_a_linear_cost_does_not_lengthen_the_differences_of_bent_limits():
    loads = np.array([1.3, 2.9, 4.7, 7.1])
    result = oc.minimize_local(
        lambda x: (float(f"{x.sum():.6g}"), [float(f"{ratio:.6g}") for ratio in loads / x]),
        [17.1234, 11.4321, 9.8765, 3.4567],
        bounds=[(0.5, 30)] * 4,
        constraints=oc.OutputConstraint(-np.inf, 1),
        maxfev=50,
    )
    assert result.maxcv == 0
    assert result.x == pytest.approx(loads, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_powers_of_positive_variables_are_followed_by_their_logarithms(seed):
    best = np.random.default_rng(seed).uniform(1, 5, 4)
    result = oc.minimize_local(
        lambda x: (np.sum(x / best), [float(f"{ratio:.6g}") for ratio in (best / x) ** 2]),
        bounds=[(0.1, 100)] * 4,
        constraints=oc.OutputConstraint(-np.inf, 1),
        maxfev=90,
    )
    assert result.x == pytest.approx(best, rel=1e-2)


def test_slopes_and_bounds_are_the_users_own_after_steps_by_ratio():
    result = oc.minimize_local(
        lambda x: (x @ [1, 2, -3], [4 / x[0]]),
        bounds=[(0.3, 70)] * 3,
        constraints=oc.OutputConstraint(-np.inf, 1),
        maxfev=90,
    )
    assert result.x[1:].tolist() == [0.3, 70]
    assert result.jac == pytest.approx([1, 2, -3], rel=1e-3)
