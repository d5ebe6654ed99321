"""From Optuna's distributions to ranges, and from their numbers back to values."""

from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from ..._core import checks
from ..._core.parameters import Range


def range_of(distribution: BaseDistribution) -> Range:
    """Return the range of the numbers that Optuna calls a parameter's internal representation."""
    if isinstance(distribution, CategoricalDistribution):
        return Range.of_indices(len(distribution.choices), categorical=True)
    if isinstance(distribution, FloatDistribution | IntDistribution):
        low, high, step = distribution.low, distribution.high, distribution.step or 0
        return Range(float(low), float(high), float(step), distribution.log)
    raise TypeError(
        "A distribution must be Optuna's FloatDistribution, IntDistribution or "
        f"CategoricalDistribution, not {checks.describe(distribution)}."
    )


def value_of(distribution: BaseDistribution, number: float) -> Any:
    """Return the value that a number of the distribution's range stands for."""
    value = distribution.to_external_repr(number)
    if isinstance(distribution, IntDistribution):  # past 2**53, a float misses limits and steps
        value = min(max(value, distribution.low), distribution.high)
        value -= (value - distribution.low) % distribution.step
    return value
