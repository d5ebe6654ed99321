"""How one variable's unit interval is cut in three, level after level."""

import math
from typing import Protocol

import numpy as np

from ..._core.arrays import Array
from ..._core.space import Space

_DEEPEST_LEVEL = 32  # beyond it, a float no longer identifies its lattice point
_HALF_CELLS = [2 * 3**level for level in range(_DEEPEST_LEVEL + 2)]


class Axis(Protocol):
    """A side is identified by its box's sample point, `centre`, and its number of cuts, `level`."""

    max_level: int

    def cut(self, centre: float, level: int) -> tuple[float, ...]:
        """Return the sample points of the outer parts; the middle part keeps `centre`."""

    def extent(self, centre: float, level: int) -> tuple[float, float]:
        """Return the two ends of a side."""


class RealAxis:
    """Exact thirds."""

    def __init__(self, max_level: int) -> None:
        self.max_level = max_level

    def cut(self, centre: float, level: int) -> tuple[float, ...]:
        # Going through integers keeps rounding errors from adding up and breaking exact ties.
        position = 3 * round(centre * _HALF_CELLS[level])
        half_cells = _HALF_CELLS[level + 1]
        return (position - 2) / half_cells, (position + 2) / half_cells

    def extent(self, centre: float, level: int) -> tuple[float, float]:
        half_side = 1 / _HALF_CELLS[level]
        return centre - half_side, centre + half_side


class IntegerAxis:
    """Near-equal runs of consecutive integers, so that no value lies in two boxes."""

    def __init__(self, n_values: int, max_level: int) -> None:
        self.max_level = max_level
        self._n_values = n_values

    def cut(self, centre: float, level: int) -> tuple[float, ...]:
        first, end = self._run(centre, level)
        outer = [run for run in _thirds(first, end) if not run[0] <= _middle(first, end) < run[1]]
        return tuple((_middle(*run) + 0.5) / self._n_values for run in outer if run[0] < run[1])

    def extent(self, centre: float, level: int) -> tuple[float, float]:
        first, end = self._run(centre, level)
        return first / self._n_values, end / self._n_values

    def _run(self, centre: float, level: int) -> tuple[int, int]:
        value, run = int(centre * self._n_values), (0, self._n_values)
        for _ in range(level):
            run = next(part for part in _thirds(*run) if value < part[1])
        return run


def _middle(first: int, end: int) -> int:
    return (first + end - 1) // 2


def _thirds(first: int, end: int) -> list[tuple[int, int]]:
    outer = (end - first + 1) // 3
    return [(first, first + outer), (first + outer, end - outer), (end - outer, end)]


def make_axes(space: Space, tolerance: Array) -> tuple[list[Axis], tuple[float, ...]]:
    """Return the axes, each cut only while longer than its tolerance, and their centre."""
    magnitude = np.maximum(np.abs(space.origin), np.abs(space.origin + space.scale))
    finest = np.maximum(tolerance, 3 * np.spacing(magnitude) / space.scale)
    axes: list[Axis] = []
    centre = []
    for side, scale, is_integer in zip(finest, space.scale, space.integer, strict=True):
        if is_integer and scale < 3**_DEEPEST_LEVEL:
            axes.append(IntegerAxis(int(scale), _levels_to_reach(max(side, 1 / scale))))
            centre.append(float((_middle(0, int(scale)) + 0.5) / scale))
        else:
            axes.append(RealAxis(_levels_to_reach(side)))
            centre.append(0.5)
    return axes, tuple(centre)


def _levels_to_reach(side: float) -> int:
    levels = -math.log(min(max(side, 1e-300), 1.0), 3)
    return min(math.ceil(levels - 1e-12), _DEEPEST_LEVEL)
