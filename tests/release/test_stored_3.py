"""The samples of format 3 open with every repeat, whichever path a method takes today."""

import json
import pickle
import shutil
from pathlib import Path

import pytest

import optim_compat as oc
from tests.release.stored_programs_3 import BOUNDS, BUDGET, METHODS, N_PENDING, PROBLEM, simulation
from tests.release.test_stored_2 import _path  # noqa: F401

FOLDER = Path(__file__).parent / "stored" / "format-3"


@pytest.mark.usefixtures("_path")
@pytest.mark.parametrize("stored_as", ["pickle", "checkpoint"])
@pytest.mark.parametrize("method", METHODS)
def test_optimizer(method, stored_as, tmp_path):
    path = Path(shutil.copy(FOLDER / f"{method}.jsonl", tmp_path))
    lines = list(map(json.loads, path.read_text().splitlines()[1:]))
    told = sorted((line["x"], line["fun"]) for line in lines if "fun" in line)
    assert len({tuple(x) for x, _ in told}) < len(told) == BUDGET - N_PENDING
    if stored_as == "pickle":
        optimizer = pickle.loads((FOLDER / "optimizers.pickle").read_bytes())[method]
    else:
        optimizer = oc.Optimizer(BOUNDS, method, maxfev=BUDGET, checkpoint=path, **PROBLEM)
    history = optimizer.result().history
    assert sorted(zip(history.x.tolist(), history.fun, strict=True)) == told
    assert optimizer.pending.tolist() == [lines[-1]["x"]] * N_PENDING
    optimizer.tell(optimizer.pending, list(map(simulation(1), optimizer.pending)))
    assert optimizer.done
    assert optimizer.result().nfev == BUDGET
    assert optimizer.result().fun_error > 0
