"""``minimize_surrogate``, and the method through ``Optimizer``."""

import pickle

import numpy as np
import pytest
import scipy.optimize
from scipy.spatial.distance import pdist

import optim_compat as oc
from optim_compat._algorithms.surrogate import estimates

SQUARE = [(-1, 1)] * 2


def bowl(x):
    return ((x + 0.3) ** 2).sum()


def test_finds_a_minimum_of_branin_in_forty_evaluations():
    def branin(x):
        valley = x[1] - 5.1 / (4 * np.pi**2) * x[0] ** 2 + 5 / np.pi * x[0] - 6
        return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10

    result = oc.minimize_surrogate(branin, bounds=[(-5, 10), (0, 15)], maxfev=40, rng=0)
    assert result.nfev == 40
    assert result.fun == pytest.approx(0.397887, abs=0.03)


def test_starts_at_the_centre_spreads_along_every_axis_and_ignores_the_budget():
    short, long = (
        oc.minimize_surrogate(bowl, bounds=[(0, 6)] * 3, n_initial=7, maxfev=n, rng=1).history.x
        for n in (10, 14)
    )
    assert short[0].tolist() == [3, 3, 3]
    assert np.diff(np.sort(short[:7], axis=0), axis=0, prepend=0, append=6).max() < 2.5
    assert (long[:10] == short).all()


def test_noise_is_averaged_out():
    noise = np.random.default_rng(0)
    result = oc.minimize_surrogate(
        lambda x: bowl(x) + 0.1 * noise.normal(), bounds=[(-1, 1)] * 3, maxfev=50, rng=0
    )
    assert np.median([bowl(x) for x in result.history.x[-20:]]) < 0.1


def test_does_not_circle_on_a_plateau():
    result = oc.minimize_surrogate(
        lambda x: max(round(bowl(x), 1), 0.1), bounds=SQUARE, maxfev=30, rng=0
    )
    assert pdist(result.history.x).min() > 0.01


def test_keeps_away_from_failures():
    result = oc.minimize_surrogate(
        lambda x: bowl(x) if x[0] < -0.1 else np.nan, bounds=SQUARE, maxfev=35, rng=0
    )
    assert result.fun < 1e-3
    assert np.isnan(result.history.fun[10:]).sum() <= 4


@pytest.mark.parametrize("value", [np.nan, 1.0])
def test_covers_the_box_while_there_is_nothing_to_learn(value):
    x = oc.minimize_surrogate(lambda x: value, bounds=SQUARE, maxfev=40, rng=0).history.x
    assert np.histogram2d(*x.T, bins=3, range=SQUARE)[0].min() >= 2


def test_declared_constraints_are_never_broken():
    disc = {"type": "ineq", "fun": lambda x: 1 - x @ x}
    options = {"bounds": [(-2, 2)] * 2, "constraints": disc, "maxfev": 15}
    results = [oc.minimize_surrogate(np.sum, rng=seed, **options) for seed in range(7)]
    assert all(((result.history.x**2).sum(axis=1) <= 1).all() for result in results)
    errors = np.sort([result.fun + np.sqrt(2) for result in results])
    assert errors[3] < 0.005
    assert errors[-2] < 0.01  # about one run in fifteen is slower


@pytest.mark.parametrize(
    ("options", "size", "gap"),
    [({"xtol": [0.4, 0.6]}, 15, 0.4), ({"integrality": True}, 9, 1), ({"xtol": 5}, 1, 0)],
)
def test_tolerances_and_integers_make_a_space_that_runs_out(options, size, gap):
    result = oc.minimize_surrogate(bowl, bounds=SQUARE, maxfev=100, rng=0, **options)
    assert (result.nfev, result.status, result.success) == (size, 5, True)
    assert (pdist(result.history.x, "chebyshev") >= gap - 1e-12).all()


def test_success_means_that_progress_has_ceased():
    assert not oc.minimize_surrogate(bowl, bounds=SQUARE, maxfev=10, rng=0).success
    assert scipy.optimize.minimize(
        bowl, [0.9], bounds=[(-1, 1)], method=oc.minimize_surrogate, options={"rng": 0}
    ).success


@pytest.mark.parametrize("scale", [1e-300, 8e307])
def test_the_scale_of_values_does_not_matter(scale):
    result = oc.minimize_surrogate(
        lambda x: scale * (bowl(x) - 1.5), bounds=SQUARE, maxfev=25, rng=0
    )
    assert bowl(result.x) < 1e-2


def test_pending_points_are_kept_apart_and_survive_pickling():
    optimizer = oc.Optimizer(SQUARE, "surrogate", rng=0)
    first = optimizer.ask(8)
    optimizer.tell(first, [bowl(x) for x in first])
    pending = optimizer.ask(3)
    copy = pickle.loads(pickle.dumps(optimizer))
    more = optimizer.ask(3)
    assert (copy.ask(3) == more).all()
    assert pdist(np.concatenate([pending, more])).min() > 0.02


def test_thousands_of_known_points_are_put_to_use():
    X = np.random.default_rng(0).uniform(-1, 1, (5000, 4))
    y = ((X + 0.3) ** 2).sum(axis=1)
    result = oc.minimize_surrogate(bowl, bounds=[(-1, 1)] * 4, warm_start=(X, y), maxfev=5, rng=0)
    assert result.fun < y.min() / 5


def test_too_many_variables_are_refused():
    with pytest.raises(ValueError, match=r"up to 200 .* Use method"):
        oc.minimize_surrogate(pytest.fail, bounds=[(0, 1)] * 201)


def test_the_very_end_of_a_range_may_be_evaluated():
    assert oc.minimize_surrogate(np.sum, bounds=[(0, 1)], maxfev=8, rng=0).fun == 0


def test_a_narrow_working_range_is_found_sooner_than_by_chance():
    def is_found(seed):
        start = np.random.default_rng(seed).uniform(0, 0.95)
        result = oc.minimize_surrogate(
            lambda x: -float(start < x[0] < start + 0.05),
            bounds=[(0, 1)] * 3,
            maxfev=25,
            f_target=-1,
            rng=seed,
        )
        return result.fun < 0

    assert np.mean([is_found(seed) for seed in range(30)]) > 1 - 0.95**25


def test_a_result_costs_one_fit_of_the_model(monkeypatch):
    fits, fit = [], estimates.ValueModel
    monkeypatch.setattr(estimates, "ValueModel", lambda *data: fits.append(data) or fit(*data))
    limit = oc.LinearConstraint([1, 1], -np.inf, 100)
    result = oc.minimize_surrogate(bowl, bounds=SQUARE, constraints=limit, maxfev=6, rng=0)
    assert len(fits) == 1
    assert np.isfinite(result.noise)
