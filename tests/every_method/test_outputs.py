"""`OutputConstraint`: limits on what the simulation itself returns."""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import OptimizeWarning

import optim_compat as oc

BOX = [(-2, 2.3), (-2.1, 2)]
LIMITS = oc.OutputConstraint(-np.inf, [1, 5])
LEAST = (np.sqrt(2) * 1.5 - 1) ** 2  # on the unit circle, nearest to (1.5, 1.5)


def simulate(x):
    return np.square(x - 1.5).sum(axis=0), [np.square(x).sum(axis=0), x[0]]


def assert_same_run(result, other):
    for name in ("x", "fun", "feasible", "outputs"):
        np.testing.assert_array_equal(getattr(result.history, name), getattr(other.history, name))
    np.testing.assert_array_equal(result.x, other.x)


@pytest.fixture(scope="module")
def plain(minimize):
    return minimize(simulate, bounds=BOX, constraints=LIMITS)


def test_one_call_gives_everything(minimize, budget):
    calls = []
    result = minimize(lambda x: calls.append(x) or simulate(x), bounds=BOX, constraints=LIMITS)
    assert len(calls) == result.nfev <= budget
    assert result.maxcv <= 1e-8
    assert result.nskipped == 0
    assert result.fun == pytest.approx(LEAST, abs=0.25)
    assert (result.fun, result.outputs.tolist()) == simulate(result.x)
    history = result.history
    np.testing.assert_array_equal(history.outputs, [simulate(x)[1] for x in history.x])
    np.testing.assert_array_equal(history.feasible, history.outputs[:, 0] <= 1 + 1e-8)


def test_infeasible_points_lead_to_a_small_region(minimize):
    def island(x):
        return x[0], np.hypot(x[0] - 1.3, x[1] + 0.9)

    result = minimize(island, [-1.5, 1.5], bounds=BOX, constraints=oc.OutputConstraint(0, 0.15))
    assert result.maxcv <= 1e-8


def test_vectorized_outputs_have_a_column_per_point(minimize, plain):
    assert_same_run(minimize(simulate, bounds=BOX, constraints=LIMITS, vectorized=True), plain)


def test_every_simulation_runs_in_the_workers(minimize):
    threads = set()

    def traced(x):
        threads.add(threading.current_thread())
        return simulate(x)

    with ThreadPoolExecutor(2) as pool:
        result = minimize(traced, bounds=BOX, constraints=LIMITS, workers=pool)
    assert threading.current_thread() not in threads
    assert result.maxcv <= 1e-8


def test_ask_and_tell_with_a_pickle_on_the_way(method, budget, plain):
    optimizer = oc.Optimizer(BOX, method, constraints=LIMITS, maxfev=budget, rng=0)
    for _ in range(3):
        X = optimizer.ask()
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(X, *zip(*map(simulate, X), strict=True))
    while not optimizer.done:
        X = optimizer.ask()
        optimizer.tell(X, *zip(*map(simulate, X), strict=True))
    assert_same_run(optimizer.result(), plain)


def test_checkpoint_keeps_the_outputs(minimize, plain, tmp_path):
    options = {"bounds": BOX, "constraints": LIMITS, "checkpoint": tmp_path / "run.jsonl"}
    first, calls = minimize(simulate, maxfev=17, **options), []
    result = minimize(lambda x: calls.append(x) or simulate(x), **options)
    assert len(calls) == plain.nfev - first.nfev
    assert_same_run(result, plain)
    with pytest.raises(ValueError, match="it has outputs=True"):
        minimize(np.sum, **{**options, "constraints": ()})


def test_warm_start_is_judged_by_the_new_limits(minimize, plain):
    tighter, known = oc.OutputConstraint(-np.inf, [0.5, 5]), plain.history
    options = {"bounds": BOX, "constraints": tighter, "maxfev": 10}
    result = minimize(simulate, warm_start=plain, **options)
    assert result.outputs[0] <= 0.5 + 1e-8
    np.testing.assert_array_equal(result.warm_start.feasible, known.outputs[:, 0] <= 0.5 + 1e-8)
    arrays = (known.x, known.fun, known.outputs)
    assert_same_run(minimize(simulate, warm_start=arrays, **options), result)
    with pytest.raises(ValueError, match=r"\(X, y, outputs\)"):
        minimize(simulate, warm_start=arrays[:2], **options)


