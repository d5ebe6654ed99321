"""The partition of the unit cube: its geometry and values."""

import copy
import functools
import io
import itertools
import math
import operator
import struct
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._core.arrays import Array
from ..._core.space import Space
from .axes import IntegerAxis, make_axes

Centre: TypeAlias = tuple[float, ...]
Span: TypeAlias = tuple[int, int, int]
"""An axis, and the range of a request's points that sample a box along it."""
Division: TypeAlias = tuple[int, list[Span]]
"""A box, and the cuts that divide it."""
Cut: TypeAlias = tuple[int, int, int, int, int]
"""The box that was cut, the axis, the side's level before, the first new box, and their number."""

_MAX_VARIABLES_TO_PACK = 30  # with more, it is quicker to copy rows of an array
_ROWS_AT_ONCE = 256  # so that those copies stay in the cache


def to_array(points: list[Centre], dim: int) -> Array:
    """Return points as the rows of an array."""
    packed = io.BytesIO()  # packing is faster than np.array, and streaming smaller than a join
    packed.writelines(itertools.starmap(_packer(dim), points))
    return np.ndarray((len(points), dim), buffer=packed.getbuffer())


@functools.cache
def _packer(dim: int) -> Callable[..., bytes]:
    return struct.Struct(f"{dim}d").pack


