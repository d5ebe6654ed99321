"""What a local search has found."""

import math
from typing import NamedTuple

from .._core.algorithm import Reply
from .._core.arrays import Array
from .._core.ordering import Rank, best_first, rank

FARTHEST = 1e100  # in unit coordinates; no unbounded variable goes beyond it
SIGNIFICANT = 1e-11  # a smaller relative difference in value may be the arithmetic's rounding
GAIN = 2  # errors, by which a check or a step of an integer must lower the value
_LESS_VIOLATED = 1e-3  # the relative fall in violation that counts


class Solution(NamedTuple):
    """The best point of a search, in unit coordinates."""

    point: Array
    fun: float = math.nan
    violation: float = math.inf
    converged: bool = False
    """Whether the search came to rest there, rather than giving up."""
    is_certain: bool = False
    """Whether its models also describe the minimum well."""
    is_flat: bool = False
    """Whether it last saw no slope at all, as on a step of the function."""
    noise: float = 0.0
    """The error of one value there, if that is more than the arithmetic's own."""
    is_scattered: bool = False
    """Whether that error is more than the rounding that the digits show."""
    doubt: float = 0.0
    """The error of `fun` if it is an estimate, and 0 if it is the value that was returned."""
    outputs: Array | None = None
    """The value and the residuals of the constraints, if the search kept them."""
    errors: Array | None = None
    """Their rounding or noise, which is 0 for those that are exact; None if all are."""

    @property
    def rank(self) -> Rank:
        return rank(self.fun, self.violation)

    @property
    def is_feasible(self) -> bool:
        return self.rank[:2] == (False, 0)

    @property
    def is_estimate(self) -> bool:
        return self.doubt > 0

    def beats(self, other: "Solution", margin: float) -> bool:
        """Say whether it is clearly less violated or, with both feasible, `margin` lower."""
        if self.violation or self.rank[:2] != other.rank[:2]:
            needed = other.violation * (1 - _LESS_VIOLATED)
            return (self.rank[0], self.violation) < (other.rank[0], needed)
        return self.fun < other.fun - margin

    @classmethod
    def best_of(cls, points: Array, reply: Reply, outputs: Array | None = None) -> "Solution":
        """Return the best point of a request."""
        row = 0 if len(points) == 1 else best_first(reply.fun, reply.violation)[0]
        fun, violation = float(reply.fun[row]), float(reply.violation[row])
        return cls(
            points[row].copy(), fun, violation, outputs=None if outputs is None else outputs[row]
        )


class Derivatives(NamedTuple):
    """Estimates at a point, over the real variables and in unit coordinates."""

    slopes: Array
    """A row for each output."""
    inverse_hessian: Array | None
    """None unless the curvature is known and positive."""
