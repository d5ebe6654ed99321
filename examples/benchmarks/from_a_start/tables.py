"""Scores, and the Markdown tables that show them."""

from collections.abc import Callable, Mapping, Sequence
from statistics import fmean, median

from ..suites.markdown import markdown
from .runner import BUDGETS, Record
from .task import TARGETS

# The records of each kind of values, by solver.
Results = Mapping[str, Mapping[str, Sequence[Record]]]


def _longest(records: Sequence[Record]) -> list[Record]:
    return [record for record in records if record.case.budget == BUDGETS[-1]]


def score(records: Sequence[Record], budget: float) -> float:
    """Return the share of targets that the longest runs reach in `budget` (n + 1) evaluations."""
    return fmean(
        sum(hit <= budget * (record.dimension + 1) for hit in record.hits) / TARGETS.size
        for record in _longest(records)
    )


def answer_score(records: Sequence[Record]) -> float:
    """Return the share of targets that the answers of the longest runs meet."""
    return fmean(record.answer_targets / TARGETS.size for record in _longest(records))


def _scores(records: Sequence[Record]) -> str:
    return ", ".join(f"{score(records, budget):.2f}" for budget in BUDGETS)


def _answers(records: Sequence[Record]) -> str:
    calls = median(record.evaluations for record in _longest(records))
    return f"{answer_score(records):.3f} in {calls:.0f}"


def _false_successes(records: Sequence[Record]) -> str:
    cells = []
    for budget in sorted({record.case.budget for record in records}):
        claims = [each for each in records if each.success and each.case.budget == budget]
        cells.append(f"{sum(not claim.at_minimum for claim in claims)}/{len(claims)}")
    return ", ".join(cells)


def _recognized(records: Sequence[Record]) -> str:
    minima = [record for record in _longest(records) if record.at_minimum]
    return f"{sum(record.success for record in minima)}/{len(minima)}"


_TABLES: dict[str, Callable[[Sequence[Record]], str]] = {
    f"Share of targets reached after {BUDGETS} times n + 1 evaluations": _scores,
    "Share of targets that the answer meets, and the median evaluations": _answers,
    "False successes of all successes, by budget (for peers, the largest)": _false_successes,
    "Successes of all answers that are minima, at the largest budget": _recognized,
}


def format_results(results: Results) -> str:
    """Return the tables, each with a row per solver and a column per kind of values."""
    solvers = dict.fromkeys(solver for records in results.values() for solver in records)
    sections = []
    for caption, cell in _TABLES.items():
        rows = [
            [solver, *(cell(kind[solver]) if solver in kind else "" for kind in results.values())]
            for solver in solvers
        ]
        sections.append(f"{caption}.\n\n{markdown(['solver', *results], rows)}\n")
    return "\n".join(sections)
