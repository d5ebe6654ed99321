"""Calling the user's objective, and checking what comes back."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._core import checks
from .._core.arrays import Array

Outcome: TypeAlias = float | tuple[float, Array]
"""A value or, with ``jac=True``, a value and its gradient."""


@dataclass(frozen=True, slots=True)
class Objective:
    """`fun` with its arguments. It holds nothing else, as it is sent to the workers."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    catch: tuple[type[BaseException], ...]
    returns_gradient: bool

    def evaluate(self, x: Array) -> Outcome:
        """Evaluate one point."""
        try:
            returned = self.fun(x, *self.args)
        except self.catch:
            return math.nan
        if self.returns_gradient:
            if isinstance(returned, float) and not returned < math.inf:
                return float(returned)
            value, gradient = _read_pair(returned)
            if not (value := read_value(value)) < math.inf:
                return value  # a failed point has no gradient, whatever stands in its place
            return value, read_gradient(gradient, x.size)
        return float(returned) if isinstance(returned, float) else read_value(returned)

    def evaluate_columns(self, points: Array) -> list[Any]:
        """Evaluate rows of points in one call, which gets them as columns."""
        try:
            returned = self.fun(points.T.copy(), *self.args)
        except self.catch:
            if len(points) == 1:
                return [math.nan]
            # The call gave no values, and only some of its points may be to blame.
            return [self.evaluate_columns(point[None])[0] for point in points]
        values, gradients = _read_pair(returned) if self.returns_gradient else (returned, None)
        array = np.asarray(checks.unmasked(values))
        if array.size != len(points) or array.dtype.kind not in "fiub":
            raise ValueError(
                f"With vectorized=True, fun gets {len(points)} points as the columns of x and "
                f"must return one number for each, but returned {checks.describe(values)}."
            )
        outcomes = array.astype(float, copy=False).ravel().tolist()
        if gradients is None:
            return outcomes
        columns = checks.floats("The gradient", gradients)
        if columns.shape != points.T.shape:
            raise ValueError(f"The gradient must have shape {points.T.shape}, not {columns.shape}.")
        return list(zip(outcomes, columns.T, strict=True))


def read_value(returned: Any) -> float:
    """Return the one number that `fun` gave."""
    try:
        array = np.asarray(checks.unmasked(returned))
        if array.size == 1 and array.dtype.kind in "fiubO":
            item = array.item()
            if isinstance(item, numbers.Number):
                return float(item)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        pass
    is_pair = isinstance(returned, tuple) and len(returned) == 2
    raise ValueError(
        f"fun must return one number, but returned {checks.describe(returned)}. "
        + ("Pass jac=True for a value and its gradient." if is_pair else "Return NaN for no value.")
    )


def read_gradient(returned: Any, n_variables: int) -> Array:
    """Return a gradient as a new vector."""
    gradient = checks.floats("The gradient from jac", returned).ravel()
    if gradient.size != n_variables:
        raise ValueError(
            f"The gradient from jac must have one entry per variable ({n_variables}), but is "
            f"{checks.describe(returned)}."
        )
    return gradient


def _read_pair(returned: Any) -> tuple[Any, Any]:
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        raise ValueError(
            "With jac=True, fun must return its value and its gradient, but returned "
            f"{checks.describe(returned)}."
        )
    return returned[0], returned[1]
