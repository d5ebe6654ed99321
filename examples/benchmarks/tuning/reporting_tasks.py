"""The tasks whose results are published. No setting of `surrogate` is chosen on them."""

from sklearn.decomposition import PCA
from sklearn.ensemble import ExtraTreesClassifier, GradientBoostingRegressor
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import SGDClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from .spaces import Choice, Number, Space
from .task import Task

REPORTING_TASKS = [
    Task(
        "kernel ridge, diabetes",
        KernelRidge(kernel="rbf"),
        "diabetes",
        "r2",
        Space({"alpha": Number(1e-5, 1e3, log=True), "gamma": Number(1e-5, 1e2, log=True)}),
    ),
    Task(
        "SVC, digits",
        SVC(max_iter=2000),
        "digits",
        "accuracy",
        Space(
            {
                "kernel": Choice(("rbf", "poly", "sigmoid")),
                "C": Number(1e-3, 1e4, log=True),
                "gamma": Number(1e-6, 1e1, log=True),
                "degree": Number(1, 6),
                "coef0": Number(-1.0, 2.0),
            },
            switch="kernel",
            only_for={"degree": ("poly",), "coef0": ("poly", "sigmoid")},
        ),
    ),
    Task(
        "gradient boosting, diabetes",
        GradientBoostingRegressor(random_state=0),
        "diabetes",
        "r2",
        Space(
            {
                "n_estimators": Number(3, 35),
                "learning_rate": Number(3e-3, 2.0, log=True),
                "max_depth": Number(1, 7),
                "subsample": Number(0.1, 1.0),
                "min_samples_leaf": Number(1, 100, log=True),
                "max_features": Number(0.1, 1.0),
            }
        ),
    ),
    Task(
        "PCA and neighbours, cancer",
        Pipeline([("pca", PCA(random_state=0)), ("knn", KNeighborsClassifier())]),
        "breast_cancer",
        "neg_brier_score",
        Space(
            {
                "pca__n_components": Number(1, 30),
                "pca__whiten": Choice((False, True)),
                "knn__n_neighbors": Number(1, 150, log=True),
                "knn__weights": Choice(("uniform", "distance")),
                "knn__metric": Choice(("euclidean", "manhattan", "chebyshev")),
            }
        ),
    ),
    Task(
        "SGD, digits",
        SGDClassifier(max_iter=5, tol=None, random_state=0),
        "digits",
        "accuracy",
        Space(
            {
                "penalty": Choice(("l2", "l1", "elasticnet")),
                "loss": Choice(("hinge", "log_loss", "modified_huber")),
                "alpha": Number(1e-7, 1e1, log=True),
                "learning_rate": Choice(("constant", "invscaling")),
                "eta0": Number(1e-5, 1e1, log=True),
                "l1_ratio": Number(0.0, 1.0),
            },
            switch="penalty",
            only_for={"l1_ratio": ("elasticnet",)},
        ),
    ),
    Task(
        "perceptron, wine",
        MLPClassifier(max_iter=12, random_state=0),
        "wine",
        "neg_log_loss",
        Space(
            {
                "solver": Choice(("adam", "sgd")),
                "hidden_layer_sizes": Number(2, 128, log=True),
                "activation": Choice(("relu", "tanh", "logistic")),
                "alpha": Number(1e-6, 1e2, log=True),
                "learning_rate_init": Number(1e-4, 3.0, log=True),
                "batch_size": Number(24, 118),
                "momentum": Number(0.0, 0.99),
                "beta_1": Number(0.3, 0.99),
            },
            switch="solver",
            only_for={"momentum": ("sgd",), "beta_1": ("adam",)},
        ),
    ),
    Task(
        "decision tree, digits",
        DecisionTreeClassifier(random_state=0),
        "digits",
        "accuracy",
        Space(
            {
                "criterion": Choice(("gini", "entropy")),
                "max_depth": Number(1, 16),
                "min_samples_leaf": Number(1, 60, log=True),
                "max_features": Number(0.02, 1.0),
                "ccp_alpha": Number(1e-5, 0.5, log=True),
            }
        ),
    ),
    Task(
        "extra trees, cancer",
        ExtraTreesClassifier(10, random_state=0),
        "breast_cancer",
        "neg_brier_score",
        Space(
            {
                "max_depth": Number(1, 14),
                "max_features": Number(0.03, 1.0, log=True),
                "min_samples_split": Number(2, 200, log=True),
                "bootstrap": Choice((False, True)),
            }
        ),
    ),
]
