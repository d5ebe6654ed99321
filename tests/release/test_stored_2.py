"""The samples of format 2 open whole and carry on, whichever path a method takes today."""

import json
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import optim_compat as oc
from optim_compat._core.algorithm import Algorithm
from tests.release.stored_programs_2 import (
    BOUNDS,
    EVAL_TIMEOUT,
    METHODS,
    N_EVALUATED,
    N_PENDING,
    PROBLEM,
    simulate,
    solve,
)

FOLDER = Path(__file__).parent / "stored" / "format-2"
pytestmark = pytest.mark.parametrize("method", METHODS)


@pytest.fixture(params=["today's path", "another path"])
def _path(request, monkeypatch):
    """Stand in for a later version, whose methods start elsewhere and draw other numbers."""
    if request.param == "another path":
        set_up = Algorithm.__init__

        def astray(self, problem):
            vars(problem).update(seed=problem.seed + 1, start=problem.start + 0.01)
            set_up(self, problem)

        monkeypatch.setattr(Algorithm, "__init__", astray)


def points_with(fact, path):
    lines = map(json.loads, path.read_text().splitlines()[1:])
    return {tuple(line["x"]) for line in lines if fact in line}


def as_set(points):
    return set(map(tuple, points))


def assert_true_to_simulate(history, failed=()):
    for x, value, outputs in zip(history.x, history.fun, history.outputs, strict=True):
        expected = (np.nan, [np.nan] * 2) if tuple(x) in failed else simulate(x)
        np.testing.assert_equal((value, outputs), expected)


def test_result(method):
    result = pickle.loads((FOLDER / "results.pickle").read_bytes())[method]
    path = FOLDER / f"run-{method}.jsonl"
    assert as_set(result.history.x) == points_with("fun", path)
    assert_true_to_simulate(
        result.history, points_with("timeout", path) | points_with("died", path)
    )
    np.testing.assert_equal((result.fun, result.outputs), simulate(result.x))


@pytest.mark.usefixtures("_path")
@pytest.mark.parametrize("limit", [EVAL_TIMEOUT, None])
def test_checkpoint(method, limit, tmp_path, record):
    path = Path(shutil.copy(FOLDER / f"run-{method}.jsonl", tmp_path))
    stored, late, fatal = (points_with(fact, path) for fact in ("fun", "timeout", "died"))
    assert (len(stored), len(late), len(fatal)) == (N_EVALUATED, 1, 1)
    again = record(simulate)
    with ThreadPoolExecutor(1) as thread:
        for _ in range(2):
            options = {"maxfev": N_EVALUATED + 4, "eval_timeout": limit, "workers": thread}
            result = solve(method, again, path, **options)
            assert as_set(again.points) & stored == (set() if limit else late)
            assert as_set(result.history.x) == stored | as_set(again.points)
            assert (result.nfev, again.repeats) == (N_EVALUATED + 4, 0)
            assert_true_to_simulate(result.history, fatal | late if limit else fatal)
            assert "In 1 of 20 evaluations the worker died" in result.message
            assert ("1 of 20 evaluations timed out" in result.message) == bool(limit)


@pytest.mark.usefixtures("_path")
@pytest.mark.parametrize("stored_as", ["pickle", "checkpoint"])
def test_optimizer(method, stored_as, tmp_path, record):
    path = Path(shutil.copy(FOLDER / f"campaign-{method}.jsonl", tmp_path))
    told, asked = points_with("fun", path), points_with("asked", path)
    if stored_as == "pickle":
        optimizer = pickle.loads((FOLDER / "optimizers.pickle").read_bytes())[method]
    else:
        optimizer = oc.Optimizer(BOUNDS, method, maxfev=30, workers=3, checkpoint=path, **PROBLEM)
    assert as_set(optimizer.result().history.x) == told
    assert as_set(optimizer.pending) == asked - told
    assert len(optimizer.pending) == N_PENDING
    again = record(simulate)
    while not optimizer.done:
        for x in optimizer.pending:
            optimizer.tell(x, *again(x))
        optimizer.ask(1)
    assert len(told | as_set(again.points)) == optimizer.result().nfev == 30
    assert_true_to_simulate(optimizer.result().history)
