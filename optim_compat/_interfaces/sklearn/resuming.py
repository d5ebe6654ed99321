"""Whether the scores in a checkpoint are those of this search."""

import contextlib
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import cloudpickle
import joblib
import numpy as np
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from ..._storage.fingerprint import fingerprint
from . import private
from .candidates import Alternatives, Candidate
from .private import FoldFit
from .results import measured_scores
from .validation import Validation

_ROUNDING = 1e-3  # of a score; another machine's arithmetic can move an iterative fit that much
_MAX_REFITS = 8  # to learn how far a random score scatters, before it is refused
_DEVIATIONS = 6.0  # with that many refits, chance goes so far less than once in 1,000
_ROWS_BY_CHANCE = 3  # test rows by which a score that counts them may differ, though refits tie


def subject(
    search: Any, validation: Validation, params: Mapping[str, Any], alternatives: Alternatives
) -> dict[str, str]:
    """Return a fingerprint of all that the scores depend on, by the user's name for it."""
    is_splitter = hasattr(search.cv, "split") or isinstance(search.cv, numbers.Integral | None)
    dtypes = enumerate(validation.X.dtypes if hasattr(validation.X, "columns") else ())
    parts = {
        "the data (X)": validation.X,
        "the categorical columns of X": {
            column: [list(dtype.categories), dtype.ordered]
            for column, dtype in dtypes
            if hasattr(dtype, "ordered")
        },
        "the data (y)": validation.y,
        "the other arguments of fit": params,
        "estimator": search.estimator,
        "scoring": search.scoring,
        "cv": [len(validation.folds), search.cv if is_splitter else validation.folds],
        "param_distributions": alternatives.contents(),
        "initial_params": [dict(each) for each in search.initial_params or ()],
        "return_train_score": search.return_train_score,
        "race": bool(search.race),
    }
    return {name: fingerprint(part) for name, part in parts.items()}


def confirm_score(
    search: Any, validation: Validation, candidate: Candidate, stored: FoldFit
) -> None:
    """Fit a stored candidate to the first fold again, and refuse the file if its score has changed.

    Fingerprints miss such things as a global variable. If the score differs, further fits show
    whether the estimator or the scorer is random, and if so how much.
    """
    arguments = validation.arguments(candidate, 0)
    then = {name: score for name, score in measured_scores(stored).items() if np.isfinite(score)}
    fits, models = list[dict[str, float]](), set[object]()
    with Parallel(n_jobs=search.n_jobs) as parallel:  # the backend may be where the hardware is
        while then and len(fits) < _MAX_REFITS:
            ((scores, model),) = parallel([delayed(_refit)(clone(search.estimator), arguments)])
            fits.append(scores)
            models.add(model)
            n_rows = len(arguments["test"]) if len(models) > 1 else np.inf
            then = {
                name: score
                for name, score in then.items()
                if not _could_be_among(score, [each.get(name, np.nan) for each in fits], n_rows)
            }
            if len(fits) > 1 and len(models) == 1 and scores == fits[0]:
                break  # nothing is random
    for name, score in then.items():
        raise ValueError(
            f"The checkpoint {search.checkpoint} is from another search: it has a {name} of "
            f"{score:.4g} for {candidate} on the first fold, which now gives "
            f"{fits[-1].get(name, np.nan):.4g}. Something that the estimator or the scoring uses "
            "has changed, such as a global variable, the code of a function, the type of a column "
            "or the version of a library. Restore that, or give checkpoint another path."
        )


def _refit(estimator: Any, arguments: dict[str, Any]) -> tuple[dict[str, float], object]:
    """Return the scores of one fit, and a key that only identical fitted models share."""
    estimator.set_params(**clone(arguments["parameters"], safe=False))
    # A clone copies a generator's state, which would hide that it may have been another before.
    values = estimator.get_params().items()
    estimator.set_params(**{k: None for k, v in values if isinstance(v, np.random.RandomState)})
    scores = measured_scores(private.fit_and_score(estimator, **arguments | {"parameters": {}}))
    for content in (lambda: estimator, lambda: cloudpickle.dumps(estimator)):  # if it has lambdas
        with contextlib.suppress(Exception):
            return scores, joblib.hash(content())
    return scores, object()  # it cannot be pickled, so it has to pass for random


def _could_be_among(score: float, others: Sequence[float], n_rows: float) -> bool:
    found = np.array([each for each in others if np.isfinite(each)])
    if not len(found):
        return False
    tolerance = _ROUNDING * abs(score)
    if len(found) > 1:
        tolerance += _DEVIATIONS * found.std(ddof=1)
    if len(set(found)) < len(found):
        tolerance += _ROWS_BY_CHANCE * max(abs(score), 1) / n_rows
    return bool(abs(score - found.mean()) <= tolerance)
