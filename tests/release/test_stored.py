"""What each release stored opens whole, and carries on without repeating an evaluation."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import optim_compat as oc
from optim_compat._core.records import History
from tests.release.stored_programs import BOUNDS, METHODS, PROBLEM, fun, objective, open_study


@pytest.fixture(params=sorted((Path(__file__).parent / "stored").iterdir()), ids=lambda p: p.name)
def folder(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "copy")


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


@pytest.mark.parametrize("method", METHODS)
def test_study_and_sampler(folder, method):
    study = open_study(folder / "study.journal", load(folder, "samplers")[method])
    assert len(study.trials) == 10
    study.optimize(objective, n_trials=2)
    assert len({tuple(trial.params.items()) for trial in study.trials}) == 12


def test_later_format_is_refused():
    with pytest.raises(ValueError, match="newer version"):
        History.__new__(History).__setstate__({"format": 2})
