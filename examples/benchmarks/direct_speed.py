"""Time per evaluation of oc.direct beside scipy.optimize.direct, objective included.

Run it on an idle machine: python -m examples.benchmarks.direct_speed
"""

import argparse
import math
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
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


def objective_alone(n_calls: int = 10_000) -> float:
    points = list(np.random.default_rng(0).uniform(*BOUNDS[0], (n_calls, len(BOUNDS))))
    start = time.process_time()
    for x in points:
        rastrigin(x)
    return 1e6 * (time.process_time() - start) / n_calls


def longest_run(maxfun: int, locally_biased: bool) -> tuple[float, float]:
    """Return the time per evaluation, and the peak memory of this process in GB (on Linux)."""
    each = microseconds(oc.direct, rastrigin, maxfun, locally_biased=locally_biased)
    return each, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def side_by_side(maxfun: int, repeats: int, locally_biased: bool) -> dict[str, float]:
    """Return each contestant's least time per evaluation, taking them in turn."""
    timed = partial(microseconds, maxfun=maxfun, locally_biased=locally_biased)
    runs: dict[str, Callable[[], float]] = {
        "objective alone": objective_alone,
        "SciPy": partial(timed, scipy.optimize.direct, rastrigin),
        "ours": partial(timed, oc.direct, rastrigin),
        "vectorized": partial(timed, oc.direct, rastrigin, vectorized=True),
        "a third hidden": partial(timed, oc.direct, third_hidden),
    }
    times = [[run() for run in runs.values()] for _ in range(repeats)]
    return dict(zip(runs, np.min(times, axis=0), strict=True))


def in_own_process(function: Callable[..., Any], *args: Any) -> Any:
    """Keep this process small, as a child's peak memory starts from its parent's."""
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(function, *args).result()


def compare(size: int, locally_biased: bool) -> None:
    short = in_own_process(side_by_side, size, 7, locally_biased)
    long = in_own_process(side_by_side, 10 * size, 2, locally_biased)
    print(f"\nlocally_biased={locally_biased}, microseconds per evaluation\n")
    print("| evaluations |", " | ".join(short), "| ours / SciPy | vectorized / ours |")
    print("|---" * (len(short) + 3) + "|")
    for maxfun, times in ((size, short), (10 * size, long)):
        cells = [f"{maxfun:,}", *(f"{each:.1f}" for each in times.values())]
        ratios = (times["ours"] / times["SciPy"], times["vectorized"] / times["ours"])
        print("|", " | ".join([*cells, *(f"{ratio:.2f}" for ratio in ratios)]), "|")
    growth = 10 * long["a third hidden"] / short["a third hidden"]
    print(f"\nWith a third hidden, ten times the evaluations take {growth:.1f} times as long.")
    each, gigabytes = in_own_process(longest_run, 100 * size, locally_biased)
    print(
        f"Ours at {100 * size:,}: {each:.1f} microseconds each, {each / long['ours']:.2f} times "
        f"that at {10 * size:,}, and {gigabytes:.2f} GB at the peak."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tenth of the evaluations")
    smallest = 1000 if parser.parse_args().quick else 10_000
    for biased in (True, False):
        compare(smallest, biased)
