"""The geometric measure of a move's effect (section 4.2), which costs no evaluation."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates
from scipy.spatial.transform import Rotation

from examples.layout.hierarchy import distance_field, interior_points
from examples.layout.parts import Floats, Part

_N_POINTS = 4096


@lru_cache(maxsize=4096)
def geometric_effect(part: Part, skin: float, is_rotation: bool, step: float) -> float:
    """Return the volume of a part that does not overlap its own moved copy.

    That is the most by which the move can change the part's overlap with another. A
    part may face any way when it is moved, so the volume is averaged over all
    directions of the translation, or all axes of the rotation.

    Parameters
    ----------
    part : Part
        The part that moves.
    skin : float
        The thickness added to each of its sides.
    is_rotation : bool
        Whether the move turns it.
    step : float
        A length, or an angle in radians.
    """
    points = interior_points(part)
    points = points[:: len(points) // _N_POINTS]
    points = points[_is_inside(part, skin, points)]
    if not len(points):  # a sheet too thin for its distance field
        return part.volume
    # A direction for each point averages over volume and direction in one pass.
    moves = np.random.default_rng(0).normal(size=points.shape)
    moves *= step / np.linalg.norm(moves, axis=1, keepdims=True)
    moved = Rotation.from_rotvec(moves).apply(points) if is_rotation else points + moves
    return (part.volume + skin * part.mesh.area) * (1 - float(_is_inside(part, skin, moved).mean()))


def _is_inside(part: Part, skin: float, points: Floats) -> NDArray[np.bool_]:
    field = distance_field(part, skin)
    indices = (points - field.origin) / field.spacing
    return map_coordinates(field.values, indices.T, order=1, cval=2 * skin + 1) < skin
