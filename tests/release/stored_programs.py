"""Write the samples of format 1: python tests/release/stored_programs.py FOLDER

It takes the version that wrote that format. A new format version gets a new script and a new
folder under stored/. The files of earlier ones never change.
"""

import pickle
import sys
from pathlib import Path

import numpy as np
import optuna

import optim_compat as oc

BOUNDS = [(-2, 3), (0, 9), (1, 1)]
PROBLEM = {
    "integrality": [False, True, False],
    "constraints": oc.LinearConstraint([1, 1, 0], ub=8),
    "rng": 1,
}
METHODS = ["auto", "direct", "hybrid", "gps", "eps", "ops", "surrogate"]
CAMPAIGNS = ["auto", "direct", "surrogate"]


def fun(x):
    return np.nan if x[0] > 2 else float((x[0] - 0.7) ** 2 + abs(x[1] - 2))


def bowl(x):
    return float((x[0] - 0.7) ** 2 + (x[1] - 2 * x[0]) ** 4)


def bowl_gradient(x):
    bend = 4 * (x[1] - 2 * x[0]) ** 3
    return np.array([2 * (x[0] - 0.7) - 2 * bend, bend, 0])


def bowl_and_gradient(x):
    return bowl(x), bowl_gradient(x)


def with_derivatives(path, maxfev, fun=bowl, jac=bowl_gradient):
    disc = oc.NonlinearConstraint(lambda x: x @ x, 0, 3, jac=lambda x: 2 * x)
    options = {"jac": jac, "maxfev": maxfev, "checkpoint": path, "rng": 1}
    return oc.minimize_auto(fun, [-1, 0.5, 1], bounds=BOUNDS, constraints=disc, **options)


def objective(trial):
    x = trial.suggest_float("x", 0.01, 3, log=True)
    n = trial.suggest_int("n", 0, 9) if trial.suggest_categorical("kind", ["a", "b"]) == "a" else 5
    return fun([x - 1, n])


def open_study(path, sampler):
    journal = optuna.storages.journal
    lock = journal.JournalFileOpenLock(str(path))  # the default one fails on Windows
    storage = optuna.storages.JournalStorage(journal.JournalFileBackend(str(path), lock))
    return optuna.create_study(
        storage=storage, sampler=sampler, study_name="sample", load_if_exists=True
    )


def half_run(method, checkpoint=None):
    optimizer = oc.Optimizer(BOUNDS, method, maxfev=20, checkpoint=checkpoint, **PROBLEM)
    for _ in range(8):
        points = optimizer.ask(1)
        optimizer.tell(points, [fun(x) for x in points])
    optimizer.ask(1)
    return optimizer


def write(folder):
    folder.mkdir(parents=True)
    known = ([[0, 0, 1]], [fun([0, 0])])
    pickles = {
        "results": {
            method: getattr(oc, f"minimize_{method}")(
                fun, bounds=BOUNDS, maxfev=12, warm_start=known, **PROBLEM
            )
            for method in METHODS
        },
        "optimizers": {method: half_run(method) for method in METHODS},
        "samplers": {method: oc.DirectSampler(method, seed=1) for method in METHODS},
    }
    for name, content in pickles.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(content))
    oc.minimize_auto(fun, bounds=BOUNDS, maxfev=25, checkpoint=folder / "run.jsonl", **PROBLEM)
    open_study(folder / "study.journal", oc.DirectSampler(seed=1)).optimize(objective, n_trials=10)
    with_derivatives(folder / "derivatives.jsonl", 6)
    with_derivatives(folder / "value_and_gradient.jsonl", 6, bowl_and_gradient, True)
    for method in CAMPAIGNS:
        half_run(method, folder / f"campaign-{method}.jsonl")
    planned = open_study(folder / "planned.journal", oc.DirectSampler(seed=1))
    planned.optimize(objective, n_trials=8)
    planned.ask().suggest_float("x", 0.01, 3, log=True)  # left running, with its plan half used


if __name__ == "__main__":
    write(Path(sys.argv[1]))
