"""Run our minimizers beside their peers from a start, on exact, rounded and noisy values.

Prints Markdown tables, and writes them to the output folder. The peers' runs are kept there
too, and are not made again.
"""

import argparse
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from .runner import BUDGETS, Record, list_cases, run_cases
from .solvers import PEERS, SOLVERS, takes_part
from .tables import format_results
from .task import KINDS

# Their `success` is judged at every budget, which takes a run for each.
_JUDGED_THROUGHOUT = {"auto", "local"}


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m examples.benchmarks.from_a_start", description=__doc__
    )
    add = parser.add_argument
    add("--kinds", nargs="+", choices=KINDS, default=list(KINDS), help="default: all")
    add("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS), help="default: all")
    add("--starts", type=int, default=1, help="per problem; twice as many per design (default: 1)")
    add("--reuse", action="store_true", help="use the kept runs of our solvers too")
    add(
        "--output",
        type=Path,
        default=Path("output/from_a_start"),
        help="folder for the tables and the runs (default: %(default)s)",
    )
    arguments = parser.parse_args(argv)
    if arguments.starts < 1:
        parser.error("--starts must be at least 1")
    return arguments


def main(argv: Sequence[str] | None = None) -> None:
    """Run the command line, by default with the program's arguments."""
    arguments = _parse(argv)
    results: dict[str, dict[str, list[Record]]] = {kind: {} for kind in arguments.kinds}
    for kind, records in results.items():
        for name in arguments.solvers:
            if not takes_part(name, KINDS[kind]):
                continue
            started = time.process_time()
            budgets = BUDGETS if name in _JUDGED_THROUGHOUT else BUDGETS[-1:]
            records[name] = run_cases(
                SOLVERS[name],
                [case for budget in budgets for case in list_cases(kind, arguments.starts, budget)],
                arguments.output / "records" / f"{kind}.{name}.json",
                reuse=arguments.reuse or name in PEERS,
            )
            print(f"{kind}, {name}: {time.process_time() - started:.0f} s", file=sys.stderr)
    text = format_results(results)
    print(text)
    arguments.output.mkdir(parents=True, exist_ok=True)
    (arguments.output / "report.md").write_text(text)


if __name__ == "__main__":
    main()
