"""Finding the parameters that a model is linear in, and solving for them at a stroke."""

import math
from typing import Any

import numpy as np

from .._core.arrays import Array
from .loss import sum_of_squares
from .solvers import Residuals

_CURVATURE = 1e-6
"""The largest second difference of a straight line, over its first. Allows for float32."""
_VISIBLE = 1e-9
"""The least change of the residuals, relative to them, in which a curve would show."""


class LinearPart:
    """The heights, offsets and coefficients of a model, as far as they are known.

    With those solved for, a trial's cost says whether its other parameters are good. A peak in
    the right place would otherwise score worse than none, if its height were wrong.

    Parameters are tested in the given `order`, and of two that multiply, the first is taken.
    """

    def __init__(
        self, fun: Residuals, sizes: Array, lower: Array, upper: Array, order: list[int]
    ) -> None:
        self._fun, self._lower, self._upper = fun, lower, upper
        self._base = np.clip(0.0, lower, upper)
        ahead, behind = (np.clip(self._base + step, lower, upper) for step in (sizes, -sizes))
        self._probe = np.where(ahead - self._base >= self._base - behind, ahead, behind)
        self.is_linear = np.zeros(sizes.size, dtype=bool)
        self._undecided = order

    def learn(self, x: Array) -> None:
        """Test the parameters that had no visible effect at the points tried before."""
        for j in self._undecided.copy():
            base, probe = self._base[j], self._probe[j]
            known = np.where(self.is_linear, self._probe, x)
            at_base = self._fun(_with(known, j, base))
            effect = self._fun(_with(known, j, probe)) - at_base
            size = sum_of_squares(effect)
            if size <= _VISIBLE**2 * sum_of_squares(at_base) < math.inf:
                continue
            self._undecided.remove(j)
            if size == math.inf:
                continue
            other = 2 * (self._fun(_with(known, j, (base + probe) / 2)) - at_base)
            if sum_of_squares(other - effect) > _CURVATURE**2 * size:
                continue
            if self.is_linear.any():  # a * b is linear in each, but not in both
                alone = np.where(self.is_linear, self._base, x)
                other = self._fun(_with(alone, j, probe)) - self._fun(_with(alone, j, base))
            self.is_linear[j] = sum_of_squares(other - effect) <= _CURVATURE**2 * size

    def solve(self, x: Array) -> tuple[Array, float]:
        """Return `x` with the best linear parameters in the bounds, and its sum of squares."""
        origin = np.where(self.is_linear, self._base, x)
        residuals = self._fun(origin)
        total, (indices,) = sum_of_squares(residuals), self.is_linear.nonzero()
        if not indices.size or total == math.inf:
            return origin, total
        effects = np.array([self._fun(_with(origin, j, self._probe[j])) for j in indices])
        effects -= residuals
        products = effects @ effects.T
        norms = np.sqrt(products.diagonal())
        if not np.isfinite(norms).all():
            return origin, math.inf
        norms[norms == 0] = 1
        products = products / norms / norms[:, None] + 1e-12 * np.eye(indices.size)
        shares = np.linalg.solve(products, effects @ residuals / -norms) / norms
        steps = (self._probe - self._base)[indices]
        solved = _with(origin, indices, origin[indices] + shares * steps)
        solved = np.clip(solved, self._lower, self._upper)
        return solved, sum_of_squares(residuals + ((solved - origin)[indices] / steps) @ effects)


def _with(x: Array, index: Any, value: float | Array) -> Array:
    changed = x.copy()
    changed[index] = value
    return changed
