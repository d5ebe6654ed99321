"""Pictures of a run. They need matplotlib: ``pip install matplotlib``.

Each function draws on `ax`, or else on a new figure, and returns the axes. Labels are shown
exactly as given.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import OptimizeResult

from ._analysis import drawing
from ._analysis.evaluations import finite_points, read_field, read_variables
from ._analysis.landscape import fit_landscape
from ._core import checks
from ._core.arrays import Array, Mask
from ._core.records import Partition
from ._core.stops import Status

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

__all__ = ["convergence", "effects", "history", "landscape", "partition"]

_STAGE_MARKERS = "osD^vP<>"
_MAX_LEGEND_ENTRIES = 10
_HIDDEN: dict[str, Any] = {"facecolor": "0.85", "edgecolor": "0.5", "hatch": "////"}
_RING: dict[str, Any] = {"marker": "o", "ms": 13, "mfc": "none", "mec": "crimson", "mew": 1.6}
_STAR: dict[str, Any] = {"marker": "*", "ms": 12, "mfc": "crimson", "mec": "white", "mew": 0.6}


def convergence(
    results: OptimizeResult | Sequence[OptimizeResult] | Mapping[Any, OptimizeResult],
    *,
    f_min: float | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the best feasible value against evaluations, and mark the end of each stage.

    Parameters
    ----------
    results : OptimizeResult, or a sequence or dict of them
        The runs. A dict's keys are their labels.
    f_min : float, optional
        A known minimum, which is subtracted from every value.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    runs = _read_runs(results)
    offset = 0.0 if f_min is None else checks.number("f_min", f_min)
    curves = [drawing.drawable(_best_so_far(result)) - offset for _, result in runs]
    ax = drawing.axes_or_new(ax)
    entries: dict[str, Artist] = {}
    stage_ends: dict[str, list[tuple[int, float]]] = {}
    for (label, result), best in zip(runs, curves, strict=True):
        corners = np.flatnonzero(np.isfinite(best) & (best != np.append(np.nan, best[:-1])))
        counts = np.append(corners, len(best) - 1)
        (line,) = ax.plot(counts, best[counts], drawstyle="steps-post", label=label)
        ax.update_datalim([(0, 0), (len(best) - 1, 0)], updatey=False)  # even with no curve
        if label is not None:
            entries[label] = line
        end = 0
        for stage in result.get("stages", ()):
            end += stage.nfev
            stage_ends.setdefault(stage.name, []).append((end, best[end]))
    for (name, ends), marker in zip(stage_ends.items(), itertools.cycle(_STAGE_MARKERS)):
        style: dict[str, Any] = {"marker": marker, "ms": 5, "mfc": "white", "mec": "black"}
        entries[f"end of {name}"] = _mark(ax, np.array(ends), style)
    if not any(np.isfinite(best).any() for best in curves):
        ax.text(0.5, 0.5, "no feasible point", ha="center", transform=ax.transAxes)
    drawing.scale_values(ax)
    drawing.name_axes(ax, ["evaluations", "best value" + " - minimum" * (f_min is not None)])
    drawing.add_legend(ax, entries)
    return ax


def partition(
    result: OptimizeResult,
    variables: Sequence[int] | None = None,
    *,
    labels: Sequence[str] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw DIRECT's boxes, with those that have no value shaded and the distinct minima ringed.

    With further variables, the picture is the slice through the best point.

    Parameters
    ----------
    result : OptimizeResult
        A result with a ``partition``.
    variables : sequence of int, optional
        The indices of two variables, or of one; by default, the first two that are free.
    labels : sequence of str, optional
        A name for every variable of the problem.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    boxes = read_field(result, "partition")
    if not len(boxes.values):
        raise ValueError("This result's partition has no box yet; run for longer.")
    reach = boxes.sides / 2
    extent = np.array([(boxes.centres - reach).min(axis=0), (boxes.centres + reach).max(axis=0)])
    shown = read_variables(variables, extent)
    if not boxes.sides[0, shown].all():
        raise ValueError(f"Of variables {tuple(shown)}, one is fixed; choose free ones.")
    names = drawing.axis_names(labels, shown, extent.shape[1])
    ax = drawing.axes_or_new(ax)

    in_slice = _slice_through(boxes, np.atleast_1d(result.x), shown)
    centres, sides = boxes.centres[:, shown], boxes.sides[:, shown]
    entries: dict[str, Artist] = {}
    if (hidden := in_slice & ~boxes.feasible).any():
        drawing.add_boxes(ax, centres[hidden], sides[hidden], **_HIDDEN)
        label = "failed or infeasible" if "maxcv" in result else "no value"
        entries[label] = drawing.swatch(**_HIDDEN)
    if (valued := in_slice & boxes.feasible).any():
        values = drawing.drawable(boxes.values[valued])
        # Unweighted, the many small boxes would take nearly every colour.
        edges = drawing.colour_bands(values, np.sqrt(sides[valued]).prod(axis=1))
        style = {"array": values, "edgecolor": "0.15", "alpha": 0.7, **drawing.colouring(edges)}
        coloured = drawing.add_boxes(ax, centres[valued], sides[valued], **style)
        drawing.add_colour_bar(ax, coloured, edges)
        if len(shown) == 1:
            _mark(ax, _place(boxes.centres[valued], values, shown), {"marker": ".", "c": "black"})
    if len(result.funl):
        ringed = [in_slice[_box_at(boxes, x)] for x in result.xl]
        entries["minima"] = _mark(ax, _place(result.xl, result.funl, shown)[ringed], _RING)
    ax.set_xlim(*extent[:, shown[0]])
    if len(shown) == 2:
        ax.set_ylim(*extent[:, shown[1]])
    drawing.name_axes(ax, names)
    drawing.add_legend(ax, entries | _mark_best(ax, result, shown), crowded=True)
    return ax


def history(
    result: OptimizeResult,
    variables: Sequence[int] | None = None,
    *,
    labels: Sequence[str] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Project the evaluated points on two variables, or plot their values against one.

    Points are coloured by stage if the run had several, and otherwise by value.

    Parameters
    ----------
    result : OptimizeResult
        A result with a ``history``.
    variables, labels, ax
        As in `partition`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    record = read_field(result, "history")
    shown = read_variables(variables, record.x)
    names = drawing.axis_names(labels, shown, record.x.shape[1])
    ax = drawing.axes_or_new(ax)

    places, feasible = _place(record.x, record.fun, shown), record.feasible
    size = float(np.clip(400 / np.sqrt(len(places) + 1), 3, 25))
    dots: dict[str, Any] = {"s": size, "linewidths": 0, "rasterized": len(places) > 5000}
    entries: dict[str, Artist] = {}
    if len(stages := _points_by_stage(result)) > 1:
        for number, (name, in_stage) in enumerate(stages.items()):
            # The stage with the fewest points goes on top, where the others cannot bury it.
            order, colour = 2 - in_stage.mean(), f"C{number}"
            ax.scatter(*places[in_stage & feasible].T, color=colour, zorder=order, **dots)
            entries[name] = drawing.swatch(color=colour)
    elif feasible.any():
        values = drawing.drawable(record.fun[feasible])
        best_last, edges = np.argsort(-values), drawing.colour_bands(values)
        dots.update(c=values[best_last], **drawing.colouring(edges))
        drawing.add_colour_bar(ax, ax.scatter(*places[feasible][best_last].T, **dots), edges)
    if not feasible.all():
        cross = {"marker": "x", "ms": 4, "c": "0.55", "zorder": 0.9}
        if len(shown) == 1:  # they have no value, so draw them along the bottom
            places[:, 1], cross["transform"] = 0.02, ax.get_xaxis_transform()
        entries["failed or infeasible"] = _mark(ax, places[~feasible], cross)
    drawing.name_axes(ax, names)
    drawing.add_legend(ax, entries | _mark_best(ax, result, shown), crowded=True)
    return ax


def landscape(
    result: OptimizeResult,
    variables: Sequence[int] | None = None,
    *,
    degree: int = 4,
    labels: Sequence[str] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the polynomial of `fit_landscape`: as contours, or on 3-D axes as a surface.

    Parameters
    ----------
    result : OptimizeResult
        A result with a ``history``.
    variables, labels, ax
        As in `partition`.
    degree : int, default 4
        The polynomial's total degree.

    Returns
    -------
    matplotlib.axes.Axes
    """
    x, fun = finite_points(result)
    shown = read_variables(variables, x)
    names = drawing.axis_names(labels, shown, x.shape[1])
    fit = fit_landscape(result, shown, degree)
    ax = drawing.axes_or_new(ax)

    grid = np.meshgrid(*(np.linspace(*ends, 120) for ends in fit.bounds))
    values = drawing.drawable(fit(*grid))
    edges = drawing.colour_bands(values)
    title = f"fit of degree {fit.degree}, R\N{SUPERSCRIPT TWO} = {fit.r_squared:.2f}"
    entries: dict[str, Artist] = {}
    if len(shown) == 1:
        entries["evaluated"] = _mark(ax, _place(x, fun, shown), {"marker": ".", "c": "0.6"})
        (entries[title],) = ax.plot(grid[0], values)
    elif hasattr(ax, "plot_surface"):
        surface = ax.plot_surface(*grid, values, **drawing.colouring(edges))
        drawing.add_colour_bar(ax, surface, edges, title)
    else:
        style = {"levels": edges, "extend": "both", **drawing.colouring(edges)}
        drawing.add_colour_bar(ax, ax.contourf(*grid, values, **style), edges, title)
    if ax.name != "3d":
        drawing.add_legend(ax, entries | _mark_best(ax, result, shown), crowded=True)
    drawing.name_axes(ax, names)
    return ax


