"""Speed-up and quality with 8 workers, beside SciPy's ``differential_evolution``.

Run as ``python -m examples.benchmarks.parallel``.
"""

import argparse
import functools
import json
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import differential_evolution, rosen

import optim_compat as oc

Array: TypeAlias = NDArray[np.float64]

PEER = "differential_evolution"
METHODS = ("direct", "hybrid", "gps", "eps", "ops", "auto", "surrogate", PEER)
N_VARIABLES = 10
BOUNDS = [(-5.0, 5.0)] * N_VARIABLES
POPULATION = 15 * N_VARIABLES  # the peer's default


def rastrigin(z: Array) -> float:
    return float(np.sum(z**2 + 10 - 10 * np.cos(2 * np.pi * z)))


def rosenbrock(z: Array) -> float:
    return float(rosen(z + 1))


def shifted(function: Callable[[Array], float], seed: int, seconds: float, x: Array) -> float:
    """Evaluate a function whose minimum of 0 the seed has moved, and take some time over it."""
    if seconds:
        time.sleep(seconds)
    return function(x - np.random.default_rng(seed).uniform(-3, 3, N_VARIABLES))


def run_peer(fun: Callable[[Array], float], budget: int, seed: int, workers: Any) -> Any:
    """Run as many whole generations as fit the budget."""
    return differential_evolution(
        fun,
        BOUNDS,
        maxiter=max(budget // POPULATION - 1, 0),
        tol=0,
        polish=False,
        rng=seed,
        updating="immediate" if workers == 1 else "deferred",
        workers=workers,
    )


def timed(method: str, budget: int, seconds: float, workers: int) -> tuple[float, int]:
    """Return the wall time of a run, the start of its workers included, and its evaluations."""
    fun = functools.partial(shifted, rastrigin, 0, seconds)
    minimize = oc.minimize  # loaded before the clock starts, as the peer is
    start = time.perf_counter()
    if method == PEER:
        result = run_peer(fun, budget, 0, workers)
    else:
        options = {"maxfev": budget, "rng": 0, "workers": workers}
        result = minimize(fun, bounds=BOUNDS, method=method, options=options)
    return time.perf_counter() - start, result.nfev


def timed_in_new_process(*job: Any) -> tuple[float, int]:
    """Call `timed` where no workers are left from an earlier run."""
    command = [sys.executable, "-m", __spec__.name, "--job", json.dumps(job)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def report_speed(budgets: dict[str, int], seconds: float, workers: int) -> None:
    print(f"| Method | Serial, s | Evaluations | {workers} workers, s | Evaluations | Speed-up |")
    print("|---|--:|--:|--:|--:|--:|")
    # Serial runs mostly sleep, so they are timed at the same time as each other.
    with ThreadPoolExecutor(len(budgets)) as threads:
        serial = list(
            threads.map(lambda job: timed_in_new_process(*job, seconds, 1), budgets.items())
        )
    for (method, budget), (alone, nfev) in zip(budgets.items(), serial, strict=True):
        together, parallel_nfev = timed_in_new_process(method, budget, seconds, workers)
        print(
            f"| `{method}` | {alone:.1f} | {nfev:,} | {together:.1f} | {parallel_nfev:,} "
            f"| {alone / together:.1f} |",
            flush=True,
        )


def best_value(
    method: str, function: Callable[[Array], float], seed: int, budget: int, workers: int
) -> float:
    """Return what a run with that many workers finds. No process is needed to learn that."""
    fun = functools.partial(shifted, function, seed, 0)
    if method == PEER:
        return run_peer(fun, budget, seed, 1 if workers == 1 else map).fun
    optimizer = oc.Optimizer(BOUNDS, method, maxfev=budget, rng=seed, workers=workers)
    while len(X := optimizer.ask()):
        optimizer.tell(X, [fun(x) for x in X])
    return optimizer.result().fun


def report_quality(methods: list[str], budget: int, n_seeds: int, workers: int) -> None:
    functions = (rastrigin, rosenbrock)
    columns = [(function, count) for function in functions for count in (1, workers)]
    names = [f"{f.__name__.title()}, {n} worker{'s' * (n > 1)}" for f, n in columns]
    print(f"\nMedian best value of {n_seeds} runs after {budget:,} evaluations:\n")
    print("| Method | " + " | ".join(names) + " |\n|---|" + "--:|" * len(columns))
    for method in methods:
        medians = [
            np.median([best_value(method, f, seed, budget, count) for seed in range(n_seeds)])
            for f, count in columns
        ]
        print(f"| `{method}` | " + " | ".join(f"{m:.3g}" for m in medians) + " |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small run, to try the script")
    parser.add_argument("--only", choices=("speed", "quality"))
    parser.add_argument("--methods", nargs="+", choices=METHODS)
    parser.add_argument("--job", type=json.loads, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.job:
        print(json.dumps(timed(*arguments.job)))
        return
    methods = arguments.methods or (["direct", PEER] if arguments.quick else list(METHODS))
    # The surrogate is made for a few hundred evaluations, and is compared at that budget.
    long, short, seconds, workers, n_seeds = (
        (150, 20, 0.002, 2, 1) if arguments.quick else (2000, 300, 0.05, 8, 9)
    )
    if arguments.only != "quality":
        report_speed({m: short if m == "surrogate" else long for m in methods}, seconds, workers)
    if arguments.only != "speed":
        report_quality([m for m in methods if m != "surrogate"], long, n_seeds, workers)
        report_quality(methods, short, min(n_seeds, 3), workers)


if __name__ == "__main__":
    main()
