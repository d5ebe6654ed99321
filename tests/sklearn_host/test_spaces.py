"""What ``param_distributions`` may hold, and candidates that fail."""

import warnings

import numpy as np
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from scipy import stats
from sklearn.exceptions import FitFailedWarning
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC

import optim_compat as oc
from tests.sklearn_host.formula import Formula, search, tried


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


@pytest.mark.parametrize("best", [None, 13])
def test_numbers_stay_ordered_beside_none(best):
    def loss(a, b):
        return 0 if a == best else 50 if a is None else abs(a - 13) + 1

    values = [None, *np.random.default_rng(0).permutation(40).tolist()]
    assert search(loss, {"a": values}, n_iter=12).best_params_ == {"a": best}


def test_nan_among_choices_is_tried_once():
    values = np.array([3, np.nan, 1, 2, np.nan, 0])
    result = search(lambda a, b: np.nan_to_num(a), [{"a": values}, {"a": values[:2]}])
    np.testing.assert_array_equal(np.sort(tried(result, "a")), [0, 1, 2, 3, np.nan])


@pytest.mark.parametrize("given", [stats.uniform(0, 10), FloatDistribution(0, 10)])
def test_the_very_end_of_a_continuous_range_is_never_proposed(given):
    assert 0 < search(lambda a, b: a, {"a": given}).best_params_["a"] < 0.02


def test_a_narrow_working_range_is_found_among_equal_scores():
    space = {"a": stats.uniform(0, 50), "b": stats.loguniform(1e-6, 1e-2)}
    result = search(lambda a, b: min(a - 2, 0), space, n_iter=45)
    assert result.best_score_ > 0
    flat = np.argmax(result.cv_results_["mean_test_score"] > 0)
    assert len(set(tried(result, "a")[:flat])) == len(set(tried(result, "b")[:flat])) == flat


def test_no_number_of_parameters_ends_a_search():
    spaces = [{"a": stats.uniform(low), "b": stats.uniform(low)} for low in range(120)]
    assert len(tried(search(lambda a, b: a + b, spaces, n_iter=6), "a")) == 6


@pytest.mark.parametrize("error_score", [0, np.nan])
def test_the_other_folds_steer_if_one_always_fails(error_score):
    class Picky(Formula):
        def fit(self, X, y=None):
            if 0 not in X:
                raise ValueError("a row is missing")
            return super().fit(X)

    picky, space = Picky(lambda a, b: abs(a - 0.2)), {"a": stats.uniform()}
    result = oc.DirectSearchCV(
        picky, space, cv=3, n_iter=14, error_score=error_score, random_state=0
    )
    with pytest.warns((FitFailedWarning, UserWarning)):
        result.fit(np.arange(6).reshape(6, 1))
    assert np.median(np.abs(np.array(tried(result, "a"))[8:] - 0.2)) < 0.03


def test_warnings_are_not_silenced_while_a_search_runs():
    def loss(a, b):
        warnings.warn("from a search inside the estimator", FitFailedWarning, stacklevel=1)
        return a

    with pytest.warns(FitFailedWarning, match="inside the estimator"):
        search(loss, {"a": [1]}, refit=False)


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
        ({"a": [1]}, {"batch_size": "all"}, "batch_size 'all'.*auto"),
        ({"a": [1]}, {"max_time": -1}, "max_time must be at least 0"),
        ({"a": [1]}, {"checkpoint": True}, "checkpoint must be a file's path"),
        ({"a": [1]}, {"initial_params": {"a": 1}}, "initial_params must be a list of dicts"),
        ({"a": [1]}, {"initial_params": [{"a": 1}, {"bee": 1}]}, "Invalid parameter 'bee'"),
        ({"a": [1]}, {"initial_params": [{"a": 1}, {}], "n_iter": 1}, "Raise n_iter"),
        ({"a": [1]}, {"n_iter": 0}, "n_iter"),
        ({"a": [1]}, {"method": "drect"}, "Did you mean 'direct'"),
    ],
)
def test_bad_input_is_refused_before_any_fit(space, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        search(lambda a, b: pytest.fail("fitted"), space, **arguments)


@pytest.mark.parametrize("method", ["surrogate", "direct"])
@pytest.mark.parametrize("seed", range(3))
def test_every_dict_is_tried_before_any_is_tried_again(method, seed):
    spaces = [{"a": stats.uniform(k), "b": stats.uniform(0, k + 1)} for k in range(10)]
    result = search(lambda a, b: a + b, spaces, n_iter=10, method=method, random_state=seed)
    assert sorted(map(int, tried(result, "a"))) == [*range(10)]


def test_every_unordered_choice_is_tried():
    space = {"a": list("abcdefghijkl"), "b": stats.uniform()}
    assert len(set(tried(search(lambda a, b: ord(a) + b, space, n_iter=12), "a"))) == 12


def test_hundreds_of_choices_leave_room_to_tune_the_best():
    space = {"a": list(map(str, range(200))), "b": stats.uniform()}
    result = search(lambda a, b: int(a) + b, space, n_iter=40)
    assert 35 <= len(set(tried(result, "a"))) < 40


def fragile(model, X, y=None):
    if model.a > 0.6:
        raise ValueError("no score")
    return model.score_


@pytest.mark.filterwarnings("ignore:Scoring failed")
@pytest.mark.parametrize(
    ("scoring", "metric"),
    [
        (fragile, "score"),
        ({"loss": fragile, "other": lambda model, X: 1}, "loss"),
        (lambda model, X: {"loss": fragile(model, X), "other": 1}, "loss"),
    ],
)
def test_a_failure_to_score_does_not_attract_the_search(scoring, metric):
    arguments = {"scoring": scoring, "refit": False, "error_score": 0, "n_iter": 25}
    result = search(lambda a, b: 1 + (a - 0.2) ** 2, {"a": stats.uniform()}, **arguments)
    failed = np.array(tried(result, "a")) > 0.6
    assert 0 < failed.sum() <= 9  # a search that is drawn to them has about 20
    assert ((result.cv_results_[f"mean_test_{metric}"] == 0) == failed).all()


class TakesAnyName(Formula):
    """Keeps and lists whatever it is given, as LightGBM's estimators do."""

    def __init__(self, num_leaves=1, **others):
        super().__init__(lambda a, b: 0)
        self.num_leaves, self._others = num_leaves, others

    def get_params(self, deep=True):
        return {"num_leaves": self.num_leaves, **self._others}

    def set_params(self, **params):
        self._others.update(params)
        return self


@pytest.mark.parametrize(
    ("model", "space"),
    [
        (TakesAnyName(), {"num_leafs": [1]}),
        (Pipeline([("last", TakesAnyName())]), {"last__num_leafs": [1]}),
        (Pipeline([("last", SVC())]), {"last": [TakesAnyName()], "last__num_leafs": [1]}),
    ],
)
def test_a_name_that_the_estimator_takes_but_does_not_list(model, space):
    with pytest.warns(UserWarning, match=r"'num_leafs'.*Did you mean '\w*num_leaves'") as caught:
        oc.DirectSearchCV(model, space, cv=2).fit(np.eye(4))
    assert len(caught) == 1


def test_a_name_that_was_given_to_the_estimator_passes_without_a_warning():
    result = oc.DirectSearchCV(TakesAnyName(max_bin=9), {"max_bin": [7]}, cv=2).fit(np.eye(4))
    assert result.best_params_ == {"max_bin": 7}