def effects(
    result: OptimizeResult, *, labels: Sequence[str] | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Plot OPS's expected change in the objective against step size, a line per pattern.

    Parameters
    ----------
    result : OptimizeResult
        A result of `minimize_ops`.
    labels : sequence of str, optional
        A name for every pattern. Patterns of one name share a colour and a legend entry.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    laws = read_field(result, "effects")
    count = len(laws.coefficient)
    if labels is None:
        few = count <= _MAX_LEGEND_ENTRIES
        labels = [f"pattern {i}" if few else "patterns" for i in range(count)]
    names = drawing.read_labels(labels, count, "pattern")
    ax = drawing.axes_or_new(ax)

    steps = np.array([laws.min_step, laws.max_step])
    with np.errstate(all="ignore"):
        changes = drawing.drawable(laws.coefficient * steps**laws.exponent)
    has_effect = ((changes > 0) & (steps > 0)).all(axis=0)
    colours = {name: f"C{number}" for number, name in enumerate(dict.fromkeys(names))}
    entries: dict[str, Artist] = {}
    for i in np.flatnonzero(has_effect):
        style: dict[str, Any] = {"color": colours[names[i]], "marker": ".", "lw": 1}
        (entries[names[i]],) = ax.loglog(steps[:, i], changes[:, i], **style)
    if missing := count - has_effect.sum():
        entries[f"{missing} with no measured effect"] = drawing.swatch(visible=False)
    drawing.name_axes(ax, ["step", "expected change in the objective"])
    drawing.add_legend(ax, entries)
    return ax


def _read_runs(results: Any) -> list[tuple[str | None, OptimizeResult]]:
    if isinstance(results, OptimizeResult) or not isinstance(results, Iterable):
        return [(None, results)]
    if not isinstance(results, Mapping):
        results = {f"run {number}": result for number, result in enumerate(results, 1)}
    if not results:
        raise ValueError("results is empty; pass at least one result.")
    return [(str(label), result) for label, result in results.items()]


def _best_so_far(result: OptimizeResult) -> Array:
    """Return the best feasible value after 0, 1, 2, ... evaluations; NaN until there is one."""
    record, known = read_field(result, "history"), result.get("warm_start")
    start = np.nan if known is None else np.fmin.reduce(known.fun[known.feasible], initial=np.nan)
    return np.fmin.accumulate(np.append(start, np.where(record.feasible, record.fun, np.nan)))


def _points_by_stage(result: OptimizeResult) -> dict[str, Mask]:
    stages = [stage for stage in result.get("stages", ()) if stage.nfev]
    names = np.repeat([stage.name for stage in stages], [stage.nfev for stage in stages] or 0)
    return {stage.name: names == stage.name for stage in stages}


def _box_at(boxes: Partition, x: Array) -> int:
    """Return the box that holds a point, or most nearly does."""
    free = boxes.sides[0] > 0
    offsets = np.abs(boxes.centres[:, free] - x[free]) / boxes.sides[:, free]
    return int(offsets.max(axis=1).argmin())


def _slice_through(boxes: Partition, x: Array, shown: list[int]) -> Mask:
    """Say which boxes meet the plane of the shown variables that passes through the box of `x`."""
    box = _box_at(boxes, x)
    # Just off centre: the middle of a run of integers can lie on a face between two boxes.
    offsets = np.abs(boxes.centres - boxes.centres[box] - 1e-4 * boxes.sides[box])
    return np.asarray(np.delete(offsets <= boxes.sides / 2, shown, axis=1).all(axis=1))


def _place(x: Array, fun: Array, shown: list[int]) -> Array:
    """Return where points are drawn: at two of their variables, or at one and their value."""
    return np.column_stack([x[:, shown], drawing.drawable(fun)])[:, :2]


def _mark(ax: "Axes", places: Array, style: dict[str, Any]) -> "Artist":
    return ax.plot(*places.T, linestyle="none", **style)[0]


def _mark_best(ax: "Axes", result: OptimizeResult, shown: list[int]) -> dict[str, "Artist"]:
    if not np.isfinite(result.fun) or result.status == Status.NO_FEASIBLE_POINT:
        return {}
    place = _place(np.atleast_2d(result.x), np.array([result.fun]), shown)
    return {"best": _mark(ax, place, _STAR)}
