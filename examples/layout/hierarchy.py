"""The two models of a part that make overlap cheap: an octree and a distance field.

The overlap of two parts is the volume of one's octree cells that lies inside the
other's field. Both are built once, in the part's own coordinates.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import trimesh
from numba import njit
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt
from scipy.spatial.transform import Rotation
from scipy.stats import qmc

from examples.layout.parts import Floats, LayoutError, Part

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
def distance_field(part: Part) -> DistanceField:
    """Sample the distance to a part's surface, finely enough to resolve its walls."""
    mesh = part.mesh
    wall = 2 * part.volume / mesh.area
    spacing = max(
        min(mesh.extents.max() / _NODES_ALONG_PART, wall / _NODES_ACROSS_WALL),
        (mesh.extents.prod() / _MAX_NODES) ** (1 / 3),
        mesh.extents.max() / _MAX_NODES**0.5,
    )
    shape = np.ceil(mesh.extents / spacing).astype(int) + 3
    origin = mesh.bounds[0] - spacing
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
    sobol = qmc.Sobol(3, rng=0)
    points = np.empty((0, 3))
    while len(points) < count:
        in_box = (sobol.random(2 * count) - 0.5) * extents
        drawn = (in_box - to_box[:3, 3]) @ to_box[:3, :3]
        points = np.concatenate([points, drawn[_contains(triangles, drawn)]])

    cells = points[None, :count]
    while cells.shape[1] > 8:
        half = cells.shape[1] // 2
        longest = cells.var(axis=1).argmax(axis=1)
        order = cells[np.arange(len(cells)), :, longest].argpartition(half, axis=1)
        cells = np.take_along_axis(cells, order[..., None], axis=1).reshape(-1, half, 3)
    return cells.reshape(-1, 3)


def _contains(triangles: Floats, points: Floats) -> NDArray[np.bool_]:
    """Tell which points are inside a closed surface, by counting a ray's crossings."""
    triangles, points = triangles @ _RAY_FRAME, points @ _RAY_FRAME
    order = points[:, 0].argsort()
    points = points[order]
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
        a = _vector(triangles[t, 0])
        ab, ac = _minus(_vector(triangles[t, 1]), a), _minus(_vector(triangles[t, 2]), a)
        scale = 1 / (ab[0] * ac[1] - ab[1] * ac[0])
        for p in range(spans[t, 0], spans[t, 1]):
            x, y, z = points[p, 0] - a[0], points[p, 1] - a[1], points[p, 2] - a[2]
            u, v = scale * (x * ac[1] - y * ac[0]), scale * (y * ab[0] - x * ab[1])
            inside[p] ^= (u >= 0) & (v >= 0) & (u + v <= 1) & (z < u * ab[2] + v * ac[2])


@njit(cache=True)
def _measure_near_surface(triangles: Floats, distance: Floats, nearest: Floats) -> None:
    """Find the nearest surface point of every node within two cells of a triangle."""
    for t in range(len(triangles)):
        a, b, c = _vector(triangles[t, 0]), _vector(triangles[t, 1]), _vector(triangles[t, 2])
        for i in range(*_nodes_around(a[0], b[0], c[0], distance.shape[0])):
            for j in range(*_nodes_around(a[1], b[1], c[1], distance.shape[1])):
                for k in range(*_nodes_around(a[2], b[2], c[2], distance.shape[2])):
                    node = (float(i), float(j), float(k))
                    gap = _gap_to_triangle(_minus(a, node), _minus(b, node), _minus(c, node))
                    length = _dot(gap, gap) ** 0.5
                    if length < distance[i, j, k]:
                        distance[i, j, k] = length
                        for axis in range(3):
                            nearest[i, j, k, axis] = node[axis] + gap[axis]


# Tuples, unlike small arrays, cost numba no allocation.
_Vector = tuple[float, float, float]


@njit
def _nodes_around(a: float, b: float, c: float, n_nodes: int) -> tuple[int, int]:
    return max(int(min(a, b, c)) - 1, 0), min(int(max(a, b, c)) + 3, n_nodes)


@njit
def _gap_to_triangle(a: _Vector, b: _Vector, c: _Vector) -> _Vector:
    """Return the point of a triangle that is nearest to the origin."""
    ab, ac = _minus(b, a), _minus(c, a)
    bb, bc, cc = _dot(ab, ab), _dot(ab, ac), _dot(ac, ac)
    determinant = bb * cc - bc * bc
    u = bc * _dot(a, ac) - cc * _dot(a, ab)
    v = bc * _dot(a, ab) - bb * _dot(a, ac)
    if u > 0 and v > 0 and u + v < determinant:
        return _along(_along(a, ab, u / determinant), ac, v / determinant)
    best = a
    for start, end in ((a, b), (b, c), (c, a)):
        edge = _minus(end, start)
        share = -_dot(start, edge) / max(_dot(edge, edge), 1e-300)
        point = _along(start, edge, min(max(share, 0.0), 1.0))
        if _dot(point, point) < _dot(best, best):
            best = point
    return best


@njit
def _vector(row: Floats) -> _Vector:
    return row[0], row[1], row[2]


@njit
def _along(start: _Vector, direction: _Vector, length: float) -> _Vector:
    return (
        start[0] + length * direction[0],
        start[1] + length * direction[1],
        start[2] + length * direction[2],
    )


@njit
def _minus(a: _Vector, b: _Vector) -> _Vector:
    return _along(a, b, -1.0)


@njit
def _dot(a: _Vector, b: _Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
