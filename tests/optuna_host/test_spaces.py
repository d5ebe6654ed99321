"""Mixed, conditional and changing spaces are optimized, and finite ones are not repeated."""

import math

import optuna
import pytest

from optim_compat._algorithms.surrogate.gaussian_process import GaussianProcess


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_mixed_space(new_study, direction, sign):
    def objective(trial):
        loss = (math.log10(trial.suggest_float("rate", 1e-6, 1, log=True)) + 4.2) ** 2
        loss += (trial.suggest_float("drop", 0, 0.9, step=0.1) - 0.2) ** 2 * 10
        loss += (math.log2(trial.suggest_int("width", 2, 512, log=True)) - 7) ** 2 / 4
        return sign * (loss + (trial.suggest_categorical("kind", [None, "b", 3]) is not None))

    study = new_study(direction=direction)
    study.optimize(objective, n_trials=40)
    assert abs(study.best_value) < 0.05


def test_parameters_of_a_branch_are_optimized(new_study):
    def objective(trial):
        if trial.suggest_categorical("model", ["a", "b"]) == "a":
            return 0.5 + trial.suggest_float("x", 0, 1)
        return sum((trial.suggest_float(name, 0, 1) - 0.23) ** 2 for name in "uvw")

    study = new_study()
    study.optimize(objective, n_trials=40)
    assert study.best_value < 1e-3


@pytest.mark.parametrize(("low", "high"), [(0.7, 0.701), (-5, 5), (20, 30)])
def test_a_changed_range_is_optimized(new_study, low, high):
    study = new_study()
    study.optimize(lambda trial: (trial.suggest_float("x", 0, 1) - 0.3) ** 2, n_trials=10)

    def later(trial):
        return ((trial.suggest_float("x", low, high) - low) / (high - low) - 0.83) ** 2

    study.optimize(later, n_trials=16)
    assert min(trial.value for trial in study.trials[10:]) < 1e-4


def test_added_and_dropped_parameters(new_study):
    def bowl(names):
        return lambda trial: sum((trial.suggest_float(name, 0, 1) - 0.8) ** 2 for name in names)

    study = new_study()
    study.optimize(lambda trial: 1 + bowl("xy")(trial), n_trials=10)
    study.optimize(bowl("yz"), n_trials=25)
    assert study.best_value < 1e-3


def grid(trial):
    return trial.suggest_int("a", 1, 6, log=True) + trial.suggest_float("b", 0.1, 0.4, step=0.1)


def branches(trial):
    kind = trial.suggest_categorical("kind", ["leaf", "one", "two"])
    return sum(
        trial.suggest_int(f"{kind}{i}", 0, 3) for i in range(["leaf", "one", "two"].index(kind))
    )


def layers(trial):
    return sum(trial.suggest_int(f"units{i}", 0, 2) for i in range(trial.suggest_int("n", 0, 3)))


def two_switches(trial):
    a, b = trial.suggest_int("a", 0, 2), trial.suggest_categorical("b", [0, 1, 2])
    return a + b + (trial.suggest_int("c", 0, 4) if a == b else 0)


def triangle(trial):
    return trial.suggest_int("b", 0, trial.suggest_int("a", 0, 5))


def shared_total(trial):
    left = 4
    for name in "abc":
        left -= trial.suggest_int(name, 0, left)
    return left


def failing_leaf(trial):
    return branches(trial) or math.nan


def invalid_pairs(trial):
    a, b = trial.suggest_int("a", 0, 2), trial.suggest_int("b", 0, 2)
    if a < b:
        raise optuna.TrialPruned
    return trial.suggest_int("c", 0, 2)


FINITE = [
    (grid, 24),
    (branches, 21),
    (layers, 40),
    (two_switches, 21),
    (triangle, 21),
    (shared_total, 35),
    (failing_leaf, 21),
    (invalid_pairs, 21),
]


@pytest.mark.parametrize(("objective", "size"), FINITE)
def test_a_finite_space_is_used_up_before_any_repeat(new_study, distinct, objective, size):
    study = new_study()
    study.optimize(objective, n_trials=size)
    assert distinct(study) == size
    study.optimize(objective, n_trials=3)
    assert len(study.trials) == size + 3


@pytest.mark.parametrize(("objective", "size"), [(grid, 24), (branches, 21)])
def test_no_repeats_while_nothing_is_told(new_study, distinct, objective, size):
    study = new_study()
    for _ in range(size):
        objective(study.ask())
    assert distinct(study) == size


def test_a_lone_point_beside_a_continuous_branch_is_tried_once(new_study, distinct):
    def objective(trial):
        is_plain = trial.suggest_categorical("plain", [True, False])
        return 0 if is_plain else 1 + trial.suggest_float("x", 0, 1)

    study = new_study()
    study.optimize(objective, n_trials=15)
    assert distinct(study) == 15


def shrinking_floats(trial):
    rate = trial.suggest_float("rate", 1e-5, 1, log=True)
    return abs(math.log10(rate) + 2) + abs(math.log10(trial.suggest_float("end", 1e-5, rate)) + 4)


def shares(trial):
    first = trial.suggest_float("first", 0, 1)
    return (first - 0.5) ** 2 + (trial.suggest_float("second", 0, 1 - first) - 0.3) ** 2


