"""What is wrong with a layout, by exact operations on the meshes."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from manifold3d import Manifold

from examples.layout.objectives import Objective
from examples.layout.parts import Floats, Part, placed_hulls, placed_solids

# Shares of a length, and of a part's volume, that are put down to rounding.
ROUNDING = 1e-9
# Fixed parts may touch, as they do in the user's assembly, to the precision of an STL file.
_ROUNDING_IN_FILES = 1e-6


class Conflict(NamedTuple):
    """Two `parts` that intersect or lack clearance, or one that leaves the container.

    `solid` is the volume at fault. It is empty if only a gap is too small.
    """

    parts: tuple[int, ...]
    solid: Manifold

    def describe(self, parts: Sequence[Part]) -> str:
        """Say what is wrong, given all the layout's parts."""
        first, *other = (parts[i].name for i in self.parts)
        if not other:
            return f"{first} leaves the container"
        return f"{first} {'is too near' if self.solid.is_empty() else 'intersects'} {other[0]}"


def find_conflicts(
    objective: Objective, x: Floats, among: Sequence[int] | None = None
) -> list[Conflict]:
    """List the conflicts of all parts or of some. Two fixed parts need no clearance."""
    parts, clearance = objective.parts, objective.clearance
    among = range(len(parts)) if among is None else among
    solids, hulls = placed_solids(parts, x), placed_hulls(parts, x)
    allowed = [(_ROUNDING_IN_FILES if p.is_fixed else 0.0) * p.volume for p in parts]
    conflicts, rounding = [], ROUNDING * objective.length
    for i, j in neighbours(hulls, clearance):
        if i not in among or j not in among:
            continue
        shared = solids[i] ^ solids[j]
        is_checked = clearance > 0 and not (parts[i].is_fixed and parts[j].is_fixed)
        if shared.volume() > min(allowed[i], allowed[j]) or (
            is_checked and solids[i].min_gap(solids[j], clearance) < clearance - rounding
        ):
            conflicts.append(Conflict((i, j), shared))
    if objective.container is None:
        return conflicts
    size = objective.size(np.concatenate(hulls))
    for i in among:
        part, outside = parts[i], solids[i] - objective.container.solid
        depth = max((-gaps.min() for gaps, *_ in objective.walls(hulls[i], size)), default=None)
        if depth is None:
            is_outside = outside.volume() > max(allowed[i], ROUNDING**2 * part.volume)
        else:
            is_outside = depth > (
                _ROUNDING_IN_FILES * objective.length if part.is_fixed else rounding
            )
        if is_outside:
            conflicts.append(Conflict((i,), outside))
    return conflicts


def least_gap(objective: Objective, x: Floats) -> float:
    """Return the least distance between two parts, of which one may move; inf if there is none."""
    parts = objective.parts
    solids, hulls = placed_solids(parts, x), placed_hulls(parts, x)
    # The time that a search takes grows with its reach.
    reach = objective.clearance + 1e-3 * objective.length
    while len(parts) > 1 and not all(part.is_fixed for part in parts):
        gaps = [
            solids[i].min_gap(solids[j], reach)
            for i, j in neighbours(hulls, reach)
            if not (parts[i].is_fixed and parts[j].is_fixed)
        ]
        if min(gaps, default=reach) < reach:
            return float(min(gaps))
        reach *= 2
    return math.inf


def neighbours(hulls: list[Floats], reach: float) -> list[tuple[int, int]]:
    """List the pairs of point sets whose bounding boxes come within `reach` of each other."""
    low, high = np.array([(hull.min(axis=0), hull.max(axis=0)) for hull in hulls]).swapaxes(0, 1)
    is_near = (low[:, None] - high <= reach).all(axis=2)
    return [(i, j) for i, j in combinations(range(len(hulls)), 2) if is_near[i, j] & is_near[j, i]]
