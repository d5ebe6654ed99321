"""Exact volumes by Boolean operations on the meshes, to check the octrees' answer."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from examples.layout.parts import Floats, Part, placed_solids


def exact_overlaps(
    parts: Sequence[Part], container: Part | None, x: Floats
) -> tuple[Floats, Floats]:
    """Return the volume that each part shares with others, and that it has outside."""
    solids = placed_solids(parts, x)
    shared, outside = np.zeros((2, len(parts)))
    for i, j in combinations(range(len(parts)), 2):
        shared[[i, j]] += (solids[i] ^ solids[j]).volume()
    if container is not None:
        outside[:] = [(solid - container.solid).volume() for solid in solids]
    return shared, outside
