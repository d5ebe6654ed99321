"""Run our minimizers beside their peers on public test suites.

Prints Markdown tables, and writes them to the output folder with a figure of score
against budget. The peers' runs are kept there too, and are not made again.
"""

import argparse
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from .figure import draw
from .problems import SUITES, list_cases
from .runner import Record, run_cases
from .solvers import ABLATIONS, PEERS, SLOW_PEERS, SOLVERS, Solver
from .tables import format_suite

_GROUPS = {"peers": list(PEERS), "ablations": list(ABLATIONS)}


def _parse(argv: Sequence[str] | None, solvers: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m examples.benchmarks.suites", description=__doc__
    )
    add = parser.add_argument
    add("--suite", nargs="+", choices=SUITES, default=list(SUITES), help="default: all")
    add(
        "--solvers",
        nargs="+",
        choices=[*solvers, *_GROUPS],
        default=solvers,
        metavar="SOLVER",
        help=f"any of {', '.join(solvers)} (default: all); peers, for all but ours; or ablations, "
        "for auto with each stage left out. Only bbob-short runs lq-cma-es and nevergrad",
    )
    add(
        "--instances",
        choices=["report", "tune"],
        default="report",
        help="which of two disjoint instance sets to use (default: report)",
    )
    add("--quick", action="store_true", help="one instance, and a tenth of the budget")
    add("--budget", type=int, help="points per variable (default: each suite's own)")
    add("--breakdown", action="store_true", help="also score each function and dimension")
    add("--reuse", action="store_true", help="use the kept runs of our solvers too")
    add("--jobs", type=int, default=1, help="processes; -1 for every core (default: 1)")
    add(
        "--output",
        type=Path,
        default=Path("output/suites"),
        help="folder for the tables, the figure and the runs (default: %(default)s)",
    )
    arguments = parser.parse_args(argv)
    if arguments.jobs == 0:
        parser.error("--jobs cannot be 0; give a number of processes, or -1 for every core")
    if arguments.budget is not None and arguments.budget < 10:
        parser.error("--budget must be at least 10 points per variable")
    return arguments


def main(argv: Sequence[str] | None = None, solvers: Mapping[str, Solver] = SOLVERS) -> None:
    """Run the command line.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments, by default the program's.
    solvers : mapping of str to callable
        The solvers on offer. Pass ``{"mine": mine, **SOLVERS}`` to add one.
    """
    arguments = _parse(argv, list(solvers))
    names = dict.fromkeys(
        name for chosen in arguments.solvers for name in _GROUPS.get(chosen, [chosen])
    )
    solvers = {**solvers, **ABLATIONS}
    arguments.output.mkdir(parents=True, exist_ok=True)
    results: dict[str, dict[str, list[Record]]] = {}
    sections = []
    for suite in arguments.suite:
        records: dict[str, list[Record]] = {}
        cases = list_cases(
            suite, arguments.instances, quick=arguments.quick, budget=arguments.budget
        )
        for name in names:
            if name in SLOW_PEERS and suite != "bbob-short":
                continue
            started = time.perf_counter()
            records[name] = run_cases(
                solvers[name],
                cases,
                jobs=arguments.jobs,
                store=arguments.output / "records" / f"{suite}.{arguments.instances}.{name}.json",
                reuse=arguments.reuse or name in PEERS,
            )
            print(f"{suite}, {name}: {time.perf_counter() - started:.0f} s", file=sys.stderr)
        if records:
            results[suite] = records
            sections.append(format_suite(suite, records, breakdown=arguments.breakdown))
            print(sections[-1], flush=True)
    if not results:
        sys.exit("The slow peers run on one suite only: add bbob-short to --suite.")
    stem = arguments.output / (arguments.instances + ("-quick" if arguments.quick else ""))
    stem.with_suffix(".md").write_text("\n".join(sections))
    draw(results, stem.with_suffix(".png"))
    print(f"Wrote {stem}.md and {stem}.png", file=sys.stderr)


if __name__ == "__main__":
    main()
