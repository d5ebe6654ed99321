"""Studies of several objectives."""

import math

import numpy as np
import optuna
import pytest

import optim_compat as oc


def trade_off(trial):
    """Has its front where y is 0.3, for any x."""
    x, excess = trial.suggest_float("x", 0, 1), (trial.suggest_float("y", 0, 1) - 0.3) ** 2
    return x + 5 * excess, (1 - x) ** 2 + 5 * excess


def widest_gap(trials, low=0, high=1):
    """Return the longest stretch of x without a trial near the front."""
    near = [t.params["x"] for t in trials if abs(t.params["y"] - 0.3) < 0.06]
    return np.diff(np.sort([low, *np.clip(near, low, high), high])).max()


def test_the_front_is_covered_whatever_the_directions_and_units(new_study):
    study = new_study(directions=["minimize", "maximize"])
    study.optimize(lambda trial: list(np.multiply(trade_off(trial), [1e-6, -1e6])), n_trials=30)
    assert widest_gap(study.best_trials) < 0.25


@pytest.mark.parametrize("count", [3, 4, 5])
def test_more_objectives(new_study, count):
    def objective(trial):
        x, excess = trial.suggest_float("x", 0, 1), abs(trial.suggest_float("y", 0, 1) - 0.3)
        return [(x - best) ** 2 + excess for best in np.linspace(0, 1, count)]

    study = new_study(directions=["minimize"] * count)
    study.optimize(objective, n_trials=25)
    assert widest_gap(study.best_trials) < 0.4


def test_constraints_branches_failures_and_parallel_trials(distinct):
    def objective(trial):
        values = trade_off(trial)
        if trial.suggest_categorical("kind", ["plain", "padded"]) == "padded":
            return [each + trial.suggest_float("pad", 1, 2) for each in values]
        return [math.nan] * 2 if trial.params["y"] > 0.7 else values

    sampler = oc.DirectSampler(seed=0, constraints_func=lambda trial: [0.5 - trial.params["x"]])
    study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
    for _ in range(15):
        trials = [study.ask() for _ in range(3)]
        for trial, values in [(trial, objective(trial)) for trial in trials]:
            if math.isnan(values[0]):
                study.tell(trial, state=optuna.trial.TrialState.FAIL)
            else:
                study.tell(trial, values)
    assert distinct(study) == 45
    assert all(trial.params["x"] >= 0.5 for trial in study.best_trials)
    assert widest_gap([t for t in study.best_trials if "pad" not in t.params], low=0.5) < 0.2


def test_flat_infinite_and_pruned_objectives(new_study, distinct):
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        if trial.number % 5 == 0:
            raise optuna.TrialPruned
        return 1.0, [x, math.inf, -math.inf][trial.number % 3]

    study = new_study(directions=["minimize"] * 2)
    study.optimize(objective, n_trials=15)
    assert distinct(study) == 15


def test_a_method_for_one_objective_says_so(new_study):
    with pytest.raises(ValueError, match=r"one objective.*method='surrogate'"):
        new_study("direct", directions=["minimize"] * 2).optimize(trade_off, n_trials=1)
