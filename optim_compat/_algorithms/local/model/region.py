"""The trust region, an ellipsoid."""

import copy
import math

import numpy as np

from ...._core.arrays import Array, Mask
from .quadratic import length, lengths

_LEAST_STEPS = 1.5  # of an integer, within the region; so two integers can move together
_MOST_TO_LIST = 8  # integers, which have 6,560 neighbours


class Region:
    """The points ``centre + axes @ z`` with ``|z| <= 1``, within `lower` and `upper`.

    Attributes
    ----------
    spacing
        The distance between the values of each integer variable, and 0 for a real one.
    log_radius
        The logarithm of how much it has been scaled as a whole.
    """

    def __init__(
        self, centre: Array, sides: Array, lower: Array, upper: Array, spacing: Array
    ) -> None:
        self.centre, self.lower, self.upper, self.spacing = centre, lower, upper, spacing
        self.axes, self.inverse = np.diag(sides), np.diag(1 / sides)
        self.log_radius = 0.0
        self.integers = np.flatnonzero(spacing)
        self._widest = upper - lower
        self._narrowest = np.minimum(_LEAST_STEPS * spacing, self._widest)
        self._keep_within_limits()

    @property
    def extent(self) -> Array:
        """How far it reaches along each variable, roughly."""
        return np.abs(self.axes).max(axis=1)

    @property
    def fills_the_bounds(self) -> bool:
        return bool((self.extent > self._widest / 2).all())

    @property
    def is_down_to_the_lattice(self) -> bool:
        """Whether there are integers, and it is as narrow along all of them as it may be."""
        is_narrow = lengths(self.axes) < 1.01 * self._narrowest
        return bool(self.integers.size and is_narrow[self.integers].all())

    @property
    def is_listable(self) -> bool:
        """Whether all variables are integers, and so few that all neighbours can be listed."""
        return self.integers.size == self.centre.size <= _MOST_TO_LIST

    @property
    def at_bounds(self) -> Mask:
        """Which variables of the centre are at a bound."""
        return np.asarray((self.centre == self.lower) | (self.centre == self.upper))

    def moved_to(self, centre: Array) -> "Region":
        """Return the same shape round another point."""
        moved = copy.copy(self)
        moved.centre = centre
        return moved

    def locate(self, points: Array) -> Array:
        """Return the `z` of points."""
        return (points - self.centre) @ self.inverse.T

    def point(self, z: Array) -> Array:
        """Return the point at `z`, moved inside the bounds and onto the lattice."""
        return self.snap(self.centre + self.axes @ z)

    def snap(self, point: Array) -> Array:
        """Return the nearest point that is inside the bounds and on the lattice."""
        point = np.minimum(np.maximum(point, self.lower), self.upper)
        if (i := self.integers).size:
            n_steps = np.rint((point[i] - self.centre[i]) / self.spacing[i])
            point[i] = self.centre[i] + n_steps * self.spacing[i]
        return point

    def point_along(self, z: Array) -> Array:
        """Return the point at `z` or, if the bounds cut off most of that way, at `-z`."""
        ahead = self.point(z)
        if (reach := length(self.locate(ahead))) > length(z) / 2:
            return ahead
        behind = self.point(-z)
        return ahead if reach > length(self.locate(behind)) else behind

    def stretch(self, directions: Array, shape: Array, factor: float) -> None:
        """Scale by `factor`, and by `shape` along some orthogonal directions, the new axes."""
        if (i := self.integers).size:  # the real variables keep room to follow the integers
            factor = max(factor, min((self._narrowest[i] / lengths(self.axes[i])).min(), 1))
        factors = factor * shape
        self.log_radius += math.log(factor)
        self.axes = self.axes @ (directions * factors)
        self.inverse = (directions / factors).T @ self.inverse
        self._keep_within_limits()

    def squeeze(self, normal: Array, factor: float) -> None:
        """Scale in one direction."""
        along = np.outer(normal, normal) / max(float(normal @ normal), 1e-300)
        identity = np.eye(normal.size)
        self.axes = self.axes @ (identity + (factor - 1) * along)
        self.inverse = (identity + (1 / factor - 1) * along) @ self.inverse

    def _keep_within_limits(self) -> None:
        """Beyond the bounds, samples would land on corners; within a step, on the centre."""
        factors = 1 / np.maximum(self.extent / self._widest, 1)
        if (i := self.integers).size:
            factors[i] = np.maximum(factors[i], self._narrowest[i] / lengths(self.axes[i]))
        if (factors != 1).any():
            self.axes, self.inverse = self.axes * factors[:, None], self.inverse / factors
