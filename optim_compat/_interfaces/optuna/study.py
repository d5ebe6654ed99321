"""Reading and writing a study. Every use of Optuna's private interface is here."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import Any

from optuna.distributions import BaseDistribution
from optuna.samplers import PartialFixedSampler
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from ..._algorithms.surrogate.parameters import Range
from ..._core.records import check_format
from ..._tuning.trials import Setting, State, Trial
from .distributions import number_of, range_of

_PLAN_KEY = "optim_compat:plan"
_FORMAT = 1


class StudyReader:
    """Translates a study's trials, and remembers those that can no longer change."""

    def __init__(self) -> None:
        self._finished: dict[int, tuple[FrozenTrial, Trial]] = {}

    def other_trials(self, study: Study, own: FrozenTrial) -> list[Trial]:
        """Return every trial but `own`, in order."""
        frozen = _all_trials(study)
        distributions = {}
        if any(_fixed_in_advance(trial) for trial in frozen if not trial.state.is_finished()):
            distributions = _latest_distributions(frozen)
        trials = []
        for each in frozen:
            source, trial = self._finished.get(each.number, (None, None))
            if source is not each or trial is None:
                trial = _translate(study, each, _numbers(_fixed_in_advance(each), distributions))
                if each.state.is_finished():
                    self._finished[each.number] = each, trial
            if each.number != own.number:
                trials.append(trial)
        return trials


def own_trial(study: Study, trial: FrozenTrial) -> Trial:
    """Return the trial being sampled, with only the numbers that the user has fixed as intended."""
    intended = {}
    if fixed := {**_fixed_by_sampler(study), **_fixed_in_advance(trial)}:
        intended = _numbers(fixed, _latest_distributions(_all_trials(study)))
    return Trial(trial.number, State.RUNNING, settings_of(trial), intended, math.nan, {}, {})


def settings_of(trial: FrozenTrial) -> dict[str, Setting]:
    """Return the parameters that a trial has been given."""
    # Another thread may be adding to these dicts; copying one is atomic.
    params, distributions = dict(trial.params), dict(trial.distributions)
    return {
        name: Setting(number_of(each, params[name]), range_of(each))
        for name, each in distributions.items()
        if name in params
    }


def read_plan(trial: FrozenTrial) -> dict[str, Setting]:
    """Return the plan that is recorded on a trial, if any."""
    if (stored := trial.system_attrs.get(_PLAN_KEY)) is None:
        return {}
    check_format(f"The record on trial {trial.number}", stored["format"], _FORMAT)
    return {name: Setting(row[0], Range(*row[1:])) for name, row in stored["params"].items()}


def write_plan(study: Study, trial: FrozenTrial, plan: Mapping[str, Setting]) -> None:
    """Record a plan, for the trial's later suggestions and for other workers to keep clear of."""
    rows = {name: [setting.number, *setting.range] for name, setting in plan.items()}
    stored: Any = {"format": _FORMAT, "params": rows}
    study._storage.set_trial_system_attr(trial._trial_id, _PLAN_KEY, stored)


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
    sign = -1 if study.direction == StudyDirection.MAXIMIZE else 1
    progress = {step: sign * value for step, value in dict(trial.intermediate_values).items()}
    value, state = math.nan, State.FAILED if trial.state.is_finished() else State.RUNNING
    if trial.state == TrialState.COMPLETE and trial.value is not None:
        value, state = sign * trial.value, State.COMPLETE
    elif trial.state == TrialState.PRUNED and progress:
        value, state = progress[max(progress)], State.PRUNED
    intended = {name: setting.number for name, setting in read_plan(trial).items()} | dict(fixed)
    constraints = _constraints(trial) if trial.state.is_finished() else {}
    inequalities = {name: -excess for name, excess in constraints.items()}
    return Trial(trial.number, state, settings_of(trial), intended, value, progress, inequalities)


def _constraints(trial: FrozenTrial) -> Mapping[str, float]:
    if hasattr(trial, "constraints"):
        return trial.constraints
    listed = trial.system_attrs.get("constraints") or ()  # Optuna 4
    return {str(index): value for index, value in enumerate(listed)}
