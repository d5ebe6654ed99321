"""Cross-validation of batch after batch on the same folds, and what its fits add up to."""

import contextlib
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import check_cv
from sklearn.utils import indexable
from sklearn.utils.parallel import Parallel, delayed

from ..._core import checks
from . import private
from .candidates import Candidate
from .private import Fit


class Validation:
    """The data, scorer and folds of one call of a search's ``fit``.

    The splitter is asked once, as one without a seed would shuffle anew for each batch.
    """

    def __init__(self, search: Any, X: Any, y: Any, params: Mapping[str, Any]) -> None:
        self._search, self.scorer = search, private.scorer_of(search)
        self.X, self.y = indexable(X, y)
        self._fit_params, self._score_params, split_params, by_hook = private.route(search, params)
        splitter = check_cv(search.cv, self.y, classifier=is_classifier(search.estimator))
        self.folds = list(splitter.split(self.X, self.y, **split_params))
        if not self.folds:
            raise ValueError("No fits were performed, as cv gave no splits. Is it a used iterator?")
        weights = params.get("sample_weight")
        metadata = None if weights is None else {"sample_weight": weights}
        self._callback_arguments = {"callback_params": by_hook} if by_hook else {}
        self._seen_by_callbacks = [
            {"X": self.X, "y": self.y, "metadata": by_hook[hook] if by_hook else metadata}
            for hook in ("on_fit_task_begin", "on_fit_task_end")
        ]

    @contextlib.contextmanager
    def task(self, context: Any, *, with_data: bool = True) -> Iterator[Any]:
        """Tell the callbacks of `context`, if there is one, when a task begins and ends."""
        at_begin, at_end = self._seen_by_callbacks if with_data else ({}, {})
        if context:
            context.call_on_fit_task_begin(estimator=self._search, **at_begin)
        yield context
        if context:
            context.call_on_fit_task_end(estimator=self._search, **at_end)

    def evaluate(
        self, parallel: Parallel, batch: Sequence[Candidate], done: int, total: int, context: Any
    ) -> list[list[Fit]]:
        """Return the fits of each candidate, of which `done` of `total` came before this batch."""
        search, count = self._search, len(self.folds)
        tasks = []
        for number, candidate in enumerate(batch, done):
            for fold, (train, test) in enumerate(self.folds):
                arguments = {
                    "train": train,
                    "test": test,
                    "parameters": candidate,
                    "scorer": self.scorer,
                    "fit_params": self._fit_params,
                    "score_params": self._score_params,
                    "return_train_score": search.return_train_score,
                    "error_score": search.error_score,
                    "verbose": search.verbose,
                    "split_progress": (fold, count),
                    "candidate_progress": (number, total),
                }
                if context:  # made first, as the tasks that are sent off are pickled with them all
                    own = context.subcontext("candidate-split-evaluation", number * count + fold)
                    arguments |= {"caller": search, "callback_ctx": own, **self._callback_arguments}
                tasks.append(arguments)
        fits = parallel(
            delayed(private.fit_and_score)(clone(search.estimator), self.X, self.y, **arguments)
            for arguments in tasks
        )
        return [fits[start : start + count] for start in range(0, len(fits), count)]

    def refit(self, estimator: Any, context: Any) -> None:
        """Fit `estimator` to all the data."""
        data = (self.X,) if self.y is None else (self.X, self.y)
        shared = context.propagate_callback_context(estimator) if context else None
        with shared or contextlib.nullcontext(), self.task(context):
            estimator.fit(*data, **self._fit_params)


def steering_scores(fits: Sequence[Fit], refit: Any) -> list[float]:
    """Return a candidate's score on each fold; NaN where it failed, whatever ``error_score``."""
    scores = []
    for fit in fits:
        score = fit["test_scores"] if fit["fit_error"] is None else math.nan
        if isinstance(score, dict):
            if refit is not False and not callable(refit) and refit not in score:
                raise ValueError(
                    "For multi-metric scoring, the parameter refit must be set to a scorer key "
                    f"({', '.join(map(repr, score))}), to a callable or to False, not {refit!r}."
                )
            score = score[refit] if isinstance(refit, str) else next(iter(score.values()))
        scores.append(float(score))
    return scores


def report_failures(fits: Sequence[Fit], error_score: float | str) -> None:
    """Sum up the failed fits in one warning, or in an error if there are no others."""
    errors = Counter(fit["fit_error"] for fit in fits if fit["fit_error"] is not None)
    details = "To debug them, set error_score='raise'.\n" + "".join(
        f"\n{count} fits failed with the following error:\n{error}"
        for error, count in errors.items()
    )
    if errors.total() == len(fits):
        raise ValueError(f"\nAll the {len(fits)} fits failed.\n{details}")
    if errors:
        checks.warn(
            f"\n{errors.total()} fits failed out of a total of {len(fits)}.\n"
            f"Their score is {error_score}. {details}",
            FitFailedWarning,
        )


def with_error_scores(fits: Sequence[Fit], error_score: float | str) -> list[Fit]:
    """Give failed fits `error_score` for each metric, which only a fit that succeeded can name."""
    scores = next(fit["test_scores"] for fit in fits if fit["fit_error"] is None)
    value = np.nan if error_score == "raise" else error_score
    filler = dict.fromkeys(scores, value) if isinstance(scores, dict) else value
    return [
        fit if fit["fit_error"] is None else {k: filler if "scores" in k else fit[k] for k in fit}
        for fit in fits
    ]
