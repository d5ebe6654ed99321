"""Linear limits that keep a step from where the function has failed."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ...._core.algorithm import Reply
from ...._core.arrays import Array

_MOST_FAILURES, _MOST_OTHERS = 8, 80  # the nearest
_NEARBY = 2.0  # reaches
_TOWARDS_A_FAILURE = 0.3  # of the gap; the edge is somewhere in it, and a failure teaches little
_LEAST_GAP = 1e-3  # reaches; a failure that is nearer to the others' hull was a chance crash


class Walls(NamedTuple):
    """A step, measured in reaches, must keep ``normals @ step <= distances``."""

    normals: Array
    distances: Array


def find_walls(seen: Iterable[tuple[Array, Reply]], centre: Array, reach: Array) -> Walls:
    """Part each failure near `centre` from the hull of the points that have values."""
    failed, valued = [np.empty((0, centre.size))], [centre[None]]
    for points, reply in seen:
        has_value = ~np.isnan(reply.fun)
        was_withheld = (reply.violation > 0) & (reply.violation < np.inf)
        failed.append(points[~has_value & ~was_withheld])
        valued.append(points[has_value])
    failures = _nearest((np.vstack(failed) - centre) / reach, _MOST_FAILURES)
    failures = failures[np.abs(failures).max(axis=1) < _NEARBY]
    others = _nearest((np.vstack(valued) - centre) / reach, _MOST_OTHERS)
    normals, distances = [], []
    for failure in failures:
        mixtures = np.vstack([(others - failure).T, np.ones(len(others))])
        try:
            shares = nnls(mixtures, np.eye(len(mixtures))[-1])[0]
        except (RuntimeError, np.linalg.LinAlgError):  # older SciPy gives up on some
            continue
        gap = failure - shares @ others / shares.sum()
        if (width := float(np.linalg.norm(gap))) > _LEAST_GAP:
            normals.append(gap / width)
            distances.append(max(failure @ gap / width - (1 - _TOWARDS_A_FAILURE) * width, 0))
    return Walls(np.reshape(normals, (-1, centre.size)), np.array(distances))


def _nearest(offsets: Array, count: int) -> Array:
    distinct = np.unique(offsets, axis=0)
    return distinct[np.argsort(np.abs(distinct).max(axis=1), kind="stable")[:count]]
