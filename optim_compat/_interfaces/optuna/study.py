"""Reading and writing a study. Every use of Optuna's private interface is here."""

import contextlib
import math
import operator
from collections.abc import Container, Mapping, Sequence
from typing import Any

from optuna.distributions import BaseDistribution
from optuna.pruners import PatientPruner, WilcoxonPruner
from optuna.samplers import PartialFixedSampler
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from ..._algorithms.surrogate.parameters import Range
from ..._core.versions import check_format
from ..._tuning.trials import Setting, State, Trial
from .distributions import number_of, range_of

_PLAN_KEY = "optim_compat:plan"
_CONSTRAINTS_KEY = "constraints"
_FORMAT = 1


class StudyReader:
    """Translates a study's trials, and remembers those that can no longer change."""

    def __init__(self) -> None:
        self._finished: dict[int, FrozenTrial] = {}
        self._translated: dict[int, Trial] = {}
        self._unfinished: dict[int, tuple[FrozenTrial, object]] = {}

    def other_trials(self, study: Study, own: FrozenTrial) -> list[Trial]:
        """Return every trial but `own`, in order."""
        frozen, finished, translated = _all_trials(study), self._finished, self._translated
        news = [each for each in frozen if finished.get(each.number) is not each]
        distributions = {}
        if any(_fixed_in_advance(each) for each in news if not each.state.is_finished()):
            distributions = _latest_distributions(frozen)
        for each in news:
            finished.pop(each.number, None)
            if each.number != own.number and self._may_have_changed(each):
                trial = _translate(study, each, _numbers(_fixed_in_advance(each), distributions))
                translated[each.number] = trial
                if each.state.is_finished():
                    finished[each.number] = each
        skipped = own.number
        return [translated[number] for each in frozen if (number := each.number) != skipped]

    def _may_have_changed(self, trial: FrozenTrial) -> bool:
        """Say whether to translate a trial again, and note what it has now."""
        earlier, had = self._unfinished.pop(trial.number, (None, None))
        if trial.state.is_finished() or _fixed_in_advance(trial):
            return True
        # Optuna's storages replace a trial that changes, but another one may add to it.
        sizes = len(trial.params), len(trial.distributions), len(trial.intermediate_values)
        has = stored_plan(trial), sizes
        self._unfinished[trial.number] = trial, has
        return earlier is not trial or had != has


def own_trial(study: Study, trial: FrozenTrial) -> Trial:
    """Return the trial being sampled, with only the numbers that the user has fixed as intended."""
    intended = {}
    if fixed := {**_fixed_by_sampler(study), **_fixed_in_advance(trial)}:
        intended = _numbers(fixed, _latest_distributions(_all_trials(study)))
    values = (math.nan,) * len(study.directions)
    return Trial(trial.number, State.RUNNING, settings_of(trial), intended, values, {}, {})


def settings_of(trial: FrozenTrial, known: Container[str] = ()) -> dict[str, Setting]:
    """Return the parameters that a trial has been given, apart from the `known` ones."""
    # Another thread may be adding to these dicts; copying one is atomic.
    params, distributions = dict(trial.params), dict(trial.distributions)
    return {
        name: Setting(number_of(each, params[name]), range_of(each))
        for name, each in distributions.items()
        if name not in known and name in params
    }


def stored_plan(trial: FrozenTrial) -> object:
    """Return a trial's plan as the storage has it, or None."""
    return trial.system_attrs.get(_PLAN_KEY)


def read_plan(trial: FrozenTrial) -> dict[str, Setting]:
    """Return the plan that is recorded on a trial, if any."""
    return {name: Setting(row[0], Range(*row[1:])) for name, row in _plan_rows(trial).items()}


def _plan_rows(trial: FrozenTrial) -> Mapping[str, Sequence[Any]]:
    if (stored := trial.system_attrs.get(_PLAN_KEY)) is None:
        return {}
    check_format(f"The record on trial {trial.number}", stored["format"], _FORMAT)
    return stored["params"]


