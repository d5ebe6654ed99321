"""Reading ``bounds`` and ``x0`` in the forms that SciPy takes."""

from typing import Any

import numpy as np
from scipy.optimize import Bounds

from . import checks
from .arrays import Array


def read_start(x0: Any) -> Array | None:
    """Return `x0` as a new vector."""
    if x0 is None:
        return None
    as_bounds = "x0 looks like (lower, upper) pairs; pass those as bounds=... instead."
    if isinstance(x0, Bounds):
        raise ValueError(as_bounds)
    if len(shape := np.array(x0, dtype=object).shape) > 1:
        raise ValueError(
            f"'x0' must only have one dimension. It has shape {shape}: flatten it, and reshape x "
            "inside fun." + f" Or, {as_bounds}" * (shape[1:] == (2,))
        )
    start = np.atleast_1d(checks.floats("x0", x0))
    if start.size == 0:
        raise ValueError(f"x0 must hold one number per variable, but has shape {start.shape}.")
    if not np.isfinite(start).all():
        index = np.flatnonzero(~np.isfinite(start))[0]
        raise ValueError(f"x0 must be finite, but x0[{index}] is {start[index]}.")
    return start


def read_limits(bounds: Any) -> tuple[Array, Array]:
    """Return the lower and upper limits as given, with None read as infinite."""
    try:
        pairs = bounds.to_numpy() if hasattr(bounds, "to_numpy") else bounds
        if isinstance(bounds, Bounds):
            pairs = np.column_stack(np.broadcast_arrays(np.ravel(bounds.lb), np.ravel(bounds.ub)))
        pairs = [(_limit(lower, -np.inf), _limit(upper, np.inf)) for lower, upper in pairs]
    except (TypeError, ValueError):
        raise ValueError(
            "bounds must be a sequence or instance of Bounds class, with one (lower, upper) pair "
            f"per variable, such as [(0, 1), (-5, 5)]; got {checks.describe(bounds)}."
        ) from None
    limits = np.array(pairs).reshape(-1, 2)
    return limits[:, 0].copy(), limits[:, 1].copy()


def read_bounds(bounds: Any, start: Array | None) -> tuple[Array, Array]:
    """Return consistent lower and upper limits, one per variable."""
    if bounds is None:
        if start is None:
            raise ValueError("Pass bounds=[(lower, upper), ...], x0, or both.")
        return np.full(start.size, -np.inf), np.full(start.size, np.inf)
    lower, upper = read_limits(bounds)
    if not lower.size:
        raise ValueError("bounds is empty; give one (lower, upper) pair per variable.")
    if start is not None and start.size != lower.size:
        if not (isinstance(bounds, Bounds) and lower.size == 1):
            raise ValueError(
                f"bounds has {lower.size} pairs but x0 has {start.size} variables; "
                "give one (lower, upper) pair per variable."
            )
        lower, upper = lower.repeat(start.size), upper.repeat(start.size)
    for fault, mend in (
        (np.isnan(lower) | np.isnan(upper), "contain NaN; use None or inf for no limit"),
        (lower > upper, "are reversed; put the lower limit first"),
        ((lower == np.inf) | (upper == -np.inf), "hold no number; use (None, None) for no limits"),
    ):
        if fault.any():
            i = np.flatnonzero(fault)[0]
            raise ValueError(f"The bounds of variable {i}, ({lower[i]}, {upper[i]}), {mend}.")
    return lower, upper


def _limit(value: Any, missing: float) -> float:
    return missing if value is None else float(checks.floats("bounds", value).item())
