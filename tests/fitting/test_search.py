"""What a fit finds, what it keeps, and when it stops."""

import math
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize
from numpy.lib import NumpyVersion

import optim_compat as oc
from examples.benchmarks.fits import everyday
from optim_compat._fitting.aliases import unalias_by_probing

X = np.linspace(0, 4, 60)
NOISE = np.random.default_rng(0).normal(0, 0.03, X.size)
METHODS = ["lm", "trf", "dogbox"]


def decay(x, height, rate, offset):
    return height * np.exp(-rate * x) + offset


def wave(x, height, frequency):
    return height * np.sin(frequency * x)


def peak(x, height, centre, width):
    return height * np.exp(-(((x - centre) / width) ** 2))


def calls(model, y, **options):
    return oc.curve_fit(model, X, y, full_output=True, **options)[2]["ncalls"]


@pytest.mark.parametrize("family", everyday.FAMILIES)
def test_everyday_models_need_no_guess(family):
    rng = np.random.default_rng(1)
    model, x, truth = family(rng)
    y = model(x, *truth)
    y += rng.normal(0, 0.02 * y.std(), y.size)
    found, _ = oc.curve_fit(model, x, y, np.ones(len(truth)))
    assert np.sum((model(x, *found) - y) ** 2) <= np.sum((model(x, *truth) - y) ** 2)


