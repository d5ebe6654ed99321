"""Distances between points that mix numbers, categories and absent parameters."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..._core.arrays import Array, Mask


class Geometry(NamedTuple):
    """Which parameters have no order, and which ordered ones may be absent.

    Two categories are 1 apart. An optional parameter runs along an arc of length 1, whose centre
    stands for its absence, so that a point without it is equally far from all its values.
    """

    categorical: Mask
    optional: Mask

    @classmethod
    def of(cls, points: Array, categorical: Mask) -> "Geometry":
        """Return the geometry in which the parameters that some points lack are optional."""
        return cls(categorical, np.isnan(points).any(axis=0) & ~categorical)

    def squared_distances(self, left: Array, right: Array, weights: Array) -> Array:
        """Return the weighted sum of squared gaps from each row of `left` to each of `right`."""
        left, right = self._embed(left), self._embed(right)
        scale = np.sqrt(np.append(weights * ~self.categorical, weights[self.optional]))
        squares = cdist(left * scale, right * scale, "sqeuclidean")
        for column in np.flatnonzero(self.categorical):
            squares += weights[column] * (left[:, column, np.newaxis] != right[:, column])
        return squares

    def squared_gaps(self, points: Array) -> Array:
        """Return a matrix for each parameter, of the squared gaps between the points."""
        coordinates, dimension = self._embed(points).T, len(self.categorical)
        squares = (coordinates[:, :, np.newaxis] - coordinates[:, np.newaxis, :]) ** 2
        gaps = squares[:dimension]
        gaps[self.categorical] = gaps[self.categorical] != 0
        gaps[self.optional] += squares[dimension:]
        return gaps

    def _embed(self, points: Array) -> Array:
        # A value that the user has fixed may lie far outside its range.
        centred = np.clip(points, -3, 4) - 0.5
        angles = np.clip(2 * centred[:, self.optional], -3, 3)
        centred[:, self.optional] = np.sin(angles) / 2
        coordinates = np.concatenate([centred, np.cos(angles) / 2], axis=1)
        absent = np.append(9.0 * self.categorical, np.zeros(angles.shape[1]))
        return np.where(np.isnan(coordinates), absent, coordinates)