class Boxes:
    """Boxes that tile the unit cube, each identified by its index.

    Only longest sides are cut, so a box's shape is fixed by its `depth`, the number of cuts
    that made it, and by which of its sides are still the longest. Sides at their tolerance do not
    count as longest. Lists are faster than arrays here, as an iteration touches few boxes.
    """

    def __init__(self, space: Space, tolerance: Array) -> None:
        self.axes, self.root = make_axes(space, tolerance)
        self.centres: list[Centre] = []
        self.values: list[float] = []
        """NaN where there is no value."""
        self.depths: list[int] = []
        self.longest: list[tuple[int, ...]] = []
        """The axes to cut next; none once every side has reached its tolerance."""
        self.beaten: list[bool] = []
        """Whether the last division that the box took part in had a better point."""
        self.cuts: list[Cut] = []

        self._max_levels = np.array([axis.max_level for axis in self.axes], dtype=np.intp)
        deepest = int(self._max_levels.max(initial=0))
        self._axes_at_level = [
            tuple(np.flatnonzero(self._max_levels > level).tolist()) for level in range(deepest + 1)
        ]
        self._levels_after: list[list[int]] = [
            np.minimum(level + 1, self._max_levels).tolist() for level in range(deepest + 1)
        ]
        self.level_at_depth = [
            level for level, axes in enumerate(self._axes_at_level) for _ in axes
        ] + [deepest]
        self.max_depth = len(self.level_at_depth) - 1
        # Most boxes have their coordinates and shape in common with others, and so share them.
        self._cut = [functools.cache(axis.cut) for axis in self.axes]
        self._without = functools.cache(_without)

    def __len__(self) -> int:
        return len(self.centres)

    def copy(self) -> "Boxes":
        """Return a partition that can be divided without changing this one."""
        clone = copy.copy(self)
        vars(clone).update({k: list(v) for k, v in vars(self).items() if isinstance(v, list)})
        return clone

    def add_root(self, value: float) -> None:
        """Start with the whole cube."""
        self.centres.append(self.root)
        self.values.append(value)
        self.depths.append(0)
        self.longest.append(self._axes_at_level[0])
        self.beaten.append(False)

    def sample(self, box: int, n_axes: int | None, points: list[Centre]) -> list[Span]:
        """Append the points that dividing a box needs; return where each axis's points lie."""
        point = list(self.centres[box])
        level = self.level_at_depth[self.depths[box]]
        spans = []
        for axis in self.longest[box][:n_axes]:
            first, middle = len(points), point[axis]
            for coordinate in self._cut[axis](middle, level):
                point[axis] = coordinate
                points.append(tuple(point))
            point[axis] = middle
            spans.append((axis, first, len(points)))
        return spans

    def divide(
        self, plans: list[Division], points: list[Centre], values: list[float], ranks: list[float]
    ) -> None:
        """Cut sampled boxes, the axis with the lowest-ranked point first (section 2.1.1)."""

        def lowest_rank(span: Span) -> float:
            _, first, end = span
            if first == end:
                return math.inf
            return ranks[first] if ranks[first] < ranks[end - 1] else ranks[end - 1]

        centres, all_values, cuts = self.centres, self.values, self.cuts
        depths, shapes, beaten = self.depths, self.longest, self.beaten
        new = len(centres)
        for box, spans in plans:
            longest, depth = shapes[box], depths[box]
            level = self.level_at_depth[depth]
            winner, least = box, all_values[box]
            for axis, first, end in sorted(spans, key=lowest_rank) if len(spans) > 1 else spans:
                longest = self._without(longest, axis) or self._axes_at_level[level + 1]
                depth += 1
                cuts.append((box, axis, level, new, end - first))
                while first < end:
                    if (value := values[first]) < least or least != least:
                        winner, least = new, value
                    centres.append(points[first])
                    all_values.append(value)
                    depths.append(depth)
                    shapes.append(longest)
                    beaten.append(True)
                    new, first = new + 1, first + 1
            depths[box], shapes[box], beaten[box] = depth, longest, True
            beaten[winner] = False

    def half_diagonals(self) -> list[float]:
        """Return the distance from centre to vertex at each depth short of `max_depth`."""
        distances = []
        is_real = np.array([not isinstance(axis, IntegerAxis) for axis in self.axes], dtype=bool)
        for level, axes in enumerate(self._axes_at_level):
            # A finished integer side holds one point, so it has no length.
            finished = float(
                np.sum(9.0 ** -self._max_levels[is_real & (self._max_levels <= level)])
            )
            distances += [
                0.5 * math.sqrt(finished + (len(axes) - cut + cut / 9) / 9**level)
                for cut in range(len(axes))
            ]
        return distances

    def longest_side(self, box: int) -> float:
        """Return the longest side that may still be cut, or 0."""
        return 3.0 ** -self.level_at_depth[self.depths[box]] if self.longest[box] else 0.0

    def levels(self, box: int) -> list[int]:
        """Return the number of cuts of each side of a box."""
        level = self.level_at_depth[self.depths[box]]
        levels = list(self._levels_after[level])
        for axis in self.longest[box]:
            levels[axis] = level
        return levels

    def samples(self) -> Array:
        """Return every box's sample point, one per row."""
        n_boxes, dim = len(self), len(self.axes)
        if dim <= _MAX_VARIABLES_TO_PACK or not self.cuts:
            return to_array(self.centres, dim)
        # A new box has the point of the box that was cut, except in one coordinate.
        cuts = np.array(self.cuts)
        parents, axes = np.repeat(cuts[:, :2], cuts[:, 4], axis=0).T
        moved = np.array(list(map(operator.getitem, self.centres[1:], axes.tolist())))
        samples, youngest = np.empty((n_boxes, dim)), np.maximum.accumulate(parents)
        samples[0], first = self.root, 0
        new = samples[1:]
        while first < len(new):
            end = int(youngest.searchsorted(first, side="right"))  # these have their parents' rows
            end = min(end, first + _ROWS_AT_ONCE)
            new[first:end] = samples[parents[first:end]]
            new[np.arange(first, end), axes[first:end]] = moved[first:end]
            first = end
        return samples

    def geometry(self, samples: Array) -> tuple[Array, Array]:
        """Return every box's centre and sides. Only integer variables are sampled off centre."""
        levels = self._all_levels()
        sides = (3.0 ** -np.arange(levels.max(initial=0) + 1))[levels]
        integers = [i for i, axis in enumerate(self.axes) if isinstance(axis, IntegerAxis)]
        if not integers or not self:
            return samples, sides
        centres = samples.copy()
        for i in integers:
            pairs = np.column_stack([samples[:, i], levels[:, i]])
            distinct, rows = np.unique(pairs, axis=0, return_inverse=True)
            ends = np.array([self.axes[i].extent(at, int(level)) for at, level in distinct])
            centres[:, i], sides[:, i] = ends.mean(axis=1)[rows], np.ptp(ends, axis=1)[rows]
        return centres, sides

    def _all_levels(self) -> NDArray[np.int8]:
        # Boxes of one shape share its tuple, whose identity is far quicker to compare.
        identities = np.fromiter(map(id, self.longest), np.uint64, len(self))
        _, examples, shapes = np.unique(identities, return_index=True, return_inverse=True)
        is_longest = np.zeros((len(examples), len(self.axes)), dtype=bool)
        for shape, box in enumerate(examples.tolist()):
            is_longest[shape].put(self.longest[box], True)
        level = np.take(self.level_at_depth, np.array(self.depths, dtype=np.intp))
        levels = np.array(self._levels_after, dtype=np.int8).take(level, axis=0)
        levels -= is_longest.take(shapes, axis=0)
        return levels


def _without(axes: tuple[int, ...], axis: int) -> tuple[int, ...]:
    place = axes.index(axis)
    return axes[:place] + axes[place + 1 :]
