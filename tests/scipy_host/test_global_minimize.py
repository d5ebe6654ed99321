"""``global_minimize``, called as each of SciPy's three global solvers is."""

import itertools
import math
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy import optimize, stats

import optim_compat as oc

BOX = [(-3, 4), (-3, 4)]
solve = partial(oc.global_minimize, rng=0)


def bowl(x, centre=1.0, floor=0.0):
    return np.sum((x - centre) ** 2, axis=0) + floor


def ripples(x):
    return np.sum((x - 1) ** 2 - 3 * np.cos(7 * (x - 1))) + 6


def test_it_is_auto_and_a_large_cap_changes_nothing():
    plain = oc.minimize_auto(ripples, bounds=BOX[:1], rng=0)
    assert plain.status == 0
    for caps in [{}, {"maxfun": 1e7, "maxiter": 1000, "options": {"maxfev": 9999, "maxtime": 99}}]:
        result = solve(ripples, BOX[:1], **caps)
        assert np.array_equal(result.history.x, plain.history.x)
        assert result.message == plain.message


@pytest.mark.parametrize(
    ("limits", "cap"),
    [
        ({"maxfun": 50}, 50),
        ({"maxiter": 1}, 60),
        ({"maxiter": 0, "popsize": 1}, 5),
        ({"maxiter": 4, "popsize": 3}, 30),
        ({"maxiter": 4, "init": np.zeros((7, 2))}, 35),
        ({"maxiter": 10, "visit": 2.0}, 41),
        ({"maxiter": 10, "callback": lambda x, f, context: None}, 41),
        ({"options": {"maxfev": 40}}, 40),
        ({"options": {"maxev": 40, "maxfev": None}}, 40),
        ({"options": {"maxiter": 1}, "n": 8}, 208),
        ({"maxfun": 50, "maxfev": 20}, 20),
    ],
)
def test_limits_on_cost_are_caps(limits, cap, record):
    result = solve(fun := record(ripples), BOX, **limits)
    assert result.nfev == len(fun.points) == cap
    assert f"{cap} evaluations" in result.message
    if "maxiter" in (inner := limits.get("options", limits)):
        assert result.nit == inner["maxiter"]


INIT = [[0.9, 1.1], [3, 3], [2, 0], [0, 2], [-1.7, -0.1]]


def needle(x):
    return -1.4 if x.tolist() == INIT[-1] else bowl(x)


@pytest.mark.parametrize("more", [{}, {"workers": map}, {"asynchronous": True}, {"maxfun": 5}])
def test_the_result_is_never_worse_than_a_row_of_init(more):
    result = solve(needle, BOX, init=INIT, **{"maxfun": 30, **more})
    assert result.history.x[:5].tolist() == INIT
    assert (result.fun, result.x.tolist()) == (-1.4, INIT[-1])
    assert "init" not in result.message


def test_the_search_goes_on_from_the_best_row_of_init():
    def well(x):
        return min(bowl(x), 1e4 * bowl(x, np.array([-1.701, -0.101])) - 2)

    assert solve(well, BOX, init=INIT, maxfun=150).fun == pytest.approx(-2, abs=1e-4)


def test_rows_of_init_follow_x0_and_are_brought_into_the_space():
    given = {"init": [[9, 0.1], [1.2, -9]], "x0": [2, 2], "integrality": [True, False]}
    assert solve(bowl, BOX, maxfun=3, **given).history.x.tolist() == [[2, 2], [4, 0.1], [1, -3]]


def test_a_run_from_init_resumes(tmp_path, record):
    whole = solve(ripples, BOX, init=INIT, maxfun=40)
    fun = record(ripples)
    for cap in (3, 20, 40):
        result = solve(fun, BOX, init=INIT, maxfun=cap, checkpoint=tmp_path / "run.jsonl")
    assert np.array_equal(result.history.x, whole.history.x)
    assert len(fun.points) == 40


@pytest.mark.parametrize("init", [[1, 2], [[1]], [[1, 2], [1, np.nan]]])
def test_a_malformed_init_is_refused(init):
    with pytest.raises(ValueError, match=r"^init "):
        solve(pytest.fail, BOX, init=init, x0=[0, 0])


@pytest.mark.parametrize("constraints", [(), oc.LinearConstraint([1, 0], ub=0.5)])
def test_the_population_is_the_best_distinct_points(constraints):
    seen = []

    def see(intermediate_result):
        seen.append(intermediate_result)

    result = solve(ripples, BOX, popsize=4, maxiter=9, callback=see, constraints=constraints)
    for each in [*seen, result]:
        values = result.history.fun[: each.nfev][result.history.feasible[: each.nfev]]
        assert each.population_energies == pytest.approx(np.sort(values)[:8], abs=1e-5)
        assert [*map(ripples, each.population)] == each.population_energies.tolist()
        assert len(np.unique(each.population, axis=0)) == len(each.population)
        assert np.array_equal(each.population[0], each.x)
    assert result.population.shape == (8, 2)