@pytest.mark.parametrize("method", METHODS)
def test_errors_of_a_distant_fit_are_scipys_from_a_good_guess(method):
    y, sigma = wave(X, 2, 9) + NOISE, np.linspace(0.02, 0.04, X.size)
    expected = scipy.optimize.curve_fit(wave, X, y, [2, 9], sigma)
    found = oc.curve_fit(wave, X, y, sigma=sigma, method=method)
    np.testing.assert_allclose(found[0], expected[0], 1e-6)
    np.testing.assert_allclose(found[1], expected[1], 1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_parameters_of_1e_12(method):
    def model(x, height, time):
        return height * np.exp(-x / time)

    x, truth = X * 1e-12, np.array([3e-12, 1.5e-12])
    y = model(x, *truth) + NOISE * 1e-12
    found, covariance = oc.curve_fit(model, x, y, [1e-12, 1e-11], method=method)
    in_ones, theirs = scipy.optimize.curve_fit(model, X, y * 1e12, [3, 1.5])
    np.testing.assert_allclose(found * 1e12, in_ones, 1e-5)
    np.testing.assert_allclose(covariance * 1e24, theirs, 1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("options", [{}, {"restarts": 0}, {"restarts": 0, "max_time": 99}])
def test_a_right_guess_gets_scipys_very_answer(method, options):
    given = (decay, X, decay(X, 2.5, 1.3, 0.5) + NOISE)
    theirs = scipy.optimize.curve_fit(*given, method=method, full_output=True)
    ours = oc.curve_fit(*given, method=method, full_output=True, **options)
    assert np.array_equal(ours[0], theirs[0])
    np.testing.assert_allclose(ours[1], theirs[1], 1e-12)
    assert ours[2].keys() == {*theirs[2], "ncalls"}
    assert ours[3:] == theirs[3:]
    assert ours[2]["nfev"] == theirs[2]["nfev"]


@pytest.mark.parametrize("seed", range(4))
def test_an_alias_does_not_replace_the_guesss_fit(seed):
    rng = np.random.default_rng(seed)
    t = np.arange(40) + rng.normal(0, 0.002, 40)
    y = wave(t, 1, 1.1) + rng.normal(0, 0.3, 40)
    found, _ = oc.curve_fit(wave, t, y, [1, 1.08], restarts=15)
    assert found[1] == pytest.approx(1.1, abs=0.02)


@pytest.mark.parametrize("seed", range(6))
def test_a_frequency_that_was_found_is_not_an_alias(seed):
    def model(x, height, frequency, phase):
        return height * np.sin(frequency * x + phase)

    y = model(X, 2, 31, 0.5) + NOISE
    assert abs(oc.curve_fit(model, X, y, [1, 20, 1], rng=seed)[0][1]) == pytest.approx(31, 0.01)


@pytest.mark.parametrize("times", [X, np.repeat(X, 2), X + 1])
def test_an_alias_is_folded_without_xdata(times):
    def residuals(p):
        return wave(times, p[0], p[1]) * np.exp(-times / 3) + p[2]

    x = np.array([2, 9 + 7 * math.tau / X[1], 1])
    with np.errstate(all="ignore"):
        found = [unalias_by_probing(residuals, x, j, -np.inf, np.inf) for j in (1, 2)]
    assert found == [[pytest.approx(9, abs=0.01)], []]


@pytest.mark.parametrize("seed", range(3))
def test_least_squares_does_not_return_an_alias(seed):
    t = np.arange(60.0)
    y = 2 * np.sin(0.9 * t + 0.5) + NOISE
    result = oc.least_squares(lambda p: p[0] * np.sin(p[1] * t + p[2]) - y, [1, 0.1, 0], rng=seed)
    assert abs(result.x[1]) == pytest.approx(0.9, abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_breakpoint_needs_no_guess(seed):
    def hinge(x, offset, slope, knot, change):
        return offset + slope * x + change * np.maximum(x - knot, 0)

    years = np.arange(1900.0, 2020, 2)
    found, _ = oc.curve_fit(hinge, years, hinge(years, -2, 0.001, 1975, 0.02) + NOISE, rng=seed)
    assert found[2] == pytest.approx(1975, abs=5)


def test_residuals_that_are_never_finite_are_explained():
    with pytest.warns(scipy.optimize.OptimizeWarning, match="nothing was fitted.*sigma"):
        oc.curve_fit(wave, X, NOISE, sigma=np.full(X.size, np.nan), restarts=1)


def test_a_loss_without_a_method_names_the_mend():
    with pytest.raises(TypeError, match=r"'loss'\. Add method='trf'"):
        oc.curve_fit(wave, X, NOISE, loss="huber")


def test_a_million_points():
    x = np.linspace(0, 4, 10**6)
    y = 2 * x + np.random.default_rng(0).normal(size=x.size)
    (slope,), [[variance]] = oc.curve_fit(lambda x, slope: slope * x, x, y, restarts=1)
    assert slope == pytest.approx(x @ y / (x @ x))
    assert variance == pytest.approx(1 / (x @ x), 0.01)


def test_signs_that_make_no_difference_are_the_guesss():
    y = peak(X, 3, 3.1, 0.15) + NOISE
    for seed, sign in enumerate([1, -1, 1, -1]):
        found, _ = oc.curve_fit(peak, X, y, [1, 0.5, 0.1 * sign], rng=seed)
        np.testing.assert_allclose(found, [3, 3.1, 0.15 * sign], 0.05)


def test_other_fits_are_listed():
    def residuals(p):
        return [p[0] ** 2 - 1, 0.1 * (p[0] - 1), 0.01]

    result = oc.least_squares(residuals, 2.0, restarts=30)
    np.testing.assert_allclose(result.xl, [[1], [-1]], atol=0.01)
    assert np.array_equal(result.xl[0], result.x)
    assert result.cost == result.funl[0] < result.funl[1]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("noise", [0, NOISE], ids=["exact", "noisy"])
def test_an_easy_fit_is_cheap(method, noise):
    y = decay(X, 2.5, 1.3, 0.5) + noise
    assert calls(decay, y, method=method) < 2 * calls(decay, y, method=method, restarts=0)


def test_the_search_is_long_only_if_the_residuals_show_a_pattern():
    of_noise = [np.random.default_rng(seed).normal(size=X.size) for seed in range(7)]
    assert np.median([calls(wave, y) / calls(wave, y, restarts=0) for y in of_noise]) < 15
    y = decay(X, 2.5, 1.3, 0.5) + NOISE + 0.3 * np.sin(5 * X)
    assert calls(decay, y) > 15 * calls(decay, y, restarts=0)


@pytest.mark.parametrize("options", [{}, {"restarts": 0}, {"restarts": 2}])
def test_ncalls_counts_every_call(options, record):
    y = wave(X, 2, 9) + NOISE
    fun = record(lambda p: wave(X, *p) - y)
    assert oc.least_squares(fun, [1, 1], **options).ncalls == len(fun.points)
    seen = []
    assert calls(lambda x, a, w: seen.append(a) or wave(x, a, w), y, **options) == len(seen)


def test_calls_are_repeatable_and_rng_changes_them(record):
    def points(**options):
        fun = record(lambda p: wave(X, *p) - wave(X, 2, 9))
        oc.least_squares(fun, [1, 1], method="lm", restarts=2, **options)
        return fun.x

    assert np.array_equal(points(), points())
    assert np.array_equal(points(rng=5), points(rng=5))
    assert not np.array_equal(points(), points(rng=5))


def test_a_cap_is_on_each_descent_and_no_budget():
    y = decay(X, 2.5, 1.3, 0.5) + NOISE
    assert calls(decay, y, maxfev=10**12) == calls(decay, y, maxfev=10**5) < 1000
    result = oc.least_squares(lambda p: wave(X, *p) - y, [1, 1], max_nfev=3, restarts=4)
    assert 3 < result.nfev <= 5 * 3
    with pytest.raises(RuntimeError, match="Optimal parameters not found") as caught:
        oc.curve_fit(decay, X, y, maxfev=2, restarts=2)
    assert caught.value.partial_result.x.shape == (3,)


def test_calls_stay_in_the_bounds(record):
    fun = record(lambda p: wave(X, *p) - wave(X, 2, 9) - NOISE)
    result = oc.least_squares(fun, [1, 1], bounds=([0.5, 0], [1.5, 20]))
    np.testing.assert_allclose(result.x, [1.5, 9], 0.01)
    assert result.active_mask.tolist() == [1, 0]
    assert ((fun.x >= [0.5, 0]) & (fun.x <= [1.5, 20])).all()


def test_a_distant_result_has_scipys_fields_under_a_robust_loss():
    y = wave(X, 2, 9) + NOISE
    y[::9] += 8

    def jac(p, y):
        return np.column_stack([np.sin(p[1] * X), p[0] * X * np.cos(p[1] * X)])

    given = {"jac": jac, "loss": "cauchy", "f_scale": 0.1, "args": (y,)}
    theirs = scipy.optimize.least_squares(lambda p, y: wave(X, *p) - y, [2, 9], **given)
    ours = oc.least_squares(lambda p, y: wave(X, *p) - y, [1, 3], bounds=(0, 40), **given)
    assert set(ours) == {*theirs, "xl", "funl", "ncalls"}
    for name in ("x", "cost", "fun", "jac"):
        np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-2, atol=1e-2)


@pytest.mark.parametrize(
    "far_away",
    [
        lambda p: np.exp(1e3 * p[0] ** 2 * X),
        lambda p: math.exp(1e9),
        lambda p: {}["a file that was not written"],
        lambda p: np.zeros(5),
        lambda p: np.full(X.size, 1e-9j),
    ],
    ids=["overflow", "OverflowError", "any error", "too few residuals", "complex residuals"],
)
def test_a_model_may_fail_far_from_the_guess(far_away, record):
    fun = record(lambda p: far_away(p) if p[0] > 15 else wave(X, 2, p[0]) - wave(X, 2, 9) - NOISE)
    result = oc.least_squares(fun, [5.0], method="lm")
    assert fun.x.max() > 15
    assert result.x == pytest.approx([9], 0.01)


def test_a_guess_without_a_value_is_left_behind():
    def model(x, height, start):
        return height * np.log(x + 0.5 - start)

    found, _ = oc.curve_fit(model, X, model(X, 2, -1))
    np.testing.assert_allclose(found, [2, -1], 1e-6)
    with pytest.raises(ValueError, match="not finite"):
        oc.least_squares(lambda p: [np.nan], [1.0], restarts=2)


@pytest.mark.parametrize("error", [ValueError, NameError, KeyboardInterrupt])
def test_a_slip_in_the_model_is_raised_at_once(error, record):
    def broken(p):
        raise error("a slip")

    with pytest.raises(error, match="a slip"):
        oc.least_squares(fun := record(broken), [1.0])
    assert len(fun.points) == 1


@pytest.mark.skipif(NumpyVersion(scipy.__version__) < "1.16.0", reason="SciPy has no callback")
def test_a_callback_sees_the_answer_and_can_stop_the_search():
    def residuals(p):
        return wave(X, *p) - wave(X, 2, 9)

    def stop(intermediate_result):
        raise StopIteration

    seen = []
    result = oc.least_squares(residuals, [1, 3], callback=seen.append)
    assert np.array_equal(seen[-1], result.x)
    assert result.cost < 1e-12
    stopped = oc.least_squares(residuals, [1, 3], callback=stop)
    assert (stopped.status, stopped.success) == (-2, False)
    assert stopped.nfev < 10


def test_pandas_input():
    pandas = pytest.importorskip("pandas")
    table = pandas.DataFrame({"t": X, "y": wave(X, 2, 9)}, index=np.arange(X.size)[::-1])
    for model, x in [(wave, table.t), (lambda rows, a, w: wave(rows.t, a, w), table)]:
        np.testing.assert_allclose(oc.curve_fit(model, x, table.y)[0], [2, 9])


@pytest.mark.parametrize("n_workers", [1, 3])
def test_no_point_is_evaluated_twice(n_workers, record):
    fun = record(lambda p: wave(X, *p) - wave(X, 2, 9) - NOISE)
    with ThreadPoolExecutor(n_workers) as threads:
        oc.least_squares(fun, [1, 1], method="lm", restarts=9, workers=threads)
    assert len(fun.points) > 300
    assert fun.repeats == 0


def test_memory_does_not_grow_with_the_descents(monkeypatch):
    monkeypatch.setattr("optim_compat._fitting.evaluator._BYTES_KEPT", 10**5)
    x = np.linspace(0, 4, 10_000)
    y = decay(x, 2.5, 1.3, 0.5) + np.random.default_rng(0).normal(0, 0.03, x.size)
    tracemalloc.start()
    try:
        oc.curve_fit(decay, x, y, restarts=5)
        assert tracemalloc.get_traced_memory()[1] < 40 * y.nbytes
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "option",
    [
        {"restarts": -1},
        {"restarts": True},
        {"rng": "a"},
        {"workers": 0},
        {"checkpoint": 3},
        {"max_time": -1},
        {"eval_timeout": 0},
        {"catch": "all"},
    ],
)
def test_bad_options_are_named_before_any_call(option):
    with pytest.raises((TypeError, ValueError), match=next(iter(option))):
        oc.least_squares(pytest.fail, [1.0], **option)
