"""Draw score against budget."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from .problems import SUITES
from .tables import Results, budget_per_variable, mean_ranks, score

# Okabe and Ito's colours, which colour-blind readers can tell apart. A variant is dashed.
_STYLES: dict[str, dict[str, Any]] = {
    "auto": {"label": "optim_compat auto", "color": "#D55E00", "linewidth": 3.2, "zorder": 3},
    "direct": {"label": "optim_compat direct", "color": "#D55E00", "linestyle": "--"},
    "scipy-direct": {"label": "SciPy direct", "color": "#0072B2"},
    "scipy-direct-unbiased": {
        "label": "SciPy direct, unbiased",
        "color": "#0072B2",
        "linestyle": "--",
    },
    "nlopt-direct-l": {"label": "NLopt DIRECT-L", "color": "#56B4E9"},
    "differential-evolution": {"label": "SciPy differential_evolution", "color": "#009E73"},
    "dual-annealing": {"label": "SciPy dual_annealing", "color": "#E69F00"},
    "restarted-slsqp": {"label": "SciPy SLSQP, restarted", "color": "#555555"},
    "restarted-slsqp-centre": {
        "label": "SciPy SLSQP, restarted, centre first",
        "color": "#555555",
        "linestyle": "--",
    },
    "ipop-cma-es": {"label": "IPOP-CMA-ES", "color": "#CC79A7"},
    "lq-cma-es": {"label": "lq-CMA-ES", "color": "#CC79A7", "linestyle": "--"},
    "nevergrad": {"label": "Nevergrad NGOpt", "color": "#000000", "linestyle": ":"},
}
_FIRST_BUDGET = 3


def draw(results: Mapping[str, Results], path: Path) -> None:
    """Save a figure with one panel per suite.

    Parameters
    ----------
    results : mapping
        Each solver's records, by suite.
    path : pathlib.Path
        The image to write.
    """
    columns = 2 if len(results) == 4 else min(len(results), 3)
    rows = -(-len(results) // columns)
    size = (max(4.4 * columns, 7), 3.5 * rows + 0.9)
    figure = Figure(figsize=size, layout=ConstrainedLayoutEngine(hspace=0.06, wspace=0.04))
    for index, (suite, records) in enumerate(results.items(), start=1):
        _draw_suite(figure.add_subplot(rows, columns, index), suite, records)
    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.lines}
    entries = list(lines.values()), list(lines)
    if len(results) < rows * columns:
        spare = figure.add_subplot(rows, columns, rows * columns)
        spare.set_axis_off()
        spare.legend(*entries, loc="center", frameon=False, fontsize=11)
    else:
        figure.legend(*entries, loc="outside lower center", ncols=columns + 1, frameon=False)
    figure.savefig(path, dpi=130)


def _draw_suite(axes: Axes, suite: str, results: Results) -> None:
    budgets = np.geomspace(_FIRST_BUDGET, budget_per_variable(results), 120)
    targets = next(iter(results.values()))[0].targets
    if targets:
        curves = [[score(records, budget) for budget in budgets] for records in results.values()]
        axes.set(ylim=(0, 1.02), ylabel="runs solved" if targets == 1 else "targets reached")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    else:
        curves = np.transpose([mean_ranks(results, budget) for budget in budgets]).tolist()
        axes.set(ylim=(len(results) + 0.1, 0.9), ylabel="mean rank")
    for solver, curve in zip(results, curves, strict=True):
        axes.plot(budgets, curve, **{"label": solver, "linewidth": 1.4, **_STYLES.get(solver, {})})
    axes.set_title(SUITES[suite].title, loc="left", fontweight="bold", fontsize=11)
    axes.set(xscale="log", xlim=(budgets[0], budgets[-1]), xlabel="evaluations per variable")
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.grid(color="0.92")
    axes.spines[["top", "right"]].set_visible(False)
