"""Count the BBOB problems that ``global_minimize`` and SciPy's global solvers solve by default.

Run ``python -m examples.benchmarks.global_solvers``; it needs the ``benchmarks`` extra
and SciPy 1.15.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import Any

import cocoex
import numpy as np
import scipy.optimize

import optim_compat as oc

SOLVERS: dict[str, Callable[..., Any]] = {
    "global_minimize": oc.global_minimize,
    "differential_evolution": scipy.optimize.differential_evolution,
    "dual_annealing": scipy.optimize.dual_annealing,
    "shgo": lambda fun, bounds, rng: scipy.optimize.shgo(fun, bounds),
}
_N_FUNCTIONS = 24
_PRECISIONS = (1e-2, 1e-6)


def row(solver: str, n_variables: int, instances: list[int]) -> str:
    gaps, calls = [], []
    for instance in instances:
        for function in range(1, _N_FUNCTIONS + 1):
            problem = cocoex.BareProblem("bbob", function, n_variables, instance)
            result = SOLVERS[solver](problem.__call__, [(-5, 5)] * n_variables, rng=instance)
            gaps.append(np.inf if result.x is None else problem(result.x) - problem.best_value())
            calls.append(result.nfev)
    solved = " | ".join(str(np.sum(np.array(gaps) <= precision)) for precision in _PRECISIONS)
    return f"| {n_variables} | {solver} | {len(gaps)} | {solved} | {np.median(calls):.0f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variables", type=int, nargs="+", default=[2, 3])
    parser.add_argument("--instances", type=int, nargs="+", default=[71])
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| Variables | Solver | Problems | Within 1e-2 | Within 1e-6 | Median calls |")
    print("|---" * 6 + "|")
    for n_variables in given.variables:
        for solver in given.solvers:
            print(row(solver, n_variables, given.instances), flush=True)


if __name__ == "__main__":
    main()
