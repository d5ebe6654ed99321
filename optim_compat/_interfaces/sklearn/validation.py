"""Cross-validation of batch after batch on the same folds."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sklearn.base import clone, is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils import indexable
from sklearn.utils.parallel import Parallel, delayed

from . import private
from .candidates import Candidate
from .private import FoldFit

PlannedFit = tuple[int, Candidate, int]
"""A candidate's number in the search, its parameters, and a fold."""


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
        self, parallel: Parallel, planned: Sequence[PlannedFit], total: float, context: Any
    ) -> list[FoldFit]:
        """Return the fit for each of `planned`, in a search of `total` candidates."""
        search, count = self._search, len(self.folds)
        tasks = []
        for number, candidate, fold in planned:
            arguments = self.arguments(candidate, fold) | {
                "return_train_score": search.return_train_score,
                "verbose": search.verbose,
                "split_progress": (fold, count),
                "candidate_progress": (number, total),
            }
            if context:  # made first, as the tasks that are sent off are pickled with them all
                own = context.subcontext("candidate-split-evaluation", number * count + fold)
                arguments |= {"caller": search, "callback_ctx": own, **self._callback_arguments}
            tasks.append(arguments)
        fit = delayed(private.fit_and_score)
        return list(parallel(fit(clone(search.estimator), **arguments) for arguments in tasks))

    def arguments(self, candidate: Candidate, fold: int) -> dict[str, Any]:
        """Return what `private.fit_and_score` needs, besides an estimator, for a quiet fit."""
        train, test = self.folds[fold]
        return {
            "X": self.X,
            "y": self.y,
            "train": train,
            "test": test,
            "parameters": candidate,
            "scorer": self.scorer,
            "fit_params": self._fit_params,
            "score_params": self._score_params,
            "error_score": self._search.error_score,
            "verbose": 0,
        }

    def refit(self, estimator: Any, context: Any) -> None:
        """Fit `estimator` to all the data."""
        data = (self.X,) if self.y is None else (self.X, self.y)
        shared = context.propagate_callback_context(estimator) if context else None
        with shared or contextlib.nullcontext(), self.task(context):
            estimator.fit(*data, **self._fit_params)
