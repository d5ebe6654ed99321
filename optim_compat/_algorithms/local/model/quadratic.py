"""Quadratic models of the outputs, fitted by regression.

As in Powell's methods each Hessian is the least change of the last one. A model is the quadratic
part of a Gaussian process, in which each point counts by its noise and its distance. So no set of
points has to be maintained, and any evaluation can serve.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...._core.arrays import Array, Indices

# The expected sizes of terms at the region's edge, relative to the curvature.
_LINEAR = 100.0  # as good as free
_CUBIC = 0.02  # with this term, far points inform the curvature without bending the slope
_REMAINDER = 2e-4  # taken as noise that grows with the fourth power of the distance
_CUBIC_IF_WIDE, _REMAINDER_IF_WIDE = 0.06, 1e-3  # where noise keeps the region from shrinking
_JITTERS = (1e-15, 1e-12, 1e-8)  # tried in turn, as points may all but coincide
_UNKNOWN = 1e60  # the variance of an output that is missing
_LEAST_CURVATURE = 0.1  # errors; rounded outputs may not vary at all
_NEGLIGIBLE = 1e-10  # a variance; outputs with less are all exact alike


class Quadratics(NamedTuple):
    """Functions ``level + gradient @ z + z @ hessian @ z / 2``, with a row for each.

    The coordinates `z` are those in which the trust region is the unit ball.
    """

    level: Array
    gradient: Array
    hessian: Array

    @classmethod
    def planes(cls, level: Array, gradient: Array) -> "Quadratics":
        return cls(level, gradient, np.zeros((*gradient.shape, gradient.shape[1])))

    def change(self, z: Array) -> Array:
        return (self.gradient + 0.5 * (self.hessian @ z)) @ z

    def at(self, z: Array) -> Array:
        return self.level + self.change(z)

    def about(self, z: Array) -> "Quadratics":
        """Return the same functions with their origin at `z`."""
        return Quadratics(self.at(z), self.gradient + self.hessian @ z, self.hessian)

    def along(self, axes: Array) -> "Quadratics":
        """Return them as functions of `u`, where ``z = axes @ u``."""
        return Quadratics(self.level, self.gradient @ axes, axes.T @ self.hessian @ axes)

    def sizes(self) -> Array:
        """Return about how much each changes over the unit ball."""
        return lengths(self.gradient) + lengths(self.hessian.reshape(self.level.size, -1)) / 2

    def rows(self, rows: Indices | slice) -> "Quadratics":
        return Quadratics(self.level[rows], self.gradient[rows], self.hessian[rows])

    def joined(self, *others: "Quadratics") -> "Quadratics":
        return Quadratics(*map(np.concatenate, zip(self, *others, strict=True)))

    def summed(self, weights: Array) -> "Quadratics":
        """Return their weighted sum, as a single row."""
        row = weights[None]
        hessian = (row @ self.hessian.reshape(weights.size, -1)).reshape(1, *self.hessian.shape[1:])
        return Quadratics(row @ self.level, row @ self.gradient, hessian)


def fit(
    z: Array, outputs: Array, errors: Array, prior: Quadratics, is_wide: bool
) -> tuple[Quadratics, Array] | None:
    """Return the models and the outputs less their likely errors, or None if arithmetic fails.

    `outputs` and their `errors` have a row for each point, and NaN where they are missing. The
    `prior` has the expected levels, slopes and Hessians. A slope is dropped unless it is borne out.
    """
    size, squares = len(z), np.einsum("ij,ij->i", z, z)
    misfit = (outputs - prior.level).T - 0.5 * np.einsum("kij,ij->ki", z @ prior.hessian, z)
    is_missing, slopes = np.isnan(misfit), prior.gradient
    misfit[is_missing] = 0
    if slopes.any():
        rest, nearness = np.where(is_missing, 0, misfit - slopes @ z.T), 1 / (1 + squares) ** 2
        is_borne_out = (np.abs(rest) @ nearness <= np.abs(misfit) @ nearness)[:, None]
        misfit, slopes = np.where(is_borne_out, rest, misfit), slopes * is_borne_out
    typical = np.partition(np.abs(misfit) / (1 + squares), size // 2)[:, size // 2]
    bends = lengths(prior.hessian.reshape(len(misfit), -1)) / z.shape[1]
    least = np.fmin.reduce(errors, axis=0, initial=math.inf) * _LEAST_CURVATURE + 1e-300
    curvatures = np.maximum(np.maximum(bends, typical), least)[:, None] / 2
    variances = np.where(is_missing, _UNKNOWN, np.fmin((errors.T / curvatures) ** 2, _UNKNOWN))
    products = z @ z.T
    cubic, remainder = (_CUBIC_IF_WIDE, _REMAINDER_IF_WIDE) if is_wide else (_CUBIC, _REMAINDER)
    kernel = products * cubic**2
    kernel += 0.25
    kernel *= products
    kernel += _LINEAR**2
    kernel *= products
    kernel += _LINEAR**2
    diagonal, weights = kernel.diagonal() + (remainder * squares**2) ** 2, np.empty_like(misfit)
    for rows in _alike(variances, is_missing):
        variances[rows] = variances[rows].mean(axis=0)
        for jitter in _JITTERS:
            kernel.flat[:: size + 1] = (diagonal + variances[rows][0]) * (1 + jitter)
            _, solved, failed = lapack.dposv(kernel.T, misfit[rows].T, lower=True)
            if not failed:
                break
        else:
            return None
        weights[rows] = solved.T
    hessian = prior.hessian + (z.T * (0.5 * weights[:, None])) @ z
    level = prior.level + _LINEAR**2 * weights.sum(axis=1)
    models = Quadratics(level, _LINEAR**2 * (weights @ z) + slopes, hessian)
    if not math.isfinite(level.sum() + models.gradient.sum() + hessian.sum()):
        return None
    return models, outputs - (variances * weights).T


def _alike(variances: Array, is_missing: Array) -> list[Indices | slice]:
    """Group the outputs whose variances are within a decade, so that they share a factorization."""
    if len(variances) == 1:
        return [slice(None)]
    middle = np.partition(variances, variances.shape[1] // 4)[:, variances.shape[1] // 4]
    kinds = np.rint(np.log10(np.maximum(middle, _NEGLIGIBLE)))
    kinds += 1e3 * (is_missing @ np.sqrt(np.arange(2, 2 + is_missing.shape[1])))
    return [np.flatnonzero(kinds == kind) for kind in set(kinds.tolist())]


def length(vector: Array) -> float:
    """Return the Euclidean length, even where the squares would overflow or vanish."""
    square = float(vector @ vector)
    return math.sqrt(square) if 1e-280 < square < math.inf else math.hypot(*vector)


def lengths(rows: Array) -> Array:
    """Return the same for each row."""
    squares = np.einsum("ij,ij->i", rows, rows)
    if squares.min(initial=1) > 1e-280 and squares.max(initial=1) < math.inf:
        return np.sqrt(squares)
    return np.hypot.reduce(rows, axis=1, initial=0.0)
