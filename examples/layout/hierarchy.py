"""The two models of a part that make overlap cheap: an octree and a distance field.

The overlap of two parts is the volume of one's octree cells that lies inside the
other's field. Both are built once, in the part's own coordinates.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import trimesh
from numba import njit
from numba.extending import register_jitable
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt
from scipy.spatial.transform import Rotation
from scipy.stats import qmc

from examples.layout.parts import Floats, LayoutError, Part, compact_groups
from examples.layout.vectors import dot, gap_to_triangle, minus, vector

DEPTHS = range(1, 6)
_MIN_SAMPLES = 8**5
_NODES_ALONG_PART = 40
_NODES_ACROSS_WALL = 3
_MAX_NODES = 1_000_000
# Rays in this skew direction do not run along the faces or edges of machined parts.
_RAY_FRAME = Rotation.from_rotvec([0.3719, 0.5813, 0.1277]).as_matrix()


@dataclass(frozen=True)
class DistanceField:
    """Signed distance to a surface, negative inside, on a grid of cubes around it."""

    values: NDArray[np.float32]
    origin: Floats
    spacing: float


@lru_cache(maxsize=256)
def distance_field(part: Part, margin: float = 0.0) -> DistanceField:
    """Sample the distance to a part's surface, out to `margin`, resolving its walls."""
    mesh = part.mesh
    extents = mesh.extents + 2 * margin
    spacing = max(
        min(extents.max() / _NODES_ALONG_PART, (part.wall + margin) / _NODES_ACROSS_WALL),
        (extents.prod() / _MAX_NODES) ** (1 / 3),
        extents.max() / _MAX_NODES**0.5,
    )
    shape = np.ceil(extents / spacing).astype(int) + 3
    origin = mesh.bounds[0] - margin - spacing
    triangles = (np.array(mesh.triangles) - origin) / spacing
    nodes = np.moveaxis(np.indices(shape), 0, -1).astype(float, order="C")

    distance = np.full(shape, np.inf)
    nearest = np.zeros_like(nodes)
    _measure_near_surface(triangles, distance, nearest)
    # A node far from the surface borrows the surface point of the closest near node.
    lender = distance_transform_edt(distance > 1, return_distances=False, return_indices=True)
    borrowed = np.linalg.norm(nodes - nearest[tuple(lender)], axis=-1)
    distance = np.minimum(distance, borrowed)

    distance[_contains(triangles, nodes.reshape(-1, 3)).reshape(shape)] *= -1
    return DistanceField((spacing * distance).astype(np.float32), origin, float(spacing))


@lru_cache(maxsize=256)
def octree(part: Part, depth: int) -> Floats:
    """Divide a part into ``8**depth`` cells of equal volume, eight ways at each level.

    Cells follow the material, not a fixed grid: none is empty, and thin or slanted
    parts are resolved as well as compact ones.

    Parameters
    ----------
    part : Part
        The part to divide.
    depth : int
        Levels below the root, from 1 to 5.

    Returns
    -------
    ndarray of shape (n_cells, 4)
        Each cell's centroid and the radius of a ball that holds its leaves. Row 0 is
        the root, and the children of row ``i`` are rows ``8 i + 1`` to ``8 i + 8``.
    """
    if depth not in DEPTHS:
        raise LayoutError(f"depth must be from {DEPTHS[0]} to {DEPTHS[-1]}, not {depth}.")
    points = interior_points(part, max(_MIN_SAMPLES, 8 ** (depth + 1)))
    leaves = points.reshape(8**depth, -1, 3).mean(axis=1)
    leaf_radius = 0.5 * (part.volume / len(leaves)) ** (1 / 3)
    levels = []
    for level in range(depth + 1):
        cells = leaves.reshape(8**level, -1, 3)
        centres = cells.mean(axis=1)
        reach = np.linalg.norm(cells - centres[:, None], axis=-1).max(axis=1)
        levels.append(np.column_stack([centres, reach + leaf_radius]))
    return np.concatenate(levels)


@lru_cache(maxsize=256)
def interior_points(part: Part, count: int = _MIN_SAMPLES) -> Floats:
    """Spread `count` points, a power of two, evenly through a part.

    They are ordered so that each half, quarter, eighth... of them is a compact cell.
    """
    # Drawing from the tightest box keeps slanted rods and plates from being missed.
    to_box, extents = trimesh.bounds.oriented_bounds(part.mesh)
    triangles = np.array(part.mesh.triangles)
    sobol = qmc.Sobol(3, seed=np.random.default_rng(0))
    points = np.empty((0, 3))
    while len(points) < count:
        in_box = (sobol.random(2 * count) - 0.5) * extents
        drawn = (in_box - to_box[:3, 3]) @ to_box[:3, :3]
        points = np.concatenate([points, drawn[_contains(triangles, drawn)]])

    return points.take(compact_groups(points[:count], count // 8).ravel(), axis=0)


def _contains(triangles: Floats, points: Floats) -> NDArray[np.bool_]:
    """Tell which points are inside a closed surface, by counting a ray's crossings."""
    triangles, points = triangles @ _RAY_FRAME, points @ _RAY_FRAME
    order = points[:, 0].argsort()
    points = points.take(order, axis=0)
    spans = np.searchsorted(points[:, 0], np.sort(triangles[..., 0])[:, ::2])
    inside = np.zeros(len(points), dtype=bool)
    _flip_below(triangles, spans, points, inside)
    inside[order] = inside.copy()
    return inside


@njit(cache=True, error_model="numpy")
def _flip_below(
    triangles: Floats, spans: NDArray[np.intp], points: Floats, inside: NDArray[np.bool_]
) -> None:
    """Flip `inside` for the points under each triangle, looking only within its span."""
    for t in range(len(triangles)):
        a = vector(triangles[t, 0])
        ab, ac = minus(vector(triangles[t, 1]), a), minus(vector(triangles[t, 2]), a)
        scale = 1 / (ab[0] * ac[1] - ab[1] * ac[0])
        for p in range(spans[t, 0], spans[t, 1]):
            x, y, z = points[p, 0] - a[0], points[p, 1] - a[1], points[p, 2] - a[2]
            u, v = scale * (x * ac[1] - y * ac[0]), scale * (y * ab[0] - x * ab[1])
            inside[p] ^= (u >= 0) & (v >= 0) & (u + v <= 1) & (z < u * ab[2] + v * ac[2])


@njit(cache=True)
def _measure_near_surface(triangles: Floats, distance: Floats, nearest: Floats) -> None:
    """Find the nearest surface point of every node within two cells of a triangle."""
    for t in range(len(triangles)):
        a, b, c = vector(triangles[t, 0]), vector(triangles[t, 1]), vector(triangles[t, 2])
        for i in range(*_nodes_around(a[0], b[0], c[0], distance.shape[0])):
            for j in range(*_nodes_around(a[1], b[1], c[1], distance.shape[1])):
                for k in range(*_nodes_around(a[2], b[2], c[2], distance.shape[2])):
                    node = (float(i), float(j), float(k))
                    gap = gap_to_triangle(minus(a, node), minus(b, node), minus(c, node))
                    length = dot(gap, gap) ** 0.5
                    if length < distance[i, j, k]:
                        distance[i, j, k] = length
                        for axis in range(3):
                            nearest[i, j, k, axis] = node[axis] + gap[axis]


@register_jitable
def _nodes_around(a: float, b: float, c: float, n_nodes: int) -> tuple[int, int]:
    return max(int(min(a, b, c)) - 1, 0), min(int(max(a, b, c)) + 3, n_nodes)
