"""Run with ``python -m examples.benchmarks.tuning``."""

import argparse
import importlib.util
from pathlib import Path

import optuna
from threadpoolctl import threadpool_limits

from . import regret, scale, tables
from .development_tasks import DEVELOPMENT_TASKS
from .racing import report as racing
from .racing import tasks as grid_tasks
from .reporting_tasks import REPORTING_TASKS

PARTS = ("tables", "regret", "time", "wide", "race")


def main() -> None:
    """Print the benchmark's tables."""
    parser = argparse.ArgumentParser(
        description="Compare tuners on tables and on scikit-learn models."
    )
    parser.add_argument("--only", choices=PARTS, help="run one part")
    parser.add_argument("--quick", action="store_true", help="one task, two seeds, short studies")
    parser.add_argument("--seeds", type=int, default=15)
    parser.add_argument("--development", action="store_true", help="use the development tasks")
    parser.add_argument("--cache", type=Path, help="a folder in which finished runs are kept")
    arguments = parser.parse_args()
    if arguments.seeds < 2:
        parser.error("--seeds must be at least 2, to give a standard error")
    quick, parts = arguments.quick, [arguments.only] if arguments.only else PARTS
    seeds = 2 if quick else arguments.seeds
    optuna.logging.set_verbosity(optuna.logging.ERROR)

    with_gp = not quick and importlib.util.find_spec("torch") is not None
    if not with_gp:
        print("GPSampler is left out: it needs torch, and a run without --quick.\n")

    if "tables" in parts:
        families = list(tables.FAMILIES)[: 1 if quick or arguments.development else None]
        for objectives in (1,) if quick else (1, 2):
            tables.report(objectives, families, seeds, with_gp, arguments.cache)
    if "regret" in parts:
        samplers = ["random", "direct", "TPE", *["GPSampler"] * with_gp, "surrogate"]
        tasks = DEVELOPMENT_TASKS if arguments.development else REPORTING_TASKS
        regret.report(samplers, tasks[:1] if quick else tasks, seeds, arguments.cache)
    if "time" in parts:
        scale.report_time([100] if quick else [100, 300, 3000])
    if "wide" in parts:
        scale.report_wide(25 if quick else 100, seeds)
    if "race" in parts:
        grids = (
            grid_tasks.DEVELOPMENT_TASKS if arguments.development else grid_tasks.REPORTING_TASKS
        )
        racing.report(grid_tasks.DEVELOPMENT_TASKS[:1] if quick else grids, seeds, arguments.cache)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
