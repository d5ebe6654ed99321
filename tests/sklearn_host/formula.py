"""An estimator whose score is a formula of its parameters."""

import numpy as np
from sklearn.base import BaseEstimator

import optim_compat as oc

X = np.zeros((4, 1))


class Formula(BaseEstimator):
    """Scores ``-loss(a, b)``, and fails to fit where that raises."""

    def __init__(self, loss=None, a=None, b=None):
        self.loss, self.a, self.b = loss, a, b

    def fit(self, X, y=None):
        self.score_ = -self.loss(self.a, self.b)
        return self

    def score(self, X, y=None):
        return self.score_


def search(loss, space, **arguments):
    arguments = {"cv": 2, "random_state": 0, **arguments}
    return oc.DirectSearchCV(Formula(loss), space, **arguments).fit(X)


def tried(result, name):
    return [params.get(name) for params in result.cv_results_["params"]]
