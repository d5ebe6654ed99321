"""Own time per evaluation of local beside COBYQA's, on Rosenbrock's function and under constraints.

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
_OUTPUTS_PER_VARIABLE = 1.25


def _local(x0: Vector, budget: int) -> int:
    return oc.minimize_local(optimize.rosen, x0, maxfev=budget, rng=0).nfev


def _cobyqa(x0: Vector, budget: int) -> int:
    return optimize.minimize(optimize.rosen, x0, method="COBYQA", options={"maxfev": budget}).nfev


def _limits(dimension: int) -> optimize.NonlinearConstraint:
    shape = (2, round(_OUTPUTS_PER_VARIABLE * dimension), dimension)
    slopes, bends = np.random.default_rng(0).normal(size=shape)
    return optimize.NonlinearConstraint(lambda x: slopes @ x + abs(bends) @ x**2, -np.inf, 1)


def _local_limited(x0: Vector, budget: int) -> int:
    limits = _limits(x0.size)
    return oc.minimize_local(optimize.rosen, x0, constraints=limits, maxfev=budget, rng=0).nfev


def _cobyqa_limited(x0: Vector, budget: int) -> int:
    given = {"constraints": _limits(x0.size), "options": {"maxfev": budget}}
    return optimize.minimize(optimize.rosen, x0, method="COBYQA", **given).nfev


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
    solvers = {
        "local": _local,
        "COBYQA": _cobyqa,
        "local, with constraints": _local_limited,
        "COBYQA, with constraints": _cobyqa_limited,
    }
    for name, solve in solvers.items():
        own_milliseconds(solve, 2)  # the first call loads modules
        times = [own_milliseconds(solve, n) for n in _DIMENSIONS]
        rows.append([name, *(f"{each:.2f}" for each in times)])
    print(markdown(["milliseconds", *(f"{n} variables" for n in _DIMENSIONS)], rows))


if __name__ == "__main__":
    main()
