"""What the plots share. Matplotlib is imported only once something is drawn."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core import checks
from .._core.arrays import Array

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

VALUE_LABEL = "objective"
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Text properties under which a dollar sign is a dollar sign."""

_LARGEST_DRAWN = 1e100  # matplotlib's margins and ticks overflow well short of the largest float
_COLOUR_BANDS = 10


def axes_or_new(ax: "Axes | None") -> "Axes":
    """Return the user's axes, or those of a new figure."""
    try:
        from matplotlib.axes import Axes
    except ImportError as error:
        raise ImportError("optim_compat.plot needs matplotlib: pip install matplotlib.") from error
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {checks.describe(ax)}.")
    return ax


def read_labels(labels: Any, size: int, per: str) -> list[str]:
    """Return one string for each of `size` things."""
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        labels = [labels]
    texts = [str(label) for label in labels]
    if len(texts) != size:
        raise ValueError(f"labels must have one entry per {per} ({size}), but has {len(texts)}.")
    return texts


def axis_names(labels: Sequence[str] | None, indices: Sequence[int], size: int) -> list[str]:
    """Return the names of a plot's two axes. Against one variable, the second is the value."""
    names = [f"x[{i}]" for i in range(size)] if labels is None else labels
    names = read_labels(names, size, "variable")
    return [*(names[i] for i in indices), VALUE_LABEL][:2]


def name_axes(ax: "Axes", names: Sequence[str]) -> None:
    """Label the horizontal and the vertical axis."""
    ax.set_xlabel(names[0], **LITERAL)
    ax.set_ylabel(names[1], **LITERAL)


def add_legend(ax: "Axes", entries: Mapping[str, "Artist"], *, crowded: bool = False) -> None:
    """Add entries to the legend, which goes below `crowded` axes if the figure makes room."""
    shown: dict[str, Any] = {}
    if (earlier := ax.get_legend()) is not None:
        texts = [text.get_text() for text in earlier.get_texts()]
        shown.update(zip(texts, earlier.legend_handles, strict=True))
    shown.update(entries)
    if not shown:
        return
    place: dict[str, Any] = {"loc": "upper right" if crowded else "best"}
    if crowded and ax.figure.get_layout_engine() is not None:
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 5, "frameon": False}
        # The pad, in font sizes, clears the tick labels and the axis label.
        place.update(borderaxespad=4.2, handletextpad=0.3, columnspacing=1)
    # The texts are set afterwards, since a legend drops labels that start with an underscore.
    legend = ax.legend(list(shown.values()), [" "] * len(shown), fontsize="small", **place)
    for text, label in zip(legend.get_texts(), shown, strict=True):
        text.set(text=label, **LITERAL)


def drawable(values: Array) -> Array:
    """Return values within the range that matplotlib can draw; NaN stays NaN."""
    return np.clip(values, -_LARGEST_DRAWN, _LARGEST_DRAWN)


def scale_values(ax: "Axes") -> None:
    """Make the vertical axis logarithmic if what is drawn on it spans orders of magnitude."""
    lowest, highest = ax.dataLim.intervaly
    if lowest >= 0 and highest > 100 * ax.dataLim.minposy:
        ax.set_yscale("log")
    elif lowest < 0 and highest > -100 * lowest:
        ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(-lowest)))
    else:
        ax.set_yscale("linear")


def colour_bands(values: Array, weights: Array | None = None) -> Array:
    """Return increasing edges that split values into equal shares, whatever their outliers."""
    shares = np.linspace(0, 1, _COLOUR_BANDS + 1)
    order = np.argsort(values, axis=None)  # np.quantile takes weights only from NumPy 2
    totals = np.cumsum(np.ones(order.size) if weights is None else weights[order])
    edges = values.ravel()[order[np.searchsorted(totals, shares * totals[-1])]]
    edges = edges[np.append(True, np.diff(edges) > 1e-9 * np.abs(edges[1:]))]
    margin = abs(edges[0]) or 1.0
    return edges if len(edges) > 1 else edges[0] + margin * np.array([-0.5, 0.5])


def colouring(edges: Array) -> dict[str, Any]:
    """Return the arguments that give each band a colour, the lowest the brightest."""
    from matplotlib.colors import BoundaryNorm

    return {"cmap": "viridis_r", "norm": BoundaryNorm(edges, 256, clip=True)}


def add_colour_bar(ax: "Axes", coloured: Any, edges: Array, label: str = VALUE_LABEL) -> None:
    """Add a key to the bands, with as many digits as tell their edges apart."""
    for digits in range(3, 18):
        texts = [f"{edge:.{digits}g}" for edge in edges]
        if len(set(texts)) == len(texts):
            break
    pad = 0.12 if ax.name == "3d" else 0.03
    bar = ax.figure.colorbar(coloured, ax=ax, label=label, pad=pad, extendfrac=0)
    bar.set_ticks(edges.tolist(), labels=texts)


def add_boxes(ax: "Axes", centres: Array, sides: Array, **style: Any) -> "Artist":
    """Draw rectangles or, in one variable, strips as tall as the axes."""
    from matplotlib.collections import PolyCollection

    if centres.shape[1] == 1:
        centres, sides = np.insert(centres, 1, 0.5, axis=1), np.insert(sides, 1, 1.0, axis=1)
        style["transform"] = ax.get_xaxis_transform()
    corners = np.array([(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)])
    boxes = PolyCollection(centres[:, None] + sides[:, None] * corners, linewidths=0.4, **style)
    return ax.add_collection(boxes, autolim=False)


def swatch(**style: Any) -> "Artist":
    """Return a patch that stands for an area in a legend."""
    from matplotlib.patches import Patch

    return Patch(**style)
