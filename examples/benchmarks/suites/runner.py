"""Run solvers on cases, and keep the records between runs."""

import contextlib
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from joblib import Parallel, delayed

from .problems import SUITES, Case
from .solvers import Solver
from .store import load_rows, save_records
from .task import RunEndedError, Task


@dataclass(frozen=True)
class Record:
    """The outcome of one run.

    Attributes
    ----------
    case : Case
    hits : list of int
        For each target reached, the evaluation that reached it.
    targets : int
        How many targets the problem has.
    gains : list of (int, float)
        Without targets, each evaluation that improved on all before it, and its value.
    """

    case: Case
    hits: list[int]
    targets: int
    gains: list[tuple[int, float]] = field(default_factory=list)

    @property
    def solved(self) -> bool:
        """Whether the last target was reached."""
        return len(self.hits) == self.targets


def run_case(solver: Solver, case: Case) -> Record:
    """Run one solver on one case."""
    problem = SUITES[case.suite].build(case)
    task = Task(problem, case.budget)
    with contextlib.suppress(RunEndedError), warnings.catch_warnings():
        # Peers warn of overflows and of steps clipped to the box.
        warnings.simplefilter("ignore")
        solver(task, case.seed)
    return Record(case, task.hits, len(problem.targets), task.gains)


def run_cases(
    solver: Solver,
    cases: Sequence[Case],
    *,
    jobs: int = 1,
    store: Path | None = None,
    reuse: bool = True,
) -> list[Record]:
    """Run one solver on many cases.

    Parameters
    ----------
    solver : callable
        Called as ``solver(task, seed)``.
    cases : sequence of Case
    jobs : int
        The number of processes.
    store : pathlib.Path, optional
        A JSON file that keeps this solver's records, also when a run is interrupted.
    reuse : bool
        Take a record from `store` when its run had at least the budget asked for.

    Returns
    -------
    list of Record
        In the order of `cases`.
    """
    kept = _load(store)
    missing = [
        case
        for case in cases
        if not reuse or _key(case) not in kept or kept[_key(case)].case.budget < case.budget
    ]
    parallel = Parallel(jobs, return_as="generator")
    try:
        for record in parallel(delayed(run_case)(solver, case) for case in missing):
            kept[_key(record.case)] = record
    finally:
        if store and missing:
            save_records(store, kept.values())
    return [_cut_to(case, kept[_key(case)]) for case in cases]


def _key(case: Case) -> tuple[str, str]:
    return case.suite, case.name


def _cut_to(case: Case, record: Record) -> Record:
    hits = [hit for hit in record.hits if hit <= case.budget]
    gains = [(count, value) for count, value in record.gains if count <= case.budget]
    return Record(case, hits, record.targets, gains)


def _load(store: Path | None) -> dict[tuple[str, str], Record]:
    records = [Record(Case(**row.pop("case")), **row) for row in load_rows(store)]
    return {_key(record.case): record for record in records}
