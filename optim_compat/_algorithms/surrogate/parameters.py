"""Parameters as tuners know them: log scales, steps, choices, and ones that may be absent.

A parameter maps its *numbers* (values, or indices of choices) to positions in [0, 1] and back.
A point holds one position for each parameter, and NaN where a parameter is absent.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._core.arrays import Array, Indices, Mask

_KEY_RESOLUTION = 2.0**40  # with a power of two, no simple fraction lands on a tie of `rint`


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

    @property
    def is_even(self) -> bool:
        """Whether all numbers have the same share of [0, 1]."""
        return not (self.step and self.log)

    def to_unit(self, numbers: ArrayLike) -> Array:
        """Return positions, which lie outside [0, 1] for numbers outside the range."""
        start, end = self._ends()
        return (self._scaled(numbers) - start) / (end - start + (end == start))

    def from_unit(self, positions: ArrayLike) -> Array:
        """Return the nearest numbers of the range."""
        start, end = self._ends()
        scaled = start + np.minimum(np.maximum(positions, 0.0), 1.0) * (end - start)
        numbers = np.exp(scaled) if self.log else 2 * scaled
        if np.count_nonzero(self.step):
            numbers = self.low + self.step * np.rint((numbers - self.low) / self.step)
        return np.asarray(np.minimum(np.maximum(numbers, self.low), self.high))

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
    is_even = False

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


def in_groups(parameters: Sequence[Parameter]) -> list[tuple[list[int], Parameter]]:
    """Return groups of columns, each with one parameter that converts them all in one call."""
    kinds: dict[object, list[int]] = {}
    for column, each in enumerate(parameters):
        kind = (each.log, each.step > 0) if isinstance(each, Range) else each
        kinds.setdefault(kind, []).append(column)
    groups: list[tuple[list[int], Parameter]] = []
    for columns in kinds.values():
        joint = parameters[columns[0]]
        if isinstance(joint, Range):
            fields: Any = np.array([parameters[column] for column in columns]).T
            joint = Range(fields[0], fields[1], fields[2], joint.log)
        groups.append((columns, joint))
    return groups


Rule = Callable[[Array], Indices]


class Condition(NamedTuple):
    """How the parameters before one decide its range, or that it is absent (None)."""

    variants: Sequence[Parameter | None]
    choose: Rule  # points -> indices into `variants`; asked once for all who share it


@dataclass(frozen=True)
class MixedSpace:
    """Numbers and categories, some of them conditional, in the order in which they are chosen.

    The core's `Space` is a box, in which every point has every variable and all are ordered.

    `conditions` and `fixed` (positions that are already decided) are keyed by column. Points keep
    `margin`, a share of the range, away from the ends of every continuous range.
    """

    parameters: Sequence[Parameter]
    conditions: Mapping[int, Condition] = field(default_factory=dict)
    fixed: Mapping[int, float] = field(default_factory=dict)
    margin: float = 0.0

    @cached_property
    def categorical(self) -> Mask:
        """Which parameters have no order."""
        return np.array([parameter.categorical for parameter in self.parameters], bool)

    @cached_property
    def narrowed(self) -> set[int]:
        """The free columns in which some points have only a part of the range."""
        return {
            column
            for column, (variants, _) in self.conditions.items()
            if column not in self.fixed
            and any(each not in (None, self.parameters[column]) for each in variants)
        }

    def snap(self, positions: Array) -> Array:
        """Return the point of the space that each row of `positions` stands for."""
        wanted = positions.clip(0.0, 1.0)
        points = np.empty_like(wanted)
        for columns, joint in self._groups:
            points[:, columns] = joint.to_unit(self._numbers(joint, wanted[:, columns]))
        if self.fixed:
            points[:, list(self.fixed)] = list(self.fixed.values())
        for columns, (variants, choose) in self._blocks:
            chosen = choose(points)
            if (column := columns[0]) in self.narrowed:
                for index in set(chosen.tolist()):
                    if (variant := variants[index]) not in (None, self.parameters[column]):
                        rows = chosen == index
                        points[rows, column] = self._within(variant, column, wanted[rows, column])
            is_absent = np.array([variant is None for variant in variants])[chosen]
            points[np.flatnonzero(is_absent)[:, np.newaxis], columns] = np.nan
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
        if math.isnan(point[column]):
            return None
        return self._variants(column, point[np.newaxis])[0][1]

    def _variants(self, column: int, points: Array) -> list[tuple[slice | Mask, Parameter | None]]:
        if column not in self.conditions:
            return [(slice(None), self.parameters[column])]
        variants, choose = self.conditions[column]
        chosen = choose(points)
        return [(chosen == index, variants[index]) for index in np.unique(chosen)]

    @cached_property
    def _groups(self) -> list[tuple[list[int], Parameter]]:
        return in_groups(self.parameters)

    @cached_property
    def _blocks(self) -> list[tuple[list[int], Condition]]:
        """The conditions in order, with columns that only come and go together as one."""
        blocks: dict[object, tuple[list[int], Condition]] = {}
        for column, condition in sorted(self.conditions.items()):
            absences = tuple(variant is None for variant in condition.variants)
            if column in self.narrowed:
                blocks[column] = [column], condition
            elif any(absences):
                key = id(condition.choose), absences
                blocks.setdefault(key, ([], condition))[0].append(column)
        return list(blocks.values())

    def _numbers(self, parameter: Parameter, positions: Array) -> Array:
        if not self.margin or isinstance(parameter, Levels) or np.count_nonzero(parameter.step):
            return parameter.from_unit(positions)
        numbers = parameter.from_unit(positions.clip(self.margin, 1 - self.margin))
        low, high = parameter.low, parameter.high  # rounding can undo a narrow range's margin
        return np.asarray(numbers.clip(np.nextafter(low, high), np.nextafter(high, low)))

    def _within(self, variant: Any, column: int, positions: Array) -> Array:
        """Spread the positions that miss a narrower range over it, not onto its ends."""
        parameter = self.parameters[column]
        inner = variant.to_unit(parameter.from_unit(positions))
        inner = np.where((inner < 0) | (inner > 1), positions, inner)
        return parameter.to_unit(self._numbers(variant, inner))


def point_keys(points: Array) -> list[bytes]:
    """Return a hashable key for each point, the same for points that differ only by rounding."""
    # Absence goes below every position, and adding 0 turns -0 into 0.
    whole = np.rint(np.fmax(points.clip(-8.0, 8.0), -9.0) * _KEY_RESOLUTION) + 0.0
    rows = np.ascontiguousarray(whole).view(f"V{whole.itemsize * whole.shape[1]}")
    return list(rows.ravel().tolist())
