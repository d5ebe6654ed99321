"""What the searcher expects of scikit-learn's private names, and that it uses no others."""

import re
from pathlib import Path

import numpy as np
import pytest
from sklearn.linear_model import Ridge

import optim_compat as oc
from optim_compat._interfaces.sklearn import private

X, y = np.arange(8.0).reshape(8, 1), np.arange(8.0)
SEARCH = oc.DirectSearchCV(Ridge(), {"alpha": [1]}, scoring=["r2"], refit="r2")


def test_a_fit_is_recorded_and_formatted_whether_or_not_it_fails():
    arguments = {"train": [0, 1, 2], "test": [3, 4], "verbose": 0, "error_score": -9}
    arguments |= {"scorer": private.scorer_of(SEARCH), "fit_params": {}, "score_params": {}}
    candidates = [{"alpha": 0}, {"alpha": -1}]
    good, bad = (
        private.fit_and_score(Ridge(), X, y, parameters=c, **arguments) for c in candidates
    )
    assert good.keys() == bad.keys() == {"fit_error", "fit_time", "score_time", "test_scores"}
    assert good["fit_error"] is None
    assert "'alpha' parameter" in bad["fit_error"]
    results = private.format_results(SEARCH, candidates, [good, bad])
    assert results["mean_test_r2"] == pytest.approx([1, -9])


def test_an_error_score_is_told_from_an_equal_score():
    arguments = {"train": [0, 1], "test": [2], "verbose": 0, "error_score": 0, "parameters": {}}
    arguments |= {"fit_params": {}, "score_params": {}}
    assert "unscored" not in private.fit_and_score(
        Ridge(), X, y, scorer=lambda *_: 0.0, **arguments
    )
    with pytest.warns(UserWarning, match="Scoring failed"):
        fit = private.fit_and_score(Ridge(), X, y, scorer=lambda *_: 1 / 0, **arguments)
    assert (fit["test_scores"], fit["unscored"]) == (0, ["score"])


def test_arguments_of_fit_are_routed():
    for_fit, _, for_split, _ = private.route(SEARCH, {"groups": 1, "other": 2})
    assert (for_fit, for_split) == ({"other": 2}, {"groups": 1})


def test_inherited_arguments_are_checked():
    with pytest.raises(ValueError, match="'verbose' parameter of DirectSearchCV"):
        oc.DirectSearchCV(Ridge(), {"alpha": [1]}, verbose="yes").fit(X, y)


@pytest.mark.parametrize(("host", "home"), [("sklearn", "private.py"), ("optuna", "study.py")])
def test_each_host_has_its_private_names_in_one_file(host, home):
    foreign = re.compile(
        r"(?<!self)(?<![ .])\._(?!replace)[a-z]|^from [a-z].* import _", re.MULTILINE
    )
    files = (Path(oc.__file__).parent / "_interfaces" / host).glob("*.py")
    assert [file.name for file in files if foreign.search(file.read_text("utf-8"))] == [home]
