"""The cost of residuals, as `scipy.optimize.least_squares` defines it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._core.arrays import Array

_ROBUST: dict[str, Callable[[Array], Array]] = {
    "soft_l1": lambda z: 2 * z / (np.sqrt(1 + z) + 1),
    "huber": lambda z: np.where(z <= 1, z, 2 * np.sqrt(z) - 1),
    "cauchy": np.log1p,
    "arctan": np.arctan,
}


class Loss(NamedTuple):
    """SciPy's ``loss`` and ``f_scale``, which it has checked."""

    rho: Any = "linear"
    scale: float = 1.0

    def cost(self, residuals: Array) -> float:
        """Return half the sum of the losses, or infinity if there is none."""
        total = sum_of_squares(residuals)
        if self.rho == "linear" or total == math.inf:
            return total / 2
        return float(self.of_each(residuals).sum()) / 2

    @np.errstate(all="ignore")
    def of_each(self, residuals: Array) -> Array:
        """Return what stands in for the square of each residual."""
        z = (np.ravel(residuals) / self.scale) ** 2
        return self.scale**2 * (self.rho(z)[0] if callable(self.rho) else _ROBUST[self.rho](z))


def sum_of_squares(residuals: Array) -> float:
    """Return the sum of squares, or infinity if there is none."""
    total = float(np.vdot(residuals, residuals).real)
    return total if total < math.inf else math.inf
