"""``batch_size``, ``max_time`` and ``initial_params``."""

import types

import joblib
import numpy as np
import pytest
from optuna.distributions import FloatDistribution, IntDistribution
from scipy import stats

from optim_compat._interfaces.sklearn import rounds
from optim_compat._interfaces.sklearn.candidates import Alternatives
from optim_compat._interfaces.sklearn.validation import Validation
from tests.sklearn_host.formula import search, tried

SPACE = {"a": stats.uniform(), "b": stats.uniform()}


def bowl(a, b):
    return (a - 0.3) ** 2 + (b - 0.6) ** 2


@pytest.fixture
def sizes(monkeypatch):
    """The sizes of the batches that have been evaluated."""
    found, evaluate = [], Validation.evaluate

    def noted(self, parallel, planned, *others):
        found.append(len({number for number, _, _ in planned}))
        return evaluate(self, parallel, planned, *others)

    monkeypatch.setattr(Validation, "evaluate", noted)
    return found


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"n_jobs": 8}, [3, 1, 1, 1, 1, 1, 1]),
        ({"n_jobs": 8, "batch_size": "auto"}, [4, 4, 1]),
        ({"n_jobs": 8, "batch_size": "auto", "cv": [([0, 1], [2, 3])]}, [8, 1]),
        ({"n_jobs": 7, "batch_size": "auto", "cv": 4}, [3, 2, 2, 2]),
        ({"method": "gps"}, [1] * 9),
    ],
)
def test_sizes_of_batches(sizes, arguments, expected):
    with joblib.parallel_config(backend="threading"):
        search(bowl, SPACE, n_iter=9, **arguments)
    assert sizes == expected


@pytest.mark.parametrize(("max_time", "count"), [(0, 3), (2.5, 5)])
def test_no_batch_starts_after_max_time(sizes, monkeypatch, max_time, count):
    monkeypatch.setattr(rounds, "time", types.SimpleNamespace(monotonic=lambda: len(sizes)))
    result = search(bowl, SPACE, n_iter=10**9, max_time=max_time)
    assert len(tried(result, "a")) == count
    assert result.best_estimator_.score_ == result.best_score_


def test_initial_params_come_first_and_count_even_outside_the_space():
    given = [{"a": 7, "b": -1}, {"a": 0.3, "b": 0.6}, {"a": 7, "b": -1}]
    result = search(bowl, SPACE, n_iter=5, initial_params=given)
    assert result.cv_results_["params"][:2] == given[:2]
    assert (len(tried(result, "a")), result.best_params_) == (5, given[1])


def test_initial_params_steer():
    given = [{"a": a, "b": b} for a in (0.05, 0.2, 0.45) for b in (0.4, 0.7, 0.9)]
    assert search(bowl, SPACE, n_iter=13, initial_params=given).best_score_ > -0.003


def test_initial_params_are_not_tried_again_even_if_they_leave_out_defaults():
    space = {"a": [1, 2], "b": [None, "other"]}
    result = search(lambda a, b: a or 0, space, initial_params=[{"a": 2}, {}])
    pairs = list(zip(tried(result, "a"), tried(result, "b"), strict=True))
    assert len(pairs) == len(set(pairs)) == 5


@pytest.mark.parametrize(
    ("given", "inside", "outside"),
    [
        (stats.loguniform(1e-3, 10), 1, 20.0),
        (stats.randint(2, 9), 8, 9),
        (stats.binom(9, 0.5), 2, 2.5),
        (range(9, 0, -2), 3, 4),
        (["x", None, (1, 2)], (1, 2), "y"),
        (FloatDistribution(0, 1), 0.25, "auto"),
        (IntDistribution(1, 99, log=True), 7, None),
    ],
)
def test_a_value_is_placed_where_it_would_be_proposed(given, inside, outside):
    spaces = Alternatives([{"b": [0]}, {"a": given}], np.random.RandomState(0))
    assert spaces.candidate(spaces.locate({"a": inside}, {}))["a"] == pytest.approx(inside)
    assert spaces.locate({"a": outside}, {}) is None
