"""Scores, and the Markdown tables that show them."""

import math
from collections.abc import Callable, Mapping, Sequence
from statistics import fmean, median

import numpy as np
from numpy.typing import NDArray
from scipy.stats import rankdata

from examples.papers.hiwa_functions import FUNCTIONS as HIWA_FUNCTIONS

from .markdown import markdown
from .problems import SUITES, Case
from .runner import Record
from .solvers import PEERS

# Each solver's records, on the same cases of one suite.
Results = Mapping[str, Sequence[Record]]

_CHECKPOINTS = (30, 100, 1000)
_CEC_REFERENCE = "restarted-slsqp"
# Values that agree to this many digits tie, so that polishing one minimum wins no rank.
_RANKED_DIGITS = 6


def score(records: Sequence[Record], per_variable: float) -> float:
    """Return the share of targets reached within `per_variable` points per variable."""
    return fmean(
        sum(hit <= per_variable * record.case.dimension for hit in record.hits) / record.targets
        for record in records
    )


def median_cost(records: Sequence[Record]) -> float:
    """Return the median points to the last target, an unsolved run counting as inf."""
    return median(record.hits[-1] if record.solved else math.inf for record in records)


def median_values(records: Sequence[Record], per_variable: float) -> list[float]:
    """Return each function's median best value, within `per_variable` points per variable."""

    def best(record: Record) -> float:
        budget = per_variable * record.case.dimension
        return min((value for count, value in record.gains if count <= budget), default=math.inf)

    medians = (median(map(best, group)) for group in _by_function(records).values())
    return [float(f"{value:.{_RANKED_DIGITS}g}") for value in medians]


def mean_ranks(results: Results, per_variable: float) -> NDArray[np.float64]:
    """Return each solver's rank by `median_values`, averaged over the functions; 1 is best."""
    values = [median_values(records, per_variable) for records in results.values()]
    return rankdata(values, axis=0).mean(axis=1)


def budget_per_variable(results: Results) -> int:
    """Return the length of the runs behind `results`."""
    case = next(iter(results.values()))[0].case
    return case.budget // case.dimension


