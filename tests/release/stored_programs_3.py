"""Write the samples of format 3: python -m tests.release.stored_programs_3 FOLDER

They hold what format 2 could not: points that a noisy run measured more than once.
"""

import pickle
import sys
from pathlib import Path

import numpy as np

import optim_compat as oc

BOUNDS = [(-2, 3), (0, 9)]
METHODS = ["auto", "surrogate"]
PROBLEM = {"x0": [0, 1], "noisy": True, "rng": 1}
BUDGET, N_PENDING = 30, 2


def simulation(seed):
    rng = np.random.default_rng(seed)
    return lambda x: float((x[0] - 0.7) ** 2 + abs(x[1] - 2) + 0.1 * rng.normal())


def nearly_done(method, checkpoint=None):
    """End with the last repeats of the winner pending."""
    optimizer = oc.Optimizer(BOUNDS, method, maxfev=BUDGET, checkpoint=checkpoint, **PROBLEM)
    simulate = simulation(0)
    for _ in range(BUDGET - N_PENDING):
        (x,) = optimizer.ask(1)
        optimizer.tell(x, simulate(x))
    optimizer.ask(N_PENDING)
    return optimizer


def write(folder):
    folder.mkdir(parents=True, exist_ok=True)
    optimizers = {method: nearly_done(method, folder / f"{method}.jsonl") for method in METHODS}
    (folder / "optimizers.pickle").write_bytes(pickle.dumps(optimizers))


if __name__ == "__main__":
    write(Path(sys.argv[1]))
