"""Reading ``warm_start``."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._core import checks
from .._core.arrays import Array
from .._core.records import History
from .._core.space import Space


def read_warm_start(given: Any, space: Space) -> History | None:
    """Return the known points that lie in the space, with their values."""
    if given is None:
        return None
    x, fun = _evaluations_of(given) if isinstance(given, Mapping) else _read_pair(given)
    if fun.size == 0:
        return None
    if fun.ndim == 0 or fun.shape[1:] == (1,):
        fun = fun.ravel()
    if x.ndim < 2 and 1 in (fun.size, space.free.size) and x.size == fun.size * space.free.size:
        x = x.reshape(fun.size, -1)
    if fun.ndim != 1 or x.shape != (fun.size, space.free.size):
        raise ValueError(
            f"warm_start needs a row of {space.free.size} variables for each value, but its "
            f"points have shape {x.shape} and its values {fun.shape}."
        )
    inside = space.contains(x)
    if not inside.any():
        whole = " with whole numbers where integrality asks" * bool(space.integrality.any())
        checks.warn(f"No point of warm_start lies within the bounds{whole}, so it has no effect.")
        return None
    return _without_repeats(x[inside] + 0.0, fun[inside])


def _without_repeats(x: Array, fun: Array) -> History:
    """Keep each point where it first appears, with the least of its values."""
    _, first, point_of_row = np.unique(x, axis=0, return_index=True, return_inverse=True)
    least = fun[first]
    np.fmin.at(least, point_of_row.ravel(), fun)
    order = np.argsort(first)
    return History(x[first[order]], least[order], least[order] < np.inf)


def _evaluations_of(result: Mapping[str, Any]) -> tuple[Any, Any]:
    stored = (result.get("warm_start"), result.get("history"))
    pairs = [_read_pair(history) for history in stored if isinstance(history, History)]
    if not isinstance(result.get("history"), History):
        if "x" not in result or "fun" not in result:
            raise ValueError("warm_start must be a result with a history, or with x and fun.")
        pairs.append(_read_pair((np.reshape(result["x"], (1, -1)), np.ravel(result["fun"]))))
    points, values = zip(*pairs, strict=True)
    return np.concatenate(points), np.concatenate(values)


def _read_pair(given: Any) -> tuple[Any, Any]:
    if isinstance(given, History):
        return given.x, given.fun
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise TypeError(
            f"warm_start must be an earlier result or a pair (X, y), not {checks.describe(given)}."
        )
    return checks.floats("warm_start's X", given[0]), checks.floats("warm_start's y", given[1])
