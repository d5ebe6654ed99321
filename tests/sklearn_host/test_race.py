"""``race=True``: which fits are spared, and what ``cv_results_`` then says."""

import json
import types

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import _validation

import optim_compat as oc
from optim_compat._interfaces.sklearn import rounds
from optim_compat._tuning.racing import FoldScores

X = np.arange(5.0).reshape(5, 1)  # each fold tests one row
EASE = [0.0, 9.0, -7.0, 4.0, -2.0]
SPACE = {"a": stats.uniform(), "b": stats.uniform()}


class Model(BaseEstimator):
    """Is best at a = 0.3, on folds of very unequal ease. Its time grows with b."""

    fits, clock, last_fit = 0, 0.0, None

    def __init__(self, a=0.0, b=0.0, fails_above=1):
        self.a, self.b, self.fails_above = a, b, fails_above

    def fit(self, X, y=None):
        Model.fits += 1
        if Model.fits == Model.last_fit:
            raise KeyboardInterrupt
        Model.clock += 100**self.b
        if self.a > self.fails_above:
            raise ValueError("a is too large")
        return self

    def score(self, X, y=None):
        fold = int(X[0, 0])
        return EASE[fold] - (self.a - 0.3) ** 2 + 1e-3 * np.sin(99 * self.a * (fold + 1))


@pytest.fixture(autouse=True)
def _on_the_models_clock(monkeypatch):
    Model.fits, Model.clock, Model.last_fit = 0, 0.0, None
    clock = types.SimpleNamespace(time=lambda: Model.clock, monotonic=lambda: Model.clock)
    monkeypatch.setattr(_validation, "time", clock)
    monkeypatch.setattr(rounds, "time", clock)


def race(model=None, **arguments):
    arguments = {"n_iter": 20, "race": True, "random_state": 0, "refit": False, **arguments}
    return oc.DirectSearchCV(model or Model(), SPACE, **arguments).fit(X)


def test_it_finds_the_optimum_with_fewer_and_cheaper_fits():
    result = race()
    fits, seconds = Model.fits, Model.clock
    race(race=False)
    assert result.best_params_["a"] == pytest.approx(0.3, abs=0.05)
    assert fits == result.cv_results_["n_folds"].sum()
    hopeless = np.abs(result.cv_results_["param_a"] - 0.3) > 0.25
    assert set(result.cv_results_["n_folds"][3:][hopeless[3:]]) == {1}
    assert seconds / fits < 0.6 * (Model.clock - seconds) / 100


@pytest.mark.parametrize("batch_size", [1, 4])
def test_the_table(batch_size):
    result = race(return_train_score=True, batch_size=batch_size)
    table = pd.DataFrame(result.cv_results_)
    dropped = table.n_folds < 5
    assert 0 < dropped.sum() < len(table) == 20
    for part in ("test", "train"):
        folds = table[[f"split{fold}_{part}_score" for fold in range(5)]].to_numpy()
        assert (np.isnan(folds) == (np.arange(5) >= table.n_folds.to_numpy()[:, None])).all()
        np.testing.assert_allclose(table[f"mean_{part}_score"], folds.mean(axis=1))
        np.testing.assert_allclose(table[f"std_{part}_score"], folds.std(axis=1))
    assert table.rank_test_score[dropped].min() > table.rank_test_score[~dropped].max()
    assert result.best_score_ == table.mean_test_score.max()
    assert (table.mean_fit_time * table.n_folds).sum() == pytest.approx(Model.clock)


def test_the_default_runs_every_fold_and_has_no_new_column():
    assert "n_folds" not in race(race=False, n_iter=4).cv_results_
    assert Model.fits == 20


def add(known, *candidates):
    known.add_candidates(len(candidates))
    for row, scores in enumerate(candidates, len(known) - len(candidates)):
        for score in scores:
            known.enter(row, score)


def test_only_paired_differences_count():
    known = FoldScores(5)
    noise = np.random.default_rng(0).normal(0, 0.01, (6, 5))
    add(known, *(EASE + noise))
    leader = EASE + noise[noise.mean(axis=1).argmax()]
    add(known, [leader[0] - 0.1], [leader[0] + 0.1], leader[:2] - 1e-4, [np.nan], [])
    assert known.next_fits(3) == [(10, 0), (7, 1), (8, 2)]
    assert known.losses()[6] == pytest.approx(0.1 - leader.mean())


def test_a_dropped_candidate_comes_back_in_a_longer_search_or_under_a_new_leader():
    known, other = FoldScores(2), FoldScores(2)
    for each in (known, other):
        add(each, [0, 0], [0, -2], [-1.2])  # the standard error is 1
        assert each.next_fits(1) == []
    add(known, *[[-99]] * 20)
    add(other, [-2, 3])
    assert known.next_fits(1) == other.next_fits(1) == [(2, 1)]
    assert known.next_fits(1, first_row=3) == []


