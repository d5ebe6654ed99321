"""The distinct minima among sampled points."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..._core.arrays import Array, Indices, Mask

MAX_MINIMA = 100
_MAX_LOCAL_MINIMA = 2 * MAX_MINIMA
_MAX_NEIGHBOURS = 8
# With more variables, each search for neighbours reads much of the sample. Their number is then
# limited, to stay cheaper than the sampling was. With yet more, a matrix product beats a tree.
_VARIABLES_WITHOUT_LIMIT = 10
_VARIABLES_FOR_A_TREE = 24
_COORDINATES_READ_FREELY = 5e7  # some hundredths of a second
_CANDIDATES_PER_MINIMUM = 4
_QUERIES_PER_PRODUCT = 32
_SEGMENT_FRACTIONS = np.linspace(0, 1, 10)[1:-1, None, None]

_Find: TypeAlias = Callable[[Array, int], Indices]
"""Returns, for each row of queries, the indices of that many nearest points."""


def distinct_minima(points: Array, values: Array, is_candidate: Mask) -> Indices:
    """Return the candidates that lie in basins of their own, the best first.

    Such a point is below its nearest neighbours, and a ridge separates it from the nearest better
    point. The ridge must be above most of the neighbours: along a narrow valley, many samples are
    below their neighbours only because they lie closer to its floor. NaN is the highest ridge.
    """
    order = np.argsort(values, kind="stable")  # from here on, an index is a rank
    points, values = points.take(order, axis=0), np.fmin(values[order], np.inf)
    candidates = np.flatnonzero(is_candidate[order] & (values < np.inf))
    if candidates.size < 2:
        return order[candidates]
    n_neighbours = min(2 * (dim := points.shape[1]), _MAX_NEIGHBOURS, len(points) - 1)
    find = _search_in_tree(points) if dim <= _VARIABLES_FOR_A_TREE else _search_by_product(points)
    limit = _MAX_LOCAL_MINIMA
    if dim > _VARIABLES_WITHOUT_LIMIT:
        share = _MAX_LOCAL_MINIMA * _VARIABLES_WITHOUT_LIMIT / dim
        limit = math.ceil(max(share, _COORDINATES_READ_FREELY / points.size))
        candidates = candidates[: _CANDIDATES_PER_MINIMUM * limit]
    nearest = _local_minima(find, points, candidates, n_neighbours, min(limit, _MAX_LOCAL_MINIMA))
    others = nearest[nearest[:, 0] > 0]
    starts = points[others[:, 0]]
    ends = points[[_nearest_better(points, rank) for rank in others[:, 0]]]
    on_segments = find((starts + _SEGMENT_FRACTIONS * (ends - starts)).reshape(-1, dim), 1)
    ridges = values[on_segments.reshape(len(_SEGMENT_FRACTIONS), -1)].max(axis=0)
    is_apart = (ridges > values[others[:, (3 * n_neighbours + 3) // 4]]) | (ridges == np.inf)
    return order[[0, *others[is_apart, 0]][:MAX_MINIMA]]


def _local_minima(
    find: _Find, points: Array, candidates: Indices, n_neighbours: int, most: int
) -> Indices:
    """Return up to `most` rows, each a candidate followed by its neighbours, which are worse."""
    found = np.empty((0, n_neighbours + 1), dtype=np.intp)
    for first in range(0, candidates.size, most):
        batch = candidates[first : first + most]
        nearest = np.sort(find(points[batch], n_neighbours + 1), axis=1)
        found = np.vstack([found, nearest[nearest[:, 0] == batch]])
        if len(found) >= most:
            break
    return found[:most]


def _nearest_better(points: Array, rank: int) -> int:
    return int(cdist(points[rank, None], points[:rank], "sqeuclidean").argmin())


def _search_in_tree(points: Array) -> _Find:
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    return lambda queries, count: tree.query(queries, k=count, eps=1)[1]


def _search_by_product(points: Array) -> _Find:
    halves = np.einsum("ij,ij->i", points, points) / 2
    rounding = 4 * points.shape[1] * np.spacing(halves.max())

    def find(queries: Array, count: int) -> Indices:
        found = np.empty((len(queries), count), dtype=np.intp)
        for first in range(0, len(queries), _QUERIES_PER_PRODUCT):
            products = queries[first : first + _QUERIES_PER_PRODUCT] @ points.T
            for row, product in enumerate(products, first):
                rough = halves - product  # half the squared distance, less a constant
                threshold = rough.min() if count == 1 else np.partition(rough, count - 1)[count - 1]
                near = np.flatnonzero(rough <= threshold + rounding)
                exact = cdist(queries[row, None], points[near], "sqeuclidean")[0]
                found[row] = near[np.argsort(exact, kind="stable")[:count]]
        return found

    return find
