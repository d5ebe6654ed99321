"""Exact distances from points and segments to a part's surface."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numba import njit

from examples.layout.parts import Floats, Part, compact_groups
from examples.layout.vectors import along, dot, minus, segment_to_triangle, vector

_TRIANGLES_IN_LEAF = 4
_MAX_DEPTH = 64


class Nearest(NamedTuple):
    """Points on some segments, and the `gaps` from each to the nearest point of a surface."""

    points: Floats
    gaps: Floats

    @property
    def distances(self) -> Floats:
        """The lengths of the gaps; infinite where nothing was within reach."""
        return np.linalg.norm(self.gaps, axis=1)


def nearest(part: Part, segments: Floats, reach: float) -> Nearest:
    """Find where each group of segments comes nearest to a part's surface.

    Parameters
    ----------
    part : Part
        The surface is its `mesh`.
    segments : ndarray of shape (n_groups, n_segments, 2, 3)
        The segments' ends, in the mesh's coordinates. Equal ends make a point.
    reach : float
        How far to look.
    """
    found = Nearest(np.zeros((len(segments), 3)), np.full((len(segments), 3), np.inf))
    _search(np.ascontiguousarray(segments), *_tree(part), reach, *found)
    return found


@lru_cache(maxsize=256)
def _tree(part: Part) -> tuple[Floats, Floats]:
    """Return nested bounding boxes, in which ``2 i`` and ``2 i + 1`` halve ``i``, and leaves."""
    triangles = np.array(part.mesh.triangles)
    n_leaves = math.ceil(len(triangles) / _TRIANGLES_IN_LEAF)
    leaves = triangles[compact_groups(triangles.mean(axis=1), n_leaves)]
    boxes = np.zeros((2 * len(leaves), 2, 3))
    boxes[len(leaves) :] = np.stack([leaves.min(axis=(1, 2)), leaves.max(axis=(1, 2))], axis=1)
    count = len(leaves)
    while count := count // 2:
        halves = boxes[2 * count : 4 * count].reshape(count, 4, 3)
        boxes[count : 2 * count] = np.stack([halves.min(axis=1), halves.max(axis=1)], axis=1)
    return boxes, leaves


@njit(cache=True)
def _search(
    segments: Floats, boxes: Floats, leaves: Floats, reach: float, points: Floats, gaps: Floats
) -> None:
    stack = np.empty(_MAX_DEPTH, np.int64)
    for group in range(len(segments)):
        least = reach * reach
        for s in range(segments.shape[1]):
            start, end = vector(segments[group, s, 0]), vector(segments[group, s, 1])
            direction = minus(end, start)
            stack[0], n_waiting = 1, 1
            while n_waiting:
                n_waiting -= 1
                node, apart = stack[n_waiting], 0.0
                for k in range(3):
                    below = boxes[node, 0, k] - max(start[k], end[k])
                    above = min(start[k], end[k]) - boxes[node, 1, k]
                    apart += max(below, above, 0.0) ** 2
                if apart >= least:
                    continue
                if node < len(leaves):
                    stack[n_waiting], stack[n_waiting + 1] = 2 * node, 2 * node + 1
                    n_waiting += 2
                    continue
                for corners in leaves[node - len(leaves)]:
                    share, gap = segment_to_triangle(
                        direction,
                        minus(vector(corners[0]), start),
                        minus(vector(corners[1]), start),
                        minus(vector(corners[2]), start),
                    )
                    if dot(gap, gap) < least:
                        least, point = dot(gap, gap), along(start, direction, share)
                        for k in range(3):
                            points[group, k], gaps[group, k] = point[k], gap[k]
