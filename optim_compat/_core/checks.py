"""Checks of single arguments, with messages that name the argument and the mend."""

import difflib
import math
import numbers
import reprlib
import sys
import warnings
from collections.abc import Iterable
from types import FrameType
from typing import Any

import numpy as np

from .arrays import Array

_REFUSAL = "_optim_compat_refusal"


def describe(value: object) -> str:
    """Say briefly what a value is, for an error message."""
    if isinstance(value, np.ndarray):
        return f"an array of shape {value.shape} and type {value.dtype}"
    return f"{reprlib.repr(value)} ({type(value).__name__})"


def suggest(name: str, valid: Iterable[str]) -> str:
    """Offer the valid name nearest to a misspelt one, or else all of them."""
    valid = sorted(valid)
    nearest = difflib.get_close_matches(name.lower(), valid, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from {', '.join(valid)}."


def refusal(message: str) -> ValueError:
    """Return the error for something malformed that a user's function returned."""
    error = ValueError(message)
    vars(error)[_REFUSAL] = True
    return error


def is_refusal(error: BaseException) -> bool:
    """Whether we raised this about what a function returned, so that `catch` cannot cover it."""
    return _REFUSAL in vars(error)


def warn(message: str, category: type[Warning] | None = None) -> None:
    """Warn at the first caller outside this package, by default with an `OptimizeWarning`."""
    from scipy.optimize import OptimizeWarning  # here, as workers load this module but not SciPy

    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").startswith("optim_compat."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category or OptimizeWarning, stacklevel=level)


def number(name: str, value: Any, minimum: float = -math.inf, maximum: float = math.inf) -> float:
    """Return a real number that lies within the given limits."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {describe(value)}.")
    if math.isnan(value):
        raise ValueError(f"{name} must be a number, not NaN.")
    if not minimum <= float(value) <= maximum:
        limits = f"at least {minimum:g}" + (f" and at most {maximum:g}" * (maximum < math.inf))
        raise ValueError(f"{name} must be {limits}, not {value}.")
    return float(value)


def count(name: str, value: Any, minimum: int = 1) -> int:
    """Return a whole number, which may be written as a float such as ``1e4``."""
    if not number(name, value, minimum).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value}.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    """Return a truth value, which may be written as an integer."""
    if not isinstance(value, bool | np.bool_ | numbers.Integral):
        raise TypeError(f"{name} must be True or False, not {describe(value)}.")
    return bool(value)


def choice(name: str, value: Any, valid: Iterable[str]) -> str:
    """Return the one of the valid names that matches, whatever its case."""
    by_lower_case = {option.lower(): option for option in valid}
    if not isinstance(value, str) or value.lower() not in by_lower_case:
        raise ValueError(f"Unknown {name} {value!r}. {suggest(str(value), by_lower_case.values())}")
    return by_lower_case[value.lower()]


def has_truth_value(value: Any) -> bool:
    """Whether `value` is or holds True or False, which `floats` would take for 1 or 0."""
    if isinstance(value, list | tuple):
        return any(map(has_truth_value, value))
    return isinstance(value, bool) or getattr(value, "dtype", None) == np.bool_


def unmasked(value: Any) -> Any:
    """Return `value` with NaN for any masked numbers, whose hidden data NumPy would expose."""
    if isinstance(value, np.ma.MaskedArray) and value.dtype.kind in "fiub":
        return np.ma.filled(value.astype(float), np.nan)
    return value


def floats(name: str, value: Any) -> Array:
    """Return a new array of real numbers."""
    try:
        if not np.iscomplexobj(value):
            return np.array(unmasked(value), dtype=float)
    except (TypeError, ValueError):
        pass
    raise refusal(f"{name} must be an array of real numbers, not {describe(value)}.")


def flat_floats(name: str, value: Any) -> Array:
    """Return a new vector of all the numbers in `value`, which may mix numbers and arrays."""
    try:
        return floats(name, value).ravel()
    except ValueError:
        if not isinstance(value, list | tuple):
            raise
    return np.concatenate([flat_floats(name, item) for item in value])


def one_each(name: str, value: Any, size: int, per: str = "variable") -> Array:
    """Return `size` numbers, given either that many or one for all."""
    array = floats(name, value)
    if array.shape not in ((), (1,), (size,)):
        raise ValueError(
            f"{name} must be one number or one per {per} ({size}), but has shape {array.shape}."
        )
    return np.broadcast_to(array, size).copy()
