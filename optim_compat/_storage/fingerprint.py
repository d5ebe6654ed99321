"""A digest of what an object is made of, which is the same in every process.

A pickle's bytes are not: they vary with sharing, caches and versions, and lambdas have none.
"""

import functools
import hashlib
import inspect
import numbers
import types
from collections.abc import Iterator, Mapping, Set
from typing import Any

import numpy as np
from scipy import sparse

_DIGITS = 12  # of a lone float; the last few vary between versions of a library
_MAX_DEPTH = 30  # far below Python's limit, and beyond any pipeline's nesting
_WITHOUT_EFFECT = {"n_jobs", "verbose", "memory"}  # an estimator's parameters that change no score


def fingerprint(value: Any) -> str:
    """Return a short text that differs for different data, estimators, functions and the like."""
    return _digest(value, ())


def _digest(value: Any, within: tuple[int, ...]) -> str:
    digest = hashlib.sha256()
    for piece in _pieces(value, within):
        digest.update(piece.encode(errors="backslashreplace") if isinstance(piece, str) else piece)
        digest.update(b"\0")
    return digest.hexdigest()[:16]


def _pieces(value: Any, within: tuple[int, ...]) -> Iterator[Any]:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        yield f"float {value:.{_DIGITS}g}"
    elif value is None or isinstance(value, numbers.Number | str | bytes | range):
        yield repr(value)
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.dtype.str} {value.shape}"
        yield np.ascontiguousarray(value).ravel().view(np.uint8)
    elif id(value) not in within and len(within) < _MAX_DEPTH:
        within = (*within, id(value))
        if isinstance(value, Mapping | Set):
            members = value.items() if isinstance(value, Mapping) else value
            yield str(sorted(_digest(each, within) for each in members))
        else:
            yield "("
            for part in value if isinstance(value, list | tuple) else _parts(value):
                yield from _pieces(part, within)
            yield ")"


def _parts(value: Any) -> list[Any]:
    name = type(value).__qualname__
    if isinstance(value, types.FunctionType):
        return _parts_of_function(value)
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, type | types.ModuleType | types.BuiltinFunctionType | np.ufunc):
        return [value.__name__]
    if isinstance(value, np.random.RandomState | np.random.Generator):
        return [name]  # its state moves on with every use
    if hasattr(value, "get_params"):
        return [name, _chosen_parameters(value)]
    if sparse.issparse(value):
        rows = sparse.csr_array(value).sorted_indices()
        return [rows.shape, rows.data, rows.indices.astype(np.int64), rows.indptr.astype(np.int64)]
    if hasattr(value, "columns") and hasattr(value, "__array__"):
        return [[column, np.asarray(value[column])] for column in value.columns]
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        return [array.tolist() if array.dtype.hasobject else array]
    try:
        return [name, value.__reduce_ex__(2)[1:3]]
    except TypeError:  # a lock, a file or the like
        return [name]


def _parts_of_function(function: types.FunctionType) -> list[Any]:
    if function.__module__ != "__main__" and "<" not in function.__qualname__:
        return [function.__qualname__]  # a library's code changes between versions
    captured = inspect.getclosurevars(function).nonlocals
    settings = {
        k: v for k, v in captured.items() if isinstance(v, numbers.Number | str) or callable(v)
    }
    return [function.__code__, function.__defaults__, function.__kwdefaults__, settings]


def _chosen_parameters(estimator: Any) -> dict[str, Any]:
    """Leave out those at their defaults, since new versions add more."""
    declared = inspect.signature(type(estimator).__init__).parameters
    return {
        name: value
        for name, value in estimator.get_params(deep=False).items()
        if name not in _WITHOUT_EFFECT
        and not (name in declared and _is_default(value, declared[name].default))
    }


def _is_default(value: Any, default: Any) -> bool:
    return value is default or (
        type(value) is type(default) and fingerprint(value) == fingerprint(default)
    )
