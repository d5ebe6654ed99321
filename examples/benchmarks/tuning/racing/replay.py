"""Run real searchers on a recorded task: each fit is looked up instead of made."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import numpy as np
import optuna
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.model_selection import HalvingRandomSearchCV, RandomizedSearchCV

import optim_compat as oc

from .recording import FOLDS

FACTOR = 3  # of successive halving, as scikit-learn sets it
ROWS = np.zeros((FOLDS * FACTOR**4, 1))  # stand in for the data
LEAST_TRIMMED = 6  # values of a parameter; from so many, each seed leaves out the first or the last


class OutOfTime(BaseException):
    """Ends a search, which would take an ordinary exception for a failed fit."""


class Recorded(BaseEstimator):
    """Stands in for the model, with any parameters."""

    def __init__(self, **params: Any) -> None:
        self._params = params

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return dict(self._params)

    def set_params(self, **params: Any) -> "Recorded":
        self._params |= params
        return self

    def fit(self, X: Any, y: Any = None) -> None:
        raise NotImplementedError("its fits are looked up")

    score = fit


class Replay:
    """One seed's view of a task's tables, and the account of what a search has spent on it.

    Each seed has its own order of the folds and its own part of the grid, so that neither the first
    fold nor the grid's centre is lucky. Time is counted in average cross-validations of a setting.

    Parameters
    ----------
    tables
        For each divisor of the rows: the score, time and held-out score, by setting and fold.
    """

    def __init__(
        self, grid: dict[str, list[Any]], tables: dict[int, NDArray[np.float64]], seed: int
    ) -> None:
        rng = np.random.default_rng(seed)
        self.seed, self.space, kept = seed, dict[str, list[Any]](), []
        for name, values in grid.items():
            indices = np.arange(len(values))
            if isinstance(values[0], str | bool):
                indices = rng.permutation(indices)
            elif len(values) >= LEAST_TRIMMED:
                indices = np.delete(indices, rng.choice([0, -1]))
            kept.append(indices)
            self.space[name] = [values[index] for index in indices]
        part = np.ix_(*kept, rng.permutation(FOLDS))
        self._tables = {divisor: table[part] for divisor, table in tables.items()}
        self.scores, seconds, self.held_out = np.moveaxis(self._tables[1].mean(axis=-2), -1, 0)
        self._unit = FOLDS * seconds.mean()
        self.spent, self.budget = 0.0, math.inf
        self.least_complete = 0
        """So many settings must be complete before the budget can end the search."""
        self.complete: list[tuple[float, float, float]] = []
        """For each setting that has run every fold: the time by then, and its two scores."""
        self._folds_run: dict[tuple[int, ...], set[int]] = {}

    def fit(self, setting: dict[str, Any], fold: int, divisor: int = 1) -> tuple[float, float]:
        """Return the score and the seconds of one fit, and charge for it."""
        if self.spent >= self.budget and len(self.complete) >= self.least_complete:
            raise OutOfTime
        cell = tuple(values.index(setting[name]) for name, values in self.space.items())
        score = self._tables[divisor][cell][fold, 0]
        # On data this small, overhead would hide what halving saves on large data.
        seconds = self._tables[1][cell][fold, 1] / divisor
        self.spent += seconds / self._unit
        if divisor == 1:
            self._folds_run.setdefault(cell, set()).add(fold)
            if len(self._folds_run[cell]) == FOLDS:
                self.complete.append((self.spent, self.scores[cell], self.held_out[cell]))
        return float(score), float(seconds)

    def progress(self) -> NDArray[np.float64]:
        """Return rows of a time, and the two regrets of the setting that leads by then.

        Regret is (best - score) / (best - median), over the seed's grid. Until a setting is
        complete, it is that of the median.
        """
        times, scores, held_out = np.array(self.complete).T
        leaders = [scores[: count + 1].argmax() for count in range(len(scores))]
        regrets = [
            (whole.max() - found[leaders]) / (whole.max() - np.median(whole))
            for found, whole in [(scores, self.scores), (held_out, self.held_out)]
        ]
        return np.vstack([[0, 1, 1], np.column_stack([times, *regrets])])

    def search(self, kind: Any, **arguments: Any) -> None:
        """Run one of scikit-learn's kind of searchers."""
        model = Recorded(**dict.fromkeys(self.space))
        search = kind(model, self.space, cv=FOLDS, refit=False, random_state=self.seed)
        with self._fits_looked_up():
            search.set_params(return_train_score=False, **arguments).fit(ROWS)

    @contextlib.contextmanager
    def _fits_looked_up(self) -> Iterator[None]:
        def look_up(*_: Any, parameters: Any, train: Any, split_progress: Any, **__: Any) -> Any:
            divisor = round(len(ROWS) * (1 - 1 / FOLDS) / len(train))
            score, seconds = self.fit(parameters, split_progress[0], divisor)
            return {"fit_error": None, "test_scores": score, "fit_time": seconds, "score_time": 0}

        with (
            mock.patch("sklearn.model_selection._search._fit_and_score", look_up),
            mock.patch("optim_compat._interfaces.sklearn.private._fit_and_score", look_up),
        ):
            yield


def tpe_with_median_pruner(replay: Replay) -> None:
    """Report the mean so far after each fold. A fit that TPE asks for again costs nothing."""
    known: dict[tuple[Any, ...], float] = {}

    def objective(trial: optuna.Trial) -> float:
        setting = {
            name: trial.suggest_categorical(name, values)
            if isinstance(values[0], str | bool)
            else values[trial.suggest_int(name, 0, len(values) - 1)]
            for name, values in replay.space.items()
        }
        total = 0.0
        for fold in range(FOLDS):
            if (key := (*setting.values(), fold)) not in known:
                known[key] = replay.fit(setting, fold)[0]
            total += known[key]
            trial.report(total / (fold + 1), fold)
            if fold < FOLDS - 1 and trial.should_prune():
                raise optuna.TrialPruned
        return total / FOLDS

    sampler = optuna.samplers.TPESampler(seed=replay.seed)
    pruner = optuna.pruners.MedianPruner()
    study = optuna.create_study(direction="maximize", sampler=sampler, pruner=pruner)
    study.optimize(objective, n_trials=replay.scores.size)


def halving(replay: Replay, n_candidates: int) -> None:
    """Run successive halving in two rounds: on a third of the rows, and on all."""
    least = len(ROWS) // FACTOR
    replay.search(HalvingRandomSearchCV, n_candidates=n_candidates, min_resources=least)


def _half(replay: Replay) -> int:
    """Return half the grid's size. Asked for all of it, a random search goes in order."""
    return int(replay.scores.size // 2)


SEARCHERS: dict[str, Callable[[Replay], None]] = {
    "race=True": lambda each: each.search(oc.DirectSearchCV, n_iter=each.scores.size, race=True),
    "race=False": lambda each: each.search(oc.DirectSearchCV, n_iter=each.scores.size),
    "RandomizedSearchCV": lambda each: each.search(RandomizedSearchCV, n_iter=_half(each)),
    "TPE, median pruner": tpe_with_median_pruner,
}
"""Those that can be stopped at any time."""
