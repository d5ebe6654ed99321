"""Spatial and performance constraints, ``low <= c(x) <= high`` (section 3.1.1)."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from examples.layout.parts import Floats

Centroids: TypeAlias = dict[str, list[float]]
Poses: TypeAlias = dict[str, Floats]
Performance: TypeAlias = Callable[[Poses], float]


class Distance(NamedTuple):
    """Keep the centroids of two named parts from `low` to `high` apart."""

    first: str
    second: str
    low: float = 0.0
    high: float = math.inf

    @property
    def name(self) -> str:
        """What reports call it."""
        return f"{self.first} to {self.second}"

    def read(self, centroids: Centroids, poses: Poses) -> float:
        """Return the distance."""
        return math.dist(centroids[self.first], centroids[self.second])


class Requirement(NamedTuple):
    """Keep ``function(poses)`` from `low` to `high`. A value of NaN breaks it."""

    name: str
    function: Performance
    low: float = -math.inf
    high: float = math.inf

    def read(self, centroids: Centroids, poses: Poses) -> float:
        """Return the function's value."""
        return float(self.function(poses))


Limit: TypeAlias = Distance | Requirement
