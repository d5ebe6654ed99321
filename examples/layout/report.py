"""The comparison's tables and picture, after Fig. 6 of the paper."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter
from numpy.typing import NDArray

from examples.layout.parts import Floats
from examples.layout.savings import Curve, saving

PAIRS = (("gps", "ops"), ("eps", "grouped-ops"))
_FORMAT_VERSION = 1
_N_RESAMPLES = 300


class Run(NamedTuple):
    """One search: its exact `cost` and `overlap`, and the CPU `seconds` it took."""

    case: str
    method: str
    n_levels: int
    cost: float
    overlap: float
    nfev: int
    seconds: float


class _Results:
    """Complete rounds of runs, as arrays of shape (n_rounds, n_lengths)."""

    def __init__(self, runs: Sequence[Run]) -> None:
        self.cases = list(dict.fromkeys(run.case for run in runs))
        self.n_rounds = sum(run[:3] == runs[0][:3] for run in runs)
        self._runs: dict[tuple[str, str], list[Run]] = {}
        for run in runs:
            self._runs.setdefault((run.case, run.method), []).append(run)

    def table(self, case: str, method: str, field: str) -> Floats:
        values = [getattr(run, field) for run in self._runs[case, method]]
        return np.reshape(values, (self.n_rounds, -1))

    def curve(self, case: str, method: str, rounds: NDArray[np.int64] | None = None) -> Curve:
        cost, nfev = self.table(case, method, "cost"), self.table(case, method, "nfev")
        if rounds is None:
            return Curve.from_runs(cost, nfev)
        return Curve.from_runs(cost[rounds], nfev[rounds])


def summary(runs: Sequence[Run]) -> str:
    """Tabulate the evaluations saved at equal cost, in Markdown."""
    results = _Results(runs)
    columns = [_saving_column(results, *pair) for pair in PAIRS]
    header = ["case", *(f"{method} against {baseline}" for baseline, method in PAIRS)]
    rows = list(zip([*results.cases, "mean"], *columns, strict=True))
    nfev, seconds = sum(run.nfev for run in runs), sum(run.seconds for run in runs)
    return (
        "Evaluations saved at equal cost, with 90% bootstrap intervals:\n\n"
        f"{_markdown(header, rows)}\n"
        "* A bound: the two methods had no cost in common.\n\n"
        f"Runs of each case, method and length: {results.n_rounds}. In all {len(runs):,} searches "
        f"and {nfev:,} evaluations, in {seconds / 60:.1f} minutes of CPU time "
        f"({nfev / seconds:,.0f} a second).\n"
    )


def write_report(runs: Sequence[Run], folder: Path) -> list[Path]:
    """Write ``runs.json``, ``comparison.md`` and ``comparison.png``; return their paths."""
    raw, tables, picture = (folder / n for n in ("runs.json", "comparison.md", "comparison.png"))
    document = {"format_version": _FORMAT_VERSION, "runs": [run._asdict() for run in runs]}
    raw.write_text(json.dumps(document), encoding="utf-8")
    results = _Results(runs)
    details = [f"## {case}\n\n{_case_table(results, case)}" for case in results.cases]
    tables.write_text("\n".join([summary(runs), *details]), encoding="utf-8")
    _figure(results).savefig(picture, dpi=90)
    return [raw, tables, picture]


def _saving_column(results: _Results, baseline: str, method: str) -> list[str]:
    def savings(rounds: NDArray[np.int64] | None) -> Floats:
        pairs = [
            saving(results.curve(case, baseline, rounds), results.curve(case, method, rounds))
            for case in results.cases
        ]
        return np.array([*pairs, (np.mean([pair.share for pair in pairs]), False)])

    n_rounds = results.n_rounds
    cells = [f"{share:.0%}{'*' if is_bound else ''}" for share, is_bound in savings(None)]
    if n_rounds == 1:
        return cells
    resamples = np.random.default_rng(0).integers(n_rounds, size=(_N_RESAMPLES, n_rounds))
    intervals = np.quantile([savings(rounds)[:, 0] for rounds in resamples], [0.05, 0.95], axis=0)
    return [
        f"{cell} ({low:.0%} to {high:.0%})"
        for cell, (low, high) in zip(cells, intervals.T, strict=True)
    ]


def _case_table(results: _Results, case: str) -> str:
    header = ["method", "levels", "evaluations", "best of 3", "mean cost", "s.d.", "mean overlap"]
    rows = []
    for method in (method for pair in PAIRS for method in pair):
        curve, cost = results.curve(case, method), results.table(case, method, "cost")
        overlap = results.table(case, method, "overlap")
        for k, n_levels in enumerate(results.table(case, method, "n_levels")[0]):
            costs = [f"{c:.4f}" for c in (curve.cost[k], cost[:, k].mean(), cost[:, k].std())]
            effort = [str(n_levels), f"{curve.nfev[k]:,.0f}"]
            rows.append([method, *effort, *costs, f"{overlap[:, k].mean():.2%}"])
    return _markdown(header, rows)


def _markdown(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [header, ["-" * width for width in widths], *rows]
    return "".join(f"| {' | '.join(map(str.ljust, line, widths))} |\n" for line in lines)


def _figure(results: _Results) -> Figure:
    n_rows = -(-len(results.cases) // 3)
    figure = Figure(figsize=(11, 3.2 * n_rows), layout="constrained")
    for position, case in enumerate(results.cases, start=1):
        axes = figure.add_subplot(n_rows, 3, position, title=case, xscale="log")
        for colour, pair in zip(("C0", "C1"), PAIRS, strict=True):
            for style, method in zip(("o--", "s-"), pair, strict=True):
                curve = results.curve(case, method)
                axes.plot(curve.nfev, curve.cost, style, color=colour, label=method, markersize=4)
        axes.xaxis.set(
            major_locator=LogLocator(subs=(1, 2, 5)),
            major_formatter=EngFormatter(sep=""),
            minor_formatter=NullFormatter(),
        )
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.supxlabel("evaluations in a run")
    figure.supylabel("exact cost, best of three runs")
    return figure
