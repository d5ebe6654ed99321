"""The partitions of Zhu and Bogy's section 3: python -m examples.papers.zhu_bogy_partitions"""

import argparse
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import optim_compat as oc

from . import zhu_bogy_functions as paper
from .pictures import add_output_option, save

_BOWL = {"func": paper.bowl, "bounds": paper.UNIT_SQUARE, "maxfev": 500}
_LONG = {**_BOWL, "xtol": 0.01, "maxfev": 3000}
_HUMPS = {"func": paper.six_hump, "bounds": paper.SIX_HUMP_BOUNDS, "maxfev": 500}
_COARSE_HUMPS = {**_HUMPS, "xtol": 0.02 * np.ptp(paper.SIX_HUMP_BOUNDS, axis=1)}
_BRANIN = {"func": paper.branin, "bounds": paper.BRANIN_BOUNDS, "maxfev": 400}

# By the paper's figure numbers. Tolerances in titles are shares of the range.
PANELS: dict[str, dict[str, Any]] = {
    "5: bowl": {**_BOWL, "xtol": 0},
    "7: tolerance 0.01": {**_BOWL, "xtol": 0.01},
    "9: 0.15 and 0.05": {**_BOWL, "xtol": [0.15, 0.05], "maxfev": 100},
    "10: 3,000 points": _LONG,
    "12: disc and parabola": {
        **_LONG,
        "func": paper.hide(paper.bowl, paper.disc_or_under_parabola),
    },
    "14: ring": {**_LONG, "func": paper.hide(paper.bowl, paper.ring)},
    "16: disc": {**_LONG, "func": paper.hide(paper.bowl, paper.disc)},
    "20: six-hump": {**_HUMPS, "xtol": 0},
    "21: tolerance 0.02": _COARSE_HUMPS,
    "22: middle hidden": {**_COARSE_HUMPS, "func": paper.hide(paper.six_hump, paper.middle_square)},
    "25A: Branin": {**_BRANIN, "xtol": 0},
    "25B: its minima": {**_BRANIN, "xtol": 0},
    "26B: III": {**_BRANIN, "xtol": 0, "variant": "III"},
    "27B: tolerance 0.002": {**_BRANIN, "xtol": 0.04},
    "28B: III, 0.002": {**_BRANIN, "xtol": 0.04, "variant": "III"},
}


def draw_sheet() -> Figure:
    """Run and draw every panel; those marked B show only the region of Branin's minima."""
    figure = Figure(figsize=(12, 7.6), layout="constrained")
    for axes, (title, options) in zip(figure.subplots(3, 5).flat, PANELS.items(), strict=True):
        options = dict(options)
        oc.plot.partition(oc.minimize_direct(options.pop("func"), **options), ax=axes)
        if legend := axes.get_legend():
            legend.remove()
        for boxes in axes.collections:
            if boxes.colorbar:
                boxes.colorbar.remove()
        for marks in axes.lines:
            marks.set(markersize=6, markeredgewidth=0.8)
        axes.set(title=title, xlabel="", ylabel="", xticks=[], yticks=[])
        if "B:" in title:
            axes.set(xlim=(-0.3, 2.3), ylim=(-1, 1))
    return figure


def main(argv: Sequence[str] | None = None) -> None:
    """Write the sheet."""
    parser = argparse.ArgumentParser(description=__doc__)
    add_output_option(parser)
    folder = parser.parse_args(argv).output
    save(draw_sheet(), folder, "zhu-bogy-partitions")


if __name__ == "__main__":
    main()
