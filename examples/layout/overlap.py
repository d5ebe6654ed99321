"""Overlap, protrusion and height of a layout, recomputed only for parts that moved."""

import math
from collections.abc import Sequence

import numpy as np
from numba import njit
from numba.extending import register_jitable
from numpy.typing import NDArray

from examples.layout.hierarchy import DEPTHS, distance_field, octree
from examples.layout.parts import Floats, Part
from examples.layout.vectors import rotation_rows

# Records keep the kernels' argument lists, and so numba's cost per call, small.
_BODY = np.dtype(
    [
        ("volume", float),
        ("pad", float),
        ("radius", float),
        ("origin", float, 3),  # of the distance field
        ("spacing", float),
        ("shape", np.int64, 3),
        ("field_start", np.int64),
        ("hull", np.int64, 2),  # the range of its rows among all hull vertices
        ("slot", np.int64),  # which of its two placements is in use
        ("just_moved", np.int64),
    ]
)
_PLACEMENT = np.dtype([("pose", float, 6), ("rotation", float, (3, 3)), ("top", float)])
_Records = NDArray[np.void]


class OverlapModel:
    """Measures layouts of the given parts with octrees of one depth.

    Every part remembers two placements, the one it rests in and the last one tried,
    with their overlaps. Trying a move costs the moved part's pairs, and taking it back
    costs nothing. Results do not depend on what was measured before. Not thread-safe.

    Parameters
    ----------
    parts : sequence of Part
        The parts that move.
    container : Part or None
        The space that they should stay in. It keeps the place it came in.
    depth : int
        Depth of the octrees: each part has ``8**depth`` cells.
    pads : ndarray of shape (n_parts,), optional
        A part counts as inside another when it is nearer than the sum of their pads.
    volumes : ndarray of shape (n_parts,), optional
        What each part counts for, in place of its volume.

    Attributes
    ----------
    tops : ndarray of shape (n_parts,)
        The highest z of each part in the layout measured last.
    n_pairs_computed : int
        How many pairs, of two parts or a part and the container, were not remembered.
    """

    def __init__(
        self,
        parts: Sequence[Part],
        container: Part | None,
        depth: int,
        pads: Floats | None = None,
        volumes: Floats | None = None,
    ) -> None:
        pads = np.zeros(len(parts)) if pads is None else pads
        solids = [*parts] if container is None else [*parts, container]
        cells = np.stack([octree(part, depth) for part in parts])
        fields = [
            distance_field(part, pad + pads.max()) for part, pad in zip(parts, pads, strict=True)
        ]
        fields += [] if container is None else [distance_field(container)]
        hulls = [solid.hull.vertices for solid in solids]

        bodies = np.zeros(len(solids), _BODY)
        bodies["volume"] = [solid.volume for solid in solids]
        if volumes is not None:
            bodies["volume"][: len(parts)] = volumes
        bodies["pad"][: len(parts)] = pads
        bodies["radius"] = [solid.radius for solid in solids]
        bodies["origin"] = [field.origin for field in fields]
        bodies["spacing"] = [field.spacing for field in fields]
        bodies["shape"] = [field.values.shape for field in fields]
        bodies["field_start"] = np.cumsum([0] + [f.values.size for f in fields[:-1]])
        hull_ends = np.cumsum([0] + [len(hull) for hull in hulls])
        bodies["hull"] = np.column_stack([hull_ends[:-1], hull_ends[1:]])

        placements = np.zeros(2 * len(solids), _PLACEMENT)
        placements["pose"][: 2 * len(parts)] = np.nan
        if container is not None:
            placements["pose"][-2:, :3] = container.centroid
        placements["rotation"] = np.eye(3)
        self._state = (
            bodies,
            placements,
            np.full((len(placements), len(placements)), np.nan),
            cells,
            np.concatenate([field.values.ravel() for field in fields]),
            np.concatenate(hulls),
            np.empty((8 * DEPTHS[-1], 2), np.int64),
        )
        self._n_variables = 6 * len(parts)
        self.tops = np.zeros(len(parts))
        self.n_pairs_computed = 0

    def measure(self, x: Floats) -> tuple[float, float]:
        """Return the pairwise overlap and the protrusion of the layout `x`."""
        if x.shape != (self._n_variables,):
            raise ValueError(f"x must have shape ({self._n_variables},), not {x.shape}.")
        overlap, protrusion, n_computed = _measure(x, self.tops, *self._state)
        self.n_pairs_computed += n_computed
        return overlap, protrusion


