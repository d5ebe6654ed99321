"""How long resuming from a checkpoint takes, beside the optimizer's own time.

Run as ``python -m examples.benchmarks.resume``.
"""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import optim_compat as oc

METHODS = ("direct", "hybrid", "gps", "eps", "ops", "auto", "surrogate")
SURROGATE_BUDGET = 200  # it thinks for milliseconds over each point


class Rastrigin:
    """An objective that keeps count of its own time."""

    def __init__(self) -> None:
        self.seconds = 0.0

    def __call__(self, x: NDArray[np.float64]) -> float:
        start = time.process_time()
        value = float(np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x)))
        self.seconds += time.process_time() - start
        return value


def measure(method: str, n_variables: int, **options: Any) -> tuple[float, oc.OptimizeResult]:
    """Return the processor seconds that a run spends outside the objective, and its result."""
    fun = Rastrigin()
    bounds = [(-4.1, 6.4)] * n_variables
    start = time.process_time()
    result = oc.minimize(fun, bounds=bounds, method=method, options={"rng": 0, **options})
    return time.process_time() - start - fun.seconds, result


def compare(method: str, n_variables: int, budget: int, repeats: int) -> str:
    """Return the method's row of the table, from the least time of each kind."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.jsonl")
        writing, written = measure(method, n_variables, maxfev=budget, checkpoint=path)
        own = resuming = np.inf
        for _ in range(repeats):
            own = min(own, measure(method, n_variables, maxfev=budget)[0])
            seconds, resumed = measure(method, n_variables, maxfev=budget, checkpoint=path)
            resuming = min(resuming, seconds)
            if not np.array_equal(resumed.history.x, written.history.x):
                raise RuntimeError(f"The resumed run of {method} differs from the first.")
        size = path.stat().st_size / 1e6
    return (
        f"| `{method}` | {written.nfev:,} | {own:.2f} | {resuming:.2f} | {resuming / own:.2f} "
        f"| {(writing - own) / written.nfev * 1e6:.0f} | {size:.1f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small run, to try the script")
    parser.add_argument("--variables", type=int, default=10)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    arguments = parser.parse_args()
    print("| Method | Evaluations | Own time, s | Resuming, s | Ratio | Writing, µs each | MB |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for method in arguments.methods:
        budget = SURROGATE_BUDGET if method == "surrogate" else 10**5
        budget, repeats = (max(budget // 200, 15), 1) if arguments.quick else (budget, 3)
        print(compare(method, arguments.variables, budget, repeats), flush=True)


if __name__ == "__main__":
    main()
