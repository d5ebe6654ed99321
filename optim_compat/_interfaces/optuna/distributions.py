"""From Optuna's distributions to ranges, and from their numbers back to values."""

import copy
import math
from typing import Any, TypeVar

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from ..._algorithms.surrogate.parameters import Range
from ..._core import checks

_Distribution = TypeVar("_Distribution", bound=BaseDistribution)


def range_of(distribution: BaseDistribution) -> Range:
    """Return the range of a parameter's numbers, which for categories are indices."""
    if isinstance(distribution, CategoricalDistribution):
        return Range.of_indices(len(_merged(distribution).choices), categorical=True)
    if isinstance(distribution, FloatDistribution | IntDistribution):
        low, high, step = distribution.low, distribution.high, distribution.step or 0
        return Range(float(low), float(high), float(step), distribution.log)
    raise TypeError(
        "A distribution must be Optuna's FloatDistribution, IntDistribution or "
        f"CategoricalDistribution, not {checks.describe(distribution)}."
    )


def number_of(distribution: BaseDistribution, value: Any) -> float:
    """Return the number of the distribution's range that stands for a value."""
    return float(_merged(distribution).to_internal_repr(value))


def value_of(distribution: BaseDistribution, number: float) -> Any:
    """Return the value that a number of the distribution's range stands for."""
    value = _merged(distribution).to_external_repr(number)
    if isinstance(distribution, IntDistribution):  # past 2**53, a float misses limits and steps
        value = min(max(value, distribution.low), distribution.high)
        value -= (value - distribution.low) % distribution.step
    return value


def _merged(distribution: _Distribution) -> _Distribution:
    """Drop choices that equal an earlier one, as 1.0 does 1: a study records them as that one."""
    if not isinstance(distribution, CategoricalDistribution):
        return distribution
    choices = distribution.choices
    try:
        # To a study, all NaNs are equal too.
        distinct = tuple(
            dict.fromkeys(math.nan if isinstance(c, float) and c != c else c for c in choices)
        )
    except TypeError:  # lists and the like cannot be hashed
        firsts = {int(distribution.to_internal_repr(choice)) for choice in choices}
        distinct = tuple(choices[index] for index in sorted(firsts))
    if len(distinct) < len(choices):
        distribution = copy.copy(distribution)
        distribution.choices = distinct
    return distribution
