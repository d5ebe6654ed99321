"""``DirectSampler``."""

import threading
from collections.abc import Mapping
from typing import Any

from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.study import Study
from optuna.trial import FrozenTrial

from ..._core.records import check_format
from ..._run.options import read_seed
from ..._tuning.planning import plan_trial
from ..._tuning.trials import Setting
from ..._tuning.tuner import Tuner
from .distributions import range_of, value_of
from .study import StudyReader, own_trial, read_plan, settings_of, write_plan

_FORMAT = 1
_ATTEMPTS = 4


class DirectSampler(BaseSampler):
    """An Optuna sampler for single-objective studies, which runs any of the methods.

    Parameters
    ----------
    method : str, default "surrogate"
        ``surrogate`` handles conditional and changing spaces, pruning and constraints. The others
        (``auto``, ``direct``, ``hybrid``, ``gps``, ``eps``, ``ops``) are for fixed spaces, and
        give a space-filling point whenever they have none ready.
    seed : int, optional
        The same seed gives the same trials in a sequential study, however often it is resumed.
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
        self, method: str = "surrogate", *, seed: int | None = None, **options: Any
    ) -> None:
        source = {"seed": seed, "rng": options.pop("rng", None)}
        self._tuner = Tuner(method, read_seed(source), options)
        self._reader = StudyReader()
        self._lock = threading.Lock()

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
        if len(study.directions) > 1:
            raise ValueError(
                f"DirectSampler optimizes one objective, but this study has {len(study.directions)}"
                " and so is multi-objective. Combine them into one, or use Optuna's TPESampler."
            )
        if not search_space:
            return {}
        plan = read_plan(trial)
        if not _still_holds(plan, trial, search_space):
            with self._lock:
                plan = self._plan(study, trial, search_space)
        return {name: value_of(d, plan[name].number) for name, d in search_space.items()}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Return the planned value, planning anew if the trial has taken an unforeseen turn."""
        return self.sample_relative(study, trial, {param_name: param_distribution})[param_name]

    def __getstate__(self) -> dict[str, Any]:
        tuner = self._tuner
        arguments = {"method": tuner.method.name, "seed": tuner.seed, **tuner.options}
        return {"format": _FORMAT, "arguments": arguments}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format("This DirectSampler", state["format"], _FORMAT)
        DirectSampler.__init__(self, **state["arguments"])

    def _plan(
        self, study: Study, frozen: FrozenTrial, distributions: Mapping[str, BaseDistribution]
    ) -> dict[str, Setting]:
        wanted = {name: range_of(each) for name, each in distributions.items()}
        trial = own_trial(study, frozen)
        trial = trial._replace(
            intended={n: x for n, x in trial.intended.items() if n not in wanted}
        )
        others = self._reader.other_trials(study, frozen)
        for attempt in range(_ATTEMPTS):
            plan = plan_trial(self._tuner, others, trial, wanted, attempt)
            write_plan(study, frozen, plan)
            # Storages have no compare-and-set. But of two processes that each write and then
            # read, at least one sees the other's plan.
            seen, others = others, self._reader.other_trials(study, frozen)
            before = {other.number: other for other in seen}
            news = [
                o for o in others if o is not before.get(o.number) and o != before.get(o.number)
            ]
            numbers = {name: setting.number for name, setting in plan.items()}
            if not any(numbers.items() <= other.numbers.items() for other in news):
                break
        return plan


def _still_holds(
    plan: Mapping[str, Setting], trial: FrozenTrial, wanted: Mapping[str, BaseDistribution]
) -> bool:
    """Say whether `plan` foresaw the trial so far, and the ranges that it now asks for."""
    return all(
        name in plan and plan[name].range == range_of(each) for name, each in wanted.items()
    ) and all(
        plan[name].number == setting.number if name in plan else setting.range.size == 1
        for name, setting in settings_of(trial).items()
    )
