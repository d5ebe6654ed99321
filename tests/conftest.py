import copy
import dataclasses
import gc
import hashlib
import os
import pickle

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


@pytest.fixture(scope="session")
def proposals():
    return {}


@pytest.fixture(scope="module")
def shared_proposals(proposals):
    """Let the surrogate think once over the same evidence, as many tests make the same run.

    A proposal depends on its arguments alone, which tests without this fixture check.
    """
    from optim_compat._algorithms.surrogate import method, proposal

    def propose_once(space, evidence, rng, n_initial):
        arrays = [getattr(evidence, field.name) for field in dataclasses.fields(evidence)]
        given = space.parameters, arrays, rng.bit_generator.state, n_initial
        if (key := hashlib.sha256(pickle.dumps(given)).digest()) not in proposals:
            proposals[key] = proposal.propose(space, evidence, rng, n_initial)
        return copy.copy(proposals[key])

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(method, "propose", propose_once)
        yield


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Begin with the examples: one process then compiles their kernels, and none ends on them."""
    items.sort(key=lambda item: item.path.parent.name != "examples")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Spare the garbage collector from searching the imported libraries again and again."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.collect()
        gc.freeze()
        gc.set_threshold(20_000)  # and the many small objects of a run, which hold no cycles
        gc.enable()


@pytest.hookimpl(wrapper=True)
def pytest_pyfunc_call():
    """Let tests share worker processes, which a change of the environment would replace."""
    os.environ.pop("PYTEST_CURRENT_TEST", None)
    return (yield)


def pytest_unconfigure():
    gc.unfreeze()  # else manifold reports the solids of test modules as leaked
