"""What each release stored opens whole, and carries on without repeating an evaluation."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import optuna
import pytest

import optim_compat as oc
from optim_compat._core.records import History
from tests.release import stored_programs as programs
from tests.release.stored_programs import BOUNDS, METHODS, PROBLEM, fun, objective, open_study


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(__file__).parent / "stored" / "format-1", tmp_path / "copy")


def load(folder, name):
    return pickle.loads((folder / f"{name}.pickle").read_bytes())


def test_results(folder):
    results = load(folder, "results")
    assert list(results) == METHODS
    for result in results.values():
        assert result.fun == fun(result.x)
        np.testing.assert_array_equal(result.history.fun, [fun(x) for x in result.history.x])
        assert (result.nfev, len(result.history.feasible), len(result.warm_start.x)) == (12, 12, 1)
    assert results["direct"].partition.sides[:, :2].prod(axis=1).sum() == pytest.approx(50)
    assert sum(stage.nfev for stage in results["auto"].stages) == 12
    assert results["ops"].effects.exponent.size >= 2


@pytest.mark.parametrize("method", METHODS)
def test_optimizer(folder, method, record):
    optimizer, again = load(folder, "optimizers")[method], record(fun)
    before = optimizer.result().history
    np.testing.assert_array_equal(before.fun, [fun(x) for x in before.x])
    assert (len(before.x), len(optimizer.pending)) == (8, 1)
    while not optimizer.done:
        optimizer.ask()
        optimizer.tell(optimizer.pending, [again(x) for x in optimizer.pending])
    assert len(np.unique(np.vstack([before.x, again.x]), axis=0)) == optimizer.result().nfev == 20


def test_checkpoint(folder, record):
    again = record(fun)
    result = oc.minimize_auto(
        again, bounds=BOUNDS, maxfev=30, checkpoint=folder / "run.jsonl", **PROBLEM
    )
    assert (len(again.points), len(np.unique(result.history.x, axis=0))) == (5, 30)


def points_with(fact, path):
    lines = map(json.loads, path.read_text().splitlines()[1:])
    return [tuple(line["x"]) for line in lines if fact in line]


@pytest.mark.parametrize("together", [False, True])
def test_checkpoint_with_derivatives(folder, together, record):
    path = folder / ("value_and_gradient.jsonl" if together else "derivatives.jsonl")
    facts = ("fun", "gradient", "jacobian", "constraints")
    stored = {fact: points_with(fact, path) for fact in facts}
    assert all(stored.values())
    again = record(programs.bowl_and_gradient if together else programs.bowl)
    result = programs.with_derivatives(path, 10, again, together or programs.bowl_gradient)
    assert (len(again.points), result.nfev) == (4, 10)
    assert result.njev >= len(stored["gradient"])
    for fact in facts:  # whatever was computed again would have a second line
        now = points_with(fact, path)
        assert now[: len(stored[fact])] == stored[fact]
        assert len(set(now)) == len(now)


@pytest.mark.parametrize("method", programs.CAMPAIGNS)
def test_checkpoint_with_a_pending_point(folder, method):
    path = folder / f"campaign-{method}.jsonl"
    asked, told = points_with("asked", path), points_with("fun", path)
    optimizer = oc.Optimizer(BOUNDS, method, maxfev=20, checkpoint=path, **PROBLEM)
    assert set(map(tuple, optimizer.result().history.x)) == set(told)
    assert list(map(tuple, optimizer.ask(1))) == asked[8:]


def test_running_trial_keeps_to_its_plan(folder):
    study = open_study(folder / "planned.journal", oc.DirectSampler(seed=99))
    running = study.trials[-1]
    plan = running.system_attrs["optim_compat:plan"]["params"]
    assert running.params.keys() < plan.keys()
    trial = optuna.Trial(study, running._trial_id)
    objective(trial)
    numbers = {**trial.params, "kind": "ab".index(trial.params["kind"])}
    assert numbers == {name: row[0] for name, row in plan.items()}


@pytest.mark.parametrize("method", METHODS)
def test_study_and_sampler(folder, method):
    study = open_study(folder / "study.journal", load(folder, "samplers")[method])
    assert len(study.trials) == 10
    study.optimize(objective, n_trials=2)
    assert len({tuple(trial.params.items()) for trial in study.trials}) == 12


def test_later_format_is_refused():
    with pytest.raises(ValueError, match="newer version"):
        History.__new__(History).__setstate__({"format": 99})
