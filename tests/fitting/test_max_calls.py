"""Fits of expensive models, under ``max_calls``."""

import itertools
import json
import shutil
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
from numpy.lib import NumpyVersion

import optim_compat as oc

T = np.linspace(0, 10, 30)
GUESS = [2, 1, 0.5]
STORED = Path(__file__).parents[1] / "release" / "stored_fits"


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


Y = decay(T, 3, 0.7, 1) + 0.03 * np.cos(997 * T**2)
BEST, COVARIANCE = scipy.optimize.curve_fit(decay, T, Y, GUESS)
ERRORS = np.sqrt(np.diag(COVARIANCE))


class Simulator:
    """Prints six digits, notes its calls, and is interrupted after `limit` of them."""

    def __init__(self, limit=np.inf):
        self.points, self.limit = [], limit

    def __call__(self, t, *parameters):
        if len(self.points) >= self.limit:
            raise KeyboardInterrupt
        self.points.append(parameters)
        return np.array([float(f"{value:.6g}") for value in decay(t, *parameters)])


def fit(model, y=Y, **options):
    return oc.curve_fit(model, T, y, GUESS, full_output=True, **options)


def assert_right(x):
    np.testing.assert_allclose((x - BEST) / ERRORS, 0, atol=0.3)


@pytest.mark.parametrize("options", [{}, {"bounds": (0, 10)}, {"restarts": 0}, {"restarts": 9}])
def test_forty_calls_give_the_answer_and_its_errors(options):
    x, covariance, info, *_ = fit(model := Simulator(), max_calls=40, **options)
    assert_right(x)
    np.testing.assert_allclose(np.sqrt(np.diag(covariance)), ERRORS, 0.1)
    assert info["ncalls"] == len(model.points) == len(set(model.points)) <= 40
    np.testing.assert_array_equal(info["fvec"], model(T, *x) - Y)


@pytest.mark.parametrize("n_threads", [0, 3])
@pytest.mark.parametrize("max_calls", [1, 2, 4, 7, 23, 24, 90, 200])
def test_the_cap_is_never_exceeded(max_calls, n_threads):
    model = Simulator()
    with ThreadPoolExecutor(3) as threads:
        result = oc.least_squares(
            lambda p: model(T, *p) - Y,
            GUESS,
            max_calls=max_calls,
            restarts=100,
            workers=threads if n_threads else None,
        )
    assert result.ncalls == len(model.points) <= max_calls
    assert tuple(result.x) in model.points
    assert f"max_calls={max_calls}" in result.message
    assert result.success == (max_calls >= 90) or max_calls in (23, 24)


def test_too_few_calls_give_the_best_point_and_a_warning():
    with pytest.warns(scipy.optimize.OptimizeWarning, match="converged within max_calls=6"):
        x, *_ = fit(Simulator(), max_calls=6)
    assert np.sum((decay(T, *x) - Y) ** 2) < np.sum((decay(T, *GUESS) - Y) ** 2) / 3


def test_restarts_use_what_is_left():
    y = 2 * np.sin(1.9 * T)
    result = oc.least_squares(
        lambda p: p[0] * np.sin(p[1] * T) - y, [1, 0.5], max_calls=1500, bounds=(0, 4)
    )
    np.testing.assert_allclose(result.x, [2, 1.9], 1e-6)


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan"])
def test_robust_losses(loss):
    y, options = Y + 2 * (np.arange(T.size) % 9 == 4), {"loss": loss, "f_scale": 0.2}
    expected = scipy.optimize.least_squares(lambda p: decay(T, *p) - y, BEST, **options)
    found = oc.least_squares(lambda p: Simulator()(T, *p) - y, GUESS, max_calls=100, **options)
    np.testing.assert_allclose((found.x - expected.x) / ERRORS, 0, atol=0.3)
    assert found.cost == pytest.approx(expected.cost, 1e-3)


def test_a_users_jac_is_used():
    def jac(t, a, k, c):
        return np.column_stack([np.exp(-k * t), -a * t * np.exp(-k * t), t**0])

    x, covariance, info, *_ = fit(Simulator(), jac=jac, max_calls=100, restarts=0)
    assert_right(x)
    np.testing.assert_allclose(covariance, COVARIANCE, 0.01)
    assert info["njev"] > 0
    assert info["ncalls"] < 20


def test_more_parameters_than_the_model_search_takes():
    result = oc.least_squares(lambda p: np.round(p**3 - 8, 5), np.ones(35), max_calls=2000)
    np.testing.assert_allclose(result.x, 2, 1e-4)


def test_workers_get_batches():
    sizes = []

    def mapper(function, points):
        sizes.append(len(points := list(points)))
        return list(map(function, points))

    assert_right(fit(Simulator(), max_calls=100, workers=mapper)[0])
    assert np.median(sizes) > 1


