"""The distinct minima among sampled points."""

import numpy as np
from scipy.spatial import KDTree

from ..._core.arrays import Array, Indices, Mask

MAX_MINIMA = 100
_MAX_NEIGHBOURS = 8
_PROBES = np.linspace(0, 1, 10)[1:-1, None, None]


def distinct_minima(points: Array, values: Array, is_candidate: Mask) -> Indices:
    """Return the candidates that lie in basins of their own, the best first.

    Such a point beats its nearest neighbours, and a ridge parts it from the nearest better point.
    The ridge must stand above most of the neighbours: along a narrow valley many samples beat
    their neighbours only by lying closer to its floor. NaN is the highest ridge.
    """
    order = np.argsort(values, kind="stable")  # from here on, an index is a rank
    points, values = points[order], np.fmin(values[order], np.inf)
    candidates = np.flatnonzero(is_candidate[order] & (values < np.inf))
    if candidates.size < 2:
        return order[candidates]
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    n_neighbours = min(2 * points.shape[1], _MAX_NEIGHBOURS, len(points) - 1)
    _, nearest = tree.query(points[candidates], k=n_neighbours + 1, eps=1)
    nearest = np.sort(nearest, axis=1)
    nearest = nearest[nearest[:, 0] == candidates][: 2 * MAX_MINIMA]
    rivals = nearest[nearest[:, 0] > 0]
    starts = points[rivals[:, 0]]
    ends = points[[_nearest_better(points, rank) for rank in rivals[:, 0]]]
    _, on_the_way = tree.query(starts + _PROBES * (ends - starts), eps=1)
    ridges = values[on_the_way].max(axis=0)
    is_apart = (ridges > values[rivals[:, (3 * n_neighbours + 3) // 4]]) | (ridges == np.inf)
    return order[[0, *rivals[is_apart, 0]][:MAX_MINIMA]]


def _nearest_better(points: Array, rank: int) -> int:
    offsets = points[:rank] - points[rank]
    return int(np.einsum("ij,ij->i", offsets, offsets).argmin())
