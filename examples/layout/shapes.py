"""The built-in sets of 13 and 18 engineering shapes, in millimetres."""

import numpy as np
from manifold3d import CrossSection, Manifold

from examples.layout.parts import LayoutError, Part

SET_SIZES = (13, 18)
_SEGMENTS = 24


def builtin_parts(count: int) -> list[Part]:
    """Generate a built-in set of parts.

    Parameters
    ----------
    count : {13, 18}
        The number of parts. The larger set includes the smaller.

    Returns
    -------
    list of Part
        Parts of unequal size, most of them concave.
    """
    if count not in SET_SIZES:
        raise LayoutError(f"count must be one of {SET_SIZES}, not {count}.")
    solids = {
        "motor": _rod(30, 70) + _rod(7, 24, z=44) + _block(56, 26, 50, y=-24),
        "housing": _block(80, 60, 44) - _block(60, 40, 44, z=12),
        "battery": _block(70, 42, 30) + _block(44, 10, 8, z=17),
        "flange": _rod(36, 12) + _rod(19, 30, z=15) - _rod(10, 80),
        "gear": _gear(radius=30, n_teeth=12, width=16) - _rod(7, 20),
        "bracket": _block(56, 40, 56) - _block(56, 44, 56, x=12, z=12),
        "elbow": _bend(radius=28, thickness=13, degrees=90),
        "shaft": _rod(7, 90) + _rod(12, 36, z=-8),
        "tee": _rod(9, 46) + _rod(9, 26, z=13).rotate((90, 0, 0)),
        "ball": Manifold.sphere(13, _SEGMENTS),
        "bolt": _rod(5, 34) + _hexagon(10, 8).translate((0, 0, 17)),
        "nut": _hexagon(12, 10) - _rod(5.5, 12),
        "key": _block(22, 9, 7),
        "tank": Manifold.batch_hull(
            [Manifold.sphere(24, _SEGMENTS).translate((0, 0, z)) for z in (-22, 22)]
        ),
        "beam": _block(34, 34, 84) - _block(24, 16, 90, x=17) - _block(24, 16, 90, x=-17),
        "nozzle": Manifold.cylinder(38, 20, 8, _SEGMENTS) - _rod(4, 90),
        "ring": _bend(radius=17, thickness=6, degrees=360),
        "wedge": CrossSection([[(0, 0), (26, 0), (0, 16)]]).extrude(14),
    }
    return [Part(*item) for item in list(solids.items())[:count]]


def _block(
    length: float, width: float, height: float, x: float = 0, y: float = 0, z: float = 0
) -> Manifold:
    return Manifold.cube((length, width, height), center=True).translate((x, y, z))


def _rod(radius: float, length: float, z: float = 0) -> Manifold:
    rod = Manifold.cylinder(length, radius, quality=_SEGMENTS, center=True)
    return rod.translate((0, 0, z))


def _hexagon(radius: float, height: float) -> Manifold:
    return Manifold.cylinder(height, radius, quality=6, center=True)


def _bend(radius: float, thickness: float, degrees: float) -> Manifold:
    section = CrossSection.circle(thickness, _SEGMENTS // 2).translate((radius, 0))
    return section.revolve(round(_SEGMENTS * degrees / 360), degrees)


def _gear(radius: float, n_teeth: int, width: float) -> Manifold:
    angles = np.linspace(0, 2 * np.pi, 4 * n_teeth, endpoint=False)
    radii = radius * np.tile([0.8, 1.0, 1.0, 0.8], n_teeth)
    outline = np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
    return CrossSection([outline]).extrude(width).translate((0, 0, -width / 2))
