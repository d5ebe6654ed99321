"""``noisy=True``: repeats, the choice of the answer, and how far its value can be trusted."""

import itertools
import pickle

import numpy as np
import pytest

import optim_compat as oc

pytestmark = pytest.mark.filterwarnings("error")
every_method = pytest.mark.parametrize("method", ["auto", "local", "surrogate"])
BOUNDS = [(-2, 3)] * 2


class Crash(Exception):
    pass


def bowl(x):
    return float(np.sum((x - 1) ** 2))


def with_noise(fun, deviation, seed=0):
    rng = np.random.default_rng([seed, 7])
    return lambda x: fun(x) + deviation * rng.normal()


def solve(method, fun, **options):
    options = {"bounds": BOUNDS, "maxfev": 30, "rng": 0, **options}
    return oc.minimize(fun, method=method, noisy=True, **options)


def values_at_x(result):
    return result.history.fun[(result.history.x == result.x).all(axis=1)]


@pytest.mark.slow
@pytest.mark.parametrize("limit", [{"maxfev": 40}, {"maxfev": None, "maxiter": 25}], ids=str)
def test_fun_is_unbiased_and_its_error_covers_the_truth(limit):
    runs = [solve("auto", with_noise(bowl, 1, seed), rng=seed, **limit) for seed in range(40)]
    misses = np.array([run.fun - bowl(run.x) for run in runs])
    errors = np.array([run.fun_error for run in runs])
    assert np.mean(np.abs(misses) <= 2 * errors) >= 0.85
    assert abs(misses.mean()) < 0.4  # the luckiest of these values is off by 2
    assert np.median(errors) < 3 * misses.std()


@every_method
def test_fun_is_the_mean_of_the_last_values_at_x(method):
    result = solve(method, with_noise(bowl, 0.1))
    assert (result.history.x[-2:] == result.x).all()
    means = [values_at_x(result)[-count:].mean() for count in range(2, 7)]
    assert np.isclose(result.fun, means, rtol=0, atol=1e-12).any()
    assert 0 < result.fun_error < 0.5


def test_only_the_last_calls_depend_on_the_budget():
    short, long = (solve("auto", with_noise(bowl, 0.3), maxfev=n) for n in (100, 150))
    np.testing.assert_array_equal(short.history.x[:90], long.history.x[:90])
    assert (short.nfev, long.nfev) == (100, 150)


@pytest.mark.parametrize("limit", [{"maxfev": 80}, {"maxfev": None, "maxiter": 60}], ids=str)
def test_a_penalty_does_not_leak_into_the_estimate(limit):
    def fun(x):
        return 999999 if x[0] < 0.7 else np.sum((x - 0.5) ** 2)

    result = solve("local", fun, x0=[1.5, 1], bounds=None, **limit)
    assert fun(result.x) < 0.05
    assert result.fun == pytest.approx(fun(result.x), abs=0.005)


@pytest.mark.parametrize("seed", range(3))
def test_steep_walls_do_not_overrule_what_was_measured(seed):
    def ellipsoid(x):
        return float([1, 1e3, 1e6] @ (x - 1 + 0.05 * np.sin(9 * (x - 1))) ** 2)

    result = solve(
        "auto", with_noise(ellipsoid, 1, seed), bounds=[(-5, 5)] * 3, maxfev=90, rng=seed
    )
    assert ellipsoid(result.x) < min(map(ellipsoid, result.history.x)) + 5
    assert result.fun == pytest.approx(ellipsoid(result.x), abs=2)


@pytest.mark.parametrize("method", ["auto", "surrogate"])
def test_a_small_lattice_is_measured_until_the_budget_ends(method):
    fun = with_noise(bowl, 1)
    result = solve(method, fun, bounds=[(0, 2)] * 2, integrality=True, maxfev=300)
    assert (result.x.tolist(), result.nfev, result.success) == ([1, 1], 300, True)
    assert result.fun_error < 0.15


@pytest.mark.parametrize("seed", range(4))
def test_a_noisy_limit_is_judged_by_the_mean_of_repeats(seed):
    rng = np.random.default_rng(seed)

    def simulate(x):
        return bowl(x) + 0.01 * rng.normal(), [x.sum() + 0.1 * rng.normal()]

    limit = oc.OutputConstraint(-np.inf, 1)
    result = solve("auto", simulate, constraints=limit, maxfev=150, rng=seed)
    outputs = result.history.outputs[(result.history.x == result.x).all(axis=1)]
    assert result.outputs == pytest.approx(outputs[1:].mean())
    assert result.maxcv == 0
    assert 0.3 < result.x.sum() < 1.05


