"""Exact volumes by Boolean operations on the meshes, to check the octrees' answer."""

from collections.abc import Sequence
from itertools import combinations

from examples.layout.parts import Floats, Part, placed_solids


def exact_overlap(parts: Sequence[Part], container: Part | None, x: Floats) -> tuple[float, float]:
    """Return a layout's pairwise overlap and its protrusion from the container."""
    solids = placed_solids(parts, x)
    overlap = sum((a ^ b).volume() for a, b in combinations(solids, 2))
    if container is None:
        return overlap, 0.0
    return overlap, sum((solid - container.solid).volume() for solid in solids)
