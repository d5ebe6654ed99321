"""Each method's own time and memory at a usual size, and at ten times the variables or evaluations.

Run it on an idle Linux machine: python -m examples.benchmarks.scaling
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import optim_compat as oc

# Variables and evaluations.
USUAL_SIZES = {
    "auto": (10, 10_000),
    "direct": (10, 10_000),
    "hybrid": (5, 10_000),
    "gps": (60, 10_000),
    "eps": (60, 10_000),
    "ops": (60, 10_000),
    "surrogate": (5, 100),
}


def rugged(x: np.ndarray) -> float:
    z = np.cumsum(x - 0.3) / np.sqrt(np.arange(1, x.size + 1))
    return float(np.sum(np.abs(z) + 3 - 3 * np.cos(7 * z)))


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(method: str, n_variables: int, budget: int) -> str:
    """Return a table cell: the time per evaluation, less the objective's, and the memory added."""
    bounds = [(-4.0, 6.0)] * n_variables
    options = {"rng": 0, "maxfev": 20}
    oc.minimize(rugged, bounds=bounds, method=method, options=options)
    if method in ("gps", "eps", "ops"):  # enough levels that the search lasts
        options["n_levels"] = budget // n_variables
    if method == "hybrid":
        options["ga_spread"] = 0
    memory, start = peak_megabytes(), time.process_time()
    result = oc.minimize(rugged, bounds=bounds, method=method, options=options | {"maxfev": budget})
    solved, megabytes = time.process_time(), peak_megabytes() - memory
    for x in result.history.x:
        rugged(x)
    each = 1e6 * ((solved - start) - (time.process_time() - solved)) / result.nfev
    ended_early = f" (ended at {result.nfev:,})" * (result.nfev < budget)
    return f"{each:,.0f} µs, {megabytes:.0f} MB{ended_early}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", choices=USUAL_SIZES, default=list(USUAL_SIZES))
    print("| Method | Variables, evaluations | Usual | 10 x variables | 10 x evaluations |")
    print("|---|---|---|---|---|")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh_process:
        for name in parser.parse_args().methods:
            n, nfev = USUAL_SIZES[name]
            sizes = [(n, nfev), (10 * n, nfev), (n, 10 * nfev)]
            cells = [fresh_process.submit(measure, name, *size).result() for size in sizes]
            print(f"| `{name}` | {n}, {nfev:,} |", " | ".join(cells), "|", flush=True)
