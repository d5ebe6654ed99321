"""Measure the error and the speed of the octrees at each depth, with 18 parts."""

import argparse
import time

import numpy as np

from examples.layout.hierarchy import DEPTHS
from examples.layout.objectives import Sphere
from examples.layout.parts import Floats
from examples.layout.problem import Problem
from examples.layout.search import search
from examples.layout.shapes import builtin_parts

_N_LAYOUTS = 10
_N_MOVES = 500


def main() -> None:
    """Print a table in Markdown."""
    argparse.ArgumentParser(
        prog="python -m examples.layout.depths", description=__doc__
    ).parse_args()
    parts = builtin_parts(18)
    problem = Problem(Sphere(parts, Sphere(parts).radius))  # given, so that protrusion counts
    rng = np.random.default_rng(0)
    scattered = [problem.random_layout(rng) for _ in range(_N_LAYOUTS)]
    packed = [search(problem, "ops", 20, rng).x for _ in range(_N_LAYOUTS)]
    exact = np.array([[problem.assess(x).overlap for x in xs] for xs in (scattered, packed)])
    trials = [trial for x in packed for trial in _moves(x, rng)]

    print("Mean exact overlap: {:.2%} scattered, {:.2%} packed.\n".format(*exact.mean(axis=1)))
    print("| depth | cells a part | worst error, scattered | worst error, packed | evaluations/s |")
    print("|---|---|---|---|---|")
    for depth in DEPTHS:
        cost = problem.cost_function(depth)
        estimate = [[cost(x) for x in xs] for xs in (scattered, packed)]
        errors = " | ".join(f"{error:.3%}" for error in np.abs(estimate - exact).max(axis=1))
        start = time.process_time()
        for trial in trials:
            cost(trial)
        rate = len(trials) / (time.process_time() - start)
        print(f"| {depth} | {8**depth:,} | {errors} | {rate:,.0f} |")


def _moves(x: Floats, rng: np.random.Generator) -> Floats:
    """Return copies of a layout with one variable changed in each, as a search tries."""
    trials = np.tile(x, (_N_MOVES, 1))
    variables = rng.integers(x.size, size=_N_MOVES)
    scales = np.where(variables % 6 < 3, 15.0, 0.4)
    trials[np.arange(_N_MOVES), variables] += rng.normal(scale=scales)
    return trials


if __name__ == "__main__":
    main()
