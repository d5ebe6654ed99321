"""A program written for RandomizedSearchCV works with the class name changed."""

import inspect
import pickle

import joblib
import numpy as np
import pytest
import sklearn
from scipy import stats
from sklearn.base import clone
from sklearn.datasets import load_diabetes
from sklearn.linear_model import Lasso, Ridge
from sklearn.model_selection import GroupKFold, KFold, RandomizedSearchCV, cross_val_score
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

import optim_compat as oc

X, y = (each[:60] for each in load_diabetes(return_X_y=True))
SPACE = {"alpha": stats.loguniform(1e-4, 1e2), "fit_intercept": [True, False]}


def new_search(kind=oc.DirectSearchCV, **arguments):
    defaults = {"estimator": Ridge(), "param_distributions": SPACE, "n_iter": 8, "cv": 2}
    return kind(**{**defaults, "random_state": 0, **arguments})


def outcome(search):
    return search.cv_results_["params"], search.cv_results_["mean_test_score"].tolist()


def test_same_arguments_attributes_and_results():
    ours = inspect.signature(oc.DirectSearchCV).parameters
    for name, theirs in inspect.signature(RandomizedSearchCV).parameters.items():
        assert (ours[name].kind, repr(ours[name].default)) == (theirs.kind, repr(theirs.default))
    ours, theirs = (
        new_search(kind, return_train_score=True).fit(X, y)
        for kind in (oc.DirectSearchCV, RandomizedSearchCV)
    )
    added = {"method", "batch_size", "max_time", "checkpoint", "initial_params", "race"}
    assert vars(ours).keys() == {name for name in vars(theirs) if name[0] != "_"} | added
    assert list(ours.cv_results_) == list(theirs.cv_results_)
    for key, column in theirs.cv_results_.items():
        assert type(ours.cv_results_[key]) is type(column)
        assert np.asarray(ours.cv_results_[key]).dtype == np.asarray(column).dtype
        assert len(ours.cv_results_[key]) == 8
    direct = cross_val_score(Ridge(**ours.best_params_), X, y, cv=2).mean()
    assert ours.best_score_ == pytest.approx(direct)


def test_pipeline_with_steps_as_choices():
    pipeline = Pipeline([("scale", StandardScaler()), ("model", Ridge())])
    models = [Ridge(), Lasso()]
    space = {"scale": [StandardScaler(), "passthrough"], "model": models, "model__alpha": [2, 3]}
    search = new_search(estimator=pipeline, param_distributions=space, n_iter=20).fit(X, y)
    assert len(search.cv_results_["params"]) == 8
    assert search.predict(X).shape == y.shape
    assert [model.alpha for model in models] == [1, 1]


@pytest.mark.parametrize("routing", [False, True])
def test_groups_and_weights(routing):
    metadata = {"groups": np.arange(60) % 5, "sample_weight": np.linspace(0.1, 3, 60)}
    with sklearn.config_context(enable_metadata_routing=routing):
        model = Ridge()
        if routing:
            model.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        arguments = {"estimator": model, "param_distributions": {"alpha": [0.1, 1, 9]}, "n_iter": 3}
        ours, theirs = (
            new_search(kind, cv=GroupKFold(3), **arguments).fit(X, y, **metadata)
            for kind in (oc.DirectSearchCV, RandomizedSearchCV)
        )
    assert sorted(outcome(ours)[1]) == sorted(outcome(theirs)[1])


@pytest.mark.parametrize(("refit", "sign"), [("up", 1), ("down", -1), (False, 1), (lambda _: 0, 1)])
def test_the_refit_metric_steers_or_else_the_first(refit, sign):
    scoring = {"up": lambda model, X, y: model.alpha, "down": lambda model, X, y: -model.alpha}
    space = {"alpha": stats.uniform(0, 1)}
    search = new_search(param_distributions=space, scoring=scoring, refit=refit).fit(X, y)
    assert sign * (np.median(search.cv_results_["param_alpha"].data[4:]) - 0.5) > 0.25


def test_all_candidates_see_the_same_folds():
    space = {"random_state": range(6)}  # without effect on this solver
    search = new_search(param_distributions=space, cv=KFold(3, shuffle=True)).fit(X, y)
    assert len(set(outcome(search)[1])) == 1


