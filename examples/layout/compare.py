"""Compare the pattern searches at equal budgets, on the paper's six kinds of case."""

import argparse
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from tqdm import tqdm

from examples.layout.arguments import add_common_options, at_least, prepare_folder
from examples.layout.objectives import OBJECTIVES
from examples.layout.parts import LayoutError
from examples.layout.problem import Problem
from examples.layout.report import Run, summary, write_report
from examples.layout.search import DEFAULT_DEPTH, GROUPED_METHODS, METHODS, search
from examples.layout.shapes import SET_SIZES, builtin_parts

STEP_FACTORS = (3 / 2, 1 / 2, 1 / 6)
# A setting that needs this many budgets even with the fewest levels is not eligible.
_OVERRUN = 1.15


@dataclass
class Contestant:
    """A method with its shortest steps on one case. Its levels adapt to use up the budget."""

    case: str
    problem: Problem
    method: str
    step_factor: float
    budget: int

    def __post_init__(self) -> None:
        """Guess the levels: one costs about ten evaluations a variable, and half that in OPS."""
        self._levels = self.budget / (5 if "ops" in self.method else 10) * self.step_factor**0.6
        self._n_runs = 0

    def run(self, seed: list[int], is_trial: bool) -> Run:
        """Search from one start, and judge the end with octrees one level deeper."""
        n_levels, rng = max(round(self._levels), 2), np.random.default_rng(seed)
        result = search(self.problem, self.method, n_levels, rng, step_factor=self.step_factor)
        cost = self.problem.cost_function(DEFAULT_DEPTH + 1)(result.x)
        used = result.nfev / result.x.size / self.budget
        self._n_runs += 1
        self._levels = max(self._levels / used ** (1.3 / math.sqrt(self._n_runs)), 2)
        return Run(self.case, self.method, self.step_factor, n_levels, is_trial, cost, used)


def main(argv: Sequence[str] | None = None) -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(prog="python -m examples.layout.compare", description=__doc__)
    add = parser.add_argument
    add("--set", type=int, choices=SET_SIZES, help="only these parts (default: both; quick: 13)")
    add("--no-eps", action="store_true", help="leave out EPS and grouped OPS")
    add("--budget", type=at_least(30), help="evaluations a variable (default: 80; quick: 40)")
    add("--trials", type=at_least(2), help="starts to choose the steps on (default: 4; quick: 2)")
    add("--runs", type=at_least(2), help="starts to compare on (default: 12; quick: 2)")
    add_common_options(parser, "output/layout-comparison")
    args = parser.parse_args(argv)
    try:
        prepare_folder(args.output)
    except LayoutError as error:
        parser.error(str(error))
    budget, n_trials, n_runs = (40, 2, 2) if args.quick else (80, 4, 12)
    budget, n_trials, n_runs = args.budget or budget, args.trials or n_trials, args.runs or n_runs
    sizes = [args.set] if args.set else SET_SIZES[: 1 if args.quick else None]
    part_sets = [builtin_parts(size) for size in sizes]

    families = [
        {f"{name}, {len(parts)} parts": Problem(objective(parts)) for parts in part_sets}
        for name, objective in OBJECTIVES.items()
    ]
    methods = [m for m in METHODS if not (args.no_eps and m in GROUPED_METHODS)]
    total = len(families) * len(part_sets) * len(methods) * (n_trials * len(STEP_FACTORS) + n_runs)
    contests = (
        run
        for cases in families
        for method in methods
        for run in contest(cases, method, budget, n_trials, n_runs, args.seed)
    )
    runs = list(tqdm(contests, total=total, unit="search"))
    print(summary(runs))
    print("wrote", *write_report(runs, args.output))


def contest(
    cases: Mapping[str, Problem], method: str, budget: int, n_trials: int, n_runs: int, seed: int
) -> Iterator[Run]:
    """Choose a method's shortest steps for some like cases, then run it from other starts."""
    entries = []
    for factor in STEP_FACTORS:
        team = [Contestant(*case, method, factor, budget) for case in cases.items()]
        trials = [one.run([seed, 0, k], is_trial=True) for k in range(n_trials) for one in team]
        yield from trials
        adapted = trials[len(team) :]  # the first start's levels were a guess
        overrun = max(float(np.mean([run.budgets for run in adapted])), _OVERRUN)
        entries.append((overrun, math.prod(run.cost for run in trials), team))
    *_, team = min(entries, key=lambda entry: entry[:2])
    for k in range(n_runs):
        yield from (one.run([seed, 1, k], is_trial=False) for one in team)


if __name__ == "__main__":
    main()
