"""Reading a result for a fit or a plot, with errors that say what is missing."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._core import checks
from .._core.arrays import Array

_WHERE_TO_GET = {
    "history": "It needs a run of this package's methods, without keep_history=False.",
    "partition": "Methods that run DIRECT have one, such as 'direct' and 'hybrid'.",
    "effects": "Only method 'ops' has them.",
}


def read_field(result: Any, name: str) -> Any:
    """Return a field that only some results have."""
    if not isinstance(result, Mapping):
        raise TypeError(f"result must be an OptimizeResult, not {checks.describe(result)}.")
    if result.get(name) is None:
        raise ValueError(f"This result has no {name}. {_WHERE_TO_GET[name]}")
    return result[name]


def read_variables(variables: Any, points: Array) -> list[int]:
    """Return the indices of one or two columns; by default, of the first two that vary."""
    size = points.shape[1]
    if variables is None:
        return np.flatnonzero((points != points[:1]).any(axis=0))[:2].tolist() or [0]
    given = list(variables) if isinstance(variables, Iterable) else [variables]
    if len(given) not in (1, 2) or not all(isinstance(i, numbers.Integral) for i in given):
        raise ValueError(f"variables must be one or two indices, as in (0, 1), not {variables!r}.")
    if not all(-size <= i < size for i in given):
        remedy = "pass variables=(0,)" if size == 1 else f"choose from 0 to {size - 1}"
        raise ValueError(f"variables={variables!r} is out of range for this result; {remedy}.")
    indices = [int(i) % size for i in given]
    if len(set(indices)) < len(indices):
        raise ValueError(f"variables must be two different indices, not {variables!r}.")
    return indices


def finite_points(result: Any) -> tuple[Array, Array]:
    """Return the points with a finite value, a warm start's included, and those values."""
    parts = [part for part in (read_field(result, "history"), result.get("warm_start")) if part]
    x, fun = np.vstack([part.x for part in parts]), np.concatenate([part.fun for part in parts])
    has_value = np.isfinite(fun)
    return x[has_value], fun[has_value]
