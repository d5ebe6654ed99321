"""A tuning task: a model, its data, a score and a search space."""

import functools
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn import datasets
from sklearn.base import clone
from sklearn.model_selection import KFold, cross_val_score
from sklearn.preprocessing import scale

from .spaces import Space

MAX_ROWS = 450  # keeps one cross-validation to tens of milliseconds
FOLDS = KFold(3, shuffle=True, random_state=0)

GENERATED = {
    "clusters": functools.partial(
        datasets.make_classification,
        450,
        24,
        n_informative=10,
        n_redundant=6,
        n_classes=6,
        n_clusters_per_class=1,
        class_sep=1.6,
    ),
    "shells": functools.partial(datasets.make_gaussian_quantiles, n_samples=240, n_features=4),
    "friedman": functools.partial(datasets.make_friedman1, 240, noise=1),
}


@functools.cache
def load(dataset: str) -> tuple[NDArray[np.float64], NDArray[Any]]:
    """Return a standardized sample of a data set that scikit-learn ships or generates."""
    if dataset in GENERATED:
        features, target = GENERATED[dataset](random_state=0)
        return scale(features), scale(target) if dataset == "friedman" else target
    features, target = getattr(datasets, f"load_{dataset}")(return_X_y=True)
    rows = np.random.default_rng(0).permutation(len(target))[:MAX_ROWS]
    features = features / 8 - 0.6 if dataset == "digits" else scale(features)
    return features[rows], (scale(target) if dataset == "diabetes" else target)[rows]


@dataclass(frozen=True)
class Task:
    """A model to tune on one data set."""

    name: str
    estimator: Any
    dataset: str
    scoring: str
    space: Space

    def __str__(self) -> str:
        return self.name

    def space_for(self, seed: int) -> Space:
        """Return the shifted space that every sampler gets for this seed."""
        return self.space.shifted(np.random.default_rng([seed, zlib.crc32(self.name.encode())]))

    def loss(self, candidate: dict[str, Any]) -> float:
        """Return the negated cross-validated score, or NaN if the model cannot be fitted."""
        model = clone(self.estimator).set_params(**candidate)
        try:
            scores = cross_val_score(
                model, *load(self.dataset), cv=FOLDS, scoring=self.scoring, error_score="raise"
            )
        except ValueError:
            return np.nan
        return -float(scores.mean())