def test_the_search_keeps_all_calls_until_a_point_is_feasible():
    limit = oc.OutputConstraint(-np.inf, -1)
    result = solve("auto", lambda x: (bowl(x), [bowl(x - 1)]), constraints=limit)
    assert (result.status, len(np.unique(result.history.x, axis=0))) == (6, 30)


def test_a_declared_constraint_is_called_once_at_a_repeated_point(record):
    limit = record(np.sum)
    result = solve("auto", with_noise(bowl, 0.1), constraints=oc.NonlinearConstraint(limit, 0, 9))
    assert len(values_at_x(result)) > 1
    assert limit.repeats == 0


def test_repeats_that_fail_are_left_out_of_the_mean():
    calls, fun = itertools.count(1), with_noise(bowl, 0.1)
    result = solve("auto", lambda x: np.nan if next(calls) == 100 else fun(x), maxfev=100)
    assert result.fun == pytest.approx(bowl(result.x), abs=0.2)


@every_method
@pytest.mark.parametrize("n_calls", [25, 27, 29])
def test_a_run_resumes_in_the_midst_of_its_repeats(method, n_calls, tmp_path):
    calls, fun, path = itertools.count(), with_noise(bowl, 0.3), tmp_path / "run.jsonl"

    def crashing(x):
        if next(calls) == n_calls:
            raise Crash
        return fun(x)

    with pytest.raises(Crash):
        solve(method, crashing, checkpoint=path)
    unbroken = solve(method, with_noise(bowl, 0.3))
    for budget in (30, 1):
        resumed = solve(method, fun, checkpoint=path, maxfev=budget)
        np.testing.assert_array_equal(resumed.history.fun, unbroken.history.fun)
        assert (resumed.fun, resumed.fun_error) == (unbroken.fun, unbroken.fun_error)


@pytest.mark.parametrize("method", ["auto", "surrogate"])
@pytest.mark.parametrize("budget", [33, 45])
def test_a_finished_run_goes_on_with_a_larger_budget(method, budget, tmp_path, record):
    fun, path = record(with_noise(bowl, 0.3)), tmp_path / "run.jsonl"
    first = solve(method, fun, checkpoint=path)
    longer = solve(method, fun, checkpoint=path, maxfev=budget)
    assert longer.nfev == len(fun.points) == budget
    assert set(first.history.fun) < set(longer.history.fun)
    assert (longer.history.x[-2:] == longer.x).all()


@every_method
def test_a_warm_start_keeps_every_repeat(method):
    first = solve(method, with_noise(bowl, 0.3))
    second = solve(method, with_noise(bowl, 0.3, 1), warm_start=first, maxfev=12)
    np.testing.assert_array_equal(second.warm_start.fun, first.history.fun)
    assert (second.history.x[-2:] == second.x).all()


@every_method
def test_an_optimizer_takes_one_value_for_each_time_that_it_asked(method):
    optimizer = oc.Optimizer(BOUNDS, method, noisy=True, maxfev=30, workers=4, rng=0)
    fun = with_noise(bowl, 0.3)
    while len(np.unique(X := optimizer.ask(), axis=0)) == len(X):
        optimizer.tell(X, [fun(x) for x in X])
    optimizer.tell(X[0], fun(X[0]))
    copy = pickle.loads(pickle.dumps(optimizer))
    np.testing.assert_array_equal(copy.pending, X[1:])
    with pytest.raises(ValueError, match="told already"):
        copy.tell(X, np.zeros(len(X)))
    results = []
    for each in (optimizer, copy):
        fun = with_noise(bowl, 0.3, 1)
        while not each.done:
            each.ask()
            each.tell(each.pending, [fun(x) for x in each.pending])
        results.append((each.result().fun, each.result().fun_error, each.result().nfev))
    assert results[0] == results[1]


@every_method
@pytest.mark.parametrize("fun", [lambda x: 1.0, lambda x: 1e300 * bowl(x)], ids=["flat", "huge"])
@pytest.mark.parametrize("budget", [1, 9, 26])
def test_exact_values_are_reported_exactly(method, fun, budget):
    result = solve(method, fun, maxfev=budget)
    assert result.fun == fun(result.x)
    assert not result.fun_error > 0
