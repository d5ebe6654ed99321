"""Batch after batch through ``BaseSearchCV``. Every use of its private interface is here."""

import contextlib
import inspect
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection._search import BaseSearchCV
from sklearn.model_selection._validation import (
    _insert_error_scores,
    _warn_or_raise_about_fit_failures,
)

from .candidates import Candidate

Fit = dict[str, Any]
"""scikit-learn's record of one candidate on one fold."""


class BatchedSearchCV(BaseSearchCV):
    """A search of many batches whose results and warnings are those of a single one."""

    def _format_results(
        self, candidate_params: Any, n_splits: int, out: list[Fit], more_results: Any = None
    ) -> dict[str, Any]:
        # Formatting after each batch is quadratic, and repeats warnings. `Batches` does it once.
        return {"fits": out}


class Batches:
    """Evaluates batches on the same folds, and keeps those in which every fit fails."""

    def __init__(self, search: BatchedSearchCV, evaluate: Callable[..., Any], context: Any) -> None:
        self._search, self._evaluate = search, evaluate
        self._folds = _SameFolds(_splitter(search, evaluate))
        self._context = context and context.subcontext(task_name="search", max_subtasks=None)
        self._candidates: list[Candidate] = []
        self._fits: list[Fit] = []
        self._results: dict[str, Any] = {}
        if self._context:
            self._context.call_on_fit_task_begin(estimator=search)

    def evaluate(self, batch: Sequence[Candidate]) -> list[list[Fit]]:
        """Return each candidate's fits."""
        with self._callbacks(len(batch)) as arguments, warnings.catch_warnings():
            warnings.simplefilter("ignore", FitFailedWarning)  # `finish` sums them up
            try:
                self._results = self._evaluate(batch, cv=self._folds, **arguments)
                fits = self._results["fits"][-len(batch) * self._folds.count :]
            except ValueError as error:
                if not (fits := _fits_if_all_failed(error)):
                    raise
        self._candidates += batch
        self._fits += fits
        folds = self._folds.count
        return [fits[start : start + folds] for start in range(0, len(fits), folds)]

    def finish(self) -> None:
        """Report failures, and fill the dict that the base class will take as ``cv_results_``."""
        search = self._search
        _warn_or_raise_about_fit_failures(self._fits, search.error_score)
        if callable(search.scoring):
            _insert_error_scores(self._fits, search.error_score)
        self._results.clear()
        self._results |= BaseSearchCV._format_results(
            search, self._candidates, self._folds.count, self._fits
        )
        if self._context:
            self._context.call_on_fit_task_end(estimator=search)

    @contextlib.contextmanager
    def _callbacks(self, candidates: int) -> Iterator[dict[str, Any]]:
        if not self._context:  # scikit-learn 1.8 has no callbacks
            yield {}
            return
        fits = candidates * self._search.n_splits_
        context = self._context.subcontext("batch", max_subtasks=fits, sequential_subtasks=False)
        yield {"callback_ctx": context.call_on_fit_task_begin(estimator=self._search)}
        context.call_on_fit_task_end(estimator=self._search)


class _SameFolds:
    """Repeats a splitter's first answer; an unseeded one would shuffle anew for each batch."""

    def __init__(self, splitter: Any) -> None:
        self._splitter = splitter
        self._folds: list[Any] = []

    @property
    def count(self) -> int:
        return len(self._folds)

    def split(self, *args: Any, **kwargs: Any) -> list[Any]:
        if not self._folds:
            self._folds = list(self._splitter.split(*args, **kwargs))
        return self._folds


def _splitter(search: BatchedSearchCV, evaluate: Callable[..., Any]) -> Any:
    if hasattr(search, "_checked_cv_orig"):
        return search._checked_cv_orig
    return inspect.getclosurevars(evaluate).nonlocals["cv_orig"]  # scikit-learn 1.8


def _fits_if_all_failed(error: ValueError) -> list[Fit]:
    """Recover a batch that was refused as every fit failed; only the traceback still holds it."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    # Ours, evaluate_candidates and the refusal. Any deeper, it is a search inside the estimator.
    if len(frames) == 3 and frames[-1].f_code is _warn_or_raise_about_fit_failures.__code__:
        return list(frames[-1].f_locals["results"])
    return []
