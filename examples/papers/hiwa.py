"""Tables I and II of Hiwa, Hiroyasu and Miki: the hybrid and its GA alone, in 10 variables.

Run ``python -m examples.papers.hiwa``, with ``--quick`` for 2 runs in place of 30, in which
the GA alone is cut short.
"""

import argparse
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

import optim_compat as oc

from .hiwa_functions import FUNCTIONS, HiwaFunction

# Section V-A. The population and the two relative tolerances there are the defaults.
HYBRID: dict[str, Any] = {"direct_target": 1e-3, "ga_target": 1e-4, "xtol": 1e-3}
GA_ALONE: dict[str, Any] = {"stages": "ga", "f_target": 1e-6, "maxfev": 10**6}
QUICK_GA_BUDGET = 10**4  # to the end, the GA alone takes longer than all the rest

VALUE_COLUMNS = ("DIRECT", "GA", "SQP (hybrid)", "GA alone")
COUNT_COLUMNS = ("DIRECT", "GA", "SQP", "hybrid", "GA alone")

# The mean and the standard deviation in each column.
PUBLISHED_VALUES = {
    "rosenbrock": [(1.20, 0), (8.10e-5, 1.44e-5), (1.54e-5, 1.41e-5), (5.45e-5, 2.08e-4)],
    "rastrigin": [(9.99, 0), (3.02, 2.01), (3.02, 2.01), (2.02, 1.01)],
    "schwefel": [(3.52e-2, 0), (1.49e-4, 1.11e-4), (5.05e-8, 3.44e-8), (558, 182)],
}
PUBLISHED_COUNTS = {
    "rosenbrock": [(22479, 0), (85953, 10361), (53, 8), (108485, 10362), (192323, 47584)],
    "rastrigin": [(475, 0), (163107, 25626), (45, 17), (163627, 25630), (245167, 28403)],
    "schwefel": [(13529, 0), (111857, 6376), (46, 12), (125432, 6378), (279703, 22402)],
}


class Run(NamedTuple):
    """One seed's entries in the columns of Table I and of Table II."""

    values: list[float]
    counts: list[int]


def run(function: HiwaFunction, seed: int, ga_budget: int = GA_ALONE["maxfev"]) -> Run:
    """Run the hybrid, and then the GA alone, with the paper's settings."""
    hybrid, alone = (
        oc.minimize_hybrid(
            function.fun, bounds=function.bounds(), rng=seed, vectorized=True, **settings
        )
        for settings in (HYBRID, GA_ALONE | {"maxfev": ga_budget})
    )
    return Run(
        [*(stage.fun for stage in hybrid.stages), alone.fun],
        [*(stage.nfev for stage in hybrid.stages), hybrid.nfev, alone.nfev],
    )


def stop_at_shortest_side(function: HiwaFunction) -> oc.OptimizeResult:
    """Run DIRECT until the best box's shortest side is below 1e-3; the paper says longest."""
    bounds, width = function.bounds(), function.upper - function.lower
    for maxiter in itertools.count(1):
        result = oc.minimize_hybrid(
            function.fun, bounds=bounds, stages="direct", maxiter=maxiter, vectorized=True
        )
        if result.partition.sides[result.partition.values.argmin()].min() < 1e-3 * width:
            break
    return result


def format_table(
    columns: Sequence[str], measured: dict[str, Any], published: dict[str, Any], style: str
) -> str:
    """Return a Markdown table of means and deviations, given one measured row per run."""
    rows = [["function", "source", *columns], ["---"] * (len(columns) + 2)]
    for name, runs in measured.items():
        # Deviations from the first run are exactly 0 in the deterministic DIRECT column.
        deviations = np.std(np.subtract(runs, runs[0]), axis=0, ddof=1)
        ours = zip(np.mean(runs, axis=0), deviations, strict=True)
        for source, cells in (("here", ours), ("paper", published[name])):
            rows.append([name, source, *(f"{mean:{style}} ({sd:{style}})" for mean, sd in cells)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def main(argv: Sequence[str] | None = None) -> None:
    """Print both tables, and the hybrid's cost as a multiple of the paper's."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="2 runs, and a short GA alone")
    quick = parser.parse_args(argv).quick
    n_runs, ga_budget = (2, QUICK_GA_BUDGET) if quick else (30, GA_ALONE["maxfev"])
    if quick:
        print(f"The GA alone stops after {ga_budget:,} evaluations, long before the paper's.\n")
    runs = {
        name: [run(function, seed, ga_budget) for seed in range(n_runs)]
        for name, function in FUNCTIONS.items()
    }
    values = {name: [one.values for one in runs[name]] for name in runs}
    counts = {name: [one.counts for one in runs[name]] for name in runs}

    print(f"Table I: best value after each stage; mean (standard deviation) of {n_runs} runs\n")
    print(format_table(VALUE_COLUMNS, values, PUBLISHED_VALUES, ".3g"))
    print("\nTable II: evaluations\n")
    print(format_table(COUNT_COLUMNS, counts, PUBLISHED_COUNTS, ",.0f"), end="\n\n")
    for name, function in FUNCTIONS.items():
        cost = np.mean(counts[name], axis=0)[COUNT_COLUMNS.index("hybrid")]
        solved = sum(row[VALUE_COLUMNS.index("SQP (hybrid)")] < 1e-4 for row in values[name])
        print(
            f"{name}: {cost / function.hybrid_evaluations:.2f} times the paper's evaluations; "
            f"{solved} of {n_runs} runs end below 1e-4"
        )
    early = stop_at_shortest_side(FUNCTIONS["rastrigin"])
    print(f"DIRECT on rastrigin, by the shortest side: {early.fun:.2f} after {early.nfev}")


if __name__ == "__main__":
    main()
