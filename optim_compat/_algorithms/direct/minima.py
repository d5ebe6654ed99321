"""The distinct minima among sampled points."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..._core.arrays import Array, Indices, Mask

MAX_MINIMA = 100
_MAX_CONTENDERS = 2 * MAX_MINIMA
_MAX_NEIGHBOURS = 8
_CANDIDATES_PER_QUERY = 1000
_PROBES = np.linspace(0, 1, 10)[1:-1, None, None]


def distinct_minima(points: Array, values: Array, is_candidate: Mask) -> Indices:
    """Return the candidates that lie in basins of their own, the best first.

    Such a point beats its nearest neighbours, and a ridge parts it from the nearest better point.
    The ridge must stand above most of the neighbours: along a narrow valley many samples beat
    their neighbours only by lying closer to its floor. NaN is the highest ridge.
    """
    order = np.argsort(values, kind="stable")  # from here on, an index is a rank
    points, values = points.take(order, axis=0), np.fmin(values[order], np.inf)
    candidates = np.flatnonzero(is_candidate[order] & (values < np.inf))
    if candidates.size < 2:
        return order[candidates]
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    n_neighbours = min(2 * points.shape[1], _MAX_NEIGHBOURS, len(points) - 1)
    nearest = _contenders(tree, candidates, n_neighbours)
    rivals = nearest[nearest[:, 0] > 0]
    starts = points[rivals[:, 0]]
    ends = points[[_nearest_better(points, rank) for rank in rivals[:, 0]]]
    _, on_the_way = tree.query(starts + _PROBES * (ends - starts), eps=1)
    ridges = values[on_the_way].max(axis=0)
    is_apart = (ridges > values[rivals[:, (3 * n_neighbours + 3) // 4]]) | (ridges == np.inf)
    return order[[0, *rivals[is_apart, 0]][:MAX_MINIMA]]


def _contenders(tree: KDTree, candidates: Indices, n_neighbours: int) -> Indices:
    """Return a row for each of the first candidates that beat their neighbours: it, then them."""
    found = np.empty((0, n_neighbours + 1), dtype=np.intp)
    for first in range(0, candidates.size, _CANDIDATES_PER_QUERY):
        batch = candidates[first : first + _CANDIDATES_PER_QUERY]
        nearest = np.sort(tree.query(tree.data[batch], k=n_neighbours + 1, eps=1)[1], axis=1)
        found = np.vstack([found, nearest[nearest[:, 0] == batch]])
        if len(found) >= _MAX_CONTENDERS:
            break
    return found[:_MAX_CONTENDERS]


def _nearest_better(points: Array, rank: int) -> int:
    return int(cdist(points[rank, None], points[:rank], "sqeuclidean").argmin())
