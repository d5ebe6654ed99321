"""Which of two points is better: one with a value, then the less violated, then the lower."""

import math
from typing import TypeAlias

import numpy as np

from .arrays import Array, Indices

Rank: TypeAlias = tuple[bool, float, float]
"""Whether a point lacks a value, its violation, and its value or infinity. Less is better."""

UNRANKED: Rank = (True, math.inf, math.inf)


def rank(fun: float, violation: float) -> Rank:
    """Return the rank of one point; NaN and +inf are no value."""
    return (False, violation, fun) if fun < math.inf else (True, violation, math.inf)


def best_first(fun: Array, violation: Array) -> Indices:
    """Return the rows in the order of their ranks. Of those that tie, the earlier comes first."""
    fun = np.fmin(fun, math.inf)
    return np.lexsort((fun, violation, fun == math.inf))


def shortfall(merit: Array, violation: Array) -> Array:
    """Return the violation by which a population is ranked.

    A merit has paid for its point's violation already, and a failure, which shows no way to the
    feasible region, comes last.
    """
    return np.where(merit < math.inf, 0.0, np.where(violation > 0, violation, math.inf))
