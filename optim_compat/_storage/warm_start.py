"""Reading ``warm_start``."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._core import checks
from .._core.arrays import Array, Indices, Mask
from .._core.constraints import Constraints
from .._core.evaluation_log import keys_of
from .._core.records import History
from .._core.space import Space

_ROUNDING = 6e-15  # of 15 significant digits, as spreadsheets keep, and of reading them back


def read_warm_start(
    given: Any, space: Space, constraints: Constraints, is_noisy: bool
) -> History | None:
    """Return the known points that lie in the space, with their values; amid noise, repeats too."""
    if given is None:
        return None
    x, fun, outputs = _evaluations_of(given) if isinstance(given, Mapping) else _read_tuple(given)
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
    if not constraints.outputs:
        outputs = None  # an earlier run's limits may have been dropped
    elif outputs is None:
        raise ValueError(
            "With an OutputConstraint, warm_start must have the outputs too: pass a result that "
            "has them, or (X, y, outputs)."
        )
    else:
        outputs = constraints.rows_of_outputs(outputs, fun.size, "warm_start's outputs")
    x = _onto_bounds(x, space, is_exact=isinstance(given, Mapping | History))
    inside = space.contains(x)
    if not inside.any():
        whole = " with whole numbers where integrality asks" * bool(space.integrality.any())
        checks.warn(f"No point of warm_start lies within the bounds{whole}, so it has no effect.")
        return None
    kept = np.flatnonzero(inside)
    if not is_noisy:
        kept = kept[_without_repeats(x[inside], fun[inside])]
    outputs = None if outputs is None else outputs[kept]
    return History(x[kept] + 0.0, fun[kept], fun[kept] < np.inf, outputs)


class KnownPoints:
    """Finds the point of a warm start that a proposal is, but for the digits that saving lost."""

    def __init__(self, x: Array) -> None:
        self._x = x
        # Points that are close are close along any line; along a random one, few others are.
        sizes = np.abs(x).max(axis=0)
        weights = np.random.default_rng(0).random(len(sizes)) + 1
        self._line = weights / np.where(sizes > np.finfo(float).tiny, sizes, 1.0)
        self._order = np.argsort(x @ self._line)
        self._places = (x @ self._line)[self._order]
        self._reach = 2 * _ROUNDING + x.shape[1] * np.finfo(float).eps

    def matches(self, points: Array) -> Iterator[tuple[int, Array]]:
        """Yield each row that is within rounding of a known point, with the nearest such point."""
        with np.errstate(all="ignore"):
            places, reach = points @ self._line, np.abs(points) @ self._line * self._reach
            firsts = np.searchsorted(self._places, places - reach)
            ends = np.searchsorted(self._places, places + reach, side="right")
        for row in np.flatnonzero(ends > firsts).tolist():
            near = self._x[self._order[firsts[row] : ends[row]]]
            if len(near := near[_is_rounding_of(near, points[row]).all(axis=1)]):
                yield row, near[(np.abs(near - points[row]) @ self._line).argmin()]


def _is_rounding_of(x: Array, exact: Array) -> Mask:
    with np.errstate(all="ignore"):
        return np.isfinite(exact) & (np.abs(x - exact) <= _ROUNDING * np.abs(exact))


def _onto_bounds(x: Array, space: Space, is_exact: bool) -> Array:
    """Put on the bounds what rounding has moved off them, unless two points would become one."""
    moved = x
    for bound in (space.lower, space.upper):
        moved = np.where(_is_rounding_of(x, bound), bound, moved)
    is_moved = (moved != x).any(axis=1) & ~(is_exact & space.contains(x))
    x, taken, sources = x.copy(), set(keys_of(x + 0.0)), dict[bytes, bytes]()
    for row in np.flatnonzero(is_moved):
        source, target = keys_of(np.array([x[row], moved[row]]) + 0.0)
        if target not in taken and sources.setdefault(target, source) == source:
            x[row] = moved[row]
    return x


def _without_repeats(x: Array, fun: Array) -> Indices:
    """Return, for each point in the order of first appearing, the row with its least value."""
    _, first, point_of_row = np.unique(x, axis=0, return_index=True, return_inverse=True)
    order = np.lexsort((fun, first[point_of_row.ravel()]))
    return order[np.diff(point_of_row.ravel()[order], prepend=-1) != 0]


def _evaluations_of(result: Mapping[str, Any]) -> tuple[Any, Any, Any]:
    stored = (result.get("warm_start"), result.get("history"))
    parts = [_read_tuple(history) for history in stored if isinstance(history, History)]
    if not isinstance(result.get("history"), History):
        if "x" not in result or "fun" not in result:
            raise ValueError("warm_start must be a result with a history, or with x and fun.")
        own = [np.reshape(result["outputs"], (1, -1))] if "outputs" in result else []
        best = (np.reshape(result["x"], (1, -1)), np.ravel(result["fun"]), *own)
        parts.append(_read_tuple(best))
    x, fun, outputs = zip(*parts, strict=True)
    lacks_outputs = any(part is None for part in outputs)
    return np.vstack(x), np.concatenate(fun), None if lacks_outputs else np.vstack(outputs)


def _read_tuple(given: Any) -> tuple[Any, Any, Any]:
    if isinstance(given, History):
        return given.x, given.fun, given.outputs
    if not isinstance(given, tuple | list) or len(given) not in (2, 3):
        raise TypeError(
            "warm_start must be an earlier result, a pair (X, y) or (X, y, outputs), not "
            f"{checks.describe(given)}. A file to resume from is given as checkpoint."
        )
    return (
        checks.floats("warm_start's X", given[0]),
        checks.floats("warm_start's y", given[1]),
        given[2] if len(given) == 3 else None,
    )