def within_one_deviation(results):
    """Is written, like scikit-learn's own example, with no thought of NaN."""
    best = np.argmax(results["mean_test_score"])
    least = results["mean_test_score"][best] - results["std_test_score"][best]
    rows = np.flatnonzero(results["mean_test_score"] >= least)
    return rows[results["param_b"][rows].argmin()]


@pytest.mark.parametrize(
    ("refit", "column", "pick"),
    [
        (lambda results: np.nanargmax(results["mean_test_score"]), "mean_test_score", "idxmax"),
        (lambda results: np.argmax(results["mean_test_score"]), "mean_test_score", "idxmax"),
        (lambda results: np.argmax(results["param_a"]), "param_a", "idxmax"),
        (within_one_deviation, "param_b", "idxmin"),
    ],
)
def test_a_callable_refit_picks_among_the_complete(refit, column, pick):
    result = race(refit=refit)
    complete = pd.DataFrame(result.cv_results_).query("n_folds == 5")
    assert result.best_index_ == getattr(complete[column], pick)()


def test_the_metric_that_refit_names_decides():
    scoring = {"size": lambda model, X: model.a, "fit": lambda model, X: model.score(X)}
    result = race(scoring=scoring, refit="fit")
    dropped = result.cv_results_["n_folds"] < 5
    assert result.best_params_["a"] == pytest.approx(0.3, abs=0.05)
    assert (np.isnan(result.cv_results_["mean_test_size"]) == dropped).all()
    assert (result.cv_results_["rank_test_size"][dropped] > (~dropped).sum()).all()


def test_a_failed_candidate_is_dropped_and_only_its_fit_counts_as_failed():
    with pytest.warns(FitFailedWarning) as caught:
        result = race(Model(fails_above=0.6), error_score=99)
    failed = result.cv_results_["param_a"] > 0.6
    assert (result.cv_results_["n_folds"][failed] == 1).all()
    assert f"{failed.sum()} fits failed out of a total of {Model.fits}" in str(caught[0].message)
    assert result.best_params_["a"] < 0.6


@pytest.mark.parametrize("batch_size", ["auto", 3])
def test_workers(batch_size):
    with joblib.parallel_config(backend="threading"):
        result = race(n_jobs=3, batch_size=batch_size, n_iter=24)
    assert result.cv_results_["n_folds"].min() == 1
    assert result.best_params_["a"] == pytest.approx(0.3, abs=0.05)


def test_a_single_split_has_nothing_to_drop():
    assert race(cv=[([0, 1], [2])], n_iter=6).cv_results_["n_folds"].tolist() == [1] * 6


@pytest.mark.parametrize("method", ["surrogate", "direct"])
def test_an_interrupted_race_ends_as_the_unbroken_one(method, tmp_path):
    whole, path = race(method=method).cv_results_, tmp_path / "file"
    Model.fits, Model.last_fit = 0, 25
    with pytest.raises(KeyboardInterrupt):
        race(method=method, checkpoint=path)
    lines = map(json.loads, path.read_text().splitlines()[1:])
    stored = sum(sum(map(len, line["fits"])) + len(line.get("revived", ())) for line in lines)
    resumed = race(method=method, checkpoint=path).cv_results_
    for name in ("n_folds", "mean_test_score", "rank_test_score"):
        np.testing.assert_allclose(resumed[name], whole[name])
    assert Model.fits == 25 + 1 + whole["n_folds"].sum() - stored


def test_the_folds_of_a_revived_candidate_are_stored(tmp_path):
    def scoring(model, X):  # the first fold disagrees with the others
        return model.a if X[0, 0] else -model.a

    given = [{"a": a} for a in (0.1, 0.2, 0.3)]
    arguments = {"scoring": scoring, "checkpoint": tmp_path / "file", "initial_params": given}
    first = race(n_iter=30, **arguments).cv_results_
    assert '"revived"' in arguments["checkpoint"].read_text()
    Model.fits = 0
    np.testing.assert_equal(race(n_iter=30, **arguments).cv_results_["n_folds"], first["n_folds"])
    assert Model.fits == 1


@pytest.mark.parametrize("racing", [False, True])
def test_n_iter_none_uses_all_the_time(racing, capsys, monkeypatch):
    monkeypatch.setitem(SPACE, "b", stats.uniform(0.6, 0.2))
    result = race(race=racing, n_iter=None, max_time=2000, verbose=1)
    assert len(result.cv_results_["params"]) > 10
    assert result.max_time <= Model.clock < result.max_time + 500
    assert f"each candidate, for {result.max_time} seconds" in capsys.readouterr().out


def test_n_iter_none_ends_with_a_finite_space():
    result = oc.DirectSearchCV(Model(), {"a": range(12)}, n_iter=None, max_time=1e9)
    assert len(result.set_params(estimator__fails_above=99).fit(X).cv_results_["params"]) == 12


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"n_iter": None}, "Give max_time"), ({"race": "yes"}, "race must be True or False")],
)
def test_slips_are_refused_before_any_fit(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        race(**arguments)
    assert Model.fits == 0
