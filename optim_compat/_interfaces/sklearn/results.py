"""What the fits add up to: the scores that steer the search, and ``cv_results_``."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.exceptions import FitFailedWarning

from ..._core import checks
from . import private
from .candidates import Candidate
from .private import FoldFit, by_metric


def measured_scores(fit: FoldFit) -> dict[str, float]:
    """Return a fit's test scores, with NaN for a failure to fit or to score."""
    return {
        name: math.nan if fit["fit_error"] or name in fit.get("unscored", ()) else float(score)
        for name, score in by_metric(fit["test_scores"]).items()
    }


def steering_score(fit: FoldFit, refit: Any) -> float:
    """Return the measured score of the metric that `refit` names, or else of the first."""
    scores = measured_scores(fit)
    if isinstance(fit["test_scores"], dict) and refit is not False and not callable(refit):
        if refit not in scores:
            raise ValueError(
                "For multi-metric scoring, the parameter refit must be set to a scorer key "
                f"({', '.join(map(repr, scores))}), to a callable or to False, not {refit!r}."
            )
        return scores[refit]
    return next(iter(scores.values()))


def report_failures(fits: Sequence[FoldFit], error_score: float | str) -> None:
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


def cv_results(
    search: Any, candidates: list[Candidate], fits: Sequence[Sequence[FoldFit]], n_folds: int
) -> dict[str, Any]:
    """Return the table of the candidates, given the `fits` of each on the folds that it ran."""
    # scikit-learn wants every fold, and would warn of NaN. So the last fit stands in at first.
    padded = [own[min(fold, len(own) - 1)] for own in fits for fold in range(n_folds)]
    results = private.format_results(search, candidates, _with_error_scores(padded, search))
    if not search.race:
        return results
    results["n_folds"] = counts = np.array([len(own) for own in fits])
    dropped = counts < n_folds
    for name, column in results.items():
        statistic, _, quantity = name.partition("_")
        if statistic.startswith("split"):
            column[counts <= int(statistic.removeprefix("split"))] = np.nan
        elif statistic == "rank":
            column[:] = rankdata(np.where(dropped, np.inf, column), "min")
        elif statistic in ("mean", "std") and quantity in ("fit_time", "score_time"):
            column[:] = [getattr(np, statistic)([fit[quantity] for fit in own]) for own in fits]
        elif statistic in ("mean", "std"):
            column[dropped] = np.nan
    return results


def _with_error_scores(fits: Sequence[FoldFit], search: Any) -> list[FoldFit]:
    """Put ``error_score`` for each failure. Only a fit that was scored can name the metrics."""
    value = np.nan if search.error_score == "raise" else search.error_score
    metrics = next((each for fit in fits if isinstance(each := fit["test_scores"], dict)), None)
    filled = [dict(fit) for fit in fits]
    for fit in filled:
        unscored = fit.pop("unscored", ())
        for key in fit.keys() & {"test_scores", "train_scores"}:
            # A callable that computes several metrics leaves a single number if it fails.
            if fit["fit_error"] or isinstance(fit[key], dict) != bool(metrics):
                fit[key] = dict.fromkeys(metrics, value) if metrics else value
            elif unscored and key == "test_scores":
                fit[key] = fit[key] | dict.fromkeys(unscored, value) if metrics else value
    return filled