@pytest.mark.parametrize("own", [{}, {"args": (1.3,)}])
def test_a_callable_polish_is_called_as_in_scipy(own):
    calls = []

    def polish(func, x, **keywords):
        calls.append((x.copy(), keywords, optimize.minimize(func, x, **keywords, **own)))
        return calls[0][2]

    given = {"args": (1.3,), "maxfun": 2, "integrality": [True, False]}
    rough, result = solve(bowl, BOX, **given), solve(bowl, BOX, polish=polish, **given)
    ((start, keywords, found),) = calls
    assert np.array_equal(start, rough.x)
    assert keywords.keys() == {"bounds", "constraints"}
    assert keywords["bounds"].lb.tolist() == [start[0], -3]
    assert result.x == pytest.approx([start[0], 1.3])
    assert result.fun == found.fun == result.population_energies[0] == result.funl[0]
    assert result.nfev == 2 + found.nfev
    assert "polish" not in result.message


@pytest.mark.parametrize(
    "flaw", [{"success": False}, {"fun": 99}, {"x": [-9, 0]}, {"x": [1, 1]}, {}]
)
def test_only_a_better_feasible_success_of_polish_is_taken(flaw):
    found = oc.OptimizeResult({"x": [-1, 0], "fun": -1, "success": True, **flaw})
    result = solve(bowl, BOX, maxfun=9, constraints=LEFT, polish=lambda *_, **__: found)
    assert (result.fun == -1) == (not flaw)


def test_a_faulty_polish_does_not_lose_the_run():
    with pytest.raises(ValueError, match="should return an OptimizeResult") as caught:
        solve(bowl, BOX, maxfun=9, polish=lambda func, x, **_: x)
    assert caught.value.partial_result.nfev == 9


@pytest.mark.parametrize(
    ("given", "repeats"),
    [
        ({"n": 32}, True),
        ({"iters": None}, True),
        ({"sampling_method": "sobol"}, True),
        ({"options": {"maxfev": 999}}, True),
        ({"constraints": [{"type": "ineq", "fun": lambda x: 9}]}, True),
        ({"callback": lambda x: None}, True),
        ({"n": 32, "rng": np.random.default_rng(0)}, False),
        ({"mutation": 0.5}, False),
    ],
)
def test_a_call_of_shgos_is_repeatable_without_a_seed(given, repeats):
    first, second = (oc.global_minimize(ripples, BOX, maxfev=300, **given) for _ in range(2))
    assert np.array_equal(first.history.x, second.history.x) == repeats


@pytest.mark.parametrize(
    ("func", "least"),
    [
        (lambda x: x[0] * math.log(x[0]) + x[1], -1 / math.e),
        (lambda x: 1 / float(x[0]) + x[0] + x[1], 2),
        (lambda x: [5, 4, 3][int(x[0])] + x[1], 3),
    ],
)
def test_a_function_written_for_an_open_box(func, least):
    result = solve(func, [(0, 3)] * 2, maxfun=100)
    assert f"{np.isnan(result.history.fun).sum()} of 100 evaluations gave no" in result.message
    assert result.fun == pytest.approx(least, abs=1e-4)


@pytest.mark.parametrize(
    ("bounds", "integrality"), [([(-1, 3), (1, 1)], False), ([(0, 3), (0, 1)], True)]
)
def test_errors_where_scipy_also_calls_are_raised(bounds, integrality):
    with pytest.raises(ValueError, match=r"math domain|positive"):
        solve(lambda x: math.log(x[0]), bounds, integrality=integrality, x0=[0, 1])


def test_shgos_time_and_known_minimum(monkeypatch):
    result = solve(bowl, BOX, (1, -10), options={"f_min": -10, "f_tol": 0.01})
    assert result.success
    assert result.history.fun[-1] <= -9.9 < result.history.fun[:-1].min()
    monkeypatch.setattr(time, "monotonic", itertools.count().__next__)
    assert solve(ripples, BOX, options={"maxtime": 20}).status == 4


@pytest.mark.parametrize("args", [(2, 5), [2, 5], np.array([2, 5])])
def test_args_are_unpacked(args):
    result = solve(bowl, oc.Bounds([-3, -3], [4, 4]), args, maxfun=100, x0=[0, 1])
    assert result.fun == pytest.approx(5)
    assert result.history.x[0].tolist() == [0, 1]


LEFT = {"type": "ineq", "fun": lambda x: -x[0]}


@pytest.mark.parametrize(
    "given",
    [
        {"constraints": oc.NonlinearConstraint(lambda x: x[0], -np.inf, 0)},
        {"constraints": oc.Bounds([-9, -9], [0, 9])},
        {"constraints": None, "minimizer_kwargs": {"method": "SLSQP", "constraints": [LEFT]}},
        {"constraints": LEFT, "minimizer_kwargs": {"constraints": LEFT}},
    ],
)
def test_constraints(given):
    result = solve(bowl, BOX, maxfun=150, **given)
    np.testing.assert_allclose(result.x, [0, 1], atol=1e-4)
    assert "constraints" not in result.message


