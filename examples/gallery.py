"""Draw every plot of ``optim_compat.plot``.

Run ``python -m examples.gallery --output FOLDER``.
"""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import optim_compat as oc

from .papers.hiwa_functions import FUNCTIONS
from .papers.zhu_bogy_functions import SIX_HUMP_BOUNDS, Vector, hide, six_hump

SCHWEFEL = FUNCTIONS["schwefel"]


def draw_partition(ax: Axes) -> None:
    """The six-hump function, with no value inside a disc."""
    fun = hide(six_hump, lambda x: math.hypot(x[0] - 0.75, x[1] + 0.05) < 0.5)
    result = oc.minimize_direct(fun, bounds=SIX_HUMP_BOUNDS, xtol=0.02, maxfev=1000)
    oc.plot.partition(result, ax=ax)


def draw_convergence(ax: Axes) -> None:
    """The hybrid against its genetic algorithm alone."""
    runs = {"hybrid": solve_schwefel(), "GA alone": solve_schwefel(stages="ga")}
    oc.plot.convergence(runs, ax=ax)


def draw_history(ax: Axes) -> None:
    """Where each stage of the hybrid looked."""
    oc.plot.history(solve_schwefel(), variables=(1, 2), ax=ax)


def draw_landscape(ax: Axes) -> None:
    """The polynomial through the hybrid's points on the six-hump function."""
    result = oc.minimize_hybrid(six_hump, bounds=SIX_HUMP_BOUNDS, rng=0)
    oc.plot.landscape(result, degree=6, ax=ax)


def draw_effects(ax: Axes) -> None:
    """What OPS learns of variables of very unequal weight."""
    weights = np.repeat([1000.0, 30.0, 1.0], 4)

    def fun(x: Vector) -> float:
        return float(weights @ np.abs(x - 0.3) ** 1.5)

    result = oc.minimize_ops(fun, bounds=[(-1, 1)] * weights.size, rng=0)
    labels = [f"weight {weight:g}" for weight in weights]
    oc.plot.effects(result, labels=labels, ax=ax)


def solve_schwefel(**options: Any) -> oc.OptimizeResult:
    """Run the hybrid on Schwefel's function of 4 variables."""
    return oc.minimize_hybrid(
        SCHWEFEL.fun, bounds=SCHWEFEL.bounds(4), rng=0, vectorized=True, **options
    )


PICTURES = {
    "partition": draw_partition,
    "convergence": draw_convergence,
    "history": draw_history,
    "landscape": draw_landscape,
    "effects": draw_effects,
}


def main(argv: Sequence[str] | None = None) -> None:
    """Write ``plot-NAME.png`` for each plot."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, required=True, help="the folder for the pictures")
    folder = parser.parse_args(argv).output
    folder.mkdir(parents=True, exist_ok=True)
    for name, draw in PICTURES.items():
        figure = Figure(figsize=(7, 4), layout="constrained")
        draw(figure.add_subplot())
        figure.savefig(path := folder / f"plot-{name}.png", dpi=100)
        print(path)


if __name__ == "__main__":
    main()
