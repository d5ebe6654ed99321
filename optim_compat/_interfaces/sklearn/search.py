"""``DirectSearchCV``."""

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import RandomizedSearchCV
from sklearn.utils import check_random_state

from ..._core import checks
from ..._run.options import read_seed
from ..._tuning.tuner import Tuner
from .base import BatchedSearchCV, Batches, Fit
from .candidates import Alternatives, Candidates


class DirectSearchCV(BatchedSearchCV):
    """A search that learns from each candidate, with the interface of ``RandomizedSearchCV``.

    Parameters
    ----------
    estimator : estimator object
        The model to tune.
    param_distributions : dict or list of dicts
        For each parameter, a list, range or array of choices, a distribution with ``rvs``, or an
        Optuna distribution. Choices that are all numbers are searched as ordered, and
        distributions through their quantiles. Each dict of a list is an alternative space.
    n_iter : int, default 10
        How many candidates to try; fewer if the space runs out.
    method : str, default "surrogate"
        The name of any of the methods.
    batch_size : int, default 1
        Candidates per round. Up to `batch_size` times the number of folds can be fitted at once.
    scoring, refit
        As in ``RandomizedSearchCV``. Of several metrics, the one that `refit` names steers the
        search, or else the first.
    n_jobs, cv, verbose, pre_dispatch, random_state, error_score, return_train_score
        As in ``RandomizedSearchCV``. The results never depend on `n_jobs`.

    Attributes
    ----------
    cv_results_, best_estimator_, best_score_, best_params_, best_index_
        As in ``RandomizedSearchCV``, like all its other attributes.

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

    _parameter_constraints: dict[str, Any] = {  # noqa: RUF012 - scikit-learn's own convention
        **RandomizedSearchCV._parameter_constraints,
        "method": [str],
        "batch_size": [Integral],
    }

    def __init__(
        self,
        estimator: Any,
        param_distributions: Any,
        *,
        n_iter: int = 10,
        method: str = "surrogate",
        batch_size: int = 1,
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
        self.param_distributions = param_distributions
        self.n_iter = n_iter
        self.method = method
        self.batch_size = batch_size
        self.random_state = random_state
        super().__init__(
            estimator=estimator,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )

    def _run_search(
        self, evaluate_candidates: Callable[..., Any], *, callback_ctx: Any = None
    ) -> None:
        batch_size = checks.count("batch_size", self.batch_size)
        rng = check_random_state(self.random_state)
        tuner = Tuner(self.method, read_seed({"rng": rng}), {})
        alternatives = Alternatives(self.param_distributions, rng)
        for example in alternatives.examples():  # finds a misspelt name before any fit
            clone(self.estimator).set_params(**clone(example, safe=False))

        candidates = Candidates(alternatives, tuner)
        batches = Batches(self, evaluate_candidates, callback_ctx)
        left = self.n_iter
        while batch := candidates.ask(min(batch_size, left)):
            candidates.tell(batch, [self._loss(fits) for fits in batches.evaluate(batch)])
            left -= len(batch)
        batches.finish()

    def _loss(self, fits: Sequence[Fit]) -> float:
        """Return a candidate's negated mean score; NaN if a fit failed, whatever `error_score`."""
        if any(fit["fit_error"] is not None for fit in fits):
            return np.nan
        scores = [fit["test_scores"] for fit in fits]
        if several := [each for each in scores if isinstance(each, dict)]:
            self._check_refit_for_multimetric(several[0])
            metric = self.refit if isinstance(self.refit, str) else next(iter(several[0]))
            scores = [each[metric] if isinstance(each, dict) else np.nan for each in scores]
        return -sum(map(float, scores)) / len(scores)
