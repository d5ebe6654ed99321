"""Run solvers on cases, judge their answers, and keep the records between runs."""

import warnings
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..suites.store import load_rows, save_records
from .designs import DESIGNS
from .problems import Problem, build
from .solvers import Solver
from .squares import SQUARES, Vector
from .task import KINDS, Kind, Task

# In units of n + 1 evaluations, which is what one gradient by differences costs.
BUDGETS = (10, 30, 100)

# A point is no minimum if a descent gains both this share of the fall and this many errors.
_GAIN_OF_FALL = 0.01
_GAIN_OF_ERROR = 5
_ERRORS_BEYOND_A_LIMIT = 3  # no solver can place a response more precisely than its noise


@dataclass(frozen=True)
class Case:
    """One run to make: a problem, its start, the kind of its values, and one of the `BUDGETS`."""

    problem: str
    start: int
    kind: str
    budget: int = BUDGETS[-1]

    @property
    def seed(self) -> int:
        """The seed of the solver and of the noise, which is the same at any budget."""
        return zlib.crc32(f"{self.problem}/{self.start}/{self.kind}".encode())


@dataclass(frozen=True)
class Record:
    """The outcome of one run.

    Attributes
    ----------
    case : Case
    dimension, evaluations : int
    hits : list of int
        For each target reached, the evaluation that reached it.
    answer_targets : int
        How many targets the returned point meets.
    success : bool
        What the solver said of that point.
    at_minimum : bool
        What `is_minimum` says of it.
    """

    case: Case
    dimension: int
    evaluations: int
    hits: list[int]
    answer_targets: int
    success: bool
    at_minimum: bool


def list_cases(kind: str, starts: int, budget: int = BUDGETS[-1]) -> list[Case]:
    """List the runs on one kind of values. The designs, being fewer, get twice the starts."""
    names, count = (
        (list(DESIGNS), 2 * starts) if KINDS[kind].constrained else (list(SQUARES), starts)
    )
    return [Case(name, start, kind, budget) for start in range(count) for name in names]


def is_minimum(problem: Problem, kind: Kind, x: Vector) -> bool:
    """Return whether `x` is feasible, and a descent on the true function gains little from it."""
    value = problem.merit(x)
    if not np.isfinite(value):
        return False
    allowed = max(_GAIN_OF_FALL * problem.fall, _GAIN_OF_ERROR * kind.error(value, problem.fall))
    if value - problem.minimum <= allowed:
        return True
    reached = problem.merit(problem.descend(x))
    # A descent that ends infeasible proves nothing, and must not pass the point.
    return bool(np.isfinite(reached) and value - reached <= allowed)


def run_case(solver: Solver, case: Case) -> Record:
    """Run one solver on one case."""
    problem, kind = build(case.problem, case.start), KINDS[case.kind]
    problem.tolerance = max(problem.tolerance, _ERRORS_BEYOND_A_LIMIT * kind.relative_noise)
    task = Task(problem, kind, case.budget * (problem.x0.size + 1), case.seed)
    with warnings.catch_warnings():
        # Far from the start, several of the functions overflow.
        warnings.simplefilter("ignore")
        result = solver(task, case.seed)
        return Record(
            case,
            problem.x0.size,
            task.evaluations,
            task.hits,
            task.targets_met(problem.merit(result.x)),
            bool(result.success),
            is_minimum(problem, kind, result.x),
        )


def run_cases(solver: Solver, cases: Sequence[Case], store: Path, *, reuse: bool) -> list[Record]:
    """Run one solver on many cases, or with `reuse` on those that `store` lacks."""
    records = [Record(Case(**row.pop("case")), **row) for row in load_rows(store)]
    kept = {record.case: record for record in records}
    try:
        for case in cases:
            if not reuse or case not in kept:
                kept[case] = run_case(solver, case)
    finally:
        save_records(store, kept.values())
    return [kept[case] for case in cases]