@njit(cache=True)
def _measure(
    x: Floats,
    tops: Floats,
    bodies: _Records,
    placements: _Records,
    shared: Floats,
    cells: Floats,
    fields: NDArray[np.float32],
    hulls: Floats,
    stack: NDArray[np.int64],
) -> tuple[float, float, int]:
    """Sum the pairs, filling in those that `shared` has as NaN, for unknown."""
    n_parts = len(cells)
    for i in range(n_parts):
        body = bodies[i]
        if _is_at(placements[2 * i + body["slot"]], x, i):
            body["just_moved"] = 0
        elif _is_at(placements[2 * i + 1 - body["slot"]], x, i):
            body["just_moved"], body["slot"] = 0, 1 - body["slot"]
        else:
            # A pose that lasted one evaluation was a trial: overwrite that one.
            if not body["just_moved"]:
                body["just_moved"], body["slot"] = 1, 1 - body["slot"]
            row = 2 * i + body["slot"]
            _place(placements[row], x, i, hulls[body["hull"][0] : body["hull"][1]])
            for other in range(len(shared)):
                shared[row, other] = shared[other, row] = np.nan

    overlap, protrusion, n_computed = 0.0, 0.0, 0
    for i in range(n_parts):
        row = 2 * i + bodies[i]["slot"]
        tops[i] = placements[row]["top"]
        for j in range(i + 1, len(bodies)):
            column = 2 * j + bodies[j]["slot"]
            if math.isnan(shared[row, column]):
                # The smaller part has the finer cells, so it supplies the octree.
                swap = j < n_parts and bodies[j]["volume"] < bodies[i]["volume"]
                small, large = (column, row) if swap else (row, column)
                shared[row, column] = bodies[small // 2]["volume"] * _share_inside(
                    cells[small // 2],
                    placements[small],
                    bodies[large // 2],
                    placements[large],
                    bodies[i]["pad"] + bodies[j]["pad"] if j < n_parts else 0.0,
                    fields,
                    stack,
                )
                n_computed += 1
            if j < n_parts:
                overlap += shared[row, column]
            else:
                protrusion += bodies[i]["volume"] - shared[row, column]
    return overlap, protrusion, n_computed


@register_jitable(forceinline=True)
def _is_at(placement: np.void, x: Floats, part: int) -> bool:
    n_equal = 0
    for k in range(6):
        n_equal += placement["pose"][k] == x[6 * part + k]
    return n_equal == 6


@register_jitable
def _place(placement: np.void, x: Floats, part: int, hull: Floats) -> None:
    pose, rotation = placement["pose"], placement["rotation"]
    for k in range(6):
        pose[k] = x[6 * part + k]
    rows = rotation_rows(pose[3], pose[4], pose[5])
    for i in range(3):
        for j in range(3):
            rotation[i, j] = rows[i][j]
    up, top = rows[2], -np.inf
    for v in range(len(hull)):
        top = max(top, up[0] * hull[v, 0] + up[1] * hull[v, 1] + up[2] * hull[v, 2])
    placement["top"] = pose[2] + top


@register_jitable(fastmath=True, error_model="numpy")
def _share_inside(
    cells: Floats,
    cells_at: np.void,
    body: np.void,
    body_at: np.void,
    pad: float,
    fields: NDArray[np.float32],
    stack: NDArray[np.int64],
) -> float:
    """Return the share of an octree's volume that lies inside another body, or within `pad`."""
    apart = 0.0
    for k in range(3):
        apart += (cells_at["pose"][k] - body_at["pose"][k]) ** 2
    if apart > (cells[0, 3] + body["radius"] + pad) ** 2:
        return 0.0

    to_i = _grid_axis(cells_at, body, body_at, 0)
    to_j = _grid_axis(cells_at, body, body_at, 1)
    to_k = _grid_axis(cells_at, body, body_at, 2)
    first_leaf = (len(cells) - 1) // 8
    share, n_waiting = 0.0, 0
    first, count, level = 0, 1, 0
    while True:
        weight = 1.0 / (1 << 3 * level)
        for cell in range(first, first + count):
            x, y, z, radius = cells[cell, 0], cells[cell, 1], cells[cell, 2], cells[cell, 3]
            distance = -pad + _distance(
                body,
                fields,
                to_i[0] * x + to_i[1] * y + to_i[2] * z + to_i[3],
                to_j[0] * x + to_j[1] * y + to_j[2] * z + to_j[3],
                to_k[0] * x + to_k[1] * y + to_k[2] * z + to_k[3],
            )
            if first >= first_leaf:
                # A leaf that the surface cuts counts in part, so the sum is continuous.
                share += weight * min(max(0.5 - 0.5 * distance / radius, 0.0), 1.0)
            else:
                share += weight * (distance <= -radius)
                stack[n_waiting, 0], stack[n_waiting, 1] = 8 * cell + 1, level + 1
                n_waiting += abs(distance) < radius
        if n_waiting == 0:
            return share
        n_waiting -= 1
        first, count, level = stack[n_waiting, 0], 8, stack[n_waiting, 1]


@register_jitable(fastmath=True, error_model="numpy")
def _grid_axis(
    cells_at: np.void, body: np.void, body_at: np.void, axis: int
) -> tuple[float, float, float, float]:
    """Return one row of the affine map from an octree to a body's grid indices."""
    x, y, z, shift = 0.0, 0.0, 0.0, -body["origin"][axis]
    for k in range(3):
        component = body_at["rotation"][k, axis]
        x += component * cells_at["rotation"][k, 0]
        y += component * cells_at["rotation"][k, 1]
        z += component * cells_at["rotation"][k, 2]
        shift += component * (cells_at["pose"][k] - body_at["pose"][k])
    scale = 1 / body["spacing"]
    return x * scale, y * scale, z * scale, shift * scale


@register_jitable(fastmath=True, error_model="numpy", forceinline=True)
def _distance(body: np.void, fields: NDArray[np.float32], i: float, j: float, k: float) -> float:
    """Interpolate a body's distance field; beyond its grid, give a lower bound."""
    ni, nj, nk = body["shape"][0], body["shape"][1], body["shape"][2]
    u = min(max(i, 0.0), ni - 1.001)
    v = min(max(j, 0.0), nj - 1.001)
    w = min(max(k, 0.0), nk - 1.001)
    beyond = ((i - u) ** 2 + (j - v) ** 2 + (k - w) ** 2) * body["spacing"] ** 2
    node = body["field_start"] + (int(u) * nj + int(v)) * nk + int(w)
    u, v, w = u - int(u), v - int(v), w - int(w)
    near = (1 - v) * _between(fields, node, w) + v * _between(fields, node + nk, w)
    node += nj * nk
    far = (1 - v) * _between(fields, node, w) + v * _between(fields, node + nk, w)
    distance = (1 - u) * near + u * far
    return math.copysign(math.sqrt(distance * distance + beyond), distance)


@register_jitable(fastmath=True)
def _between(fields: NDArray[np.float32], node: int, share: float) -> float:
    # Unsigned indices spare numba its test for negative ones.
    low, high = fields[np.uint64(node)], fields[np.uint64(node + 1)]
    return float(low + share * (high - low))