@pytest.mark.parametrize("name", ["minimizer_kwargs", "options"])
def test_a_function_that_returns_its_gradient(name):
    result = solve(lambda x: (bowl(x), 2 * (x - 1)), BOX, maxfun=50, **{name: {"jac": True}})
    assert result.fun < 1e-10


def test_integrality_vectorized_workers_seed_and_disp(capsys):
    given = {"maxfun": 100, "seed": 1, "integrality": [True, False], "args": [1.3]}
    with ThreadPoolExecutor(2) as threads:
        for more in [{"vectorized": True}, {"workers": threads.map}, {"workers": 1, "disp": True}]:
            np.testing.assert_allclose(
                oc.global_minimize(bowl, BOX, **given, **more).x, [1, 1.3], 1e-3
            )
    assert "Best value" in capsys.readouterr().out


def test_the_settings_of_their_algorithms_are_named_and_have_no_effect():
    settings = {"mutation": 0.9, "tol": 0.5, "polish": False, "visit": 2.0, "iters": 3}
    inner = {"options": {"xtol": 1, "symmetry": True}, "minimizer_kwargs": {"method": "Powell"}}
    result = solve(ripples, BOX, maxfun=100, **settings, **inner)
    assert np.array_equal(result.history.x, solve(ripples, BOX, maxfun=100).history.x)
    for name in [*settings, "xtol", "symmetry", "method"]:
        assert name in result.message


@pytest.mark.parametrize(
    ("form", "n_arguments"),
    [
        (lambda see: lambda intermediate_result: see(intermediate_result.x), 1),
        (lambda see: lambda x: see(x), 1),
        (lambda see: lambda x, see=see: see(x), 1),
        (lambda see: lambda x, convergence: see(x, convergence), 2),
        (lambda see: lambda x, convergence=None: see(x, convergence + 1), 2),
        (lambda see: lambda x, f, context: see(x, f, context), 3),
        (lambda see: see, 2),
    ],
)
def test_callback_forms_and_true_to_stop(form, n_arguments):
    seen = []

    def see(*arguments):
        seen.append(arguments)
        return len(seen) == 2

    result = solve(ripples, BOX, callback=form(see))
    assert [len(arguments) for arguments in seen] == [n_arguments] * 2
    assert np.array_equal(seen[-1][0], result.x)
    assert (result.status, result.success) == (99, False)


def test_evolutions_callback_is_called_once_per_generation(tmp_path):
    seen = []

    def see(intermediate_result):
        seen.append(intermediate_result)

    run = partial(solve, ripples, BOX, popsize=10, callback=see, checkpoint=tmp_path / "run.jsonl")
    result = run(maxiter=8)
    assert [each.nit for each in seen] == [*range(1, 9)]
    assert all(0 <= each.nfev - 20 * (each.nit + 1) < 40 for each in seen)
    assert (seen[-1].fun, seen[-1].nfev) == (result.fun, 180)
    assert run(maxiter=12).nit == 12
    assert [each.nit for each in seen[-4:]] == [9, 10, 11, 12]
    assert len(seen) <= 13


def test_convergence_reaches_1_as_the_search_ends():
    seen = []
    whole = solve(ripples, BOX[:1], callback=lambda x, convergence: seen.append(convergence))
    assert seen[0] < 0.1 < 0.9 < seen[-3] < seen[-1] == 1
    assert len(seen) == whole.nit
    early = solve(ripples, BOX[:1], callback=lambda x, convergence: convergence > 0.5)
    assert early.nfev < whole.nfev - 200
    assert early.nit == np.argmax(np.array(seen) > 0.5) + 1


def test_annealings_callback_gets_each_new_minimum():
    values = []
    result = solve(ripples, BOX, maxfun=200, callback=lambda *given: values.append(given[1]))
    assert (np.diff(values) < 0).all()
    assert values[-1] == result.fun


def test_shgos_callback_may_return_anything():
    assert solve(ripples, BOX, maxfun=60, callback=lambda x: x).nfev == 60


@pytest.mark.parametrize(
    ("unnamed", "keywords", "message"),
    [
        ([(), "best1bin"], {}, "Name the fourth argument, 'best1bin'"),
        ([], {"constraint": LEFT}, "Did you mean 'constraints'"),
        ([], {"maximize": True}, "return the negative"),
        ([], {"callback": lambda: None}, "callback must take"),
        ([], {"options": 3}, "options must be a dict"),
        ([], {"maxiter": "many"}, "maxiter must be a number"),
        ([], {"seed": 1}, "either rng or seed"),
    ],
)
def test_slips_are_refused_before_any_call(unnamed, keywords, message):
    with pytest.raises(TypeError, match=message):
        solve(pytest.fail, BOX, *unnamed, **keywords)


def test_as_the_optimizer_of_stats_fit():
    data = stats.nbinom.rvs(5, 0.5, size=200, random_state=0)
    optimizer = partial(solve, maxfun=400)
    fit = stats.fit(stats.nbinom, data, [(0, 30), (0, 1)], guess=[9, 0.3], optimizer=optimizer)
    least = min(fit.nllf((n, n / (n + data.mean()), 0)) for n in range(1, 31))
    assert fit.nllf() == pytest.approx(least)
