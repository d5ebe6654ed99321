"""``DirectSearchCV``."""

import contextlib
import numbers
import os
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.metrics import check_scoring
from sklearn.model_selection import RandomizedSearchCV

from ..._core import checks
from . import private
from .results import cv_results, report_failures
from .rounds import Rounds
from .validation import Validation


class DirectSearchCV(RandomizedSearchCV):
    """A search that learns from each candidate, with the interface of ``RandomizedSearchCV``.

    Parameters
    ----------
    estimator : estimator object
        The model to tune.
    param_distributions : dict or list of dicts
        For each parameter, a list, range or array of choices, a distribution with ``rvs``, or an
        Optuna distribution. Choices that are mostly numbers are searched as ordered, and
        distributions through their quantiles. Each dict of a list is an alternative space.
    n_iter : int or None, default 10
        How many candidates to try; fewer if the space runs out. None searches until `max_time`.
    method : str, default "surrogate"
        The name of any of the methods.
    batch_size : int or "auto", default 1
        Candidates per round; "auto" is the fewest whose fits fill `n_jobs`. The first round also
        has all the candidates that are chosen without any scores.
    max_time : float, optional
        Seconds after which no further round starts. The search then ends as usual.
    checkpoint : str or path, optional
        A file that gets each round's scores. The same ``fit`` resumes from it.
    initial_params : list of dicts, optional
        Candidates to try first; ``{}`` is the estimator as it is. They count in `n_iter`, and may
        lie outside the space.
    race : bool, default False
        Drop a candidate once its first folds show that it cannot win, and prefer candidates that
        are quick to fit. A dropped candidate has a mean score of NaN, and ranks last. The search
        then depends on the times of the fits, so `random_state` does not make it repeatable.
    scoring, refit
        As in ``RandomizedSearchCV``. Of several metrics, the one that `refit` names steers the
        search, or else the first.
    n_jobs, cv, verbose, pre_dispatch, random_state, error_score, return_train_score
        As in ``RandomizedSearchCV``. Results depend on `n_jobs` only with `race`, or if
        `batch_size` is "auto".

    Attributes
    ----------
    cv_results_, best_estimator_, best_score_, best_params_, best_index_
        As in ``RandomizedSearchCV``, like all its other attributes. With `race`, the column
        ``n_folds`` of `cv_results_` says how many folds each candidate ran.

    Examples
    --------
    >>> from scipy.stats import loguniform
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.svm import SVC
    >>> import optim_compat as oc
    >>> space = {"C": loguniform(1e-2, 1e3), "kernel": ["rbf", "linear"]}
    >>> search = oc.DirectSearchCV(SVC(), space, random_state=0).fit(*load_iris(return_X_y=True))
    >>> bool(search.best_score_ > 0.97)
    True
    """

    # Searches that were pickled before these arguments existed get them from here.
    max_time: float | None = None
    checkpoint: str | os.PathLike[str] | None = None
    initial_params: Sequence[Mapping[str, Any]] | None = None
    race: bool = False

    _parameter_constraints = private.ARGUMENT_RULES

    def __init__(
        self,
        estimator: Any,
        param_distributions: Any,
        *,
        n_iter: int | None = 10,
        method: str = "surrogate",
        batch_size: int | str = 1,
        max_time: float | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        initial_params: Sequence[Mapping[str, Any]] | None = None,
        race: bool = False,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: bool | str | Callable[..., int] = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        random_state: int | np.random.RandomState | None = None,
        error_score: float | str = np.nan,
        return_train_score: bool = False,
    ) -> None:
        self.method = method
        self.batch_size = batch_size
        self.max_time = max_time
        self.checkpoint = checkpoint
        self.initial_params = initial_params
        self.race = race
        super().__init__(
            estimator,
            param_distributions,
            n_iter=n_iter,
            random_state=random_state,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )

    @private.as_fit
    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Run the search, and refit the best candidate.

        Parameters
        ----------
        X, y, **params
            As in ``RandomizedSearchCV.fit``.

        Returns
        -------
        DirectSearchCV
            This search, fitted.
        """
        # The inherited fit ends the search at a batch whose fits all fail, counts each batch's
        # candidates from 1, and cannot take in stored scores.
        rounds = Rounds(self)
        validation = Validation(self, X, y, params)
        with validation.task(private.root_task(self, 1 + (self.refit is not False))) as root:
            candidates, fits = rounds.run(validation, params, root)
            every_fit = [fit for own in fits for fit in own]
            report_failures(every_fit, self.error_score)
            results = cv_results(self, candidates, fits, len(validation.folds))
            self.multimetric_ = any(isinstance(fit["test_scores"], dict) for fit in every_fit)
            if self.refit or not self.multimetric_:
                self._choose_best(results)
            if self.refit:
                self._refit(validation, root and root.subcontext("refit-with-best-params"))
            self.scorer_ = self._scorers_by_name() or validation.scorer
            self.cv_results_, self.n_splits_ = results, len(validation.folds)
        return self

    def _choose_best(self, results: Mapping[str, Any]) -> None:
        if callable(self.refit):
            index = _chosen_by(self.refit, results)
        else:
            metric = self.refit if self.multimetric_ else "score"
            index = results[f"rank_test_{metric}"].argmin()
            self.best_score_ = results[f"mean_test_{metric}"][index]
        self.best_index_, self.best_params_ = index, results["params"][index]

    def _refit(self, validation: Validation, context: Any) -> None:
        best = clone(self.estimator).set_params(**clone(self.best_params_, safe=False))
        self.best_estimator_, start = best, time.perf_counter()
        validation.refit(best, context)
        self.refit_time_ = time.perf_counter() - start
        if hasattr(best, "feature_names_in_"):
            self.feature_names_in_ = best.feature_names_in_

    def _scorers_by_name(self) -> dict[str, Any]:
        scoring = self.scoring
        if isinstance(scoring, list | tuple | set):
            scoring = dict(zip(scoring, scoring, strict=True))
        named = scoring if isinstance(scoring, dict) else {}
        return {name: check_scoring(self.estimator, each) for name, each in named.items()}


def _chosen_by(refit: Callable[..., Any], results: Mapping[str, Any]) -> int:
    """Return the row that `refit` picks, which is never that of a dropped candidate."""
    counts = results.get("n_folds", np.ones(len(results["params"])))
    if len(complete := np.flatnonzero(counts == counts.max())) == len(counts):
        return _checked_index(refit(results), len(counts))
    with contextlib.suppress(ValueError):
        if (index := _checked_index(refit(results), len(counts))) in complete:
            return index
    # A function that was not written for NaN, as with np.argmax, picks such a row or fails on it.
    table = {name: column[complete] for name, column in results.items() if name != "params"}
    table["params"] = [results["params"][row] for row in complete]
    return int(complete[_checked_index(refit(table), len(complete))])


def _checked_index(index: Any, count: int) -> int:
    if not isinstance(index, numbers.Integral):
        raise TypeError(
            f"best_index_ returned is not an integer: refit gave {checks.describe(index)}."
        )
    if not 0 <= int(index) < count:
        raise IndexError(f"best_index_ index out of range: refit gave {index}.")
    return int(index)
