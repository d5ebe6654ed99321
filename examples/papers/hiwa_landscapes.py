"""Do the hybrid's samples show the landscape better than a GA's? (Figures 5, 8 and 9)

Run ``python -m examples.papers.hiwa_landscapes``.
"""

import argparse
from collections.abc import Sequence
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from numpy.typing import NDArray

import optim_compat as oc

from .hiwa import GA_ALONE, HYBRID
from .hiwa_functions import DIMENSION, FUNCTIONS, HiwaFunction
from .pictures import add_output_option, save

Floats = NDArray[np.float64]

SOURCES = ("hybrid", "its DIRECT", "GA alone", "hybrid, thinned", "GA, thinned", "true slice")
_GRID = 61
_CELLS = 20


class Samples(NamedTuple):
    """Points in rows, and their values."""

    x: Floats
    fun: Floats


def true_slice(function: HiwaFunction, dimension: int) -> Samples:
    """Return a grid over the first two variables, with the others at the optimum."""
    line = np.linspace(function.lower, function.upper, _GRID)
    points = np.full((dimension, _GRID**2), function.optimum)
    points[:2] = np.reshape(np.meshgrid(line, line), (2, -1))
    return Samples(points.T, function.fun(points))


def thinned(samples: Samples, function: HiwaFunction, rng: np.random.Generator) -> Samples:
    """Keep one random sample in each cell of a grid over the first two variables."""
    order = rng.permutation(len(samples.fun))
    edges = np.linspace(function.lower, function.upper, _CELLS + 1)[1:-1]
    cells = np.digitize(samples.x[order, :2], edges) @ [1, _CELLS]
    kept = order[np.unique(cells, return_index=True)[1]]
    return Samples(samples.x[kept], samples.fun[kept])


def draw_samples(function: HiwaFunction, dimension: int, seed: int) -> dict[str, Samples]:
    """Return each source's samples. The true slice shows what a quartic can do at best."""
    hybrid, alone = (
        oc.minimize_hybrid(
            function.fun, bounds=function.bounds(dimension), rng=seed, vectorized=True, **settings
        )
        for settings in (HYBRID, GA_ALONE)
    )
    n_direct, n_before_sqp = np.cumsum([stage.nfev for stage in hybrid.stages[:2]])
    both, direct, ga = (
        Samples(result.history.x[:n], result.history.fun[:n])
        for result, n in ((hybrid, n_before_sqp), (hybrid, n_direct), (alone, None))
    )
    sparse = [thinned(samples, function, np.random.default_rng(seed)) for samples in (both, ga)]
    samples = [both, direct, ga, *sparse, true_slice(function, dimension)]
    return dict(zip(SOURCES, samples, strict=True))


def fit_on_grid(samples: Samples, grid: Samples) -> Floats:
    """Return equation (12), fitted to some samples, at the points of a slice."""
    result = oc.OptimizeResult(history=SimpleNamespace(x=samples.x, fun=samples.fun))
    return oc.fit_landscape(result)(grid.x[:, 0], grid.x[:, 1])


def correlations(sources: dict[str, Samples]) -> list[float]:
    """Return how well each source's fit follows the true slice."""
    truth = sources["true slice"]
    return [np.corrcoef(fit_on_grid(s, truth), truth.fun)[0, 1] for s in sources.values()]


def draw_fits(runs: dict[str, dict[str, Samples]]) -> Figure:
    """Draw Figure 9: the true slice, and the fit to each source."""
    figure = Figure(figsize=(10, 2.1 * len(runs)), layout="constrained")
    grid = figure.subplots(len(runs), 5, squeeze=False)
    for row, (name, sources) in zip(grid, runs.items(), strict=True):
        truth = sources["true slice"]
        surfaces = {"true slice": truth.fun, "best quartic": fit_on_grid(truth, truth)}
        surfaces |= {source: fit_on_grid(sources[source], truth) for source in SOURCES[:3]}
        for axes, (title, values) in zip(row, surfaces.items(), strict=True):
            axes.contourf(*np.reshape([*truth.x.T[:2], values], (3, _GRID, _GRID)), levels=12)
            axes.plot(*[FUNCTIONS[name].optimum] * 2, "w+")
            axes.set(title=title if row[0] is grid[0, 0] else "", xticks=[], yticks=[])
        row[0].set_ylabel(name)
    return figure


def draw_points(planar: dict[str, Samples], schwefel: dict[str, Samples]) -> Figure:
    """Draw Figure 5, DIRECT in two variables, and Figure 8, Schwefel's samples in x2 and x5."""
    figure = Figure(figsize=(9, 6), layout="constrained")
    top, bottom = figure.subplots(2, 3)
    for axes, (name, samples) in zip(top, planar.items(), strict=True):
        truth = true_slice(FUNCTIONS[name], 2)
        surface = np.reshape([*truth.x.T, truth.fun], (3, _GRID, _GRID))
        axes.contourf(*surface, levels=8, cmap="Blues_r", alpha=0.6)
        axes.plot(*samples.x.T, "k.", markersize=3)
        axes.set_title(f"DIRECT, {name} in 2 variables", fontsize="medium")
    for axes, source in zip(bottom, SOURCES, strict=False):
        *_, counts = axes.hist2d(
            *schwefel[source].x[:, [1, 4]].T,
            bins=48,
            range=FUNCTIONS["schwefel"].bounds(2),
            norm=LogNorm(1, 1e4),
        )
        axes.set_title(f"{source}, schwefel in {DIMENSION}", fontsize="medium")
    figure.colorbar(counts, ax=bottom, label="samples")
    return figure


def main(argv: Sequence[str] | None = None) -> None:
    """Print the correlations, and draw the first seed's samples and fits."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="1 run in place of 5")
    add_output_option(parser)
    options = parser.parse_args(argv)
    n_runs = 1 if options.quick else 5
    first: dict[int, dict[str, dict[str, Samples]]] = {2: {}, DIMENSION: {}}
    print(
        f"Correlation of the quartic with the true slice: mean (standard deviation) of {n_runs}\n"
    )
    print(f"| function | variables | {' | '.join(SOURCES)} |\n{'| --- ' * (len(SOURCES) + 2)}|")
    for dimension, drawn in first.items():
        for name, function in FUNCTIONS.items():
            table = []
            for seed in range(n_runs):
                sources = draw_samples(function, dimension, seed)
                drawn.setdefault(name, sources)
                table.append(correlations(sources))
            cells = (f"{column.mean():.2f} ({column.std():.2f})" for column in np.transpose(table))
            print(f"| {name} | {dimension} | {' | '.join(cells)} |")
    planar = {name: sources["its DIRECT"] for name, sources in first[2].items()}
    save(draw_points(planar, first[DIMENSION]["schwefel"]), options.output, "hiwa-samples")
    save(draw_fits(first[DIMENSION]), options.output, "hiwa-landscapes")


if __name__ == "__main__":
    main()
