"""Every use of scikit-learn's private interface. Each is a plain call, and each has a test."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar, cast

from sklearn.base import _fit_context
from sklearn.model_selection import RandomizedSearchCV
from sklearn.model_selection._validation import _fit_and_score

FoldFit = dict[str, Any]
"""One candidate on one fold: ``fit_error``, ``fit_time``, ``score_time``, ``test_scores`` and
perhaps ``train_scores``. Scores are a number, or a dict of them by metric. If scoring raised an
error, ``unscored`` lists the metrics that have ``error_score`` for a test score."""

_Method = TypeVar("_Method", bound=Callable[..., Any])

ARGUMENT_RULES = {
    **RandomizedSearchCV._parameter_constraints,
    "n_iter": [*RandomizedSearchCV._parameter_constraints["n_iter"], None],
}


class _ErrorScore(float):
    """Tells the score that stands for an error from an equal one that was measured."""


def by_metric(scores: Any) -> dict[str, Any]:
    """Return one fit's scores under the names that ``cv_results_`` gives them."""
    return scores if isinstance(scores, dict) else {"score": scores}


def as_fit(method: _Method) -> _Method:
    """Make a ``fit`` check the arguments that it inherits, and tear its callbacks down."""
    return cast(_Method, _fit_context(prefer_skip_nested_validation=False)(method))


def scorer_of(search: RandomizedSearchCV) -> Any:
    """Return the one callable that computes all of a search's metrics."""
    converts = "convert_multimetric" in inspect.signature(search._get_scorers).parameters  # 1.4
    return search._get_scorers(*[True] * converts)[0]


def route(search: RandomizedSearchCV, params: Mapping[str, Any]) -> tuple[Any, Any, Any, Any]:
    """Return what the estimator, scorer, splitter and callbacks get of the arguments of ``fit``.

    The callbacks' share is by hook, and None before scikit-learn 1.10.
    """
    routed = search._get_routed_params_for_fit(params)
    return routed.estimator.fit, routed.scorer.score, routed.splitter.split, routed.get("callback")


def root_task(search: RandomizedSearchCV, subtasks: int) -> Any:
    """Set up a search's callbacks and return their context; None before scikit-learn 1.9."""
    if not hasattr(search, "set_callbacks"):
        return None
    return search._init_callback_context(max_subtasks=subtasks)


def fit_and_score(estimator: Any, X: Any, y: Any, error_score: Any, **arguments: Any) -> FoldFit:
    """Fit and score on one fold as all searches do, with their messages and callbacks."""
    marked = error_score if error_score == "raise" else _ErrorScore(error_score)
    fit = dict(_fit_and_score(estimator, X, y, return_times=True, error_score=marked, **arguments))
    unscored = [name for name, score in by_metric(fit["test_scores"]).items() if score is marked]
    return {**fit, "unscored": unscored} if unscored and not fit["fit_error"] else fit


def format_results(
    search: RandomizedSearchCV, candidates: list[dict[str, Any]], fits: Sequence[FoldFit]
) -> dict[str, Any]:
    """Return ``cv_results_``, given each candidate's fits in turn."""
    return dict(search._format_results(candidates, len(fits) // len(candidates), fits))
