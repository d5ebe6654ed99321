"""Cross-validate every setting of a task once, so that any number of searches can be replayed."""

import functools
import itertools
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.metrics import get_scorer
from sklearn.model_selection import check_cv
from sklearn.utils import resample

from .tasks import GridTask, load

FOLDS = 5
MAX_HELD_OUT = 2000  # rows; to predict more would take longer than the fits


def record(task: GridTask, divisor: int) -> list[float]:
    """Return the score, processor time and held-out score of each setting on each fold, flat.

    A `divisor` above 1 keeps that part of each fold's rows, as successive halving does. Those fits
    get no held-out score.
    """
    settings = itertools.product(*task.grid.values())
    return [
        number
        for values in settings
        for fit in cross_validate(task, dict(zip(task.grid, values, strict=True)), divisor)
        for number in fit
    ]


def cross_validate(
    task: GridTask, setting: dict[str, Any], divisor: int
) -> Iterator[tuple[float, float, float]]:
    """Yield what `record` keeps of one setting."""
    X, y, folds = _split(task.dataset, task.rows, is_classifier(task.estimator), divisor)
    scorer, held_out = get_scorer(task.scoring), slice(task.rows, task.rows + MAX_HELD_OUT)
    for train, test in folds:
        model, start = clone(task.estimator).set_params(**setting), time.process_time()
        score = scorer(model.fit(X[train], y[train]), X[test], y[test])
        seconds = time.process_time() - start
        yield score, seconds, scorer(model, X[held_out], y[held_out]) if divisor == 1 else np.nan


@functools.cache
def _split(dataset: str, rows: int, stratified: bool, divisor: int) -> tuple[Any, Any, list[Any]]:
    X, y = load(dataset)
    rng = np.random.RandomState(0)

    def part(indices: Any) -> Any:
        if divisor == 1:
            return indices
        classes = y[indices] if stratified else None
        size = len(indices) // divisor
        return resample(indices, replace=False, n_samples=size, stratify=classes, random_state=rng)

    folds = check_cv(FOLDS, y[:rows], classifier=stratified).split(X[:rows], y[:rows])
    return X, y, [(part(train), part(test)) for train, test in folds]
