"""The methods other than ``surrogate``, on fixed spaces."""

import numpy as np
import pytest

import optim_compat as oc

METHODS = ["direct", "hybrid", "gps", "eps", "ops", "auto"]


def bowl(trial):
    return (trial.suggest_float("x", 0, 1) - 0.21) ** 2 + (
        trial.suggest_float("y", 0, 1) - 0.7
    ) ** 2


def test_direct_recognises_its_points_on_a_log_scale(new_study, distinct):
    study = new_study("direct")
    study.optimize(lambda trial: trial.suggest_float("x", 3.7e-5, 41.3, log=True), n_trials=15)
    assert distinct(study) == 15


def test_direct_gives_way_when_it_only_finds_known_integers(new_study, distinct):
    study = new_study("direct")
    study.optimize(lambda trial: abs(trial.suggest_int("i", 1, 60, log=True) - 5), n_trials=60)
    assert distinct(study) == 60


def test_direct_follows_its_own_course(new_study):
    study = new_study("direct")
    study.optimize(bowl, n_trials=30)
    alone = oc.minimize_direct(
        lambda x: (x[0] - 0.21) ** 2 + (x[1] - 0.7) ** 2, bounds=[(0, 1)] * 2, maxfev=30
    )
    np.testing.assert_allclose([list(t.params.values()) for t in study.trials], alone.history.x)


@pytest.mark.parametrize("method", METHODS)
def test_optimizes(new_study, method):
    study = new_study(method)
    study.optimize(bowl, n_trials=70)
    assert study.best_value < 1e-3


@pytest.mark.parametrize("method", METHODS)
def test_threads_get_distinct_points_of_a_mixed_space(new_study, distinct, method):
    def objective(trial):
        return bowl(trial) + trial.suggest_int("n", 1, 99, log=True) / 99

    study = new_study(method)
    study.optimize(objective, n_trials=24, n_jobs=4)
    assert distinct(study) == 24


@pytest.mark.parametrize("method", METHODS)
def test_a_finite_space_runs_out(new_study, distinct, method):
    def objective(trial):
        return trial.suggest_int("n", 1, 4, log=True) + trial.suggest_categorical("c", [2, 0, 1])

    study = new_study(method)
    study.optimize(objective, n_trials=12)
    assert distinct(study) == 12
    study.optimize(objective, n_trials=2)


def test_an_abandoned_trial_does_not_stall_the_method(new_study):
    study = new_study("direct")
    study.optimize(bowl, n_trials=2)
    bowl(study.ask())
    study.optimize(bowl, n_trials=100)
    assert study.best_value < 1e-5
