"""Compare OPS with GPS, and grouped OPS with EPS, on the paper's six kinds of case."""

import argparse
import itertools
import math
import time
from collections.abc import Mapping, Sequence

import numpy as np
from tqdm import tqdm

from examples.layout.arguments import add_common_options, at_least, prepare_folder
from examples.layout.objectives import OBJECTIVES
from examples.layout.parts import LayoutError
from examples.layout.problem import Problem
from examples.layout.report import Run, summary, write_report
from examples.layout.search import search
from examples.layout.shapes import SET_SIZES, builtin_parts

# Four lengths of run. A level of OPS polls fewer patterns, so it is given more levels.
LEVELS = {
    "gps": (5, 12, 28, 64),
    "ops": (5, 14, 40, 112),
    "eps": (5, 12, 28, 64),
    "grouped-ops": (5, 14, 40, 112),
}


def main(argv: Sequence[str] | None = None) -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(prog="python -m examples.layout.compare", description=__doc__)
    parser.add_argument(
        "--minutes",
        type=float,
        help="run as many rounds as fit in this time, and at least one (default: 30; quick: 1)",
    )
    parser.add_argument("--runs", type=at_least(1), help="stop after this many rounds")
    add_common_options(parser, "output/layout-comparison")
    args = parser.parse_args(argv)
    minutes = (1 if args.quick else 30) if args.minutes is None else args.minutes
    if not minutes > 0:
        parser.error(f"argument --minutes: must be positive, not {minutes:g}")
    try:
        prepare_folder(args.output)
    except LayoutError as error:
        parser.error(str(error))

    levels = {method: counts[:2] for method, counts in LEVELS.items()} if args.quick else LEVELS
    cases = {
        f"{name}, {size} parts": Problem(objective(parts))
        for size, parts in ((size, builtin_parts(size)) for size in SET_SIZES)
        for name, objective in OBJECTIVES.items()
    }
    runs = run_rounds(cases, levels, 60 * minutes, args.runs or math.inf, args.seed)
    if not runs:
        parser.exit(1, "Interrupted before the first round ended.\n")
    print(summary(runs))
    print("wrote", *write_report(runs, args.output))


def run_rounds(
    cases: Mapping[str, Problem],
    levels: Mapping[str, Sequence[int]],
    seconds: float,
    max_rounds: float,
    seed: int,
) -> list[Run]:
    """Run every method at every length on every case, in rounds, while time allows.

    Within a round, all searches of a case start from the same random layout. Ctrl-C
    ends the comparison early, with the rounds that are complete.
    """
    plan = [(case, method, n) for case in cases for method in levels for n in levels[method]]
    runs: list[Run] = []
    start = time.monotonic()
    with tqdm(total=len(plan), unit="search") as bar:
        for n_done in itertools.count(1):
            try:
                for case, method, n_levels in plan:
                    runs.append(_run(cases[case], case, method, n_levels, [seed, n_done]))
                    bar.update()
            except KeyboardInterrupt:
                return runs[: (n_done - 1) * len(plan)]
            n_fitting = min(max_rounds, n_done * seconds / (time.monotonic() - start))
            if n_fitting < n_done + 1:
                break
            bar.total = int(n_fitting) * len(plan) if n_fitting < math.inf else None
    return runs


def _run(problem: Problem, case: str, method: str, n_levels: int, seed: list[int]) -> Run:
    start = time.process_time()
    result = search(problem, method, n_levels, np.random.default_rng(seed))
    seconds = time.process_time() - start
    assessment = problem.assess(result.x)
    return Run(case, method, n_levels, assessment.cost, assessment.overlap, result.nfev, seconds)


if __name__ == "__main__":
    main()
