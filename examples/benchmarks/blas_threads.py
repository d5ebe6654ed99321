"""Processor time with BLAS's default threads on busy cores, beside that with one thread.

Run as ``python -m examples.benchmarks.blas_threads``.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import optuna
from scipy import stats
from scipy.optimize import rosen
from sklearn.dummy import DummyRegressor
from threadpoolctl import threadpool_limits

import optim_compat as oc


def minimize(method: str, n_variables: int, maxfev: int) -> None:
    bounds = [(-2, 3)] * n_variables
    oc.minimize(rosen, bounds=bounds, method=method, options={"maxfev": maxfev, "rng": 0})


def ask_and_tell() -> None:
    optimizer = oc.Optimizer([(-2, 3)] * 8, "surrogate", maxfev=100, rng=0)
    while len(points := optimizer.ask()):
        optimizer.tell(points, [rosen(x) for x in points])


def sampler() -> None:
    def objective(trial: optuna.Trial) -> float:
        return rosen([trial.suggest_float(name, -2, 3) for name in "abcdefgh"])

    optuna.create_study(sampler=oc.DirectSampler(seed=0)).optimize(objective, n_trials=100)


def searcher() -> None:
    space = {"quantile": stats.uniform(), "constant": stats.uniform()}
    search = oc.DirectSearchCV(DummyRegressor(strategy="quantile"), space, n_iter=100, cv=2)
    search.set_params(random_state=0).fit(np.zeros((50, 1)), np.sin(np.arange(50)))


CASES: dict[str, Callable[[], None]] = {
    "`auto`, 20 variables, 2,000 evaluations": partial(minimize, "auto", 20, 2000),
    "`local`, 30 variables, 400 evaluations": partial(minimize, "local", 30, 400),
    "`Optimizer` with `surrogate`, 100 evaluations": ask_and_tell,
    "`DirectSampler`, 100 trials": sampler,
    "`DirectSearchCV`, 100 candidates": searcher,
}


def seconds(case: Callable[[], None], threads: int | None) -> float:
    with threadpool_limits(threads, "blas"):
        start = time.process_time()
        case()
        return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--busy", type=int, default=os.cpu_count(), help="processes that spin")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with contextlib.ExitStack() as stack:
        for _ in range(arguments.busy):
            spinner = subprocess.Popen([sys.executable, "-c", "while True: pass"])
            stack.callback(stack.enter_context(spinner).kill)
        print("| Case | One thread, s | Default threads, s | Ratio |\n|---|--:|--:|--:|")
        for name, case in CASES.items():
            times = [(seconds(case, 1), seconds(case, None)) for _ in range(arguments.repeats)]
            one, default = np.median(times, axis=0)
            print(f"| {name} | {one:.2f} | {default:.2f} | {default / one:.2f} |", flush=True)


if __name__ == "__main__":
    main()
