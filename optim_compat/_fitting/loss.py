"""The cost of residuals, as `scipy.optimize.least_squares` defines it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._core.arrays import Array

_ROBUST: dict[str, Callable[[Array], tuple[Array, Array]]] = {
    "soft_l1": lambda z: (2 * z / (np.sqrt(1 + z) + 1), 1 / np.sqrt(1 + z)),
    "huber": lambda z: (np.where(z <= 1, z, 2 * np.sqrt(z) - 1), 1 / np.sqrt(np.maximum(z, 1))),
    "cauchy": lambda z: (np.log1p(z), 1 / (1 + z)),
    "arctan": lambda z: (np.arctan(z), 1 / (1 + z * z)),
}
"""Each loss and its derivative, as functions of the squared residual."""


class Loss(NamedTuple):
    """SciPy's ``loss`` and ``f_scale``, which it has checked."""

    rho: Any = "linear"
    scale: float = 1.0

    def cost(self, residuals: Array) -> float:
        """Return half the sum of the losses, or infinity if there is none."""
        total = sum_of_squares(residuals)
        if self.rho == "linear" or total == math.inf:
            return total / 2
        with np.errstate(all="ignore"):
            return float(self.terms(residuals)[0].sum()) / 2

    def terms(self, residuals: Array) -> tuple[Array, Array]:
        """Return what stands in for the square of each residual, and the weight that it has."""
        if self.rho == "linear":
            return residuals**2, np.ones_like(residuals)
        rho = self.rho if callable(self.rho) else _ROBUST[self.rho]
        values, weights, *_ = rho((residuals.ravel() / self.scale) ** 2)
        return self.scale**2 * values.reshape(residuals.shape), weights.reshape(residuals.shape)


def sum_of_squares(residuals: Array) -> float:
    """Return the sum of squares, or infinity if there is none."""
    total = float(np.vdot(residuals, residuals).real)
    return total if total < math.inf else math.inf
