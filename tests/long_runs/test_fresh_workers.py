"""Workers run the function that was passed, as it is now, and are sent it once."""

import importlib
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from tests.long_runs.conftest import output_of

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:.*use of fork.*:DeprecationWarning"),
]
CONTEXT = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")

NOTEBOOK = """
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from optim_compat import minimize_direct

context = multiprocessing.get_context("fork")
calls, model, tables, offset = context.Value("i"), None, {}, 0

def load():
    global model
    model, tables["drag"] = 1000, 2000

def helper():
    return 1

def f(x):
    return helper()

pool = context.Pool(2, load)
executor = ProcessPoolExecutor(2, context, load)
executor.submit(int).result()

def helper():
    return 10

def f(x):
    with calls.get_lock():
        calls.value += 1
    return helper() + offset + model + tables["drag"]

offset = 100
for workers in (pool, executor, lambda func, points: pool.map(func, points)):
    print(set(minimize_direct(f, bounds=[(0, 1)], maxfev=5, workers=workers).history.fun.tolist()))
print(calls.value)
pool.terminate()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_pool_runs_a_redefined_function_and_keeps_what_it_set_up():
    printed = output_of(NOTEBOOK)
    assert printed.split() == ["{3110.0}"] * 3 + ["15"]


def test_own_processes_see_the_present_environment_and_folder(solve, tmp_path, monkeypatch):
    def fun(x):
        value = float(os.environ.get("LOAD", 0)) + float(Path("input").read_text())
        os.environ["LOAD"] = "1000"
        os.chdir("/")
        return value

    def run():
        return solve(fun, maxfev=1, eval_timeout=60).fun

    for name in "12":
        (tmp_path / name).mkdir()
        (tmp_path / name / "input").write_text(name)
    monkeypatch.chdir(tmp_path / "1")
    assert (run(), run()) == (1, 1)
    monkeypatch.setenv("LOAD", "10")
    assert run() == 11
    monkeypatch.chdir(tmp_path / "2")
    assert run() == 12


def test_reloaded_module_reaches_the_workers(solve, tmp_path, monkeypatch):
    source = "def helper():\n    return {}\ndef fun(x):\n    return helper()\n"
    (file := tmp_path / "edited_model.py").write_text(source.format(1))
    monkeypatch.syspath_prepend(tmp_path)
    model = importlib.import_module("edited_model")
    with CONTEXT.Pool(2) as pool:
        for value in (1, 22):
            file.write_text(source.format(value))
            importlib.reload(model)
            for workers in (2, pool):
                assert set(solve(model.fun, maxfev=5, workers=workers).history.fun) == {value}


@pytest.mark.parametrize("kind", ["processes", "executor", "pool", "map"])
def test_large_args_go_once_to_each_worker(kind, solve, counted_args):
    fun, args, counts = counted_args
    with ProcessPoolExecutor(2, CONTEXT) if kind == "executor" else CONTEXT.Pool(2) as pool:
        workers = {"processes": 2, "map": lambda *both: pool.map(*both)}.get(kind, pool)
        result = solve(fun, args=args, maxfev=60, workers=workers)
    np.testing.assert_array_equal(result.history.fun, result.history.x.sum(axis=1))
    assert counts() in ((1, 1), (1, 2))


def test_map_whose_workers_forget_is_sent_the_function_again(solve, counted_args):
    def in_new_processes(func, points):
        with CONTEXT.Pool(1) as pool:
            return pool.map(func, points)

    fun, args, _ = counted_args
    result = solve(fun, args=args, maxfev=20, workers=in_new_processes)
    np.testing.assert_array_equal(result.history.fun, result.history.x.sum(axis=1))
    assert result.nfev == 20
