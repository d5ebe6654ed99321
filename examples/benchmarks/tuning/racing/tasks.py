"""Real models and data sets, each with a grid that is small enough to record in full.

The data come with scikit-learn and statsmodels, whose documentation credits their sources.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from lightgbm import LGBMClassifier, LGBMRegressor
from numpy.typing import NDArray
from sklearn import datasets
from sklearn.decomposition import PCA
from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier, RandomForestRegressor
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import Ridge
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, SVR
from statsmodels.datasets import anes96, fair, randhie, star98


@dataclass(frozen=True)
class GridTask:
    """A model to tune on the first `rows` of a shuffled data set. Later rows are held out."""

    name: str
    estimator: Any
    dataset: str
    rows: int
    scoring: str
    grid: dict[str, list[Any]]

    def __str__(self) -> str:
        return self.name


def load(dataset: str) -> tuple[NDArray[np.float64], NDArray[Any]]:
    """Return the features and the target of a data set, in a fixed random order."""
    if dataset == "affairs":
        data = fair.load_pandas()
        features, target = data.exog, data.endog > 0
    elif dataset == "doctor visits":
        data = randhie.load_pandas()
        features, target = data.exog, np.log1p(data.endog)
    elif dataset == "election":
        data = anes96.load_pandas().data
        features, target = data.drop(columns=["vote", "PID", "popul"]), data["vote"]
    elif dataset == "schools":
        data = star98.load_pandas()
        features, target = data.exog, data.endog["NABOVE"] / data.endog.sum(axis=1)
    else:
        features, target = getattr(datasets, f"load_{dataset}")(return_X_y=True)
        features = features / 16 if dataset == "digits" else features
        target = target / 100 if dataset == "diabetes" else target
    order = np.random.default_rng(0).permutation(len(target))
    return np.asarray(features, float)[order], np.asarray(target)[order]


def _powers(low: float, high: float, count: int) -> list[float]:
    return [float(f"{value:.2g}") for value in np.geomspace(low, high, count)]


def _scaled(**steps: Any) -> Pipeline:
    return Pipeline([("scale", StandardScaler()), *steps.items()])


_QUIET: dict[str, Any] = {"n_jobs": 1, "verbose": -1, "random_state": 0}

DEVELOPMENT_TASKS = [
    GridTask(
        "SVR, diabetes",
        _scaled(svr=SVR()),
        "diabetes",
        280,
        "r2",
        {
            "svr__C": _powers(1e-2, 1e2, 9),
            "svr__gamma": _powers(1e-4, 1, 9),
            "svr__epsilon": _powers(0.02, 1, 5),
        },
    ),
    GridTask(
        "LightGBM, doctor visits",
        LGBMRegressor(**_QUIET),
        "doctor visits",
        4000,
        "r2",
        {
            "n_estimators": [5, 10, 20, 40, 80, 160],
            "learning_rate": _powers(0.01, 0.6, 6),
            "num_leaves": [3, 6, 12, 24],
            "min_child_samples": [5, 20, 60, 200],
        },
    ),
    GridTask(
        "extra trees, cancer",
        ExtraTreesClassifier(random_state=0),
        "breast_cancer",
        350,
        "neg_brier_score",
        {
            "n_estimators": [3, 6, 12, 24, 48],
            "max_features": [1, 2, 4, 8, 16, 30],
            "min_samples_leaf": [1, 2, 4, 8, 16, 32],
            "bootstrap": [False, True],
        },
    ),
]

REPORTING_TASKS = [
    GridTask(
        "LightGBM, affairs",
        LGBMClassifier(**_QUIET),
        "affairs",
        4000,
        "neg_log_loss",
        {
            "n_estimators": [5, 10, 20, 40, 80, 160],
            "learning_rate": _powers(0.01, 0.6, 6),
            "num_leaves": [2, 4, 8, 16, 32],
            "colsample_bytree": [0.4, 0.7, 1.0],
        },
    ),
    GridTask(
        "SVC, digits",
        SVC(),
        "digits",
        550,
        "accuracy",
        {"C": _powers(1e-2, 1e4, 12), "gamma": _powers(1e-4, 3, 12), "kernel": ["rbf", "poly"]},
    ),
    GridTask(
        "random forest, election",
        RandomForestClassifier(random_state=0),
        "election",
        500,
        "neg_brier_score",
        {
            "n_estimators": [2, 4, 8, 16, 32, 64],
            "max_features": [1, 2, 3, 5, 8],
            "min_samples_leaf": [1, 2, 4, 8, 16, 32],
            "criterion": ["gini", "entropy"],
        },
    ),
    GridTask(
        "PCA and perceptron, digits",
        Pipeline(
            [("pca", PCA(random_state=0)), ("mlp", MLPClassifier(batch_size=50, random_state=0))]
        ),
        "digits",
        600,
        "neg_log_loss",
        {
            "pca__n_components": [5, 10, 20, 40],
            "mlp__hidden_layer_sizes": [8, 20, 50, 120],
            "mlp__learning_rate_init": _powers(1e-3, 0.3, 6),
            "mlp__max_iter": [2, 5, 12],
        },
    ),
    GridTask(
        "kernel features and ridge, doctor visits",
        _scaled(map=Nystroem(random_state=0), ridge=Ridge()),
        "doctor visits",
        3000,
        "r2",
        {
            "map__n_components": [8, 16, 32, 64, 110, 170],
            "map__gamma": _powers(1e-3, 3, 6),
            "map__kernel": ["rbf", "laplacian"],
            "ridge__alpha": _powers(1e-3, 1e2, 5),
        },
    ),
    GridTask(
        "SVR, schools",
        _scaled(svr=SVR()),
        "schools",
        180,
        "r2",
        {
            "svr__C": _powers(1e-2, 1e2, 9),
            "svr__gamma": _powers(1e-4, 1, 9),
            "svr__epsilon": _powers(3e-3, 0.2, 5),
        },
    ),
    GridTask(
        "random forest, diabetes",
        RandomForestRegressor(random_state=0),
        "diabetes",
        260,
        "r2",
        {
            "n_estimators": [2, 4, 8, 16, 32, 64],
            "max_features": [1, 2, 4, 7, 10],
            "min_samples_leaf": [1, 2, 4, 8, 16, 32],
            "max_samples": [0.4, 1.0],
        },
    ),
]
