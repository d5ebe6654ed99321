"""A quadratic model of the objective, fitted by regression.

As in Powell's methods its Hessian is the least change of the last one. It is the quadratic part of
a Gaussian process, in which each point counts by its noise and its distance. So no set of points
has to be maintained, and any evaluation can serve.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._core.arrays import Array

# The expected sizes of terms at the region's edge, relative to the curvature.
_LINEAR = 100.0  # as good as free
_CUBIC = 0.02  # with this term, far points inform the curvature without bending the slope
_REMAINDER = 2e-4  # taken as noise that grows with the fourth power of the distance
_CUBIC_IF_WIDE, _REMAINDER_IF_WIDE = 0.06, 1e-3  # where noise keeps the region from shrinking
_JITTERS = (1e-15, 1e-12, 1e-8)  # tried in turn, as points may all but coincide


class Quadratic(NamedTuple):
    """``level + gradient @ z + z @ hessian @ z / 2``, in coordinates where the region is a ball."""

    level: float
    gradient: Array
    hessian: Array

    def change(self, z: Array) -> float:
        return float((self.gradient + 0.5 * (self.hessian @ z)) @ z)

    def about(self, z: Array) -> "Quadratic":
        """Return the same function with its origin at `z`."""
        return Quadratic(
            self.level + self.change(z), self.gradient + self.hessian @ z, self.hessian
        )


def points_to_fit(n: int) -> int:
    """Return how many points a fit takes: a quadratic's worth or, to stay quick, 6n, and spares."""
    return min((n + 1) * (n + 2) // 2, 6 * n) + 3 * n


def fit(
    z: Array, values: Array, errors: Array, hessian: Array, slope: Array | None, is_wide: bool
) -> tuple[Quadratic, Array] | None:
    """Return the model and the values less their likely errors, or None if arithmetic fails.

    `hessian` and `slope` are what is expected, as far as that is known.
    """
    size, squares = len(z), np.einsum("ij,ij->i", z, z)
    misfit = values - 0.5 * np.einsum("ij,ij->i", z @ hessian, z)
    typical = np.partition(np.abs(misfit) / (1 + squares), size // 2)[size // 2]
    curvature = max(length(hessian.ravel()) / len(hessian), typical, 1e-300) / 2
    if slope is not None:
        rest, nearness = misfit - z @ slope, 1 / (1 + squares) ** 2
        is_borne_out = np.abs(rest) @ nearness <= np.abs(misfit) @ nearness
        misfit, slope = (rest, slope) if is_borne_out else (misfit, None)
    products = z @ z.T
    cubic, remainder = (_CUBIC_IF_WIDE, _REMAINDER_IF_WIDE) if is_wide else (_CUBIC, _REMAINDER)
    kernel = products * cubic**2
    kernel += 0.25
    kernel *= products
    kernel += _LINEAR**2
    kernel *= products
    kernel += _LINEAR**2
    variances = (errors / curvature) ** 2
    diagonal = kernel.diagonal() + variances + (remainder * squares**2) ** 2
    for jitter in _JITTERS:
        kernel.flat[:: size + 1] = diagonal * (1 + jitter)
        _, weights, failed = lapack.dposv(kernel.T, misfit / curvature, lower=True)
        if not failed:
            break
    weights *= curvature
    hessian = hessian + (z.T * (0.5 * weights)) @ z
    gradient = _LINEAR**2 * (weights @ z) + (0 if slope is None else slope)
    model = Quadratic(_LINEAR**2 * float(weights.sum()), gradient, hessian)
    if failed or not math.isfinite(model.level + model.gradient.sum() + hessian.sum()):
        return None
    return model, values - variances * weights


def length(vector: Array) -> float:
    """Return the Euclidean length, even where the squares would overflow or vanish."""
    square = float(vector @ vector)
    return math.sqrt(square) if 1e-280 < square < math.inf else math.hypot(*vector)
