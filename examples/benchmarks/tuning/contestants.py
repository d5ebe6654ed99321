"""The samplers and searchers that are compared, each run on one task with one seed."""

import json
import warnings
from collections.abc import Callable
from pathlib import Path

import optuna
from sklearn.model_selection import RandomizedSearchCV

import optim_compat as oc

from .task import FOLDS, Task, load

SAMPLERS: dict[str, Callable[[int], optuna.samplers.BaseSampler]] = {
    "random": lambda seed: optuna.samplers.RandomSampler(seed=seed),
    "direct": lambda seed: oc.DirectSampler("direct", seed=seed),
    "TPE": lambda seed: optuna.samplers.TPESampler(seed=seed),
    "NSGA-II": lambda seed: optuna.samplers.NSGAIISampler(seed=seed),
    "GPSampler": lambda seed: optuna.samplers.GPSampler(seed=seed),
    "surrogate": lambda seed: oc.DirectSampler(seed=seed),
}
SEARCHERS = {"RandomizedSearchCV": RandomizedSearchCV, "DirectSearchCV": oc.DirectSearchCV}


def cached(
    cache: Path | None, runner: Callable[..., list[float]], *arguments: object
) -> list[float]:
    """Return the outcome of one run, from the folder `cache` if it is there."""
    path = cache / f"{' '.join(map(str, arguments))}.json" if cache else None
    if path and path.exists():
        return list(json.loads(path.read_text()))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # poor candidates do not converge, or overflow
        outcome = runner(*arguments)
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(outcome))
    return outcome


def run(contestant: str, task: Task, seed: int, trials: int) -> list[float]:
    """Return the losses of one run in order."""
    runner = _run_sampler if contestant in SAMPLERS else _run_searcher
    return runner(contestant, task, seed, trials)


def _run_sampler(name: str, task: Task, seed: int, trials: int) -> list[float]:
    space = task.space_for(seed)
    study = optuna.create_study(sampler=SAMPLERS[name](seed))
    flat = name == "direct"  # plain DIRECT needs a fixed space
    study.optimize(lambda trial: task.loss(space.suggest(trial, flat=flat)), n_trials=trials)
    return [float("nan") if trial.value is None else trial.value for trial in study.trials]


def _run_searcher(name: str, task: Task, seed: int, trials: int) -> list[float]:
    search = SEARCHERS[name](
        task.estimator,
        task.space_for(seed).for_sklearn(),
        n_iter=trials,
        scoring=task.scoring,
        cv=FOLDS,
        refit=False,
        random_state=seed,
    )
    return list((-search.fit(*load(task.dataset)).cv_results_["mean_test_score"]).tolist())