def test_refitting_cloning_and_pickling_give_the_same_search():
    search = new_search()
    first = outcome(search.fit(X, y))
    search.fit(X[:30], -y[:30])
    assert outcome(search.fit(X, y)) == first
    assert outcome(clone(search).fit(X, y)) == first
    assert (pickle.loads(pickle.dumps(search)).predict(X) == search.predict(X)).all()
    assert outcome(new_search(random_state=1).fit(X, y)) != first


def test_nested_cross_validation():
    assert cross_val_score(new_search(), X, y, cv=2, error_score="raise").mean() > 0


def test_verbose_counts_the_candidates_of_the_whole_search(capsys):
    new_search(batch_size=3).fit(X, y)
    assert capsys.readouterr().out == ""
    new_search(batch_size=3, verbose=10).fit(X, y)
    first, *lines = capsys.readouterr().out.splitlines()
    assert first == "Fitting 2 folds for each of 8 candidates, totalling 16 fits"
    counts = [line.split()[2] for line in lines if "END" in line]
    assert counts == [f"{number}/8]" for number in range(1, 9) for _ in range(2)]


@pytest.mark.parametrize("scoring", [["r2", "explained_variance"], {"r2": "r2"}, "r2"])
def test_scorers_and_best_candidate_are_as_in_a_random_search(scoring):
    arguments = {"param_distributions": {"alpha": [0.1, 1, 9]}, "n_iter": 3, "refit": "r2"}
    ours, theirs = (
        new_search(kind, scoring=scoring, **arguments).fit(X, y)
        for kind in (oc.DirectSearchCV, RandomizedSearchCV)
    )
    for name in ("best_params_", "best_score_", "multimetric_", "n_splits_", "n_features_in_"):
        assert getattr(ours, name) == getattr(theirs, name)
    assert repr(ours.scorer_) == repr(theirs.scorer_)
    assert ours.score(X, y) == theirs.score(X, y)


@pytest.mark.slow
def test_results_do_not_depend_on_n_jobs():
    serial = outcome(new_search(batch_size=3).fit(X, y))
    assert outcome(new_search(batch_size=3, n_jobs=2).fit(X, y)) == serial


@pytest.mark.slow
def test_dask_backend():
    distributed = pytest.importorskip("dask.distributed")
    serial = outcome(new_search(batch_size=3).fit(X, y))
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster,
        distributed.Client(cluster),
        distributed.get_task_stream() as stream,
        joblib.parallel_config(backend="dask"),
    ):
        assert outcome(new_search(batch_size=3, n_jobs=-1).fit(X, y)) == serial
    assert stream.data


@pytest.mark.skipif(not hasattr(RandomizedSearchCV, "set_callbacks"), reason="new in 1.9")
@pytest.mark.filterwarnings("ignore:The estimator Ridge does not support callbacks")
def test_callbacks_hear_what_they_do_from_a_random_search():
    from sklearn.callback import FitCallback

    def events(kind):
        heard = []

        class Listener(FitCallback):
            def setup(self, estimator, context):
                heard.append("setup or teardown")

            teardown = setup

            def on_fit_task_begin(self, estimator, context, *, X=None):
                heard.append(
                    (context.task_name, context.task_id, context.max_subtasks, np.shape(X))
                )

            on_fit_task_end = on_fit_task_begin

        new_search(kind).set_callbacks(Listener()).fit(X, y)
        return heard

    assert ("search", 0, 16, ()) in (ours := events(oc.DirectSearchCV))
    assert ours == events(RandomizedSearchCV)


def test_callbacks_get_the_weights_that_a_random_search_gives_them():
    pytest.importorskip("sklearn", minversion="1.10")
    from sklearn.callback import FitCallback

    def weights(kind):
        heard = []

        class Listener(FitCallback):
            def setup(self, estimator, context):
                pass

            teardown = on_fit_task_begin = setup

            def on_fit_task_end(self, estimator, context, *, sample_weight=None):
                heard.append(np.size(sample_weight))

            def _accept_sample_weight(self, hook_name):
                return hook_name == "on_fit_task_end"

        new_search(kind).set_callbacks(Listener()).fit(X, y, sample_weight=np.ones(60))
        return heard

    assert (ours := weights(oc.DirectSearchCV)) == weights(RandomizedSearchCV)
    assert len(set(ours)) == 3  # none, a fold's and all
