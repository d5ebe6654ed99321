"""The edges of the regions where the function fails, as planes that the steps stay behind.

A plane is the one that parts some failures from all the successes by the widest margin, as in a
support vector machine. A step along it halves the doubt about where the edge lies, whether it
succeeds or fails.
"""

import numpy as np

from ...._core.arrays import Array
from ...least_distance import least_distance
from .quadratic import Quadratics, lengths
from .region import Region
from .samples import Samples

_NEARBY = 3.0  # radii; further off, an edge may have bent
_FEWEST = 2  # failures nearby; a single one may be a chance crash
_MEMORY = 10  # points per variable, for which a failure counts
_FORGOTTEN = 6  # points with no failure, after which there is taken to be no edge
_LEAST_MARGIN = 1e-3  # radii; a failure that is nearer to the successes' hull was a chance crash


def find_edges(samples: Samples, region: Region) -> Quadratics:
    """Return planes that are positive where the function is likely to have a value."""
    n, planes = region.centre.size, []
    if samples.failures and samples.n_asked - samples.failures[-1][0] <= _FORGOTTEN:
        oldest = samples.n_asked - _MEMORY * (n + 1)
        failures = np.array([point for when, point in samples.failures if when > oldest])
        if len(outside := -_nearby(region, failures)) >= _FEWEST:
            planes = _planes(_nearby(region, samples.points), outside)
    rows = np.reshape(planes, (-1, n + 1))
    return Quadratics.planes(np.maximum(rows[:, 0], 0), rows[:, 1:])


def _nearby(region: Region, points: Array) -> Array:
    """Return the nearby points, nearest first, in homogeneous coordinates of unit length."""
    distances = lengths(z := region.locate(points))
    order = np.argsort(distances)[: np.count_nonzero(distances < _NEARBY)]
    return np.column_stack([np.ones(order.size), z[order]]) / np.hypot(1, distances[order, None])


def _planes(inside: Array, outside: Array) -> list[Array]:
    """Put each failure behind the first plane that can take it too, or else behind a new one."""
    groups: list[Array] = []
    planes: list[Array] = []
    for failure in outside:
        for i, plane in enumerate(planes):
            rows = np.vstack([groups[i], failure])
            if (moved := plane if failure @ plane >= 1 else _parting_plane(rows)) is not None:
                groups[i], planes[i] = rows, moved
                break
        else:
            if (new := _parting_plane(rows := np.vstack([inside, failure]))) is not None:
                groups.append(rows)
                planes.append(new)
    return planes


def _parting_plane(rows: Array) -> Array | None:
    return least_distance(rows, np.ones(len(rows)), 1 / _LEAST_MARGIN)
