"""The tasks on which the settings of `surrogate` are chosen."""

from sklearn.decomposition import PCA
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestRegressor
from sklearn.feature_selection import SelectPercentile
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import (
    ElasticNet,
    LogisticRegression,
    RidgeClassifier,
    SGDClassifier,
    SGDRegressor,
)
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import PolynomialFeatures
from sklearn.svm import SVC, SVR, NuSVR
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor, ExtraTreeClassifier

from .spaces import Choice, Number, Space
from .task import Task

DEVELOPMENT_TASKS = [
    Task(
        "SVR, diabetes",
        SVR(max_iter=1500),
        "diabetes",
        "r2",
        Space(
            {
                "kernel": Choice(("rbf", "poly", "linear")),
                "C": Number(1e-4, 1e3, log=True),
                "epsilon": Number(1e-3, 3.0, log=True),
                "gamma": Number(1e-5, 1e1, log=True),
                "degree": Number(1, 5),
            },
            switch="kernel",
            only_for={"gamma": ("rbf", "poly"), "degree": ("poly",)},
        ),
    ),
    Task(
        "SVC, cancer",
        SVC(max_iter=2000),
        "breast_cancer",
        "accuracy",
        Space({"C": Number(1e-4, 1e5, log=True), "gamma": Number(1e-7, 1e2, log=True)}),
    ),
    Task(
        "histogram boosting, wine",
        HistGradientBoostingClassifier(max_iter=5, max_bins=16, random_state=0),
        "wine",
        "neg_log_loss",
        Space(
            {
                "learning_rate": Number(1e-2, 3.0, log=True),
                "max_leaf_nodes": Number(2, 10),
                "min_samples_leaf": Number(1, 60, log=True),
                "l2_regularization": Number(1e-4, 1e2, log=True),
                "max_features": Number(0.05, 1.0),
            }
        ),
    ),
    Task(
        "PCA and logistic regression, digits",
        Pipeline([("pca", PCA(random_state=0)), ("model", LogisticRegression(max_iter=20))]),
        "digits",
        "neg_log_loss",
        Space(
            {
                "pca__n_components": Number(2, 55),
                "pca__whiten": Choice((False, True)),
                "model__C": Number(1e-4, 1e5, log=True),
            }
        ),
    ),
    Task(
        "elastic net, diabetes",
        Pipeline([("terms", PolynomialFeatures()), ("model", ElasticNet(max_iter=40))]),
        "diabetes",
        "r2",
        Space(
            {
                "terms__degree": Number(1, 3),
                "terms__interaction_only": Choice((False, True)),
                "model__alpha": Number(1e-5, 1e2, log=True),
                "model__l1_ratio": Number(0.0, 1.0),
            }
        ),
    ),
    Task(
        "kernel features, digits",
        Pipeline([("map", Nystroem(random_state=0)), ("model", RidgeClassifier())]),
        "digits",
        "accuracy",
        Space(
            {
                "map__kernel": Choice(("rbf", "laplacian", "poly")),
                "map__gamma": Number(1e-5, 1e1, log=True),
                "map__n_components": Number(5, 100, log=True),
                "map__degree": Number(1, 6),
                "model__alpha": Number(1e-6, 1e3, log=True),
            },
            switch="map__kernel",
            only_for={"map__degree": ("poly",)},
        ),
    ),
    Task(
        "perceptron, diabetes",
        MLPRegressor(max_iter=6, random_state=0),
        "diabetes",
        "r2",
        Space(
            {
                "hidden_layer_sizes": Number(2, 100, log=True),
                "activation": Choice(("relu", "tanh", "logistic", "identity")),
                "alpha": Number(1e-5, 1e3, log=True),
                "learning_rate_init": Number(1e-5, 3.0, log=True),
                "batch_size": Number(40, 290),
                "beta_1": Number(0.1, 0.99),
                "beta_2": Number(0.5, 0.999),
            }
        ),
    ),
    Task(
        "decision tree, diabetes",
        DecisionTreeRegressor(random_state=0),
        "diabetes",
        "r2",
        Space(
            {
                "splitter": Choice(("best", "random")),
                "max_leaf_nodes": Number(2, 200, log=True),
                "min_samples_leaf": Number(1, 120, log=True),
                "max_features": Number(0.1, 1.0),
                "min_impurity_decrease": Number(1e-5, 0.5, log=True),
            }
        ),
    ),
    Task(
        "neighbours, diabetes",
        KNeighborsRegressor(),
        "diabetes",
        "r2",
        Space(
            {
                "n_neighbors": Number(1, 250, log=True),
                "weights": Choice(("uniform", "distance")),
                "metric": Choice(("euclidean", "manhattan", "chebyshev", "cosine")),
            }
        ),
    ),
    Task(
        "SGD, diabetes",
        SGDRegressor(max_iter=8, tol=None, random_state=0),
        "diabetes",
        "r2",
        Space(
            {
                "loss": Choice(("squared_error", "huber", "epsilon_insensitive")),
                "penalty": Choice(("l2", "l1")),
                "alpha": Number(1e-6, 1e1, log=True),
                "eta0": Number(1e-5, 1e1, log=True),
                "power_t": Number(0.0, 0.9),
                "epsilon": Number(1e-3, 5.0, log=True),
                "average": Choice((False, True)),
            },
            switch="loss",
            only_for={"epsilon": ("huber", "epsilon_insensitive")},
        ),
    ),
    Task(
        "random forest, diabetes",
        RandomForestRegressor(6, random_state=0),
        "diabetes",
        "r2",
        Space(
            {
                "max_depth": Number(1, 12),
                "max_features": Number(0.1, 1.0),
                "min_samples_leaf": Number(1, 100, log=True),
                "max_samples": Number(0.05, 1.0),
            }
        ),
    ),
    Task(
        "decision tree, clusters",
        DecisionTreeClassifier(random_state=0),
        "clusters",
        "accuracy",
        Space(
            {
                "splitter": Choice(("best", "random")),
                "max_depth": Number(1, 14),
                "min_samples_split": Number(2, 150, log=True),
                "max_features": Number(0.04, 1.0),
                "min_impurity_decrease": Number(1e-5, 0.3, log=True),
            }
        ),
    ),
    Task(
        "extra tree, digits",
        ExtraTreeClassifier(random_state=0),
        "digits",
        "f1_macro",
        Space(
            {
                "criterion": Choice(("gini", "entropy")),
                "max_leaf_nodes": Number(4, 300, log=True),
                "min_samples_leaf": Number(1, 40, log=True),
                "max_features": Number(0.02, 1.0),
                "min_weight_fraction_leaf": Number(1e-5, 0.2, log=True),
            }
        ),
    ),
    Task(
        "SVC, shells",
        SVC(max_iter=1000),
        "shells",
        "accuracy",
        Space(
            {
                "kernel": Choice(("rbf", "poly", "sigmoid")),
                "C": Number(1e-3, 1e4, log=True),
                "gamma": Number(1e-4, 1e2, log=True),
                "degree": Number(1, 5),
                "coef0": Number(-1.0, 1.0),
            },
            switch="kernel",
            only_for={
                "degree": ("poly",),
                "coef0": ("poly", "sigmoid"),
            },
        ),
    ),
    Task(
        "SVC, wine",
        SVC(max_iter=1000),
        "wine",
        "accuracy",
        Space(
            {
                "kernel": Choice(("rbf", "poly", "sigmoid", "linear")),
                "C": Number(1e-4, 1e3, log=True),
                "gamma": Number(1e-5, 1e2, log=True),
                "degree": Number(2, 5),
            },
            switch="kernel",
            only_for={
                "degree": ("poly",),
                "gamma": ("rbf", "poly", "sigmoid"),
            },
        ),
    ),
    Task(
        "selection and neighbours, clusters",
        Pipeline([("select", SelectPercentile()), ("knn", KNeighborsClassifier())]),
        "clusters",
        "accuracy",
        Space(
            {
                "select__percentile": Number(5, 100),
                "knn__n_neighbors": Number(1, 200, log=True),
                "knn__weights": Choice(("uniform", "distance")),
                "knn__metric": Choice(("euclidean", "manhattan", "chebyshev")),
            }
        ),
    ),
    Task(
        "SGD, clusters",
        SGDClassifier(max_iter=4, tol=None, random_state=0),
        "clusters",
        "accuracy",
        Space(
            {
                "loss": Choice(("hinge", "squared_hinge", "log_loss", "perceptron")),
                "learning_rate": Choice(("constant", "optimal")),
                "average": Choice((False, True)),
                "alpha": Number(1e-6, 1e2, log=True),
                "eta0": Number(1e-5, 1e1, log=True),
            },
            switch="learning_rate",
            only_for={
                "eta0": ("constant",),
            },
        ),
    ),
    Task(
        "SVR, Friedman",
        NuSVR(max_iter=800),
        "friedman",
        "r2",
        Space(
            {
                "C": Number(1e-3, 1e4, log=True),
                "gamma": Number(1e-5, 1e1, log=True),
                "nu": Number(0.02, 1.0),
            }
        ),
    ),
]
