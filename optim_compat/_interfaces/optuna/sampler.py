"""``DirectSampler``."""

import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from ..._algorithms.surrogate.parameters import Range
from ..._core import checks
from ..._core.blas import with_one_blas_thread
from ..._core.versions import check_format
from ..._run.options import read_seed
from ..._tuning.planning import Planner, TrialPlan, extend, revise
from ..._tuning.trials import State, Trial
from ..._tuning.tuner import Tuner
from .distributions import range_of, value_of
from .study import (
    StudyReader,
    own_trial,
    read_plan,
    settings_of,
    stored_plan,
    write_constraints,
    write_plan,
)

_FORMAT = 2  # 1 had no constraints_func
_PAUSE_AFTER_A_CLASH = 0.05  # seconds; about as long as the other process needs for a new plan
_ATTEMPTS = 4  # at a plan that no other process has; each is far less likely to clash


@dataclass
class _CachedPlan:
    """A trial's plan, as it is `stored`, the `others` it allows for, and the names `kept` to."""

    stored: object
    plan: TrialPlan
    others: Sequence[Trial] | None = None
    kept: set[str] = field(default_factory=set)


class DirectSampler(BaseSampler):
    """An Optuna sampler for studies of one objective or several, which runs any of the methods.

    Parameters
    ----------
    method : str, default "surrogate"
        ``surrogate`` handles conditional and changing spaces, pruning, constraints and several
        objectives. The others are for one objective on a fixed space, and give a space-filling
        point whenever they have none ready.
    seed : int, optional
        The same seed gives the same trials in a sequential study, however often it is resumed.
    constraints_func : callable, optional
        Takes a ``FrozenTrial`` that is complete or pruned, and returns a sequence of numbers. The
        trial is feasible if none is above 0.
    **options
        The method's own options, such as ``n_initial`` for ``surrogate``.

    Notes
    -----
    All that the sampler knows comes from the study, so it can take over any study at any trial.

    Examples
    --------
    >>> import optuna
    >>> import optim_compat as oc
    >>> study = optuna.create_study(sampler=oc.DirectSampler(seed=0))
    >>> study.optimize(lambda trial: (trial.suggest_int("n", 0, 50) - 17) ** 2, n_trials=15)
    >>> study.best_params
    {'n': 17}
    """

    def __init__(
        self,
        method: str = "surrogate",
        *,
        seed: int | None = None,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
        **options: Any,
    ) -> None:
        if constraints_func is not None and not callable(constraints_func):
            raise TypeError(
                "constraints_func must be a function that takes a trial, not "
                f"{checks.describe(constraints_func)}."
            )
        source = {"seed": seed, "rng": options.pop("rng", None)}
        self._tuner = Tuner(method, read_seed(source), options)
        self._constraints_func = constraints_func
        self._planner, self._reader = Planner(self._tuner), StudyReader()
        self._lock, self._per_thread = threading.Lock(), threading.local()

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        """Return no space, as only `sample_independent` is told each parameter's true range.

        The parameters are still chosen jointly: a trial's first suggestion plans them all.
        """
        return {}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        """Return a value for each parameter of `search_space`."""
        if len(study.directions) > 1 and self._tuner.replays:
            raise ValueError(
                f"Method {self._tuner.method.name!r} optimizes one objective, but this study has "
                f"{len(study.directions)}. For a multi-objective study, use method='surrogate'."
            )
        if not search_space:
            return {}
        wanted = {name: range_of(each) for name, each in search_space.items()}
        # The thread's latest plan is only a cache of what the study holds.
        cached: _CachedPlan | None = getattr(self._per_thread, "cached", None)
        if (stored := stored_plan(trial)) is None or cached is None or cached.stored != stored:
            cached = _CachedPlan(stored, TrialPlan(read_plan(trial)))
        given = settings_of(trial, cached.kept)
        if cached.plan.offers(wanted) and cached.plan.foresaw(given):
            cached.kept.update(given)
        else:
            with self._lock:
                cached = self._replan(study, trial, wanted, cached)
        self._per_thread.cached = cached
        planned = cached.plan.settings
        return {name: value_of(each, planned[name].number) for name, each in search_space.items()}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Return the planned value, planning anew if the trial has taken an unforeseen turn."""
        return self.sample_relative(study, trial, {param_name: param_distribution})[param_name]

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        """Record what ``constraints_func`` says of a trial that is complete or pruned."""
        self._per_thread.cached = None
        if self._constraints_func is None or state not in (TrialState.COMPLETE, TrialState.PRUNED):
            return
        constraints = None  # as Optuna's samplers record it if the function fails
        try:
            returned = self._constraints_func(trial)
            excesses = checks.flat_floats("What constraints_func returns", returned)
            if np.isnan(excesses).any():
                raise ValueError(
                    f"constraints_func returned NaN or None for trial {trial.number}. Return a "
                    "sequence of numbers, with one above 0 for a trial that is not feasible."
                )
            constraints = tuple(excesses.tolist())
        finally:
            write_constraints(study, trial, constraints)

    def __getstate__(self) -> dict[str, Any]:
        tuner = self._tuner
        arguments = {"method": tuner.method.name, "seed": tuner.seed, **tuner.options}
        arguments["constraints_func"] = self._constraints_func
        return {"format": _FORMAT, "arguments": arguments}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format("This DirectSampler", state["format"], _FORMAT)
        DirectSampler.__init__(self, **state["arguments"])

    def _replan(
        self, study: Study, frozen: FrozenTrial, wanted: Mapping[str, Range], cached: _CachedPlan
    ) -> _CachedPlan:
        trial = own_trial(study, frozen)
        trial = trial._replace(
            intended={n: x for n, x in trial.intended.items() if n not in wanted}
        )
        others, plan = cached.others, None
        if others is not None and wanted.keys() <= cached.plan.settings.keys():
            plan = _beside(others, revise, cached.plan, trial, wanted)
        if others is None or plan is None:
            others = self._reader.other_trials(study, frozen)
            plan = extend(cached.plan, others, trial, wanted)
        for attempt in range(_ATTEMPTS):
            if attempt or plan is None:
                plan = _beside(others, self._planner.plan, others, trial, wanted, attempt)
            stored = write_plan(study, frozen, plan.settings)
            # Storages have no compare-and-set. But of two processes that each write and then
            # read, at least one sees the other's plan.
            seen, others = others, self._reader.other_trials(study, frozen)
            numbers = {name: setting.number for name, setting in plan.settings.items()}
            rivals = [t.number for t in _news(seen, others) if numbers.items() <= t.numbers.items()]
            if not rivals:
                break
            if min(rivals) < trial.number:  # or else two in step would clash again and again
                time.sleep(_PAUSE_AFTER_A_CLASH * (attempt + 1))
                others = self._reader.other_trials(study, frozen)
        assert plan is not None
        return _CachedPlan(stored, plan, others)


def _beside(others: Sequence[Trial], planning: Callable[..., Any], *args: Any) -> Any:
    """Plan with one BLAS thread, unless one of the other trials may be running in this process."""
    is_evaluating = any(other.state is State.RUNNING for other in others)
    return with_one_blas_thread(planning, *args, is_evaluating=is_evaluating)


def _news(before: Sequence[Trial], now: Sequence[Trial]) -> list[Trial]:
    """Return the trials that have been added or have changed."""
    changed = [new for old, new in zip(before, now, strict=False) if new is not old and new != old]
    return [*changed, *now[len(before) :]]
