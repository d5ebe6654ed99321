"""scikit-learn's own checks, with the settings and exceptions it gives RandomizedSearchCV."""

import pytest
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.utils.estimator_checks import check_estimator

import optim_compat as oc

SETTINGS = {"cv": 2, "error_score": "raise", "random_state": 0}
EXCUSED = dict.fromkeys(["check_supervised_y_2d", "check_requires_y_none"], "as upstream")
SEARCHES = [
    oc.DirectSearchCV(Ridge(), {"alpha": [0.1, 1.0]}, **SETTINGS),
    oc.DirectSearchCV(LogisticRegression(), {"C": [0.1, 1.0]}, **SETTINGS),
]


@pytest.mark.filterwarnings("ignore")  # the checks feed bad data on purpose
@pytest.mark.parametrize("search", SEARCHES)
def test_estimator_checks(search):
    pytest.importorskip("sklearn", minversion="1.6")  # before, no check can be excused
    results = check_estimator(search, expected_failed_checks=EXCUSED)
    assert sum(result["status"] == "passed" for result in results) > 40
