"""The etched face of a slider, and a grid whose lines follow its rail edges.

Lengths are in metres. x runs from the leading to the trailing edge, and y across the
slider from its centre line.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from examples.slider.gas import Array

# Strength of the crowding of grid lines towards rail edges, where the pressure has
# boundary layers as thin as 0.2 micrometres.
_CROWDING = 2.25


@dataclass(frozen=True)
class Rail:
    """A rectangle at one etch depth.

    Attributes
    ----------
    x, y : tuple of float
        Lower and upper edge in each direction.
    depth : float
        Recess from the unetched face.
    """

    x: tuple[float, float]
    y: tuple[float, float]
    depth: float


@dataclass(frozen=True)
class Surface:
    """The face that a slider turns to the disk.

    Attributes
    ----------
    rails : tuple of Rail
        The first is the whole face; each later one covers those before it.
    crown, camber : float
        Height of the face's parabolic bulge along and across the slider.
    """

    rails: tuple[Rail, ...]
    crown: float = 0.0
    camber: float = 0.0

    def edges(self, axis: Literal["x", "y"]) -> Array:
        """Return the distinct positions of rail edges along an axis, in order."""
        return np.unique([getattr(rail, axis) for rail in self.rails])


@dataclass(frozen=True)
class Grid:
    """A rectangular grid in which every cell has one depth.

    Attributes
    ----------
    x, y : ndarray
        Positions of the grid lines.
    depth : ndarray of shape (len(x) - 1, len(y) - 1)
        Etch depth of each cell.
    curvature : ndarray of shape (len(x), len(y))
        Gap added at each node by crown and camber; zero at the trailing edge's centre.
    """

    x: Array
    y: Array
    depth: Array
    curvature: Array


def fit_grid(surface: Surface, refinement: float = 1, like: Surface | None = None) -> Grid:
    """Lay a grid over a surface, with a line on every rail edge.

    Parameters
    ----------
    surface : Surface
        The face to cover.
    refinement : float
        Factor on the number of cells in each direction.
    like : Surface, optional
        Take the number of cells between neighbouring edges from this surface. The grid
        then stretches as an edge moves, so results are smooth in the edge's position.

    Returns
    -------
    Grid
    """
    x = _grid_lines(surface.edges("x"), (like or surface).edges("x"), 48, refinement)
    y = _grid_lines(surface.edges("y"), (like or surface).edges("y"), 18, refinement)
    depth = np.empty((len(x) - 1, len(y) - 1))
    for rail in surface.rails:
        depth[slice(*np.searchsorted(x, rail.x)), slice(*np.searchsorted(y, rail.y))] = rail.depth
    along = np.interp(x, x[[0, -1]], [-1, 1])
    across = np.interp(y, y[[0, -1]], [-1, 1])
    curvature = np.add.outer(surface.crown * (along**2 - 1), surface.camber * across**2)
    return Grid(x, y, depth, curvature)


def _grid_lines(edges: Array, template: Array, cells: int, refinement: float) -> Array:
    """Fill the spans between edges; a span of the full length would get `cells` cells."""
    if len(edges) != len(template):
        raise ValueError(
            f"surface has {len(edges)} distinct rail edges along an axis and like has "
            f"{len(template)}; keep a moving edge apart from the others."
        )
    counts = np.ceil(cells / 2 * np.sqrt(np.diff(template) / np.ptp(template)))
    lines = [edges[-1:]]
    for (start, end), count in zip(pairwise(edges), counts, strict=True):
        uniform = np.linspace(-1, 1, 2 * max(1, round(count * refinement)) + 1)
        crowded = np.tanh(_CROWDING * uniform)
        lines.append(np.interp(crowded[:-1], crowded[[0, -1]], [start, end]))
    return np.sort(np.concatenate(lines))
