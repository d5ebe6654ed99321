"""Time per evaluation of oc.direct beside scipy.optimize.direct, objective included.

Run it on an idle machine: python -m examples.benchmarks.direct_speed
"""

import argparse
import math
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import scipy.optimize

import optim_compat as oc

BOUNDS = [(-4.12, 6.12)] * 6


def rastrigin(x: np.ndarray) -> Any:
    """Takes one point, or many in columns."""
    return 60 + np.sum(x * x - 10 * np.cos(2 * np.pi * x), axis=0)


def third_hidden(x: np.ndarray) -> float:
    """No value in a slanted third of the box, whose edge passes close to the minimum."""
    return math.nan if x[0] + x[1] < 0.12 else rastrigin(x)


def microseconds(
    direct: Callable[..., Any], fun: Callable[..., Any], maxfun: int, **options: Any
) -> float:
    start = time.process_time()
    result = direct(fun, BOUNDS, maxfun=maxfun, maxiter=maxfun, vol_tol=0, len_tol=0, **options)
    if result.nfev < maxfun:
        raise RuntimeError(f"Stopped after {result.nfev} evaluations: {result.message}")
    return 1e6 * (time.process_time() - start) / result.nfev


def longest_run(maxfun: int, locally_biased: bool) -> tuple[float, float]:
    """Return the time per evaluation, and the peak memory of this process in GB (on Linux)."""
    each = microseconds(oc.direct, rastrigin, maxfun, locally_biased=locally_biased)
    return each, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def compare(sizes: list[int], locally_biased: bool) -> None:
    runs: dict[str, tuple[Any, Any, dict[str, bool]]] = {
        "SciPy": (scipy.optimize.direct, rastrigin, {}),
        "ours": (oc.direct, rastrigin, {}),
        "vectorized": (oc.direct, rastrigin, {"vectorized": True}),
        "a third hidden": (oc.direct, third_hidden, {}),
    }
    print(f"\nlocally_biased={locally_biased}, microseconds per evaluation\n")
    print("| evaluations |", " | ".join(runs), "| ours / SciPy | vectorized / ours |")
    print("|---" * (len(runs) + 3) + "|")
    for size, repeats in zip(sizes[:2], (7, 2), strict=True):
        times = np.min(
            [
                [
                    microseconds(direct, fun, size, locally_biased=locally_biased, **options)
                    for direct, fun, options in runs.values()
                ]
                for _ in range(repeats)
            ],
            axis=0,
        )
        ratios = f"| {times[1] / times[0]:.2f} | {times[2] / times[1]:.2f} |"
        print(f"| {size:,} |", " | ".join(f"{each:.1f}" for each in times), ratios)
    with ProcessPoolExecutor(1) as fresh_process:
        each, gigabytes = fresh_process.submit(longest_run, sizes[2], locally_biased).result()
    print(f"\nOurs at {sizes[2]:,}: {each:.1f} microseconds each, {gigabytes:.2f} GB at the peak")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tenth of the evaluations")
    smallest = 1000 if parser.parse_args().quick else 10_000
    for biased in (True, False):
        compare([smallest, 10 * smallest, 100 * smallest], biased)
