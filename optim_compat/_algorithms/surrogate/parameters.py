"""Parameters as tuners know them: log scales, steps, choices, and ones that may be absent.

A parameter maps its *numbers* (values, or indices of choices) to positions in [0, 1] and back.
A point holds one position for each parameter, and NaN where a parameter is absent.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._core.arrays import Array, Indices, Mask


class Range(NamedTuple):
    """The numbers from `low` to `high`: all of them, or those `step` apart."""

    low: float
    high: float
    step: float = 0.0
    log: bool = False
    categorical: bool = False

    @classmethod
    def of_indices(cls, count: int, *, categorical: bool = False) -> "Range":
        """Return the indices of `count` choices."""
        return cls(0.0, count - 1.0, 1.0, categorical=categorical)

    @property
    def size(self) -> float:
        """How many numbers there are; infinite without a step."""
        if self.low == self.high:
            return 1
        return round((self.high - self.low) / self.step) + 1 if self.step else math.inf

    def to_unit(self, numbers: ArrayLike) -> Array:
        """Return positions, which lie outside [0, 1] for numbers outside the range."""
        start, end = self._ends()
        return (self._scaled(numbers) - start) / ((end - start) or 1.0)

    def from_unit(self, positions: ArrayLike) -> Array:
        """Return the nearest numbers of the range."""
        start, end = self._ends()
        scaled = start + np.clip(np.asarray(positions, float), 0, 1) * (end - start)
        numbers = np.exp(scaled) if self.log else 2 * scaled
        if self.step:
            numbers = self.low + self.step * np.rint((numbers - self.low) / self.step)
        return np.clip(numbers, self.low, self.high)

    def first_numbers(self, limit: int) -> Array:
        """Return all the numbers, or `limit` of them if there are more."""
        if math.isinf(self.size):
            return self.from_unit((np.arange(limit) + 0.5) / limit)
        return np.minimum(self.low + self.step * np.arange(min(limit, self.size)), self.high)

    def _scaled(self, numbers: ArrayLike) -> Array:
        numbers = np.asarray(numbers, float)
        # Halving keeps the width of the widest range finite.
        return np.log(np.maximum(numbers, math.ulp(0))) if self.log else numbers / 2

    def _ends(self) -> Array:
        return self._scaled([self.low - self.step / 2, self.high + self.step / 2])


class Levels:
    """The indices of ordered choices, each with a share of [0, 1] that follows its weight."""

    categorical = False

    def __init__(self, weights: ArrayLike) -> None:
        shares = np.asarray(weights, float) / np.sum(weights)
        self.size = len(shares)
        self._upper_edges = np.cumsum(shares)
        self._centres = self._upper_edges - shares / 2

    def to_unit(self, numbers: ArrayLike) -> Array:
        """Return the centres of the indices' shares."""
        return np.interp(np.asarray(numbers, float), np.arange(self.size), self._centres)

    def from_unit(self, positions: ArrayLike) -> Array:
        """Return the indices whose shares hold the positions."""
        return np.searchsorted(self._upper_edges[:-1], np.asarray(positions)).astype(float)

    def first_numbers(self, limit: int) -> Array:
        """Return all the indices, or `limit` of them if there are more."""
        return np.arange(min(limit, self.size), dtype=float)


Parameter = Range | Levels


class Condition(NamedTuple):
    """How the parameters before one decide its range, or that it is absent (None)."""

    variants: Sequence[Parameter | None]
    choose: Callable[[Array], Indices]  # points -> indices into `variants`


@dataclass(frozen=True)
class MixedSpace:
    """Numbers and categories, some of them conditional, in the order in which they are chosen.

    The core's `Space` is a box, in which every point has every variable and all are ordered.
    `conditions` and `fixed` (positions that are already decided) are keyed by column.
    """

    parameters: Sequence[Parameter]
    conditions: Mapping[int, Condition] = field(default_factory=dict)
    fixed: Mapping[int, float] = field(default_factory=dict)

    @property
    def categorical(self) -> Mask:
        """Which parameters have no order."""
        return np.array([parameter.categorical for parameter in self.parameters], bool)

    def snap(self, positions: Array) -> Array:
        """Return the point of the space that each row of `positions` stands for."""
        points = np.clip(positions, 0, 1)
        for column, parameter in enumerate(self.parameters):
            for rows, variant in self._variants(column, points):
                wanted = points[rows, column]
                if variant is None:
                    points[rows, column] = np.nan
                elif column in self.fixed:
                    points[rows, column] = self.fixed[column]
                elif variant != parameter:
                    # Spread those that miss the narrower range over it, not onto its ends.
                    inner = variant.to_unit(parameter.from_unit(wanted))
                    inner = np.where((inner < 0) | (inner > 1), wanted, inner)
                    points[rows, column] = parameter.to_unit(variant.from_unit(inner))
                else:
                    points[rows, column] = parameter.to_unit(parameter.from_unit(wanted))
        return points

    def first_points(self, limit: int) -> Array:
        """Return all the points, or `limit` distinct ones if there are more."""
        points = np.full((1, len(self.parameters)), np.nan)
        for column, parameter in enumerate(self.parameters):
            blocks = []
            for rows, variant in self._variants(column, points):
                if variant is None or column in self.fixed:
                    positions = np.array([np.nan if variant is None else self.fixed[column]])
                else:
                    positions = parameter.to_unit(variant.first_numbers(limit))
                stems = points[rows][: math.ceil(limit / len(positions))]
                blocks.append(np.repeat(stems, len(positions), axis=0))
                blocks[-1][:, column] = np.tile(positions, len(stems))
            points = np.concatenate(blocks)[:limit]
        return points

    def variant(self, column: int, point: Array) -> Parameter | None:
        """Return the range that a parameter has at `point`, or None if it is absent there."""
        return self._variants(column, point[np.newaxis])[0][1]

    def _variants(self, column: int, points: Array) -> list[tuple[slice | Mask, Parameter | None]]:
        if column not in self.conditions:
            return [(slice(None), self.parameters[column])]
        variants, choose = self.conditions[column]
        chosen = choose(points)
        return [(chosen == index, variants[index]) for index in np.unique(chosen)]


def point_keys(points: Array) -> list[bytes]:
    """Return a hashable key for each point, the same for points that differ only by rounding."""
    # With a power of two, no simple fraction lands on a tie of `rint`.
    whole = np.rint(np.where(np.isnan(points), -9.0, np.clip(points, -8, 8)) * 2.0**40)
    return [row.tobytes() for row in whole.astype(np.int64)]
