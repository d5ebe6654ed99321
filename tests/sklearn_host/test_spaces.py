"""What ``param_distributions`` may hold, and candidates that fail."""

import numpy as np
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.exceptions import FitFailedWarning
from sklearn.svm import SVC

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


def test_choices_reach_the_estimator_unchanged():
    choices = [(3, 4), None, SVC(), "auto", {0: 2}, [1], 1, 1.0, True]
    result = search(lambda a, b: 0, {"a": choices, "b": np.array([0.5])}, n_iter=20)
    assert sorted(map(id, tried(result, "a"))) == sorted(map(id, choices))
    assert {type(b) for b in tried(result, "b")} == {np.float64}


@pytest.mark.parametrize(
    "values", [np.random.default_rng(0).permutation(300), range(300), list(range(299, -1, -1))]
)
def test_numeric_choices_are_searched_in_order(values):
    assert search(lambda a, b: (a - 71) ** 2, {"a": values}, n_iter=16).best_params_ == {"a": 71}


@pytest.mark.parametrize(
    "values", [range(2**63 - 1), stats.randint(0, 2**63 - 1), IntDistribution(0, 2**63 - 2)]
)
def test_integers_too_large_for_a_float_stay_in_their_range(values):
    assert search(lambda a, b: -a, {"a": values}).best_params_ == {"a": 2**63 - 2}


def test_distribution_of_vectors():
    result = search(lambda a, b: a.sum(), {"a": stats.randint(np.array([1, 5]), np.array([3, 7]))})
    assert sorted(a.tolist() for a in tried(result, "a")) == [[1, 5], [1, 6], [2, 5], [2, 6]]


def test_equal_arrays_are_one_choice():
    assert len(tried(search(lambda a, b: a[0], [{"a": np.eye(3)}, {"a": np.eye(3)}]), "a")) == 3


def test_a_huge_range_is_not_listed():
    assert len(set(tried(search(lambda a, b: a, {"a": range(10**12)}), "a"))) == 10


class OnlyDraws:
    def __init__(self, draw):
        self.draw = draw

    def rvs(self, random_state=None):
        return self.draw(random_state)


@pytest.mark.parametrize(
    ("distribution", "best", "kind"),
    [
        (stats.loguniform(1e-6, 1), 1e-4, float),
        (stats.expon(), 2.5, float),
        (stats.randint(1, 200), 37, int),
        (stats.geom(0.05), 9, int),
        (stats.rv_discrete(values=([1.0, 2.0, 4.0], [0.2, 0.3, 0.5])), 2.0, float),
        (OnlyDraws(lambda rng: rng.lognormal()), 3.0, float),
        (FloatDistribution(1e-6, 1, log=True), 1e-4, float),
        (IntDistribution(5, 500, step=5), 85, int),
        (CategoricalDistribution([1, 2, 4, 8]), 4, int),
    ],
)
def test_distributions(distribution, best, kind):
    result = search(lambda a, b: np.log(a / best) ** 2, {"a": distribution}, n_iter=16)
    assert result.best_params_["a"] == pytest.approx(best, rel=0.02)
    assert all(isinstance(a, kind) for a in tried(result, "a"))


@pytest.mark.parametrize("best", [None, 0.25])
def test_draws_that_mix_numbers_with_none(best):
    def loss(a, b):
        return 0.0 if a == best else 1.0 if None in (a, best) else abs(a - best)

    mixed = OnlyDraws(lambda rng: None if rng.uniform() < 0.3 else rng.uniform())
    result = search(loss, {"a": mixed}, n_iter=12)
    assert loss(result.best_params_["a"], None) < 0.005


@pytest.mark.parametrize(
    ("distribution", "least"),
    [
        (stats.zipf(1.5), 1),
        (stats.uniform(0.5, 0), 0.5),
        (stats.randint(1, 10001), 1),
        (stats.binom(4, 0.5), 0),
    ],
)
def test_the_end_of_an_awkward_distribution_is_reached(distribution, least):
    assert search(lambda a, b: a, {"a": distribution}).best_params_ == {"a": least}


def test_draws_that_are_not_numbers():
    layers = OnlyDraws(lambda rng: (8,) * rng.randint(1, 4))
    assert sorted(tried(search(lambda a, b: len(a), {"a": layers}), "a")) == [
        (8,),
        (8, 8),
        (8,) * 3,
    ]


