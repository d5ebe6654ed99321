"""From one entry of ``param_distributions`` to a parameter and its values."""

import contextlib
import math
import numbers
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence, Set
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution

from ..._algorithms.surrogate.parameters import Levels, Parameter, Range
from ..._core import checks
from ..optuna.distributions import number_of, range_of, value_of

_TAIL = 1e-3  # the ends of a distribution are often infinite or not allowed, as 0 is for C
_MAX_LISTED = 10**5  # values of a discrete distribution; more are drawn, as listing them is slow
_LEAST_CHANCE = 1e-9  # a value that is less likely would never be drawn
_DRAWS = 2048  # enough to show a value with a chance of one in several hundred
_LEAST_ORDERED = 3  # numbers among other choices; fewer have no order to learn from
_ODD_SHARE = 0.15  # of all the numbers' room, for each other choice; sets it apart from the last


class Dimension(NamedTuple):
    """A parameter, the value that each of its numbers stands for, and the way back."""

    parameter: Parameter
    value_of: Callable[[float], Any]
    number_of: Callable[[Any], float]

    def value_at(self, position: float) -> Any:
        """Return the value at a position in [0, 1]."""
        return self.value_of(float(self.parameter.from_unit(position)))

    def position_of(self, value: Any) -> float | None:
        """Return the position of a value, or None if the parameter cannot take it."""
        with contextlib.suppress(ValueError, TypeError, LookupError):
            position = float(self.parameter.to_unit(self.number_of(value)))
            found = self.value_at(position)
            if identity(found) == identity(value) or (
                isinstance(found, float) and _is_number(value) and math.isclose(found, value)
            ):
                return position
        return None


def read_dimension(name: str, given: Any, rng: np.random.RandomState) -> Dimension:
    """Read a list of choices, or a distribution of SciPy's, Optuna's or the user's own."""
    if isinstance(given, CategoricalDistribution):
        return _choices(given.choices)
    if isinstance(given, BaseDistribution):
        return Dimension(range_of(given), partial(value_of, given), partial(number_of, given))
    if hasattr(given, "rvs"):
        return _distribution(name, given, rng)
    if isinstance(given, str | bytes | Set | Mapping) or not isinstance(given, Iterable):
        raise TypeError(
            f"Parameter grid for parameter {name!r} is not iterable or a distribution: it must be "
            f"a list, range or array, not {checks.describe(given)}. Wrap a single value in a list."
        )
    values = given if isinstance(given, range) else list(given)
    if not values:
        raise ValueError(f"Parameter grid for parameter {name!r} is empty; give it a value.")
    if isinstance(values, range):  # which may be far too long to list
        return _integers(values)
    return _choices(values)


def identity(value: Any) -> Hashable:
    """Return a key that equal values share. Estimators tell 1 from 1.0, so this does too."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and math.isnan(value):
        return "NaN"  # which does not equal itself
    if isinstance(value, list | tuple):
        return type(value), tuple(map(identity, value))
    if isinstance(value, np.ndarray):
        return np.ndarray, identity(value.tolist())
    if isinstance(value, dict):
        return dict, frozenset((key, identity(each)) for key, each in value.items())
    try:
        hash(value)
    except TypeError:
        return id(value)
    return id(type(value)), value


def _distribution(name: str, given: Any, rng: np.random.RandomState) -> Dimension:
    try:
        draw = given.rvs(random_state=rng)
    except ValueError as error:
        raise ValueError(f"The distribution of parameter {name!r} is not valid: {error}") from error
    if hasattr(given, "pmf"):
        is_integer = isinstance(draw, numbers.Integral)  # 1.0 must not become 1
        if is_integer and hasattr(given, "support") and (whole := _whole_numbers(given)):
            return whole
    elif isinstance(draw, float) and _has_quantiles(given):
        return Dimension(
            Range(_TAIL, 1 - _TAIL),
            lambda quantile: np.float64(given.ppf(quantile)),
            lambda value: float(given.cdf(value)) if hasattr(given, "cdf") else math.nan,
        )
    return _choices([given.rvs(random_state=rng) for _ in range(_DRAWS)], weighted=True)


def _has_quantiles(given: Any) -> bool:
    try:
        return hasattr(given, "ppf") and bool(np.isfinite(given.ppf(0.5)))
    except RuntimeError:  # a subclass of SciPy's inherits ppf, even if it can only draw
        return False


def _whole_numbers(given: Any) -> Dimension | None:
    """Return all the values of a discrete distribution, if they are a finite run of integers."""
    ends = given.support()
    if not all(float(end).is_integer() for end in ends):
        return None
    first, last = map(int, ends)
    count = last - first + 1
    if np.allclose(given.pmf([first, last, (first + last) // 2]) * count, 1):
        return _integers(range(first, last + 1))
    if count > _MAX_LISTED:
        return None
    values = first + np.arange(count)
    weights = given.pmf(values)
    if not np.isclose(weights.sum(), 1):
        return None
    likely = weights > _LEAST_CHANCE
    return _listed(Levels(weights[likely]), values[likely].tolist())


def _integers(values: range) -> Dimension:
    last = (values[-1] - values[0]) // values.step  # past 2**53, a float index can overshoot it
    return Dimension(
        Range.of_indices(last + 1),
        lambda index: values[min(int(index), last)],
        lambda value: (value - values.start) / values.step,
    )


def _choices(values: Sequence[Any], *, weighted: bool = False) -> Dimension:
    """Search the distinct values, in order if most are numbers, by frequency if `weighted`.

    Other values, such as None, then come after the numbers.
    """
    reals = sorted(filter(_is_number, values))
    others = [value for value in values if not _is_number(value)]
    count, odd = len(set(map(identity, reals))), len(set(map(identity, others)))
    ordered = not odd or (count >= _LEAST_ORDERED and count > odd)
    if ordered:
        values = reals + others
    keys = [identity(value) for value in values]
    distinct = list(dict(zip(keys, values, strict=True)).values())
    weights = list(Counter(keys).values())
    parameter: Parameter = Range.of_indices(len(distinct), categorical=not ordered)
    if ordered and weighted and max(weights) > min(weights) + 1:
        parameter = Levels(weights)
    elif ordered and odd:
        parameter = Levels([1.0] * count + [max(_ODD_SHARE * count, 1.0)] * odd)
    return _listed(parameter, distinct)


def _listed(parameter: Parameter, values: Sequence[Any]) -> Dimension:
    return Dimension(
        parameter,
        lambda index: values[int(index)],
        lambda value: list(map(identity, values)).index(identity(value)),
    )


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and value == value
