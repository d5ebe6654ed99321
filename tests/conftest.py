import gc
import os

# Small matrices only lose from BLAS threads, more so beside other test processes.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest


class Recorder:
    """An objective that remembers where it was called and what it returned."""

    def __init__(self, fun):
        self.fun, self.points, self.values = fun, [], []

    def __call__(self, x, *args):
        self.points.append(x.copy())
        self.values.append(self.fun(x, *args))
        return self.values[-1]

    @property
    def x(self):
        return np.array(self.points)

    @property
    def repeats(self):
        return len(self.points) - len({tuple(x) for x in self.points})


@pytest.fixture(scope="session")
def record():
    return Recorder


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Spare the garbage collector from searching the imported libraries again and again."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.collect()
        gc.freeze()
        gc.enable()


@pytest.hookimpl(wrapper=True)
def pytest_pyfunc_call():
    """Let tests share worker processes, which a change of the environment would replace."""
    os.environ.pop("PYTEST_CURRENT_TEST", None)
    return (yield)


def pytest_unconfigure():
    gc.unfreeze()  # else manifold reports the solids of test modules as leaked
