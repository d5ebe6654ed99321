"""Workers, time limits and checkpoints of fits."""

import itertools
import json
import os
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import OptimizeWarning

import optim_compat as oc

X = np.linspace(0, 4, 60)
Y = 2 * np.sin(3 * X) + 0.03 * np.cos(997 * X**2)
STORED = Path(__file__).parents[1] / "release" / "stored_fits"


class Wave:
    """A model that counts its calls, and is interrupted after `limit` of them."""

    def __init__(self, limit=np.inf):
        self.calls, self.limit = 0, limit

    def __call__(self, x, height, frequency):
        self.calls += 1
        if self.calls > self.limit:
            raise KeyboardInterrupt
        return height * np.sin(frequency * x)


def fit(model, y=Y, p0=(1, 1), **options):
    return oc.curve_fit(model, X, y, p0, full_output=True, **options)


def assert_same(ours, theirs):
    assert np.array_equal(ours[0], theirs[0])
    assert np.array_equal(ours[1], theirs[1])
    assert np.array_equal(ours[2]["fvec"], theirs[2]["fvec"])
    assert (ours[2]["nfev"], *ours[3:]) == (theirs[2]["nfev"], *theirs[3:])


def test_the_number_of_workers_decides_the_fit_and_their_kind_does_not():
    with ThreadPoolExecutor(2) as threads:
        in_threads = fit(Wave(), workers=threads, restarts=6)
    np.testing.assert_allclose(in_threads[0], [2, 3], 0.01)
    assert_same(fit(lambda x, a, w: a * np.sin(w * x), workers=2, restarts=6), in_threads)


def test_descents_share_a_map():
    sizes = []

    def mapper(function, points):
        sizes.append(len(points := list(points)))
        return list(map(function, points))

    np.testing.assert_allclose(fit(Wave(), workers=mapper)[0], [2, 3], 0.01)
    assert max(sizes) > 1


def test_an_interrupt_leaves_the_best_fit_and_no_thread():
    with ThreadPoolExecutor(3) as threads, pytest.raises(KeyboardInterrupt) as caught:
        fit(Wave(limit=300), p0=(2, 3.1), workers=threads, restarts=50)
    np.testing.assert_allclose(caught.value.partial_result.x, [2, 3], 0.01)
    for thread in threading.enumerate():
        if thread.name.startswith("descent"):
            thread.join(10)
            assert not thread.is_alive()


def test_max_time(monkeypatch):
    monkeypatch.setattr(time, "monotonic", itertools.count().__next__)
    found = fit(model := Wave(), p0=(2, 3.1), restarts=1000, max_time=100)
    np.testing.assert_allclose(found[0], [2, 3], 0.01)
    assert model.calls <= 100
    assert "max_time=100" in found[3]
    with pytest.warns(OptimizeWarning, match="No descent converged within max_time"):
        found = fit(Wave(), p0=(1.5, 3.1), max_time=5)
    assert np.sum(found[2]["fvec"] ** 2) < np.sum((Wave()(X, 1.5, 3.1) - Y) ** 2)
    assert np.isinf(found[1]).all()
    result = oc.least_squares(lambda p: Wave()(X, *p) - Y, [1, 1], max_time=0)
    assert (result.x.tolist(), result.success, result.nfev) == ([1, 1], False, 1)


@pytest.mark.parametrize(
    ("mishap", "options", "message"),
    [
        (lambda: time.sleep(600), {"eval_timeout": 1}, "timed out"),
        (lambda: os._exit(1), {"workers": 2, "catch": BrokenProcessPool}, "killed a worker"),
        (lambda: {}["absent"], {"catch": KeyError}, "raised an exception"),
    ],
)
@pytest.mark.slow
def test_a_call_that_gives_nothing_is_counted_and_passed(mishap, options, message):
    def model(x, height, frequency):
        if (height, frequency) == (1, 2.9):
            mishap()
        return height * np.sin(frequency * x)

    found = fit(model, p0=(1, 2.9), restarts=6, **options)
    np.testing.assert_allclose(np.abs(found[0]), [2, 3], 0.01)
    assert f"1 of the model's calls {message}" in found[3]


@pytest.mark.parametrize(("method", "n_workers"), [("lm", 1), ("trf", 1), ("lm", 2)])
def test_a_resumed_fit_ends_as_the_unbroken_one(method, n_workers, tmp_path):
    with ThreadPoolExecutor(n_workers) as threads:
        options = {"method": method, "restarts": 5, "workers": threads if n_workers > 1 else 1}
        unbroken = fit(whole := Wave(), **options)
        options["checkpoint"] = tmp_path / "fit.jsonl"
        with pytest.raises(KeyboardInterrupt):
            fit(Wave(limit=0.8 * whole.calls), **options)
        assert_same(fit(rest := Wave(), rng=9, **options), unbroken)
        assert rest.calls < 0.8 * whole.calls
        assert_same(fit(Wave(limit=12), **options), unbroken)


