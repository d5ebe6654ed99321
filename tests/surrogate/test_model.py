"""The model's formulas, against independent ones."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from optim_compat._algorithms.surrogate import gaussian_process
from optim_compat._algorithms.surrogate.gaussian_process import LEVEL_VARIANCE, GaussianProcess
from optim_compat._algorithms.surrogate.geometry import Geometry
from optim_compat._algorithms.surrogate.improvement import log_expected_improvement
from optim_compat._algorithms.surrogate.pareto import is_on_front, open_boxes, shortfalls
from optim_compat._algorithms.surrogate.values import ValueModel, Warp


def test_posterior_equals_scikit_learns_and_finds_the_relevant_variable():
    points, new = np.random.default_rng(0).random((2, 30, 2))
    targets = np.sin(7 * points[:, 0])
    model = GaussianProcess.fit(points, targets, np.zeros(2, bool))
    kernel = model.kernel
    assert kernel.lengths[1] > 5 * kernel.lengths[0]
    reference = GaussianProcessRegressor(
        kernel.signal * Matern(kernel.lengths, nu=1.5) + LEVEL_VARIANCE,
        alpha=kernel.noise,
        optimizer=None,
    ).fit(points, targets)
    np.testing.assert_allclose(model.predict(new), reference.predict(new, True), atol=1e-6)


def test_gradient_of_the_posterior_equals_finite_differences(monkeypatch):
    errors = []

    def checked(fun, start, **options):
        errors.append(optimize.check_grad(lambda x: fun(x)[0], lambda x: fun(x)[1], start + 0.3))
        return optimize.minimize(fun, start, **options)

    monkeypatch.setattr(gaussian_process, "minimize", checked)
    points = np.random.default_rng(0).random((15, 3)).round(1)
    GaussianProcess.fit(points, np.sin(7 * points[:, 0]), np.array([False, False, True]))
    assert max(errors) < 1e-4


@pytest.mark.parametrize("gain", [-20.0, -1.0, 0.0, 3.0])
def test_expected_improvement_equals_its_integral(gain):
    exact, _ = integrate.quad(lambda x: x * stats.norm.pdf(x, gain, 2), 0, 30, epsabs=0)
    assert log_expected_improvement(np.array([gain]), np.array([2.0])) == pytest.approx(
        np.log(exact)
    )


def test_absence_is_equally_far_from_every_value():
    points = np.array([[np.nan, 0.1], [0.0, 0.1], [0.4, 0.1], [0.4, 0.9], [0.4, np.nan]])
    squares = Geometry(points, np.array([False, True])).squared_distances(points, points)
    np.testing.assert_allclose(squares[0], [0, 0.25, 0.25, 1.25, 1.25], atol=1e-15)


def test_leaving_one_out_equals_a_posterior_without_that_point():
    points = np.random.default_rng(0).random((12, 2))
    targets = np.sin(7 * points[:, 0])
    model = GaussianProcess.fit(points, targets, np.zeros(2, bool), min_noise=0.1)
    mean, deviation = GaussianProcess(model.kernel, points[1:], targets[1:]).predict(points[:1])
    expected = mean[0], np.sqrt(deviation[0] ** 2 + model.kernel.noise)
    np.testing.assert_allclose(np.array(model.leave_one_out())[:, 0], expected)


@pytest.mark.parametrize("objectives", [2, 3, 4])
def test_boxes_hold_once_each_point_that_the_front_does_not_dominate(objectives):
    rng = np.random.default_rng(0)
    values, probes = rng.random((15, objectives)), rng.random((500, 1, objectives))
    assert ((shortfalls(values) == 0) == is_on_front(values)).all()
    edges, lower, upper = open_boxes(values[is_on_front(values)], np.ones(objectives))
    axes = np.arange(objectives)
    holders = ((edges[lower, axes] < probes) & (probes < edges[upper, axes])).all(axis=2)
    assert (holders.sum(axis=1) == ~(values <= probes).all(axis=2).any(axis=1)).all()


def test_values_too_close_to_tell_apart_are_warped_to_one_level():
    values = np.array([0.0, 1e-323])
    assert np.ptp(Warp(values)(values)) == 0


def test_mean_and_noise_are_in_the_units_of_the_values():
    rng = np.random.default_rng(0)
    points = rng.random((80, 1))
    values = 500 + 100 * (points[:, 0] - 0.4) ** 2 + rng.normal(size=80)
    model, lowest = ValueModel(points, values, np.zeros(1, bool)), np.array([[0.4]])
    assert model.mean(lowest) == pytest.approx(500, abs=1)
    assert 0.5 < model.noise(lowest)[0] < 2
