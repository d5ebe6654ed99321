"""Trials that fail, are pruned, are given by the user, or never end."""

import math

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution, IntDistribution
from optuna.trial import TrialState

import optim_compat as oc
from optim_compat._interfaces.optuna.study import StudyReader
from optim_compat._tuning.trials import comparable_values

SQUARE = {"x": FloatDistribution(0, 1), "y": FloatDistribution(0, 1)}
GRID = {"a": IntDistribution(0, 3), "b": IntDistribution(0, 3)}


def bowl(trial):
    return (trial.suggest_float("x", 0, 1) - 0.2) ** 2 + (trial.suggest_float("y", 0, 1) - 0.7) ** 2


def on_grid(trial):
    return trial.suggest_int("a", 0, 3) + trial.suggest_int("b", 0, 3)


@pytest.mark.parametrize("error", [RuntimeError, optuna.TrialPruned])
def test_keeps_away_from_failures(new_study, error):
    def objective(trial):
        value = bowl(trial)
        if trial.params["x"] > 0.4:
            raise error
        return value

    study = new_study()
    study.optimize(objective, n_trials=30, catch=RuntimeError)
    assert study.best_value < 1e-3
    assert sum(trial.state != TrialState.COMPLETE for trial in study.trials[10:]) <= 3


@pytest.mark.parametrize("pruner", [optuna.pruners.MedianPruner, optuna.pruners.HyperbandPruner])
def test_pruned_trials_inform_the_search(new_study, distinct, pruner):
    def objective(trial):
        final = -bowl(trial)
        for step in range(9):
            trial.report(final - 5 * (8 - step), step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return final

    study = new_study(pruner=pruner(), direction="maximize", study_name="fixes the brackets")
    study.optimize(objective, n_trials=35)
    assert study.get_trials(states=[TrialState.PRUNED])
    assert study.best_value > -1e-3
    assert distinct(study) == 35


def test_hyperband_brackets_do_not_repeat_each_other(new_study, distinct):
    def objective(trial):
        value = on_grid(trial)
        for step in range(9):
            trial.report(value, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    study = new_study(pruner=optuna.pruners.HyperbandPruner(1, 9))
    study.optimize(objective, n_trials=16)
    assert distinct(study) == 16


def test_enqueued_added_and_abandoned_trials_are_not_repeated(new_study, distinct):
    study = new_study()
    study.add_trial(optuna.create_trial(params={"b": 1, "a": 2}, distributions=GRID, value=3))
    study.ask(GRID)
    study.ask()
    study.enqueue_trial({"a": 3, "b": 3})
    for _ in range(3):
        study.enqueue_trial({"b": 0})
    study.optimize(on_grid, n_trials=14)
    assert [trial.params["b"] for trial in study.trials[3:7]] == [3, 0, 0, 0]
    assert distinct(study) == 17


def test_an_enqueued_value_may_lie_outside_its_range(new_study):
    study = new_study()
    study.enqueue_trial({"x": 7.0})
    with pytest.warns(UserWarning, match="out of range"):
        study.optimize(bowl, n_trials=1)
    study.optimize(bowl, n_trials=24)
    assert study.best_value < 1e-2


@pytest.mark.parametrize("dying", [0, 1, 2])
def test_one_death_between_suggestions_does_not_condemn_a_category(new_study, dying):
    def objective(trial):
        kind = trial.suggest_categorical("kind", "abc")
        if trial.number == dying:
            raise RuntimeError
        return (trial.suggest_float("x", 0, 1) - 0.3) ** 2 + (kind != best_kind())

    def best_kind():
        return study.trials[dying].params["kind"] if len(study.trials) > dying else None

    study = new_study()
    study.optimize(objective, n_trials=30, catch=RuntimeError)
    assert study.best_value < 1e-2


@pytest.mark.parametrize("best", "ab")
@pytest.mark.parametrize("state", [TrialState.FAIL, TrialState.RUNNING])
def test_early_deaths_with_another_cause_do_not_lock_in_a_category(new_study, state, best):
    study = new_study(seed=1)
    for _ in range(4):
        (trial := study.ask()).suggest_categorical("kind", "ab")
        if state.is_finished():
            study.tell(trial, state=state)
    study.optimize(lambda t: (t.suggest_categorical("kind", "ab") != best) + bowl(t), n_trials=25)
    assert study.best_value < 0.5


def test_a_category_that_always_dies_early_is_given_up(new_study):
    def objective(trial):
        if trial.suggest_categorical("kind", "abc") == "b":
            raise RuntimeError
        return bowl(trial)

    study = new_study()
    study.optimize(objective, n_trials=30, catch=RuntimeError)
    assert len(study.get_trials(states=[TrialState.FAIL])) <= 2


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="new in Optuna 5")
def test_constraints(new_study):
    def objective(trial):
        x, y = trial.suggest_float("x", -2, 2), trial.suggest_float("y", -2, 2)
        trial.set_constraint("disc", (x - 1) ** 2 + (y - 1) ** 2 - 0.25)
        trial.set_constraint("slack", -1)
        return x + y

    study = new_study()
    study.optimize(objective, n_trials=30)
    assert study.best_value == pytest.approx(2 - math.sqrt(0.5), abs=0.02)


def test_ask_and_tell_in_any_order(new_study, distinct):
    study, rng = new_study(), np.random.default_rng(0)
    for _ in range(8):
        trials = [study.ask() for _ in range(4)]
        for index in rng.permutation(4):
            trials[index].suggest_float("x", 0, 1)
        values = {index: bowl(trials[index]) for index in rng.permutation(4)}
        for index in rng.permutation(4):
            study.tell(trials[index], values[index])
    assert distinct(study) == 32
    assert study.best_value < 1e-3


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
@pytest.mark.parametrize("fixed", ["a", "b"])
def test_partial_fixed_sampler(new_study, distinct, fixed):
    study = new_study()
    study.optimize(on_grid, n_trials=5)
    left = 4 - sum(trial.params[fixed] == 2 for trial in study.trials)
    study.sampler = optuna.samplers.PartialFixedSampler({fixed: 2}, study.sampler)
    study.optimize(on_grid, n_trials=left)
    assert sum(trial.params[fixed] == 2 for trial in study.trials) == 4
    assert distinct(study) == 5 + left


@pytest.mark.parametrize("seed", range(3))
def test_failures_by_accident_are_not_learnt_as_regions(new_study, seed):
    rng = np.random.default_rng([seed, 7])
    centre = rng.uniform(0.15, 0.85, 4)

    def objective(trial):
        x = [trial.suggest_float(name, 0, 1) for name in "wxyz"]
        return math.nan if rng.random() < 0.3 else ((x - centre) ** 2).sum()

    study = new_study(seed=seed)
    study.optimize(objective, n_trials=50)
    assert study.best_value < 0.01


def test_constraints_func_steers_and_decides_the_best_trial():
    def constraints(trial):
        return [0.6 - trial.params["x"], -1]

    study = optuna.create_study(sampler=oc.DirectSampler(seed=0, constraints_func=constraints))
    study.optimize(bowl, n_trials=25)
    assert study.best_value == pytest.approx(0.16, abs=0.01)
    assert all(list(t.system_attrs["constraints"]) == constraints(t) for t in study.trials)


def test_constraints_func_skips_failed_trials_and_may_not_return_nan():
    study = optuna.create_study(sampler=oc.DirectSampler(constraints_func=lambda _: [math.nan]))
    study.tell(study.ask(SQUARE), state=TrialState.FAIL)
    with pytest.raises(ValueError, match="constraints_func returned NaN"):
        study.optimize(bowl, n_trials=1)
    assert study.trials[1].state == TrialState.COMPLETE


def test_huge_reports_of_pruned_trials_raise_no_warning(new_study, distinct):
    def objective(trial):
        value = 1.7e308 * math.tanh(9 * trial.suggest_float("x", -1, 1))
        trial.report(value, 0)
        if trial.number % 3 == 2:
            raise optuna.TrialPruned
        return value

    study = new_study()
    study.optimize(objective, n_trials=12)
    assert distinct(study) == 12


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
@pytest.mark.parametrize("wrap", [lambda p: p, lambda p: optuna.pruners.PatientPruner(p, 0)])
@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_trials_pruned_over_instances_count_with_their_mean(new_study, wrap, direction, sign):
    study = new_study(pruner=wrap(optuna.pruners.WilcoxonPruner()), direction=direction)
    for losses in [{0: 0.5, 9: 0.5}, {0: 1, 9: 1}, {9: 1, 0: 1.4}, {9: 1, 0: 1499}]:
        trial = study.ask(SQUARE)
        for instance, loss in losses.items():
            trial.report(sign * loss, instance)
        ending = {"values": sign * losses[0]} if trial.number < 2 else {"state": TrialState.PRUNED}
        study.tell(trial, **ending)
    assert values_seen(study) == pytest.approx([0.5, 1, 1.2, 750])


def test_an_added_pruned_trial_counts_with_its_own_value(new_study):
    study, place = new_study(), {"params": {"x": 0, "y": 0}, "distributions": SQUARE}
    study.add_trial(optuna.create_trial(value=1, **place))
    for reports in [{}, {3: 2}]:
        pruned = {"state": TrialState.PRUNED, "intermediate_values": reports}
        study.add_trial(optuna.create_trial(value=7, **pruned, **place))
    assert values_seen(study) == [1, 7, 7]


def values_seen(study):
    study.ask()
    return comparable_values(StudyReader().other_trials(study, study.trials[-1])).tolist()


@pytest.mark.parametrize("method", ["direct", "gps", "surrogate"])
@pytest.mark.parametrize("state", [TrialState.FAIL, TrialState.PRUNED])
def test_a_success_replaces_the_failure_that_it_retries(new_study, method, state):
    def next_trials(first_fails):
        study = new_study(method)
        trial = study.ask()
        bowl(trial)
        trial.report(99, 0)
        study.tell(trial, state=state)
        retry = optuna.create_trial(params=trial.params, distributions=SQUARE, value=-1)
        if not first_fails:  # the same numbering, with a trial that says nothing
            study = new_study(method)
            study.tell(study.ask(), state=TrialState.FAIL)
        study.add_trial(retry)
        study.optimize(bowl, n_trials=10)
        return [trial.params for trial in study.trials[2:]]

    assert next_trials(first_fails=True) == next_trials(first_fails=False)


def test_every_branch_is_tried(new_study):
    def objective(trial):
        family = trial.suggest_categorical("family", range(10))
        return family + sum(trial.suggest_float(f"{name}{family}", 0, 1) for name in "xy")

    study = new_study()
    study.optimize(objective, n_trials=10)
    assert len({trial.params["family"] for trial in study.trials}) == 10
