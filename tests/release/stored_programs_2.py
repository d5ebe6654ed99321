"""Write the samples of format 2: python -m tests.release.stored_programs_2 FOLDER

They hold what format 1 could not: outputs, timeouts, deaths and the order of an asynchronous run.
"""

import os
import pickle
import sys
import time
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

import numpy as np

import optim_compat as oc

BOUNDS = [(-2, 3), (0, 9)]
METHODS = ["auto", "direct", "gps", "surrogate"]
PROBLEM = {
    "x0": [0, 1],
    "constraints": [oc.LinearConstraint([1, 1], ub=9), oc.OutputConstraint(-np.inf, [4, 20])],
    "rng": 1,
    "asynchronous": True,
}
EVAL_TIMEOUT, N_EVALUATED, N_TOLD, N_PENDING = 2.0, 16, 10, 2


def simulate(x):
    return float((x[0] - 0.7) ** 2 + abs(x[1] - 2)), [x[0] * x[1], x[1] ** 2]


def unreliable(x, counter):
    """Hang in the fourth call and die in the eighth."""
    with open(counter, "ab", buffering=0) as file:
        file.write(b".")
        call = file.tell()
    if call == 4:
        time.sleep(60)
    if call == 8:
        os._exit(1)
    return simulate(x)


def solve(method, fun, path, **options):
    run = getattr(oc, f"minimize_{method}")
    return run(fun, bounds=BOUNDS, checkpoint=path, catch=BrokenProcessPool, **PROBLEM | options)


def half_run(method, checkpoint=None):
    """Tell the newest point first, and end with some pending."""
    optimizer = oc.Optimizer(BOUNDS, method, maxfev=30, workers=3, checkpoint=checkpoint, **PROBLEM)
    running, n_told = [], 0
    while True:
        running += list(optimizer.ask(N_PENDING - len(running)))
        if n_told >= N_TOLD and len(running) == N_PENDING:
            return optimizer
        optimizer.tell(x := running.pop(), *simulate(x))
        n_told += 1


def write(folder):
    folder.mkdir(parents=True, exist_ok=True)
    results, counter = {}, folder / "calls"
    options = {"maxfev": N_EVALUATED, "workers": 3, "eval_timeout": EVAL_TIMEOUT, "args": counter}
    for method in METHODS:
        results[method] = solve(method, unreliable, folder / f"run-{method}.jsonl", **options)
        counter.unlink()
        half_run(method, folder / f"campaign-{method}.jsonl")
    optimizers = {method: half_run(method) for method in METHODS}
    for name, content in {"results": results, "optimizers": optimizers}.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(content))


if __name__ == "__main__":
    write(Path(sys.argv[1]))
