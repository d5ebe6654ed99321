"""The expected effect of each pattern, as a power law of its step (section 4.2).

Users' pickles name this module and `Effects`: do not move them.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._core import checks
from ..._core.arrays import Array
from ..._core.versions import Versioned
from .patterns import Patterns

# A flatter law would take a pattern from its largest step to its smallest within a level or two.
_MIN_EXPONENT = 0.25
_STEPS_SAMPLED = 8


@dataclass(frozen=True, eq=False, repr=False)
class Effects(Versioned):
    """Each pattern's expected change in value, ``coefficient * step**exponent``.

    Steps run from `min_step` to `max_step`, in the user's units. A pattern with no known effect
    has a coefficient of 0, and one that moves only fixed variables has steps of 0 as well.
    """

    coefficient: Array
    exponent: Array
    min_step: Array
    max_step: Array

    def __repr__(self) -> str:
        return f"<{len(self.exponent)} patterns: coefficient, exponent, min_step, max_step>"


class PowerLaws(NamedTuple):
    """The logarithm of each pattern's effect at its largest step, and the law's exponent."""

    log_effect: Array
    exponent: Array

    def for_user(self, patterns: Patterns) -> Effects:
        """Return the laws in the user's units and order."""
        table = np.zeros((4, patterns.n_given))
        table[1] = 1.0
        with np.errstate(over="ignore"):
            table[:, patterns.given_index] = (
                np.exp(self.log_effect - self.exponent * _log_max_step(patterns)),
                self.exponent,
                patterns.smallest * patterns.user_length,
                patterns.largest * patterns.user_length,
            )
        return Effects(*table)


def fit_power_laws(shares: Array, changes: Array) -> PowerLaws:
    """Fit a line in logarithms to each row of effects, found at shares of the largest step.

    Effects that are 0 or NaN are left out. A single one is taken to grow in proportion to the step.
    """
    known = changes > 0
    count = np.maximum(known.sum(axis=1), 1)
    u, v = np.log(np.where(known, shares, 1.0)), np.log(np.where(known, changes, 1.0))
    mean_u, mean_v = u.sum(axis=1) / count, v.sum(axis=1) / count
    centred = known * (u - mean_u[:, None])
    spread = (centred**2).sum(axis=1)
    slope = np.divide((centred * v).sum(axis=1), spread, out=np.ones(len(u)), where=spread > 1e-9)
    log_effect = np.where(known.any(axis=1), mean_v - slope * mean_u, -np.inf)
    return PowerLaws(log_effect, np.maximum(slope, _MIN_EXPONENT))


def read_effects(given: Any, patterns: Patterns) -> PowerLaws:
    """Return the laws that a function, some numbers or an earlier result describe."""
    if callable(given):
        return _fit_function(given, patterns)
    if isinstance(given, Mapping) and not isinstance(given := given.get("effects"), Effects):
        raise ValueError("The result given as effects has none; give a result of method 'ops'.")
    if isinstance(given, Effects):
        given = np.column_stack([given.coefficient, given.exponent])
    table = checks.floats("effects", given)
    count = patterns.n_given
    if table.shape == (count,):
        table = np.column_stack([table, np.ones(count)])
    if table.shape != (count, 2):
        raise ValueError(
            f"effects must hold a coefficient, or a row (coefficient, exponent), for each of the "
            f"{count} patterns, but has shape {table.shape}."
        )
    if not (table[:, 0] >= 0).all() or not np.isfinite(table[:, 1]).all():
        raise ValueError("effects must have coefficients of at least 0, and finite exponents.")
    coefficient, exponent = table[patterns.given_index].T
    with np.errstate(divide="ignore"):
        log_coefficient = np.log(coefficient.clip(max=np.finfo(float).max))
    log_effect = log_coefficient + exponent * _log_max_step(patterns)
    return PowerLaws(log_effect, np.maximum(exponent, _MIN_EXPONENT))


def _fit_function(effect: Callable[[int, float], float], patterns: Patterns) -> PowerLaws:
    """Fit the user's function at the smallest and the largest step where it is not 0."""
    shares = np.geomspace(patterns.smallest / patterns.largest, 1.0, _STEPS_SAMPLED, axis=1)
    steps = shares * (patterns.largest * patterns.user_length)[:, None]
    changes = np.zeros(shares.shape)
    for row, pattern in enumerate(patterns.given_index.tolist()):
        for columns in (range(_STEPS_SAMPLED), reversed(range(_STEPS_SAMPLED))):
            for column in columns:
                step = steps.item(row, column)
                name = f"effects({pattern}, {step:g})"
                changes[row, column] = checks.number(name, effect(pattern, step), 0, 1e308)
                if changes[row, column] > 0:
                    break
    return fit_power_laws(shares, changes)


def _log_max_step(patterns: Patterns) -> Array:
    return np.log(patterns.largest) + np.log(patterns.user_length)