def format_suite(suite: str, results: Results, *, breakdown: bool = False) -> str:
    """Return a suite's results as Markdown.

    Parameters
    ----------
    suite : str
        A key of `SUITES`.
    results : mapping of str to sequence of Record
        Each solver's records.
    breakdown : bool
        Also give the scores of each function and of each dimension.

    Returns
    -------
    str
    """
    sections = [f"## {SUITES[suite].title}"]
    if suite == "cec":
        sections += [_cec_summary(results), _cost_table(results)]
    elif suite == "cec2011":
        sections += [_rank_table(results), _value_table(results)]
    elif suite == "hiwa":
        fifths = {name: f.hybrid_evaluations // 5 for name, f in HIWA_FUNCTIONS.items()}
        sections.append(_cost_table(results, ["a fifth of the paper's", *fifths.values()]))
    else:
        sections.append(_score_table(results))
        if breakdown:
            sections.append(_breakdown(results, "variables", lambda case: str(case.dimension)))
            sections.append(_breakdown(results, "function", lambda case: case.function))
    return "\n\n".join(sections) + "\n"


def _checkpoints(results: Results) -> list[int]:
    budget = budget_per_variable(results)
    return [point for point in _CHECKPOINTS if point < budget] + [budget]


def _group(records: Sequence[Record], key: Callable[[Case], str]) -> dict[str, list[Record]]:
    groups: dict[str, list[Record]] = {}
    for record in records:
        groups.setdefault(key(record.case), []).append(record)
    return groups


def _by_function(records: Sequence[Record]) -> dict[str, list[Record]]:
    return _group(records, lambda case: case.function)


def _score_table(results: Results) -> str:
    budgets = _checkpoints(results)
    rows = [
        [solver, *(f"{score(records, budget):.3f}" for budget in budgets)]
        for solver, records in results.items()
    ]
    caption = "Share of targets reached, by budget (n is the number of variables)."
    return f"{caption}\n\n" + markdown(["solver", *(f"{b}n" for b in budgets)], rows)


def _rank_table(results: Results) -> str:
    budgets = _checkpoints(results)
    ranks = np.transpose([mean_ranks(results, budget) for budget in budgets])
    rows = [
        [solver, *(f"{rank:.1f}" for rank in own)]
        for solver, own in zip(results, ranks, strict=True)
    ]
    caption = "Mean rank of the median value, by budget; 1 is best."
    return f"{caption}\n\n" + markdown(["solver", *(f"{b}n" for b in budgets)], rows)


def _value_table(results: Results) -> str:
    budget = budget_per_variable(results)
    functions = _by_function(next(iter(results.values())))
    columns = [median_values(records, budget) for records in results.values()]
    rows = list(zip(functions, *columns, strict=True))
    return f"Median value after {budget}n points.\n\n" + markdown(["problem", *results], rows)


def _breakdown(results: Results, label: str, key: Callable[[Case], str]) -> str:
    """Tabulate each group's scores: every other solver's, then the best peer's."""
    budgets = _checkpoints(results)
    groups = {solver: _group(records, key) for solver, records in results.items()}
    peers = [solver for solver in results if solver in PEERS]
    others = [solver for solver in results if solver not in PEERS]

    def best_peer(group: str, budget: int) -> str:
        scores = {peer: score(groups[peer][group], budget) for peer in peers}
        best = max(scores, key=scores.__getitem__)
        return f"{scores[best]:.2f} {best}" if scores[best] else "0.00"

    header = [label, *(f"{solver} {budget}n" for solver in others for budget in budgets)]
    header += [f"best peer {budget}n" for budget in budgets if peers]
    rows = [
        [
            group,
            *(f"{score(groups[s][group], b):.2f}" for s in others for b in budgets),
            *(best_peer(group, budget) for budget in budgets if peers),
        ]
        for group in next(iter(groups.values()))
    ]
    return markdown(header, rows)


def _cost_cell(records: Sequence[Record]) -> str:
    cost = median_cost(records)
    text = f"{cost:.0f}" if cost < math.inf else "-"
    solved = sum(record.solved for record in records)
    return f"{text} ({solved}/{len(records)})" if 0 < solved < len(records) else text


def _cost_table(results: Results, *more_rows: Sequence[object]) -> str:
    functions = _by_function(next(iter(results.values())))
    rows = [
        [solver, *map(_cost_cell, _by_function(records).values())]
        for solver, records in results.items()
    ]
    caption = (
        f"Median points to solve, of at most {budget_per_variable(results)}n. A dash: most "
        "seeds failed. In brackets: the seeds that succeeded, if only some did."
    )
    return f"{caption}\n\n" + markdown(["solver", *functions], [*rows, *more_rows])


def _cec_summary(results: Results) -> str:
    costs = {
        solver: [median_cost(group) for group in _by_function(records).values()]
        for solver, records in results.items()
    }
    header = ["solver", "problems solved (most seeds)", "runs solved", "median points"]
    rows: list[list[object]] = []
    for solver, records in results.items():
        typical = median(costs[solver])
        rows.append(
            [
                solver,
                sum(cost < math.inf for cost in costs[solver]),
                f"{sum(record.solved for record in records)}/{len(records)}",
                f"{typical:.0f}" if typical < math.inf else "-",
            ]
        )
    if _CEC_REFERENCE in results:
        header.append(f"problems solved in no more points than {_CEC_REFERENCE}")
        for row, own in zip(rows, costs.values(), strict=True):
            pairs = zip(own, costs[_CEC_REFERENCE], strict=True)
            row.append(sum(cost < math.inf and cost <= other for cost, other in pairs))
    return markdown(header, rows)
