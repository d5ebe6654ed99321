"""The geometric measure of a move's effect (section 4.2), which costs no evaluation."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates
from scipy.spatial.transform import Rotation

from examples.layout.hierarchy import distance_field, interior_points
from examples.layout.parts import Floats, Part

_N_POINTS = 4096


def geometric_effect(parts: Sequence[Part], pattern: int, step: float) -> float:
    """Return the volume of a part that does not overlap its own moved copy.

    That is the most by which the move can change the part's overlap with another. A
    part may face any way when it is moved, so the volume is averaged over all
    directions of the translation, or all axes of the rotation.

    Parameters
    ----------
    parts : sequence of Part
        The parts being laid out.
    pattern : int
        The variable that the move changes: six for each part, translations first.
    step : float
        A length, or an angle in radians.
    """
    return _vacated_volume(parts[pattern // 6], pattern % 6 >= 3, float(step))


@lru_cache(maxsize=4096)
def _vacated_volume(part: Part, is_rotation: bool, step: float) -> float:
    points = interior_points(part)
    points = points[:: len(points) // _N_POINTS]
    points = points[_is_inside(part, points)]
    # A direction for each point averages over volume and direction in one pass.
    moves = np.random.default_rng(0).normal(size=points.shape)
    moves *= step / np.linalg.norm(moves, axis=1, keepdims=True)
    moved = Rotation.from_rotvec(moves).apply(points) if is_rotation else points + moves
    return part.volume * (1 - float(_is_inside(part, moved).mean()))


def _is_inside(part: Part, points: Floats) -> NDArray[np.bool_]:
    field = distance_field(part)
    indices = (points - field.origin) / field.spacing
    return map_coordinates(field.values, indices.T, order=1, cval=1.0) < 0