def test_alternative_spaces_are_optimized():
    spaces = [{"a": ["plain"]}, {"a": ["rich"], "b": stats.uniform(0, 1)}]
    result = search(lambda a, b: 0.5 if b is None else (b - 0.8) ** 2, spaces, n_iter=15)
    assert result.best_params_ == {"a": "rich", "b": pytest.approx(0.8, abs=0.01)}
    assert result.cv_results_["params"].count({"a": "plain"}) == 1


@pytest.mark.parametrize("method", ["surrogate", "direct", "hybrid", "gps", "eps", "ops", "auto"])
def test_a_small_space_ends_early_without_repeats(method):
    spaces = [{"a": [1, 2, 2, 3], "b": stats.randint(0, 2)}, {"a": [3, 4], "b": [1]}, {}]
    result = search(lambda a, b: a or 0, spaces, n_iter=50, batch_size=3, method=method)
    pairs = list(zip(tried(result, "a"), tried(result, "b"), strict=True))
    assert len(pairs) == len(set(pairs)) == 8


def fails_above(limit):
    def loss(a, b):
        if a > limit:
            raise ValueError("a is too large")
        return (a - 0.1) ** 2 + 1

    return loss


@pytest.mark.parametrize("batch_size", [1, 2])
def test_failed_candidates_stay_and_are_avoided(batch_size):
    with pytest.warns((FitFailedWarning, UserWarning)) as caught:
        result = search(fails_above(0.3), {"a": stats.uniform()}, n_iter=20, batch_size=batch_size)
    failed = np.array(tried(result, "a")) > 0.3
    assert len(failed) == 20
    assert failed[0]
    assert failed[10:].sum() <= 2
    assert (np.isnan(result.cv_results_["mean_test_score"]) == failed).all()
    assert result.best_params_["a"] == pytest.approx(0.1, abs=0.01)
    assert [each.category for each in caught] == [FitFailedWarning, UserWarning]


def test_a_flattering_error_score_does_not_attract_the_search():
    with pytest.warns(FitFailedWarning):
        result = search(
            fails_above(0.3), {"a": stats.uniform()}, n_iter=20, error_score=0, refit=False
        )
    assert (np.array(tried(result, "a"))[10:] > 0.3).sum() <= 2


def test_a_failed_first_batch_with_a_callable_of_several_metrics():
    def scoring(estimator, X, y=None):
        return {"other": 0.0, "own": estimator.score_}

    with pytest.warns((FitFailedWarning, UserWarning)):
        result = search(fails_above(0.3), {"a": [0.1, 0.5, 0.9]}, scoring=scoring, refit="own")
    assert result.best_params_ == {"a": 0.1}
    assert np.isnan(result.cv_results_["mean_test_other"]).sum() == 2


def test_failures_raise_if_asked_or_if_nothing_fits():
    with pytest.raises(ValueError, match=r"^a is too large"):
        search(fails_above(0.3), {"a": stats.uniform()}, error_score="raise")
    with pytest.raises(ValueError, match="All the 20 fits failed"):
        search(fails_above(-1), {"a": stats.uniform()})


@pytest.mark.parametrize(
    ("space", "arguments", "message"),
    [
        ([{"a": [1, 2]}, {"bee": [1]}], {}, "Invalid parameter 'bee'"),
        ({"a": [SVC(), Formula(), SVC(C=2)], "a__loss": [1]}, {}, "Invalid parameter 'loss'"),
        ({"a": 3}, {}, "'a' is not iterable"),
        ({"a": "abc"}, {}, "Wrap a single value"),
        ({"a": []}, {}, "'a' is empty"),
        ({"a": stats.uniform(1, -1)}, {}, "'a' is not valid"),
        ([], {}, "empty list"),
        ([3], {}, "not a dict"),
        ({"a": [1]}, {"batch_size": 0}, "batch_size"),
        ({"a": [1]}, {"n_iter": 0}, "n_iter"),
        ({"a": [1]}, {"method": "drect"}, "Did you mean 'direct'"),
    ],
)
def test_bad_input_is_refused_before_any_fit(space, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        search(lambda a, b: pytest.fail("fitted"), space, **arguments)
