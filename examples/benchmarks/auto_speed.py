"""Own time per evaluation of auto beside differential_evolution, in 10 variables.

Run it on an idle machine: python -m examples.benchmarks.auto_speed
"""

import argparse
import time
from collections.abc import Callable

import numpy as np
from scipy.optimize import differential_evolution, rosen
from scipy.stats import ortho_group

import optim_compat as oc

Objective = Callable[[np.ndarray], float]

BOUNDS = [(-4.0, 6.0)] * 10
ROTATION = ortho_group.rvs(10, random_state=0)


def sphere(x: np.ndarray) -> float:
    return float((x - 0.3) @ (x - 0.3))


def rotated_rastrigin(x: np.ndarray) -> float:
    z = ROTATION @ (x - 0.3)
    return float(np.sum(z * z + 10 - 10 * np.cos(2 * np.pi * z)))


def auto(fun: Objective, budget: int) -> int:
    return oc.minimize_auto(fun, bounds=BOUNDS, maxfev=budget, rng=0).nfev


def evolution(fun: Objective, budget: int) -> int:
    generations = budget // (15 * len(BOUNDS))
    return differential_evolution(fun, BOUNDS, maxiter=generations, tol=0, polish=False, rng=0).nfev


def own_microseconds(solve: Callable[[Objective, int], int], fun: Objective, budget: int) -> float:
    """Return the time per evaluation, less that of calling the objective as often."""
    start = time.process_time()
    nfev = solve(fun, budget)
    solved = time.process_time()
    x = np.linspace(0, 1, len(BOUNDS))
    for _ in range(nfev):
        fun(x)
    return 1e6 * ((solved - start) - (time.process_time() - solved)) / nfev


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tenth of the evaluations")
    short = 1000 if parser.parse_args().quick else 10_000
    print(f"| microseconds | differential_evolution, {short:,} | auto | auto, {10 * short:,} |")
    print("|---|---|---|---|")
    for objective in (sphere, rosen, rotated_rastrigin):
        pairs = [
            [own_microseconds(s, objective, short) for s in (evolution, auto)] for _ in range(3)
        ]
        times = [*np.min(pairs, axis=0), own_microseconds(auto, objective, 10 * short)]
        print(f"| {objective.__name__} |", " | ".join(f"{each:.1f}" for each in times), "|")
