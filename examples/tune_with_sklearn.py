"""Tune a pipeline. With RandomizedSearchCV in place of oc.DirectSearchCV, it runs as well."""

from scipy.stats import loguniform
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import optim_compat as oc

SHARED = {"svc__C": loguniform(1e-3, 1e3), "svc__gamma": loguniform(1e-5, 1)}
SPACES = [
    {**SHARED, "svc__kernel": ["rbf"]},
    {**SHARED, "svc__kernel": ["poly"], "svc__degree": range(1, 5)},
]

if __name__ == "__main__":
    X, y = load_breast_cancer(return_X_y=True)
    X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=0)
    model = make_pipeline(StandardScaler(), SVC())
    search = oc.DirectSearchCV(model, SPACES, n_iter=20, random_state=0).fit(X_train, y_train)
    print(f"Test accuracy {search.score(X_test, y_test):.3f} with {search.best_params_}")