def write_plan(study: Study, trial: FrozenTrial, plan: Mapping[str, Setting]) -> object:
    """Record a plan, for later suggestions and for other workers, and return it as stored."""
    rows = {name: [setting.number, *setting.range] for name, setting in plan.items()}
    _write(study, trial, _PLAN_KEY, stored := {"format": _FORMAT, "params": rows})
    return stored


def write_constraints(study: Study, trial: FrozenTrial, values: Sequence[float] | None) -> None:
    """Record constraints' values where Optuna's own samplers do, for ``best_trial`` to see."""
    _write(study, trial, _CONSTRAINTS_KEY, values)


def _write(study: Study, trial: FrozenTrial, key: str, value: Any) -> None:
    study._storage.set_trial_system_attr(trial._trial_id, key, value)


def _all_trials(study: Study) -> list[FrozenTrial]:
    # Under HyperbandPruner the public get_trials shows only one bracket.
    return study._get_trials(deepcopy=False, use_cache=False)


def _fixed_by_sampler(study: Study) -> dict[str, Any]:
    fixed: dict[str, Any] = {}
    sampler = study.sampler
    while isinstance(sampler, PartialFixedSampler):
        fixed, sampler = {**sampler._fixed_params, **fixed}, sampler._base_sampler
    return fixed


def _fixed_in_advance(trial: FrozenTrial) -> Mapping[str, Any]:
    return trial.system_attrs.get("fixed_params") or {}


def _latest_distributions(trials: Sequence[FrozenTrial]) -> dict[str, BaseDistribution]:
    latest: dict[str, BaseDistribution] = {}
    for trial in trials:
        latest.update(trial.distributions)
    return latest


def _numbers(
    params: Mapping[str, Any], distributions: Mapping[str, BaseDistribution]
) -> dict[str, float]:
    numbers = {}
    for name in params.keys() & distributions.keys():
        with contextlib.suppress(ValueError):  # Optuna reports it, to the trial that asks for it
            numbers[name] = number_of(distributions[name], params[name])
    return numbers


def _translate(study: Study, trial: FrozenTrial, fixed: Mapping[str, float]) -> Trial:
    signs = [-1 if each == StudyDirection.MAXIMIZE else 1 for each in study.directions]
    progress = {step: signs[0] * value for step, value in dict(trial.intermediate_values).items()}
    values = (math.nan,) * len(signs)
    state = State.FAILED if trial.state.is_finished() else State.RUNNING
    if trial.state == TrialState.COMPLETE and trial.values is not None:
        values, state = tuple(map(operator.mul, signs, trial.values)), State.COMPLETE
    elif trial.state == TrialState.PRUNED and len(signs) == 1:
        # Optuna gives a pruned trial the report of its highest step, unless it was added whole.
        last = progress[max(progress)] if progress else math.nan
        if trial.value is not None and signs[0] * trial.value != last:
            values, state, progress = (signs[0] * trial.value,), State.PRUNED, {}
        elif progress and _steps_are_instances(study):
            values, state, progress = (sum(progress.values()) / len(progress),), State.PRUNED, {}
        elif progress:
            values, state = (last,), State.PRUNED
    intended = {name: row[0] for name, row in _plan_rows(trial).items()} | dict(fixed)
    constraints = _constraints(trial) if trial.state.is_finished() else {}
    inequalities = {name: -excess for name, excess in constraints.items()}
    return Trial(trial.number, state, settings_of(trial), intended, values, progress, inequalities)


def _steps_are_instances(study: Study) -> bool:
    """Say whether the reports are losses on unordered instances, whose mean is the objective."""
    pruner = study.pruner
    while isinstance(pruner, PatientPruner):
        pruner = pruner._wrapped_pruner  # type: ignore[assignment]
    return isinstance(pruner, WilcoxonPruner)


def _constraints(trial: FrozenTrial) -> Mapping[str, float]:
    if hasattr(trial, "constraints"):
        return trial.constraints
    listed = trial.system_attrs.get(_CONSTRAINTS_KEY) or ()  # Optuna 4
    return {str(index): value for index, value in enumerate(listed)}