def shrinking_integers(trial):
    total = trial.suggest_int("total", 0, 200)
    return abs(total - 90) + abs(trial.suggest_int("part", 0, total) - 30)


@pytest.mark.parametrize("objective", [shrinking_floats, shares, shrinking_integers])
def test_no_repeats_where_a_dependent_range_shrinks_to_a_point(new_study, distinct, objective):
    study = new_study()
    study.optimize(objective, n_trials=70)
    assert distinct(study) == 70


@pytest.mark.parametrize("method", ["surrogate", "direct", "ops"])
def test_equal_choices_are_one(new_study, distinct, method):
    def objective(trial):
        trial.suggest_categorical("share", ["sqrt", 1, 1.0, None])
        return trial.suggest_int("depth", 1, 4)

    study = new_study(method)
    study.optimize(objective, n_trials=12)
    assert distinct(study) == 12


def test_extreme_ranges_and_values(new_study, distinct):
    values = iter([1e308, -1e308, math.inf, 0.0, 1e-300, 5.0, -math.inf, 1.0, 2.0, 3.0])

    def objective(trial):
        trial.suggest_float("wide", -1e308, 1e308)
        trial.suggest_float("narrow", 1, 1 + 1e-12)
        trial.suggest_int("seed", 0, 2**62)
        return next(values)

    study = new_study()
    study.optimize(objective, n_trials=10)
    assert distinct(study) == 10


@pytest.mark.parametrize("values", [range(2**63), range(2**60 + 1, 2**60 + 9000, 7)])
def test_integers_too_large_for_a_float_stay_in_their_range(new_study, values):
    def objective(trial):
        value = trial.suggest_int("n", values[0], values[-1], step=values.step)
        assert value in values
        return value

    new_study(direction="maximize").optimize(objective, n_trials=10)


@pytest.mark.parametrize(("method", "width"), [("surrogate", 250), ("hybrid", 60)])
def test_no_number_of_parameters_ends_a_study(new_study, distinct, method, width):
    study = new_study(method)
    study.optimize(lambda t: sum(t.suggest_float(f"x{i}", 0, 1) for i in range(width)), n_trials=4)
    assert distinct(study) == 4


def test_thirty_families_of_eight_parameters(new_study):
    def objective(trial):
        family = trial.suggest_categorical("family", range(30))
        x = [trial.suggest_float(f"x{family}.{i}", 0, 1) for i in range(8)]
        return family + sum((each - 0.3) ** 2 for each in x)

    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed=0))
    for family in range(30):
        study.enqueue_trial({"family": family})
    study.optimize(objective, n_trials=30)
    before, study.sampler = study.best_value, new_study().sampler
    study.optimize(objective, n_trials=25)
    assert study.best_value < before


def test_a_branch_that_starts_behind_gets_its_turn(new_study):
    def objective(trial):
        if trial.suggest_categorical("model", ["plain", "rich"]) == "plain":
            return 1 + sum((trial.suggest_float(name, 0, 1) - 0.4) ** 2 for name in "ab") / 10
        return 20 * sum((trial.suggest_float(name, 0, 1) - 0.85) ** 2 for name in "uvw")

    study = new_study()
    study.optimize(objective, n_trials=45)
    assert study.best_value < 1


@pytest.mark.parametrize("method", ["surrogate", "gps", "auto"])
def test_the_very_ends_of_a_continuous_range_are_never_proposed(new_study, distinct, method):
    def objective(trial):
        c, rate = trial.suggest_float("c", 0, 10), trial.suggest_float("rate", 1e-3, 1, log=True)
        narrow = trial.suggest_float("narrow", 1, 1 + 1e-14)
        assert 0 < c < 10
        assert 1e-3 < rate < 1
        assert 1 < narrow < 1 + 1e-14
        return c - rate

    study = new_study(method)
    study.optimize(objective, n_trials=25)
    assert distinct(study) == 25


@pytest.mark.parametrize("value", [1.0, math.nan])
def test_every_value_is_new_until_something_is_learnt(new_study, value):
    study = new_study()
    study.optimize(lambda t: [t.suggest_float(name, 0, 1) for name in "xyz"] and value, n_trials=40)
    assert [len({trial.params[name] for trial in study.trials}) for name in "xyz"] == [40] * 3


def test_nans_are_one_choice(new_study):
    choices = [float("nan"), 1, float("nan"), 2, float("nan")]
    study = new_study()
    study.optimize(lambda trial: [trial.suggest_categorical("a", choices)].count(2), n_trials=3)
    assert {str(trial.params["a"]) for trial in study.trials} == {"nan", "1", "2"}


def test_ranges_that_depend_on_earlier_ones_need_about_one_model_a_trial(new_study, monkeypatch):
    def objective(trial):
        x = loss = 0.0
        for index in range(6):
            x = trial.suggest_float(f"x{index}", x / 2, 1 + x / 2)
            loss += (x - 0.7) ** 2
        return loss

    fits, fit = [], GaussianProcess.fit
    monkeypatch.setattr(GaussianProcess, "fit", lambda *args: fits.append(1) or fit(*args))
    study = new_study()
    study.optimize(objective, n_trials=45)
    assert len(fits) < 55
    assert study.best_value < 0.02
