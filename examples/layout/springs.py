"""Parts as elastic bodies: an energy of how deeply they sink in, with its gradient.

Overlap by volume hardly notices a corner that is driven deep into a wall. Here every
probe on a part's surface is a spring, whose energy is the square of its depth.
"""

import math
from functools import lru_cache

import numpy as np
import trimesh
from numba import njit
from numba.extending import register_jitable
from numpy.typing import NDArray

from examples.layout.hierarchy import distance_field
from examples.layout.objectives import Objective, Vessel
from examples.layout.parts import Floats, Part, compact_groups
from examples.layout.vectors import Vector, along, cross, dot, minus, rotation_rows, vector

_N_PROBES = 256
_PROBES_IN_PATCH = 16
_CANDIDATES = 3000
_SHARP_EDGE = math.radians(25)
# Corners and edges are what touches first, so their probes are this much closer together.
_PREFERENCE = (3.0, 2.0, 1.0)

_FIELD = np.dtype(
    [
        ("origin", float, 3),
        ("spacing", float),
        ("shape", np.int64, 3),
        ("start", np.int64),
        ("radius", float),
        ("pad", float),
    ]
)


class Springs:
    """The energy of an objective's layouts, with a `margin` between parts and at the walls."""

    def __init__(self, objective: Objective, margin: float) -> None:
        parts, pads = list(objective.parts), objective.pads
        self._objective, self._inset = objective, margin * np.repeat([1, -1], [3, 4])
        fields = [distance_field(p, pad + pads.max()) for p, pad in zip(parts, pads, strict=True)]
        values = [field.values.ravel() for field in fields]
        records = [
            (f.origin, f.spacing, f.values.shape, 0, p.radius, pad + margin / 2)
            for f, p, pad in zip(fields, parts, pads, strict=True)
        ]
        if isinstance(objective, Vessel):
            field = distance_field(objective.container, objective.length / 2)
            origin = field.origin + objective.container.centroid
            records.append((origin, field.spacing, field.values.shape, 0, math.inf, 0.0))
            values.append(-field.values.ravel() - np.float32(margin))
        table = np.array(records, _FIELD)
        table["start"] = np.cumsum([0] + [len(one) for one in values[:-1]])
        probes = np.stack([_probes(part) for part in parts])
        centres = probes.mean(axis=2)
        reach = np.linalg.norm(probes - centres[:, :, None], axis=-1).max(axis=-1, keepdims=True)
        self._arrays = probes, np.dstack([centres, reach]), table, np.concatenate(values)

    def energy(
        self, x: Floats, size: float, present: NDArray[np.bool_], only: int = -1
    ) -> tuple[float, Floats]:
        """Return the `present` parts' energy, or `only` one's, and its slopes by `x` and `size`."""
        slopes = np.zeros(x.size + 1)
        enclosure = self._objective.enclosure(size) + self._inset
        energy = _energy(x, enclosure, present, only, slopes, *self._arrays)
        slopes[-1] *= self._objective.is_open
        return energy, slopes


