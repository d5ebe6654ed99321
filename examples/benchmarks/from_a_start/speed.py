"""Own time per evaluation of local beside COBYQA's, on Rosenbrock's function.

Run it on an idle machine: python -m examples.benchmarks.from_a_start.speed
"""

import time
from collections.abc import Callable

import numpy as np
from scipy import optimize

import optim_compat as oc

from ..suites.markdown import markdown
from .runner import BUDGETS
from .squares import Vector

_DIMENSIONS = (2, 10, 20)


def _local(x0: Vector, budget: int) -> int:
    return oc.minimize_local(optimize.rosen, x0, maxfev=budget, rng=0).nfev


def _cobyqa(x0: Vector, budget: int) -> int:
    return optimize.minimize(optimize.rosen, x0, method="COBYQA", options={"maxfev": budget}).nfev


def own_milliseconds(solve: Callable[[Vector, int], int], dimension: int) -> float:
    """Return the processor time per evaluation, less that of calling the objective as often."""
    x0 = np.resize([-1.2, 1.0], dimension)
    start = time.process_time()
    evaluations = solve(x0, BUDGETS[1] * (dimension + 1))
    solved = time.process_time()
    for _ in range(evaluations):
        optimize.rosen(x0)
    return 1e3 * ((solved - start) - (time.process_time() - solved)) / evaluations


def main() -> None:
    """Print the times of one run each."""
    rows = []
    for name, solve in {"local": _local, "COBYQA": _cobyqa}.items():
        own_milliseconds(solve, 2)  # the first call loads modules
        times = [own_milliseconds(solve, n) for n in _DIMENSIONS]
        rows.append([name, *(f"{each:.2f}" for each in times)])
    print(markdown(["milliseconds", *(f"{n} variables" for n in _DIMENSIONS)], rows))


if __name__ == "__main__":
    main()