@pytest.mark.parametrize(
    ("mishap", "options", "message"),
    [
        pytest.param(
            lambda: time.sleep(9), {"eval_timeout": 1}, "timed out", marks=pytest.mark.slow
        ),
        (lambda: {}["absent"], {"catch": KeyError}, "raised an exception"),
    ],
)
def test_a_failed_call_is_passed_and_not_repeated(mishap, options, message, tmp_path):
    def model(t, a, k, c):
        if a > 2.5 and (k, c) == (1, 0.5):
            mishap()
        return decay(t, a, k, c)

    options |= {"max_calls": 80, "checkpoint": tmp_path / "fit.jsonl"}
    first = fit(model, **options)
    assert_right(first[0])
    assert f"1 of the model's calls {message}" in first[3]
    assert fit(Simulator(limit=0), **options)[3] == first[3]


def test_an_error_that_ended_the_fit_is_not_stored(tmp_path):
    options, calls = {"max_calls": 60, "checkpoint": tmp_path / "fit.jsonl"}, itertools.count()
    with pytest.raises(KeyError):
        fit(lambda t, *p: decay(t, *p) if next(calls) < 5 else {}["slip"], **options)
    np.testing.assert_array_equal(fit(decay, **options)[0], fit(decay, max_calls=60)[0])


def test_max_time(monkeypatch):
    monkeypatch.setattr(time, "monotonic", itertools.count().__next__)
    model = Simulator()
    result = oc.least_squares(lambda p: model(T, *p) - Y, GUESS, max_calls=500, max_time=9)
    assert "max_time=9" in result.message
    assert len(model.points) < 15


@pytest.mark.parametrize("limit", [1, 3, 17, 70])
def test_a_killed_fit_repeats_no_call(limit, tmp_path):
    options = {"max_calls": 120, "restarts": 5}
    unbroken = fit(whole := Simulator(), **options)
    options["checkpoint"] = tmp_path / "fit.jsonl"
    with pytest.raises(KeyboardInterrupt) as caught:
        fit(before := Simulator(limit), **options)
    assert tuple(caught.value.partial_result.x) in before.points
    resumed = fit(after := Simulator(), **options)
    assert before.points + after.points == whole.points
    np.testing.assert_array_equal(resumed[1], unbroken[1])
    assert resumed[2]["ncalls"] == unbroken[2]["ncalls"]


@pytest.mark.parametrize("change", ["more calls", "more workers", "another path"])
def test_stored_calls_count_when_the_fit_goes_on_otherwise(change, tmp_path):
    path, model = tmp_path / "fit.jsonl", Simulator()
    with warnings.catch_warnings(action="ignore"):
        fit(model, max_calls=25, checkpoint=path)
    if change == "another path":  # as under another version
        lines = path.read_text().splitlines(keepends=True)
        path.write_text("".join(lines[:2] + lines[3:]))
        del model.points[1]
    with ThreadPoolExecutor(4) as threads:
        workers = threads if change == "more workers" else None
        x, _, info, *_ = fit(model, max_calls=70, restarts=9, checkpoint=path, workers=workers)
    assert_right(x)
    assert info["ncalls"] == len(model.points) == len(set(model.points)) <= 70


@pytest.mark.parametrize(
    ("change", "message"),
    [({"y": Y + 1, "max_calls": 40}, "its data is"), ({}, "begun with max_calls")],
)
def test_the_checkpoint_of_another_fit_is_refused(change, message, tmp_path):
    fit(Simulator(), max_calls=40, checkpoint=(path := tmp_path / "fit.jsonl"))
    with pytest.raises(ValueError, match=message):
        fit(Simulator(limit=0), checkpoint=path, **change)


def test_a_stored_checkpoint_of_calls_opens_whole(tmp_path):
    path = Path(shutil.copy(STORED / "format-2" / "calls.jsonl", tmp_path))
    _, *lines = map(json.loads, path.read_text().splitlines())
    model = Simulator()
    result = oc.least_squares(lambda p: model(T, *p) - Y, GUESS, max_calls=90, checkpoint=path)
    assert_right(result.x)
    assert not {tuple(line["x"]) for line in lines} & set(model.points)
    assert result.ncalls == len(lines) + len(model.points)


@pytest.mark.skipif(NumpyVersion(scipy.__version__) < "1.16.0", reason="SciPy has no callback")
def test_a_callback_follows_the_model_search_and_can_stop_it():
    costs = []

    def callback(intermediate_result):
        costs.append(intermediate_result.cost)
        if len(costs) == 4:
            raise StopIteration

    result = oc.least_squares(lambda p: decay(T, *p) - Y, GUESS, max_calls=99, callback=callback)
    assert (result.status, result.success, result.cost) == (-2, False, costs[-1])
    assert costs == sorted(costs, reverse=True)
    assert len(costs) == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_calls": 0}, "max_calls"),
        ({"max_calls": "many"}, "max_calls"),
        ({"max_calls": 9, "loss": "tukey"}, "loss"),
        ({"max_calls": 9, "bounds": (2, 3)}, "bounds|infeasible"),
    ],
)
def test_bad_input_costs_no_call(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        oc.least_squares(pytest.fail, [1.0], **options)
