"""Each format of the searcher's checkpoint resumes, and searchers' and samplers' pickles load."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import optuna
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold, cross_val_score

import optim_compat as oc
from optim_compat._storage.search_checkpoint import SearchCheckpoint

FOLDER = Path(__file__).parent / "stored_searches"
X = np.arange(90.0).reshape(30, 3) ** 2 % 17
y = X @ [1, 2, 3] + np.arange(30) % 4


def stored_search(path, n_iter, race):
    """Is the program that wrote the samples, with six candidates."""
    spaces = [{"alpha": stats.loguniform(1e-2, 1e3)}, {"fit_intercept": [False], "alpha": [1, 9]}]
    arguments = {"cv": KFold(3, shuffle=True), "initial_params": [{"alpha": 5000}], "race": race}
    return oc.DirectSearchCV(Ridge(), spaces, n_iter=n_iter, checkpoint=path, **arguments).fit(X, y)


def x_is_small(trial):
    return [trial.params["x"] - 0.25]


@pytest.mark.parametrize("sample", sorted(FOLDER.glob("*.jsonl")), ids=lambda path: path.name)
def test_checkpoint(sample, tmp_path):
    path = Path(shutil.copy(sample, tmp_path))
    results = stored_search(path, 8, race="raced" in sample.name).cv_results_
    assert path.read_text().startswith(sample.read_text())
    assert len({str(params) for params in results["params"]}) == 8
    file = SearchCheckpoint(str(path))
    folds = file.begin({}, file.seed, [])
    file.close()
    for row, count in enumerate(results.get("n_folds", [3] * 8)):
        scores = cross_val_score(Ridge(**results["params"][row]), X, y, cv=folds[:count])
        np.testing.assert_allclose(
            [results[f"split{k}_test_score"][row] for k in range(count)], scores
        )


def test_searcher_pickled_before_it_had_a_checkpoint():
    search = oc.DirectSearchCV(Ridge(), {"alpha": [1, 2]})
    del search.max_time, search.checkpoint, search.initial_params, search.race
    search = pickle.loads(pickle.dumps(search))
    assert clone(search).fit(X, y).best_params_ == search.fit(X, y).best_params_


def test_sampler_with_constraints_func():
    study = optuna.create_study(sampler=pickle.loads((FOLDER / "sampler-2.pickle").read_bytes()))
    study.optimize(lambda trial: -trial.suggest_float("x", 0, 1), n_trials=10)
    assert study.best_value == pytest.approx(-0.25, abs=0.05)
