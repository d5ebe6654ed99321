"""The comparison's tables and picture."""

import json
from collections.abc import Callable, Sequence
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from examples.layout.parts import Floats

PAIRS = (("ops", "gps"), ("calibrated-ops", "gps"), ("eps", "gps"), ("grouped-ops", "eps"))
_FORMAT_VERSION = 2
_N_RESAMPLES = 2000


class Run(NamedTuple):
    """One search, and how many `budgets` it used. A trial only serves to choose the steps."""

    case: str
    method: str
    step_factor: float
    n_levels: int
    is_trial: bool
    cost: float
    budgets: float


def summary(runs: Sequence[Run]) -> str:
    """Tabulate how much each method's mean cost differs from its baseline's, in Markdown."""
    groups = _group(runs)
    pairs = [pair for pair in PAIRS if set(pair) <= {run.method for run in runs}]
    table = [["case", *(f"{method} against {baseline}" for method, baseline in pairs)]]
    table += [[case] for case in groups] + [["starts won"]]
    for pair in pairs:
        costs = np.array([[_costs(group[method]) for method in pair] for group in groups.values()])
        for row, of_case in zip(table[1:-1], costs, strict=True):
            change = _interval(of_case, lambda c: c[0].mean() / c[1].mean() - 1)
            row.append("{:+.1%} ({:+.1%} to {:+.1%})".format(*change))
        won = _interval((costs[:, 0] < costs[:, 1]).astype(float), np.mean)
        table[-1].append("{:.0%} ({:.0%} to {:.0%})".format(*won))
    settings = [["case", "method", "shortest steps", "levels", "budget used", "mean cost"]]
    for case, group in groups.items():
        for method, own in group.items():
            levels, used, cost = np.mean([(r.n_levels, r.budgets, r.cost) for r in own], axis=0)
            factor = str(Fraction(own[0].step_factor).limit_denominator())
            settings.append([case, method, factor, f"{levels:.0f}", f"{used:.0%}", f"{cost:.4f}"])
    return (
        "Change in mean cost at equal budgets, with 95% bootstrap intervals:\n\n"
        f"{_markdown(table)}\n{_markdown(settings)}"
    )


def write_report(runs: Sequence[Run], folder: Path) -> list[Path]:
    """Write ``runs.json``, ``comparison.md`` and ``comparison.png``; return their paths."""
    raw, tables, picture = (folder / n for n in ("runs.json", "comparison.md", "comparison.png"))
    document = {"format_version": _FORMAT_VERSION, "runs": [run._asdict() for run in runs]}
    raw.write_text(json.dumps(document), encoding="utf-8")
    tables.write_text(summary(runs), encoding="utf-8")
    _figure(runs).savefig(picture, dpi=90)
    return [raw, tables, picture]


def _group(runs: Sequence[Run]) -> dict[str, dict[str, list[Run]]]:
    groups: dict[str, dict[str, list[Run]]] = {}
    for run in runs:
        if not run.is_trial:
            groups.setdefault(run.case, {}).setdefault(run.method, []).append(run)
    return groups


def _costs(runs: Sequence[Run]) -> Floats:
    return np.array([run.cost for run in runs])


def _interval(data: Floats, statistic: Callable[[Floats], float]) -> list[float]:
    """Return a statistic and its 95% interval, resampling the starts along the last axis."""
    n_starts = data.shape[-1]
    resamples = np.random.default_rng(0).integers(n_starts, size=(_N_RESAMPLES, n_starts))
    values = [statistic(data[..., starts]) for starts in resamples]
    return [statistic(data), *np.quantile(values, [0.025, 0.975])]


def _markdown(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "".join(f"| {' | '.join(map(str.ljust, line, widths))} |\n" for line in lines)


def _figure(runs: Sequence[Run]) -> Figure:
    groups = _group(runs)
    n_columns = min(len(groups), 3)
    n_rows = -(-len(groups) // n_columns)
    figure = Figure(figsize=(10, 0.5 + 2 * n_rows), layout="constrained")
    grid = figure.subplots(n_rows, n_columns, sharey=True, squeeze=False)
    for axes, (case, group) in zip(grid.T.flat, groups.items(), strict=False):
        for row, own in enumerate(group.values()):
            mean, low, high = _interval(_costs(own), np.mean)
            axes.plot(_costs(own), [-row] * len(own), "|", color="0.7")
            axes.plot([low, high], [-row, -row], "-", [mean], [-row], "o", color="C0")
        axes.set(title=case, yticks=-np.arange(len(group)), yticklabels=list(group))
    figure.supxlabel("cost of each run, and the mean with its 95% interval", fontsize="medium")
    return figure
