"""Pickled optimizers, and optimizers with a checkpoint."""

import copy
import pickle

import numpy as np
import pytest

import optim_compat as oc

LIMIT = oc.LinearConstraint([[1.0, 1.0, 0.0]], 0.5, np.inf)


@pytest.fixture
def finish(bumpy):
    def run(optimizer, X=()):
        while len(X) or len(X := optimizer.ask()):
            optimizer.tell(X, [bumpy(x) for x in X])
            X = ()
        assert optimizer.done
        return optimizer.result()

    return run


@pytest.fixture
def run_half(bumpy):
    def run(optimizer, nfev):
        """Tell in reverse order, and stop with one point of several pending, where there are."""
        while True:
            X = optimizer.ask(3)[::-1]
            assert len(X), "The run has ended early."
            nfev -= len(X)
            told = X if nfev > 0 else X[:-1]
            optimizer.tell(told, [bumpy(x) for x in told])
            if nfev <= 0:
                return optimizer

    return run


@pytest.mark.parametrize(
    "options",
    [{}, {"workers": 3, "constraints": LIMIT, "x0": [1, 1, 1], "warm_start": ([[2, 2, 0]], [9])}],
    ids=["plain", "with options"],
)
@pytest.mark.slow
def test_half_run_optimizer_pickles_and_carries_on(
    method, budget, options, bounds, run_half, finish, assert_same_run
):
    original = run_half(oc.Optimizer(bounds, method, maxfev=budget, **options), budget * 2 // 3)
    restored = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(original))))
    assert len(original.pending) == 1
    np.testing.assert_array_equal(restored.pending, original.pending)
    assert_same_run(finish(restored, restored.pending), finish(original, original.pending))


@pytest.mark.parametrize("limit", [{"maxiter": 4}, {"maxfev": 9}, {"f_target": 3.0}])
def test_new_and_finished_optimizers_pickle(method, limit, bounds, finish, assert_same_run):
    original = oc.Optimizer(bounds, method, rng=np.random.default_rng(0), **limit)
    new = copy.deepcopy(original)
    expected = finish(original)
    assert_same_run(finish(new), expected)
    finished = copy.deepcopy(original)
    assert finished.done
    assert_same_run(finished.result(), expected)


def test_pickle_does_not_hand_out_pending_points_again(bounds, run_half):
    original = run_half(oc.Optimizer(bounds, "direct"), 3)
    np.testing.assert_array_equal(copy.deepcopy(original).ask(), original.ask())


def test_pickle_from_a_newer_version_is_refused(bounds):
    state = oc.Optimizer(bounds, "direct").__getstate__()
    with pytest.raises(ValueError, match="newer version"):
        oc.Optimizer.__new__(oc.Optimizer).__setstate__({**state, "format": state["format"] + 1})


def test_run_without_history_is_not_pickled(bounds):
    with pytest.raises(TypeError, match="keep_history"):
        pickle.dumps(oc.Optimizer(bounds, "gps", keep_history=False))


@pytest.mark.slow
def test_checkpoint_hands_out_untold_points_again(
    method, budget, bounds, path, run_half, finish, lines_of, assert_same_run
):
    options = {"maxfev": budget, "constraints": LIMIT}
    untold = run_half(oc.Optimizer(bounds, method, checkpoint=path, **options), budget // 2).pending
    resumed = oc.Optimizer(bounds, method, checkpoint=path, **options)
    np.testing.assert_array_equal(resumed.ask(), untold)
    unbroken = oc.Optimizer(bounds, method, rng=lines_of(path)[0]["seed"], **options)
    assert_same_run(finish(resumed, untold), finish(run_half(unbroken, budget // 2), untold))


def test_value_of_an_untold_point_may_come_without_asking(bounds, path, run_half):
    untold = run_half(oc.Optimizer(bounds, "direct", checkpoint=path), 3).pending
    resumed = oc.Optimizer(bounds, "direct", checkpoint=path)
    resumed.tell(untold, [1.0])
    assert not (resumed.ask() == untold).all(axis=1).any()


def test_untold_points_respect_a_smaller_budget(bounds, path, finish):
    optimizer = oc.Optimizer(bounds, "direct", checkpoint=path)
    optimizer.tell(optimizer.ask(), [1.0])
    optimizer.ask()
    del optimizer
    assert finish(oc.Optimizer(bounds, "direct", checkpoint=path, maxfev=3)).nfev == 3


def test_function_and_optimizer_resume_each_other(bounds, path, solve, bumpy, run_half, record):
    fun = record(bumpy)
    solve(fun, maxfev=10, checkpoint=path)
    told = run_half(oc.Optimizer(bounds, "direct", checkpoint=path), 10).result().nfev
    result = solve(fun, maxfev=40, checkpoint=path)
    assert len(fun.points) == 40 - (told - 10)
    np.testing.assert_array_equal(result.history.x, solve(bumpy, maxfev=40).history.x)


def test_lock_lasts_until_the_last_tell(bounds, path):
    first = oc.Optimizer(bounds, "direct", maxfev=1, checkpoint=path)
    X = first.ask()
    with pytest.raises(RuntimeError, match="in use"):
        oc.Optimizer(bounds, "direct", checkpoint=path)
    first.tell(X, [1.0])
    assert oc.Optimizer(bounds, "direct", checkpoint=path).result().nfev == 1


def test_values_told_after_the_end_are_written(bounds, path, lines_of):
    optimizer = oc.Optimizer(bounds, "direct", f_target=0, checkpoint=path)
    optimizer.tell(optimizer.ask(), [1.0])
    X = optimizer.ask(3)
    optimizer.tell(X[0], -1.0)
    optimizer.tell(X[1], -2.0)
    assert lines_of(path)[-1] == {"x": list(X[1]), "fun": -2.0}
    oc.Optimizer(bounds, "direct", checkpoint=path).ask()
    with pytest.raises(RuntimeError, match="Another run has written"):
        optimizer.tell(X[2], -3.0)
    assert optimizer.result().fun == -3.0


def test_copy_of_an_optimizer_leaves_its_checkpoint_alone(
    bounds, path, run_half, finish, assert_same_run
):
    original = run_half(oc.Optimizer(bounds, "direct", maxfev=30, checkpoint=path), 10)
    before = path.read_bytes()
    result = finish(pickle.loads(pickle.dumps(original)), original.pending)
    assert path.read_bytes() == before
    assert_same_run(result, finish(original, original.pending))


def test_failed_constructor_leaves_no_lock(bounds, path):
    oc.Optimizer(bounds, "direct", checkpoint=path)
    with pytest.raises(ValueError, match="variant") as _kept_with_its_frames:
        oc.Optimizer(bounds, "direct", checkpoint=path, variant="unheard of")
    assert len(oc.Optimizer(bounds, "direct", checkpoint=path).ask()) == 1


def test_resumed_surrogate_fills_its_new_workers(bounds, path):
    oc.Optimizer(bounds, "surrogate", checkpoint=path)
    assert len(oc.Optimizer(bounds, "surrogate", checkpoint=path, workers=3).ask()) == 3
