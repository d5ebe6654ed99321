"""Speed-up and quality with 8 workers, beside SciPy's ``differential_evolution``.

Run as ``python -m examples.benchmarks.parallel``.
"""

import argparse
import functools
import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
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
    multiprocessing.set_start_method(None, force=True)  # the peer gets the platform's default
    start = time.perf_counter()
    if method == PEER:
        result = run_peer(fun, budget, 0, workers)
    else:
        options = {"maxfev": budget, "rng": 0, "workers": workers}
        result = oc.minimize(fun, bounds=BOUNDS, method=method, options=options)
    return time.perf_counter() - start, result.nfev


def in_new_processes(jobs: list[tuple[str, int, float, int]]) -> list[tuple[float, int]]:
    """Time the jobs side by side, each in a process that has no workers yet."""
    with ProcessPoolExecutor(len(jobs), multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(timed, *zip(*jobs, strict=True)))


def report_speed(budgets: dict[str, int], seconds: float, workers: int) -> None:
    print(f"| Method | Evaluations | Serial, s | {workers} workers, s | Speed-up |")
    print("|---|--:|--:|--:|--:|")
    # Serial runs mostly sleep, so they are timed at the same time as each other.
    serial = in_new_processes([(method, budget, seconds, 1) for method, budget in budgets.items()])
    for (method, budget), (alone, nfev) in zip(budgets.items(), serial, strict=True):
        ((together, parallel_nfev),) = in_new_processes([(method, budget, seconds, workers)])
        speed_up = (alone / nfev) / (together / parallel_nfev)
        count = f"{nfev:,}" if nfev == parallel_nfev else f"{nfev:,} and {parallel_nfev:,}"
        print(
            f"| `{method}` | {count} | {alone:.1f} | {together:.1f} | {speed_up:.1f} |", flush=True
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
    arguments = parser.parse_args()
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
