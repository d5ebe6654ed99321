"""``checkpoint``: a broken search ends as the unbroken one would, and no other takes its file."""

import functools
import json
import re
import threading

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from sklearn.base import clone
from sklearn.datasets import load_diabetes, load_iris
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import Ridge
from sklearn.metrics import fbeta_score, make_scorer
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import optim_compat as oc
from optim_compat._storage.fingerprint import fingerprint
from optim_compat._storage.search_checkpoint import SearchCheckpoint
from tests.sklearn_host.formula import search

X, y = (each[:40] for each in load_diabetes(return_X_y=True))
SPACES = [{"alpha": stats.loguniform(1e-4, 10)}, {"tol": [1e-3, 1e-2], "fit_intercept": [False]}]
CHECK = 1  # a resumed search fits one stored fold again
PENALTY = 0


class Counted(Ridge):
    fits, last_fit = 0, None

    def fit(self, X, y, sample_weight=None):
        Counted.fits += 1
        if Counted.fits == Counted.last_fit:
            raise KeyboardInterrupt
        return super().fit(X, y, sample_weight)


@pytest.fixture
def new_search(tmp_path):
    Counted.fits, Counted.last_fit = 0, None
    arguments = {"n_iter": 7, "cv": 2, "refit": False, "checkpoint": tmp_path / "search.jsonl"}
    return lambda **changes: oc.DirectSearchCV(Counted(), SPACES, **arguments).set_params(**changes)


def outcome(search):
    return search.cv_results_["params"], search.cv_results_["mean_test_score"].tolist()


@pytest.mark.parametrize("method", ["surrogate", "direct"])
def test_an_interrupted_search_repeats_only_the_unfinished_batch(new_search, method):
    broken = new_search(random_state=0, method=method, batch_size=4, initial_params=[{"alpha": 99}])
    whole = clone(broken).set_params(checkpoint=None).fit(X, y)
    Counted.fits, Counted.last_fit = 0, 11
    with pytest.raises(KeyboardInterrupt):
        broken.fit(X, y)
    assert outcome(broken.fit(X, y)) == outcome(whole)
    assert Counted.fits == 11 + CHECK + 6
    assert outcome(broken.fit(X, y)) == outcome(whole)
    assert Counted.fits == 11 + CHECK + 6 + CHECK


@pytest.mark.parametrize("torn", [0, 25])
def test_the_file_keeps_the_seed_and_the_folds_wherever_a_kill_cuts_it(new_search, torn):
    unseeded = new_search(cv=KFold(2, shuffle=True))
    whole, path = outcome(unseeded.fit(X, y)), unseeded.checkpoint
    lines = path.read_bytes().splitlines(keepends=True)
    for kept, repeated in [(1, 14), (3, CHECK + 6)]:
        path.write_bytes(b"".join(lines[:kept]) + lines[kept][:torn])
        Counted.fits = 0
        assert (outcome(unseeded.fit(X, y)), Counted.fits) == (whole, repeated)
        assert len([json.loads(line) for line in path.read_text().splitlines()]) == len(lines)


def test_a_finished_search_can_be_extended(new_search):
    first = outcome(new_search(n_iter=4).fit(X, y))
    params, _ = outcome(new_search(n_jobs=1, error_score=0).fit(X, y))
    assert (params[:4], len(params), Counted.fits) == (first[0], 7, 14 + CHECK)


@pytest.mark.parametrize(
    ("changes", "data", "cause"),
    [
        ({}, (X[::-1], y), r"the data \(X\)"),
        ({}, (X, -y), r"the data \(y\)"),
        ({"scoring": "explained_variance"}, (X, y), "scoring"),
        ({"estimator": Counted(solver="svd")}, (X, y), "estimator"),
        ({"param_distributions": [{"alpha": stats.uniform()}, SPACES[1]]}, (X, y), "param_dist"),
        ({"cv": 3}, (X, y), "cv"),
        ({"random_state": 5}, (X, y), "random_state"),
        ({"initial_params": [{}]}, (X, y), "initial_params"),
        ({"race": True}, (X, y), "race"),
    ],
)
def test_another_search_is_refused_with_the_cause(new_search, changes, data, cause):
    path = new_search(n_iter=1).fit(X, y).checkpoint
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"differs in {cause}"):
        new_search(**changes).fit(*data)
    assert (path.read_bytes(), Counted.fits) == (before, 2)


def penalized(model, X, y):
    return model.score(X, y) - PENALTY


@pytest.mark.parametrize(
    ("model", "space", "scoring", "penalty"),
    [
        (Ridge(), SPACES, penalized, 0.01),
        (Ridge(), SPACES, {"first": "r2", "second": penalized}, 0.01),
        (RandomForestRegressor(5, random_state=0), {"max_depth": [1, 2]}, penalized, 0.01),
        (make_pipeline(FunctionTransformer(lambda X: X), Ridge()), {}, penalized, 0.01),
        (RandomForestRegressor(5), {"max_depth": [1, 2]}, penalized, 9),
    ],
)
def test_a_changed_global_is_refused(new_search, monkeypatch, model, space, scoring, penalty):
    same = new_search(estimator=model, param_distributions=space, scoring=scoring, n_iter=2)
    before = same.fit(X, y).checkpoint.read_bytes()
    monkeypatch.setitem(globals(), "PENALTY", penalty)
    with pytest.raises(ValueError, match=r"which now gives .* a global variable"):
        same.set_params(n_iter=3).fit(X, y)
    assert same.checkpoint.read_bytes() == before


