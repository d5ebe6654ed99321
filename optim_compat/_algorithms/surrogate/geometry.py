"""Distances between points that mix numbers, categories and absent parameters."""

import math

import numpy as np

from ..._core.arrays import Array, Mask

_REACH = 3.5  # ranges from the centre; a value that the user has fixed may lie far outside
_MAX_ANGLE = 3.0  # short of half a turn, past which an arc would come back


class Geometry:
    """Coordinates for points like `points`, in which distances are Euclidean.

    Two categories are 1 apart. A number that some of `points` lack runs along an arc of length 1,
    whose centre stands for its absence, so that a point without it is equally far from all its
    values.

    Attributes
    ----------
    columns
        The parameter to which each coordinate belongs.
    """

    def __init__(self, points: Array, categorical: Mask) -> None:
        self.categorical = categorical
        optional = np.isnan(points).any(axis=0)
        self._plain = np.flatnonzero(~categorical & ~optional)
        self._optional = np.flatnonzero(~categorical & optional)
        self._unordered = np.flatnonzero(categorical)
        # A coordinate for each category that is known, and one for all that are not.
        codes = np.sort(_codes(points[:, categorical]), axis=0)
        self._owners, rows = np.nonzero(np.diff(codes, axis=0, prepend=-np.inf).T)
        self._categories = codes[rows, self._owners]
        self._firsts = np.flatnonzero(np.diff(self._owners, prepend=-1))
        known = self._unordered[self._owners]
        self.columns = np.concatenate(
            [self._plain, self._optional, self._optional, known, self._unordered]
        )

    def embed(self, points: Array) -> Array:
        """Return the coordinates of each point."""
        plain = points[:, self._plain]
        parts = [np.fmin(np.maximum(plain - 0.5, -_REACH), _REACH)]
        parts[0][np.isnan(plain)] = 0
        if len(self._optional):
            optional = points[:, self._optional]
            present = ~np.isnan(optional)
            angles = np.clip(2 * optional[present] - 1, -_MAX_ANGLE, _MAX_ANGLE)
            arcs = np.zeros((2, *optional.shape))
            arcs[0][present], arcs[1][present] = np.sin(angles) / 2, np.cos(angles) / 2
            parts.extend(arcs)
        if len(self._unordered):
            matches = _codes(points[:, self._unordered])[:, self._owners] == self._categories
            is_new = ~np.logical_or.reduceat(matches, self._firsts, axis=1)
            parts += [matches / math.sqrt(2), is_new / math.sqrt(2)]
        return np.concatenate(parts, axis=1)

    def squared_distances(self, left: Array, right: Array) -> Array:
        """Return the squared distance from each point of `left` to each of `right`."""
        return squared_distances(self.embed(left), self.embed(right))


def squared_distances(left: Array, right: Array) -> Array:
    """Return the squared distances between rows of coordinates, by one product of matrices."""
    squares = left @ (-2 * right.T)
    norms = np.einsum("ij,ij->i", left, left)
    squares += norms[:, np.newaxis]
    squares += norms if right is left else np.einsum("ij,ij->i", right, right)
    return np.abs(squares, out=squares)  # rounding can leave a zero just below 0


def typical_width(points: Array) -> float:
    """Return how many parameters a point has on average, and at least 1."""
    return max(np.count_nonzero(~np.isnan(points)) / max(len(points), 1), 1.0)


def _codes(positions: Array) -> Array:
    """Return numbers that are equal for the same category, absence being one."""
    return np.fmax(positions.round(9), -1.0)
