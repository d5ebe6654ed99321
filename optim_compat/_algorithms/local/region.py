"""The trust region, an ellipsoid, and the best step inside it and the bounds."""

import math

import numpy as np
from scipy.linalg import lapack

from ..._core.arrays import Array, Mask
from .model import Quadratic, length

_NEWTON_STEPS = 20
_NEAR_ENOUGH = 1.01  # a step may be this much longer than its radius


class Region:
    """The points ``centre + axes @ z`` with ``|z| <= 1``, and the Hessian in terms of `z`."""

    def __init__(self, centre: Array, sides: Array, lower: Array, upper: Array) -> None:
        self.centre, self._lower, self._upper = centre, lower, upper
        self.axes, self.inverse = np.diag(sides), np.diag(1 / sides)
        self.log_radius = 0.0
        """The logarithm of how much it has been scaled as a whole."""
        self.hessian, self._widest = np.zeros_like(self.axes), upper - lower

    @property
    def extent(self) -> Array:
        """How far it reaches along each variable, roughly."""
        return np.abs(self.axes).max(axis=1)

    @property
    def fills_the_bounds(self) -> bool:
        return bool((self.extent > self._widest / 2).all())

    @property
    def at_bounds(self) -> Mask:
        """Which variables of the centre are at a bound."""
        return np.asarray((self.centre == self._lower) | (self.centre == self._upper))

    def locate(self, points: Array) -> Array:
        """Return the `z` of points."""
        return (points - self.centre) @ self.inverse.T

    def point(self, z: Array) -> Array:
        """Return the point at `z`, moved inside the bounds."""
        return np.minimum(np.maximum(self.centre + z @ self.axes.T, self._lower), self._upper)

    def point_along(self, z: Array) -> Array:
        """Return the point at `z` or, if the bounds cut off most of that way, at `-z`."""
        ahead = self.point(z)
        if (reach := length(self.locate(ahead))) > length(z) / 2:
            return ahead
        behind = self.point(-z)
        return ahead if reach > length(self.locate(behind)) else behind

    def stretch(self, directions: Array, curvatures: Array, shape: Array, factor: float) -> None:
        """Scale by `factor` and by `shape` along the Hessian's eigenvectors, the new axes."""
        factors = factor * shape
        self.log_radius += math.log(factor)
        self.axes = self.axes @ (directions * factors)
        self.inverse = (directions / factors).T @ self.inverse
        self.hessian = np.diag(curvatures * factors**2)
        if (excess := self.extent / self._widest).max() > 1:  # samples would all land on corners
            shrinkage = 1 / np.maximum(excess, 1)
            change = self.inverse @ (axes := self.axes * shrinkage[:, None])
            self.axes, self.inverse = axes, self.inverse / shrinkage
            self.hessian = change.T @ self.hessian @ change

    def squeeze(self, towards: Array, factor: float) -> None:
        """Scale in the direction of a point."""
        z = self.locate(towards)
        along, identity = np.outer(z, z) / max(float(z @ z), 1e-300), np.eye(z.size)
        forth, back = identity + (factor - 1) * along, identity + (1 / factor - 1) * along
        self.axes, self.inverse = self.axes @ forth, back @ self.inverse
        self.hessian = forth @ self.hessian @ forth

    def minimize(self, model: Quadratic, spectrum: tuple[Array, Array], radius: float = 1) -> Array:
        """Return the model's lowest point, fixing each variable that would leave the bounds."""
        centre, axes, n = self.centre, self.axes, self.centre.size
        z = _minimum_in_ball(model.gradient, *spectrum, radius)
        fixed, offsets = np.zeros(n, dtype=bool), np.zeros(n)
        while True:
            point = centre + axes @ z
            inside = np.minimum(np.maximum(point, self._lower), self._upper)
            if not (outside := ((inside != point) & ~fixed).nonzero()[0]).size:
                return np.where(fixed, offsets, inside)
            first = outside[((inside - centre)[outside] / (point - centre)[outside]).argmin()]
            fixed[first], offsets[first] = True, inside[first]
            sizes = np.abs(axes[fixed]).max(axis=1)
            left, singular, right = np.linalg.svd(axes[fixed] / sizes[:, None])
            targets = left.T @ ((offsets - centre)[fixed] / sizes)
            z, free = (targets / singular) @ right[: singular.size], right[singular.size :]
            if free.size and (room := radius**2 - z @ z) > 1e-12:
                slope = free @ (model.gradient + model.hessian @ z)
                rest = decompose(free @ model.hessian @ free.T)
                z = z + _minimum_in_ball(slope, *rest, math.sqrt(room)) @ free


def decompose(matrix: Array) -> tuple[Array, Array]:
    """Return the rising eigenvalues and the eigenvectors of a symmetric matrix."""
    return lapack.dsyevd(matrix)[:2]  # type: ignore[no-any-return]


def _minimum_in_ball(gradient: Array, curvatures: Array, directions: Array, radius: float) -> Array:
    """Solve the trust-region subproblem by Newton's method on its secular equation."""
    if not (size := max(length(gradient) / radius, -curvatures[0], curvatures[-1])) > 0:
        return np.zeros(gradient.size)
    slopes, curvatures = gradient @ directions / size, curvatures / size
    shift = 0.0
    if curvatures[0] <= 1e-14:
        slopes[0] = slopes[0] or 1e-9 * radius  # on a ridge, either way leads down
        shift = max(1e-14, 0.999 * abs(slopes[0]) / radius) - curvatures[0]
    for _ in range(_NEWTON_STEPS):
        step = slopes / (shifted := curvatures + shift)
        if (reach := math.sqrt(step @ step)) <= _NEAR_ENOUGH * radius:
            break
        shift += (reach / radius - 1) * reach**2 / step.dot(step / shifted)
    return np.asarray(-(directions @ step))
