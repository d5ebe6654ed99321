"""Minimize the cross-validated error of a support vector classifier on the breast cancer data."""

import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import optim_compat as oc

X, y = load_breast_cancer(return_X_y=True)


def error(exponents: np.ndarray) -> float:
    C, gamma = 10.0**exponents
    model = make_pipeline(StandardScaler(), SVC(C=C, gamma=gamma))
    return 1 - cross_val_score(model, X, y, cv=5).mean()


result = oc.minimize(error, bounds=[(-3, 3), (-5, 2)], options={"maxfev": 60, "rng": 0})

print("Best point:  C = {:.3g}, gamma = {:.3g}".format(*10.0**result.x))
print(f"Its error:   {result.fun:.2%} (at the centre of the box: {result.history.fun[0]:.2%})")
print(f"Evaluations: {result.nfev}")
