"""Lower a disk-drive slider from 7 to 5 nm by moving two points of its rails.

Runs Zhu and Bogy's three DIRECT cases, then auto and surrogate, on a simulated air bearing.
"""

import argparse
import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from examples.slider import design, figures, histories
from examples.slider.study import CASES, Outcome, format_report, run_case, summarize

_FULL_BUDGET, _QUICK_BUDGET = 200, 40


def _parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m examples.slider", description=__doc__)
    budget = parser.add_mutually_exclusive_group()
    budget.add_argument("--maxfev", type=int, help=f"designs per case (default: {_FULL_BUDGET})")
    budget.add_argument(
        "--quick",
        action="store_const",
        dest="maxfev",
        const=_QUICK_BUDGET,
        help=f"try only {_QUICK_BUDGET} designs per case",
    )
    parser.set_defaults(maxfev=_FULL_BUDGET)
    parser.add_argument(
        "--cases",
        nargs="+",
        choices=CASES,
        default=list(CASES),
        metavar="CASE",
        help=f"any of {', '.join(CASES)} (default: all)",
    )
    parser.add_argument(
        "--refinement",
        type=float,
        default=1.0,
        help="factor on the grid's cells in each direction, from 0.5 to 4 (default: 1)",
    )
    parser.add_argument("--seed", type=int, default=0, help="for auto and surrogate (default: 0)")
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("output/slider"),
        help="folder for results.json and the pictures (default: %(default)s)",
    )
    arguments = parser.parse_args(argv)
    if arguments.maxfev < 1:
        parser.error(f"--maxfev must be at least 1, not {arguments.maxfev}")
    if arguments.seed < 0:
        parser.error(f"--seed must be at least 0, not {arguments.seed}")
    if not 0.5 <= arguments.refinement <= 4:
        parser.error(f"--refinement must be from 0.5 to 4, not {arguments.refinement}")
    try:
        arguments.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"--output must be a folder that can be created: {error}")
    return arguments


def _save_pictures(
    outcomes: Mapping[str, Outcome], simulator: design.Simulator, folder: Path
) -> None:
    designs, points, flights = (
        {"prototype": design.PROTOTYPE},
        design.PROTOTYPE,
        simulator.prototype,
    )
    if feasible := [name for name, outcome in outcomes.items() if outcome.flights]:
        best = min(feasible, key=lambda name: outcomes[name].result.fun)
        points, flights = outcomes[best].result.x, outcomes[best].flights
        designs[f"best ({best})"] = points
    pictures = {
        "rails": figures.draw_rails(designs, simulator),
        "pressure": figures.draw_pressure(simulator.grid(points), flights),
    }
    direct = {name: run for name, run in outcomes.items() if CASES[name].method == "direct"}
    if direct:
        results = {name: run.result for name, run in direct.items()}
        pictures["partitions"] = figures.draw_partitions(results)
        initial = design.cost(simulator.prototype, simulator.prototype)
        pictures["histories"] = histories.draw_histories(direct, initial)
    if "plain" in direct and (contours := figures.draw_contours(direct["plain"].result)):
        pictures["contours"] = contours
    for name, picture in pictures.items():
        picture.savefig(folder / f"{name}.png", dpi=90)


def main(argv: Sequence[str] | None = None) -> None:
    """Run the cases that the command line asks for, and report them."""
    arguments = _parse_arguments(argv)
    simulator = design.Simulator(arguments.refinement)
    outcomes = {}
    for name in dict.fromkeys(arguments.cases):
        print(f"Case {name}", flush=True)
        outcomes[name] = run_case(
            CASES[name], simulator, arguments.maxfev, arguments.seed, disp=True
        )
        # Written after every case, so that an interrupted run keeps the finished ones.
        summary = summarize(outcomes, simulator)
        (arguments.output / "results.json").write_text(json.dumps(summary, indent=2))
    print(f"\n{format_report(summary)}")
    _save_pictures(outcomes, simulator, arguments.output)
    print(f"\nWrote results.json and the pictures to {arguments.output}")


if __name__ == "__main__":
    main()
