"""Finding the sampling points of a fit that was given no ``xdata``.

Residuals alone do not show that a line lies between 5.120 and 5.126 GHz, but their function holds
the frequencies somewhere. It is only read, and a wrong find costs no more than some poor starts.
"""

import contextlib
import functools
import itertools
import sys
import types
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .._core.arrays import Array

_MOST_MEMBERS = 50
"""Of one container. More are data themselves, or a log of calls."""
_MOST_OBJECTS = 1000
_MOST_CURVES = 10
"""How many residuals one point may have, as in a fit of several curves at once."""
_FEWEST_POINTS = 5
"""Fewer numbers are often in order by chance."""


def find_abscissae(residuals: Any, n_residuals: int) -> Array | None:
    """Return the distinct values of the most regular sorted array that matches the residuals."""
    candidates = []
    for array in _arrays_within(residuals):
        if array.ndim != 1 or array.dtype.kind not in "fiu" or array.size < _FEWEST_POINTS:
            continue
        if n_residuals % array.size or n_residuals > _MOST_CURVES * array.size:
            continue
        is_sorted = (array[1:] >= array[:-1]).all() or (array[1:] <= array[:-1]).all()
        if is_sorted and np.isfinite(array).all() and array[0] != array[-1]:
            candidates.append(np.unique(array).astype(float))
    return min((c for c in candidates if c.size >= _FEWEST_POINTS), key=_unevenness, default=None)


@np.errstate(all="ignore")
def _unevenness(values: Array) -> float:
    """Measured values may be in order too, but are seldom evenly spaced, even by ratio."""
    scales = [values, np.log(values)] if values[0] > 0 else [values]
    return min(float(gaps.std() / gaps.mean()) for gaps in map(np.diff, scales))


def _arrays_within(root: Any) -> Iterator[np.ndarray]:
    """Yield the arrays that an object refers to, the nearest first."""
    pandas, queue, seen = sys.modules.get("pandas"), deque([root]), dict[int, Any]()
    while queue and len(seen) < _MOST_OBJECTS:
        if id(value := queue.popleft()) in seen:
            continue
        seen[id(value)] = value  # kept, so that its id is not used again
        if isinstance(value, np.ndarray) or (pandas and isinstance(value, pandas.Series)):
            yield (array := np.asarray(value))
            if array.ndim == 2 and min(array.shape) <= _MOST_MEMBERS:  # a table, either way round
                yield from array.T if array.shape[0] > array.shape[1] else array
        elif pandas and isinstance(value, pandas.DataFrame):
            queue.extend(column for _, column in itertools.islice(value.items(), _MOST_MEMBERS))
        else:
            with contextlib.suppress(Exception):  # a proxy may refuse to be read
                queue.extend(itertools.islice(_members(value), _MOST_MEMBERS))


def _members(value: Any) -> Iterable[Any]:
    if isinstance(value, list | tuple):
        return value
    if isinstance(value, dict):
        return value.values()
    if isinstance(value, functools.partial):
        return value.args, value.keywords, value.func
    if isinstance(value, types.MethodType):
        return value.__self__, value.__func__
    if isinstance(value, types.FunctionType):
        return _variables_of(value)
    if isinstance(value, type | types.ModuleType):
        return ()
    return getattr(value, "__dict__", {}).values()


def _variables_of(function: types.FunctionType) -> Iterator[Any]:
    yield function.__defaults__
    yield function.__kwdefaults__
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # it has no value yet
            yield cell.cell_contents
    names = function.__code__.co_names
    yield from (function.__globals__[name] for name in names if name in function.__globals__)
