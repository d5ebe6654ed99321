"""Pictures of the rails, the pressure, the cost and DIRECT's partitions."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch

import optim_compat as oc
from examples.slider import design
from examples.slider.bearing import Flight
from examples.slider.design import MICROMETRE
from examples.slider.gas import AIR, Array
from examples.slider.surface import Grid

_DEPTH_COLOURS = ("#35506b", "#9db8cf", "#f1f1ec")


def draw_rails(designs: Mapping[str, Array], simulator: design.Simulator) -> Figure:
    """Draw each named design's etch depths, with its two rail points and their ranges."""
    figure = Figure(figsize=(1 + 4 * len(designs), 4.5), layout="compressed")
    axes = figure.subplots(1, len(designs), squeeze=False, sharey=True)[0]
    for ax, (name, points) in zip(axes, designs.items(), strict=True):
        grid = simulator.grid(points)
        depths, levels = np.unique(grid.depth, return_inverse=True)
        ax.pcolormesh(
            grid.x / MICROMETRE,
            grid.y / MICROMETRE,
            levels.reshape(grid.depth.shape).T,
            cmap=ListedColormap(_DEPTH_COLOURS),
        )
        for x, span, y in zip(points, design.BOUNDS, design.POINT_Y, strict=True):
            ax.plot(span, [y, y], "|-", [x], [y], "o", color="orangered", clip_on=False)
        _label_face(ax, f"{name}: {points[0]:.2f} and {points[1]:.2f} µm")
    swatches = [
        Patch(facecolor=colour, edgecolor="grey", label=f"{depth / MICROMETRE:g} µm deep")
        for colour, depth in zip(_DEPTH_COLOURS, depths, strict=True)
    ]
    figure.legend(handles=swatches, loc="outside lower center", ncols=3, frameon=False)
    return figure


def draw_pressure(grid: Grid, flights: list[Flight]) -> Figure:
    """Draw a design's pressure at each track, on one scale."""
    figure = Figure(figsize=(11, 3.1), layout="compressed")
    axes = figure.subplots(1, len(flights), sharey=True)
    pressures = np.array([flight.pressure for flight in flights]) / AIR.pressure
    ticks = np.array([0.125, 0.25, 0.5, 1, 2, 4, 8, 16, 32])
    levels = np.linspace(np.log(ticks[0]), np.log(ticks[-1]), 33)
    for ax, track, flight, pressure in zip(axes, design.TRACKS, flights, pressures, strict=True):
        contours = ax.contourf(
            grid.x / MICROMETRE,
            grid.y / MICROMETRE,
            np.log(pressure.T),
            levels,
            cmap="RdBu_r",
            norm=TwoSlopeNorm(0, levels[0], levels[-1]),
            extend="both",
        )
        _label_face(ax, f"{track.name} track: {design.readings(flight)[0]:.2f} nm")
    bar = figure.colorbar(contours, ax=axes, label="pressure (atm)")
    bar.set_ticks(np.log(ticks).tolist(), labels=[f"{tick:g}" for tick in ticks])
    return figure


def draw_partitions(results: Mapping[str, oc.OptimizeResult]) -> Figure:
    """Draw each named run's partition of the design space."""
    figure = Figure(figsize=(4 * len(results), 4), layout="constrained")
    axes = figure.subplots(1, len(results), squeeze=False, sharey=True)[0]
    labels = [f"{name} (µm)" for name in design.POINT_NAMES]
    for ax, (name, result) in zip(axes, results.items(), strict=True):
        oc.plot.partition(result, labels=labels, ax=ax)
        ax.set_title(name)
        ax.label_outer()
    return figure


def draw_contours(result: oc.OptimizeResult) -> Figure | None:
    """Draw the cost between a run's samples (Figure 33), if they span an area."""
    has_value = np.isfinite(result.history.fun)
    x, cost = result.history.x[has_value], result.history.fun[has_value]
    if len(x) < 3 or np.linalg.matrix_rank(x - x[0]) < 2:
        return None
    figure = Figure(figsize=(5.5, 4), layout="constrained")
    ax = figure.subplots()
    levels = np.geomspace(cost.min(), cost.max(), 14)
    contours = ax.tricontourf(x[:, 0], x[:, 1], cost, levels=levels, norm="log")
    figure.colorbar(contours, label="cost", format="%.1f", ticks=levels[::2]).minorticks_off()
    ax.plot(*x.T, ".", color="white", markersize=2)
    ax.plot(*result.x, "o", color="orangered")
    ax.set(xlabel=f"{design.POINT_NAMES[0]} (µm)", ylabel=f"{design.POINT_NAMES[1]} (µm)")
    return figure


def _label_face(ax: Axes, title: str) -> None:
    ax.set(title=title, xlabel="x from the leading edge (µm)", ylabel="y (µm)", aspect="equal")
    ax.set_xticks([0, 500, 1000])
    ax.label_outer()