def test_beside_a_declared_constraint(minimize):
    kept = oc.LinearConstraint([[1, 0]], ub=0.3, keep_feasible=True)
    result = minimize(simulate, bounds=BOX, constraints=[LIMITS, kept])
    assert result.history.x[:, 0].max() <= 0.3
    assert result.maxcv <= 1e-8
    assert result.fun == pytest.approx(1.2**2 + (1.5 - np.sqrt(0.91)) ** 2, abs=0.3)


@pytest.mark.parametrize("failure", [np.nan, (np.nan, None), (-9.0, [np.nan, 0]), (-9.0, np.nan)])
def test_failures_and_missing_outputs_are_never_the_answer(minimize, failure):
    result = minimize(
        lambda x: failure if x[0] < 0.1 else simulate(x), bounds=BOX, constraints=LIMITS
    )
    history = result.history
    assert result.x[0] >= 0.1
    assert result.maxcv <= 1e-8
    assert not history.feasible[history.x[:, 0] < 0.1].any()
    assert np.isnan(history.outputs[history.x[:, 0] < 0.1, 0]).all()


def test_equalities_where_the_method_takes_them(method, minimize):
    on_circle = oc.OutputConstraint([1, -np.inf], [1, 5])
    if method not in ("auto", "hybrid", "local"):
        with pytest.raises(ValueError, match="no equality"):
            minimize(simulate, bounds=BOX, constraints=on_circle)
        return
    stages = {"stages": "sqp"} if method == "hybrid" else {}
    result = minimize(simulate, [1.0, 0.2], bounds=BOX, constraints=on_circle, **stages)
    assert result.fun == pytest.approx(LEAST, abs=1e-6)


@pytest.mark.parametrize(
    ("fun", "options", "message"),
    [
        (lambda x: (1.0, [1, 2, 3]), {}, r"takes 2 outputs .* returned 3: \[1.0, 2.0, 3.0\]"),
        (lambda x: (1.0, 7), {}, r"takes 2 outputs .* returned 1: \[7.0\]"),
        (lambda x: 1.0, {}, "its value and its outputs"),
        (lambda x: (1.0, 2.0, 3.0), {}, r"but returned \(1.0, 2.0, 3.0\)"),
        (simulate, {"jac": True}, "jac cannot go with an OutputConstraint"),
        (simulate, {"constraints": [LIMITS, LIMITS]}, "Join them into one"),
        (simulate, {"constraints": ()}, "or an OutputConstraint for a value and outputs"),
        (simulate, {"constraints": oc.OutputConstraint(2, 1)}, "No value lies within"),
    ],
)
def test_mistakes_are_named(fun, options, message):
    with pytest.raises(ValueError, match=message):
        oc.minimize_auto(fun, bounds=BOX, **{"constraints": LIMITS, **options})


def compared(x):
    return simulate(x)[0], [np.square(x).sum(axis=0) < 1, x[0]]


@pytest.mark.parametrize("way", [{}, {"vectorized": True}, {"workers": map}])
def test_true_or_false_as_an_output_is_warned_of_once(way):
    with pytest.warns(OptimizeWarning, match="True or False") as caught:
        result = oc.minimize_direct(compared, bounds=BOX, constraints=LIMITS, maxfev=9, **way)
    assert (len(caught), result.nfev) == (1, 9)


def test_the_warning_of_true_or_false_loses_no_value_even_as_an_error(tmp_path):
    optimizer = oc.Optimizer(BOX, "direct", constraints=LIMITS, checkpoint=tmp_path / "run")
    with pytest.raises(OptimizeWarning, match="True or False"):
        optimizer.tell(optimizer.ask(), [7.0], [[True, 0.5]])
    assert optimizer.result().outputs.tolist() == [1, 0.5]
    assert '"fun": 7.0' in (tmp_path / "run").read_text()


def test_refused_tell_changes_nothing():
    optimizer = oc.Optimizer(BOX, "direct", constraints=LIMITS)
    optimizer.tell(optimizer.ask()[0], 1.0, [0, 0])
    X = optimizer.ask(2)
    for outputs, message in [(None, "tell.X, y, outputs"), (np.ones((2, 3)), "takes 2 outputs")]:
        with pytest.raises(ValueError, match=message):
            optimizer.tell(X, [1, 2], outputs)
    assert len(optimizer.pending) == 2
    optimizer.tell(X, [np.nan, 0.5], [np.nan, [1, 2]])
    assert optimizer.result().outputs.tolist() == [1, 2]