def test_a_column_that_has_become_categorical_is_refused(new_search):
    frame = pd.DataFrame({"size": X[:, 0], "kind": np.arange(len(X)) % 3})
    new_search(n_iter=1).fit(frame, y)
    with pytest.raises(ValueError, match="differs in the categorical columns of X"):
        new_search().fit(frame.astype({"kind": "category"}), y)


@pytest.mark.parametrize("scoring", ["accuracy", "neg_log_loss"])
@pytest.mark.parametrize("source", [lambda seed: None, np.random.RandomState])
def test_an_unseeded_forest_resumes(new_search, scoring, source):
    data, space = load_iris(return_X_y=True), {"max_depth": [2, 3]}
    outcomes = []
    for seed in range(4):
        forest = RandomForestClassifier(5, random_state=source(seed))
        same = new_search(estimator=forest, param_distributions=space, scoring=scoring)
        outcomes.append(outcome(same.fit(*data)))
    assert outcomes == outcomes[:1] * 4


def test_the_folds_of_a_nested_cross_validation_are_told_why(new_search):
    with pytest.warns(FitFailedWarning, match="cannot be shared by the folds of a nested cross-"):
        cross_val_score(new_search(n_iter=1, refit=True), X, y, cv=2)


def test_a_file_without_scores_does_not_bind_a_mended_search(new_search):
    with pytest.raises(ValueError, match="solver"):
        new_search(estimator=Counted(solver="none"), error_score="raise").fit(X, y)
    assert len(outcome(new_search().fit(X, y))[0]) == 7


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: "my notes", "not the checkpoint of a search"),
        (lambda text: text.replace('"format": 2', '"format": 3'), "newer version"),
        (lambda text: text + "{}\n", "Line 3 .* is damaged"),
        (
            lambda text: re.sub(r'"points": \[\[[^,]+', '"points": [[null', text),
            "Line 2 .* damaged",
        ),
        (
            lambda text: re.sub(r'"points": \[\[[^,]+', '"points": [[1e999', text),
            "Line 2 .* damaged",
        ),
    ],
)
def test_a_file_that_cannot_be_read_is_left_alone(new_search, edit, message):
    path = new_search(n_iter=1).fit(X, y).checkpoint
    path.write_text(text := edit(path.read_text()))
    with pytest.raises(ValueError, match=message):
        new_search().fit(X, y)
    assert path.read_text() == text


def test_whole_numbers_may_have_been_rewritten_as_floats(new_search):
    first = new_search(n_iter=4).fit(X, y)
    first.checkpoint.write_text(first.checkpoint.read_text().replace('"given": 0', '"given": 0.0'))
    assert outcome(new_search(n_iter=4).fit(X, y)) == outcome(first)


def test_a_path_in_use_or_without_a_folder_is_refused_before_any_fit(new_search, tmp_path):
    held = SearchCheckpoint(str(new_search().checkpoint))
    with pytest.raises(RuntimeError, match=r"in use.* nested cross-validation"):
        new_search().fit(X, y)
    held.close()
    with pytest.raises(OSError, match="checkpoint cannot be written"):
        new_search(checkpoint=tmp_path / "no" / "file").fit(X, y)
    assert Counted.fits == 0


def test_stored_failures_are_reported_again(tmp_path):
    for _ in range(2):
        with pytest.warns(FitFailedWarning, match="2 fits failed out of a total of 4"):
            search(lambda a, b: -1 / a, {"a": [0, 1]}, error_score=0, checkpoint=tmp_path / "file")


def test_fingerprints_tell_apart_what_differs_and_nothing_else():
    def adder(k):
        return lambda x: x + k

    def things():
        cyclic = [threading.Lock()]
        cyclic.append(cyclic)
        return [
            *(1, 1.0, "1", [1], [[1]], {1: 1}, None, [], [{}], cyclic, np.eye(2), np.eye(2)[::-1]),
            *(sparse.csc_array(np.eye(2)), sparse.csr_array(2 * np.eye(2))),
            *(np.array(["a", None]), np.array(["b", None]), np.array([0], "datetime64[s]")),
            *(lambda x: x + 1, lambda x: x + 2, lambda x: x - 1, np.sin, np.cos),
            *(adder(k) for k in (1, 2)),
            *(functools.partial(max, k) for k in (1, 2)),
            *(make_scorer(fbeta_score, beta=beta) for beta in (1, 2)),
            *(make_pipeline(Ridge(alpha)) for alpha in (1.0, 2.0)),
            *(KFold(count, shuffle=True, random_state=np.random.RandomState()) for count in (2, 3)),
        ]

    first, second = ([fingerprint(each) for each in things()] for _ in range(2))
    assert first == second
    assert len(set(first)) == len(first)