def test_the_file_is_small_and_survives_a_torn_line_and_an_editor(tmp_path):
    path = tmp_path / "fit.jsonl"
    first = fit(Wave(), checkpoint=path, restarts=3)
    text = path.read_text()
    assert len(text) < 1000 * 4
    for changed in [text[:-20].encode(), text.replace("\n", "\r\n").encode("utf-16")]:
        path.write_bytes(changed)
        assert_same(fit(Wave(), checkpoint=path, restarts=3), first)
        fit(Wave(), checkpoint=path, restarts=4)
        _, *lines = map(json.loads, path.read_text().splitlines())
        assert [line["descent"] for line in lines] == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("edit", "change", "message"),
    [
        (str, {"y": Y + 1}, "the model or the data differ"),
        (str, {"p0": (1, 2)}, "its guess is"),
        (str, {"bounds": (0, 9)}, "its lower is"),
        (lambda text: text.replace('"version": 2', '"version": 3'), {}, "newer"),
        (lambda text: text.replace('"cost"', "cost", 1), {}, "Line 2 .* is damaged"),
        (lambda text: "time,volts\n0,1\n", {}, "not a fit's checkpoint"),
        (lambda text: "my notes", {}, "not a fit's checkpoint"),
    ],
)
def test_another_file_is_refused_and_left_alone(edit, change, message, tmp_path):
    path = tmp_path / "fit.jsonl"
    fit(Wave(), checkpoint=path, restarts=1)
    path.write_text(text := edit(path.read_text()))
    with pytest.raises(ValueError, match=message):
        fit(Wave(limit=1), checkpoint=path, **change)
    assert path.read_text() == text


def test_a_file_in_use_is_refused(tmp_path):
    path = tmp_path / "fit.jsonl"
    with pytest.raises(RuntimeError, match="in use"):
        fit(lambda *_: fit(Wave(), checkpoint=path), checkpoint=path)


@pytest.mark.parametrize("name", ["curve_fit", "least_squares"])
@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_checkpoint_opens_whole(name, version, tmp_path):
    path = shutil.copy(STORED / f"format-{version}" / f"{name}.jsonl", tmp_path)
    _, *lines = map(json.loads, Path(path).read_text().splitlines())
    model, options = Wave(limit=12), {"restarts": 4, "checkpoint": path}
    if name == "curve_fit":
        x, covariance, info, *_ = fit(model, **options)
        nfev = info["nfev"]
        assert covariance[0, 0] == pytest.approx(0.03**2 / X.size, 0.3)
    else:
        result = oc.least_squares(
            lambda p: model(X, *p) - Y, [1, 1], bounds=(0, 9), loss="soft_l1", **options
        )
        x, nfev = result.x, result.nfev
        assert result.success
    np.testing.assert_allclose(x, [2, 3], 0.01)
    assert x.tolist() in [line["x"] for line in lines]
    assert nfev == sum(line["nfev"] for line in lines)


@pytest.mark.parametrize("version", [1, 2])
def test_a_higher_cap_lets_a_resumed_fit_go_on(version, tmp_path):
    path = tmp_path / "fit.jsonl"
    with pytest.raises(RuntimeError, match="maxfev = 4"):
        fit(Wave(), maxfev=4, checkpoint=path)
    if version == 1:
        text = path.read_text().replace('"version": 2', '"version": 1')
        path.write_text(text.replace('"cap": 4, ', ""))
    found = fit(Wave(), maxfev=10_000, checkpoint=path)
    np.testing.assert_allclose(found[0], [2, 3], 0.01)
    assert_same(fit(Wave(limit=12), maxfev=10_000, checkpoint=path), found)


@pytest.mark.parametrize("limit", [1, 5, 12, 22])
def test_an_interrupt_in_the_first_descent_leaves_its_best_point(limit, record):
    model = Wave(limit)
    fun = record(lambda p: model(X, *p) - Y)
    with pytest.raises(KeyboardInterrupt) as caught:
        oc.least_squares(fun, [1, 2.8], loss="soft_l1")
    costs = [np.sum(np.hypot(1, Wave()(X, *p) - Y) - 1) for p in fun.x[:limit]]
    np.testing.assert_array_equal(caught.value.partial_result.x, fun.x[np.argmin(costs)])
    assert caught.value.partial_result.cost == pytest.approx(min(costs))
