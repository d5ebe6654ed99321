"""Evaluations and overhead of the pattern searches: python -m examples.papers.aladahalli_costs"""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import rosen

import optim_compat as oc

from .aladahalli_protocol import Floats

SOLVERS: dict[str, tuple[str, dict[str, Any]]] = {
    "plain gps": ("gps", {"accelerate": False}),
    "gps": ("gps", {}),
    "eps": ("eps", {"rng": 0}),
    "ops": ("ops", {}),
    "Powell": ("Powell", {}),
}


def sphere(x: Floats) -> float:
    return float(np.sum((x - 0.7) ** 2))


def ellipsoid(x: Floats) -> float:
    return float(np.logspace(0, 6, len(x)) @ (x - 0.7) ** 2)


def count_evaluations(problems: list[tuple[Callable[[Floats], float], int]]) -> None:
    """Print where each solver stops by itself, from the origin and with no bounds."""
    print("Value / evaluations\n" + " " * 14 + "".join(f"{name:>18}" for name in SOLVERS))
    for fun, n_variables in problems:
        results = (
            oc.minimize(fun, np.zeros(n_variables), method=method, options=options)
            for method, options in SOLVERS.values()
        )
        cells = "".join(f"{result.fun:9.0e} /{result.nfev:7,}" for result in results)
        print(f"{fun.__name__:10}{n_variables:4}{cells}")


def time_overhead(sizes: tuple[int, ...], maxfev: int) -> None:
    """Print the processor time of a run per evaluation, with an objective that is nearly free."""
    methods = ("gps", "eps", "ops", "Powell")
    print("\nMicroseconds per evaluation\nvariables" + "".join(f"{name:>8}" for name in methods))
    for n_variables in sizes:
        cells = ""
        for method in methods:
            options = {"maxfev": maxfev} | ({} if method == "Powell" else {"keep_history": False})
            start, nfev = time.process_time(), 0
            while nfev < maxfev:
                x0 = np.ones(n_variables) / 3
                nfev += oc.minimize(lambda x: x @ x, x0, method=method, options=options).nfev
            cells += f"{1e6 * (time.process_time() - start) / nfev:8.0f}"
        print(f"{n_variables:9}{cells}")


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="the smallest cases only")
    if parser.parse_args(argv).quick:
        count_evaluations([(sphere, 3)])
        time_overhead((6,), 100)
    else:
        count_evaluations([(sphere, 10), (ellipsoid, 10), (rosen, 2), (rosen, 10)])
        time_overhead((6, 60, 600, 6000), 15_000)


if __name__ == "__main__":
    main()