@lru_cache(maxsize=256)
def _probes(part: Part) -> Floats:
    """Spread points over a surface, each the farthest from those before, in compact patches."""
    mesh, rng = part.mesh, np.random.default_rng(0)
    corners = rng.permutation(part.hull.vertices)[:_CANDIDATES]
    on_faces = trimesh.sample.sample_surface(mesh, _CANDIDATES, seed=0)[0]
    ends = mesh.vertices[mesh.face_adjacency_edges[mesh.face_adjacency_angles > _SHARP_EDGE]]
    on_edges = np.empty((0, 3))
    if (lengths := np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)).any():
        start, end = rng.choice(ends, _CANDIDATES, p=lengths / lengths.sum()).swapaxes(0, 1)
        on_edges = start + rng.random((_CANDIDATES, 1)) * (end - start)
    kinds = corners, on_edges, on_faces
    points, weights = np.concatenate(kinds), np.repeat(_PREFERENCE, [len(k) for k in kinds])
    distances, chosen = weights * 2 * part.radius, []
    for _ in range(_N_PROBES):
        chosen.append(points[distances.argmax()])
        distances = np.minimum(distances, weights * np.linalg.norm(points - chosen[-1], axis=1))
    probes = np.array(chosen)
    return probes[compact_groups(probes, _N_PROBES // _PROBES_IN_PATCH)]


@njit(cache=True)
def _energy(
    x: Floats,
    enclosure: Floats,
    present: NDArray[np.bool_],
    only: int,
    slopes: Floats,
    probes: Floats,
    patches: Floats,
    table: NDArray[np.void],
    values: NDArray[np.float32],
) -> float:
    n_parts, n_bodies = len(probes), len(table)
    # Rows 0 to 2 are a body's own axes, and row 3 its centroid.
    frames = np.zeros((n_bodies, 4, 3))
    for i in range(n_bodies):
        _set_frame(frames[i], x[6 * i : 6 * i + 6] if i < n_parts else np.zeros(6))
    loads = np.zeros((n_bodies, 2, 3))
    energy = 0.0
    for i in range(n_parts):
        own = _frame(frames, i)
        for j in range(n_bodies):
            if not present[i] or (j < n_parts and not present[j]) or only not in (-1, i, j):
                continue
            other = _frame(frames, j)
            pad = table[i]["pad"] + table[j]["pad"] if j < n_parts else 0.0
            apart = minus(own[3], other[3])
            reach = table[i]["radius"] + table[j]["radius"] + pad
            if dot(apart, apart) > reach**2:
                continue
            # A part cannot meet itself, so its own turn is given to the walls.
            for patch in range(patches.shape[1]):
                centre = _to_world(own, vector(patches[i, patch]))
                if i == j:
                    distance = _from_walls(centre, enclosure)
                else:
                    distance = _from_body(centre, other, table[j], values)[0] - pad
                if distance > patches[i, patch, 3]:
                    continue
                for k in range(probes.shape[2]):
                    point = _to_world(own, vector(probes[i, patch, k]))
                    if i == j:
                        force, lid = _wall_depths(point, enclosure)
                        energy += dot(force, force)
                        slopes[-1] -= 2 * lid
                        _add_load(loads, i, minus(point, own[3]), force, 2.0)
                        continue
                    distance, normal = _from_body(point, other, table[j], values)
                    if distance < pad:
                        energy += (distance - pad) ** 2
                        _add_load(loads, i, minus(point, own[3]), normal, 2 * (distance - pad))
                        _add_load(loads, j, minus(point, other[3]), normal, 2 * (pad - distance))
    for i in range(n_parts):
        torque, yaw = vector(loads[i, 1]), x[6 * i + 5]
        for k in range(3):
            slopes[6 * i + k] = loads[i, 0, k]
        slopes[6 * i + 3] = dot(torque, vector(frames[i, 0]))
        slopes[6 * i + 4] = dot(torque, (-math.sin(yaw), math.cos(yaw), 0.0))
        slopes[6 * i + 5] = torque[2]
    return energy


_Frame = tuple[Vector, Vector, Vector, Vector]


@register_jitable
def _set_frame(frame: Floats, pose: Floats) -> None:
    rows = rotation_rows(pose[3], pose[4], pose[5])
    for k in range(3):
        frame[3, k] = pose[k]
        for axis in range(3):
            frame[axis, k] = rows[k][axis]


@register_jitable
def _frame(frames: Floats, i: int) -> _Frame:
    return vector(frames[i, 0]), vector(frames[i, 1]), vector(frames[i, 2]), vector(frames[i, 3])


@register_jitable
def _to_world(frame: _Frame, point: Vector) -> Vector:
    return along(along(along(frame[3], frame[0], point[0]), frame[1], point[1]), frame[2], point[2])


@register_jitable
def _add_load(loads: Floats, i: int, arm: Vector, force: Vector, scale: float) -> None:
    torque = cross(arm, force)
    for k in range(3):
        loads[i, 0, k] += scale * force[k]
        loads[i, 1, k] += scale * torque[k]


@register_jitable
def _from_walls(point: Vector, enclosure: Floats) -> float:
    distance = enclosure[6] - math.sqrt(dot(point, point))
    for k in range(3):
        distance = min(distance, point[k] - enclosure[k], enclosure[3 + k] - point[k])
    return distance


@register_jitable
def _wall_depths(point: Vector, enclosure: Floats) -> tuple[Vector, float]:
    """Return how far a point is outside, and how much of that is beyond the lid or the sphere."""
    length = math.sqrt(dot(point, point))
    if length > enclosure[6]:
        return along(point, point, -enclosure[6] / length), length - enclosure[6]
    inside = (
        min(max(point[0], enclosure[0]), enclosure[3]),
        min(max(point[1], enclosure[1]), enclosure[4]),
        min(max(point[2], enclosure[2]), enclosure[5]),
    )
    return minus(point, inside), max(point[2] - enclosure[5], 0.0)


@register_jitable(forceinline=True)
def _from_body(
    point: Vector, frame: _Frame, field: np.void, values: NDArray[np.float32]
) -> tuple[float, Vector]:
    """Interpolate a distance field and its gradient; beyond its grid, give a lower bound."""
    arm, spacing, shape = minus(point, frame[3]), field["spacing"], field["shape"]
    i = (dot(arm, frame[0]) - field["origin"][0]) / spacing
    j = (dot(arm, frame[1]) - field["origin"][1]) / spacing
    k = (dot(arm, frame[2]) - field["origin"][2]) / spacing
    u = min(max(i, 0.0), shape[0] - 1.001)
    v = min(max(j, 0.0), shape[1] - 1.001)
    w = min(max(k, 0.0), shape[2] - 1.001)
    beyond = ((i - u) ** 2 + (j - v) ** 2 + (k - w) ** 2) * spacing**2
    node = field["start"] + (int(u) * shape[1] + int(v)) * shape[2] + int(w)
    u, v, w = u - int(u), v - int(v), w - int(w)
    near, near_by_v, near_by_w = _in_plane(values, node, shape[2], v, w)
    far, far_by_v, far_by_w = _in_plane(values, node + shape[1] * shape[2], shape[2], v, w)
    distance = near + u * (far - near)
    gradient = along((0.0, 0.0, 0.0), frame[0], (far - near) / spacing)
    gradient = along(gradient, frame[1], (near_by_v + u * (far_by_v - near_by_v)) / spacing)
    gradient = along(gradient, frame[2], (near_by_w + u * (far_by_w - near_by_w)) / spacing)
    return math.copysign(math.sqrt(distance**2 + beyond), distance), gradient


@register_jitable(forceinline=True)
def _in_plane(values: NDArray[np.float32], node: int, row: int, v: float, w: float) -> Vector:
    """Interpolate between four nodes; return the value and its slopes by `v` and `w`."""
    a, b = values[np.uint64(node)], values[np.uint64(node + 1)]
    c, d = values[np.uint64(node + row)], values[np.uint64(node + row + 1)]
    low, high = a + w * (b - a), c + w * (d - c)
    return low + v * (high - low), high - low, b - a + v * (d - c - b + a)
