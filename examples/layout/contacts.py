"""Where the parts of a layout nearly touch, and how each gap changes as they move.

A *move* has six numbers a part: a translation, and a rotation vector about its
centroid times its radius. So all six are lengths.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from manifold3d import Manifold

from examples.layout.exact import ROUNDING, neighbours
from examples.layout.nearest import nearest
from examples.layout.objectives import Objective, Vessel
from examples.layout.parts import (
    Floats,
    Indices,
    Part,
    compact_groups,
    placed_hulls,
    placed_solids,
    rotations,
)

# A part is cut into this many patches, and only the nearest point of each is a contact.
_PATCHES = 128
_PATCHES_AT_WALLS = 32
# Two points face each other if neither part has one much nearer to the other's. The rest,
# such as the next edge along a flat face, would stop parts from sliding.
_FACING = 0.95


class Contacts(NamedTuple):
    """Some `gaps` that should not be negative, and their `slopes`.

    `slopes` has a row for each gap: its derivatives by a move, then by the objective's size.
    Between two meshes, only a guess at them is to be had once they `intersect`.
    """

    gaps: Floats
    slopes: Floats
    of_meshes: bool = False
    intersect: bool = False


def find_contacts(objective: Objective, x: Floats, reach: float) -> list[Contacts]:
    """Return the gaps below `reach`, less the clearance, for each pair and each wall."""
    scene = _Scene(objective, x)
    hulls = placed_hulls(objective.parts, x)
    size = objective.size(np.concatenate(hulls))
    found: list[Contacts] = []
    for i, j in neighbours(hulls, reach + objective.clearance):
        if not (objective.parts[i].is_fixed and objective.parts[j].is_fixed):
            found += scene.between(i, j, objective.clearance, reach)
    for i, part in enumerate(objective.parts):
        if isinstance(objective, Vessel) and not part.is_fixed:
            found += scene.between(i, len(hulls), 0.0, reach)
        patches = _corner_patches(part)
        for gaps, normals, moves_out in objective.walls(hulls[i], size):
            near = patches[np.arange(len(patches)), gaps[patches].argmin(axis=1)]
            near = near[gaps[near] < reach]
            if near.size and (moves_out or not part.is_fixed):
                slopes = scene.slopes(i, _pushes(hulls[i][near], normals[near]))
                slopes[:, -1] = moves_out
                found.append(Contacts(gaps[near], slopes))
    return found


class _Scene:
    """The placed parts and then, for a container of any shape, the solid around it."""

    def __init__(self, objective: Objective, x: Floats) -> None:
        self.n_parts = len(objective.parts)
        self.bodies = list(objective.parts)
        if isinstance(objective, Vessel):
            self.bodies.append(objective.surroundings)
            x = np.concatenate([x, objective.surroundings.centroid, np.zeros(3)])
        self.centres, self.turns = x.reshape(-1, 6)[:, :3], rotations(x)
        self.solids = placed_solids(self.bodies, x)
        self.rounding = ROUNDING * objective.length

    def between(self, i: int, j: int, clearance: float, reach: float) -> Iterator[Contacts]:
        """Yield the contacts of two bodies, if they have any."""
        points, gaps = self._approaches(i, j, clearance + reach)
        others, back = self._approaches(j, i, clearance + reach)
        points, gaps = np.vstack([points, others]), np.vstack([-gaps, back])
        distances = np.linalg.norm(gaps, axis=1)
        is_apart = distances > self.rounding
        pushes = _pushes(points[is_apart], gaps[is_apart] / distances[is_apart, None])
        distances = distances[is_apart]
        shared = [] if is_apart.all() else (self.solids[i] ^ self.solids[j]).decompose()
        pieces = [self._push_out(piece, i, j, reach) for piece in shared if not piece.is_empty()]
        if pieces:
            distances, pushes = (np.array(column) for column in zip(*pieces, strict=True))
        if len(distances):
            slopes = self.slopes(i, pushes) - self.slopes(j, pushes)
            yield Contacts(distances - clearance, slopes, of_meshes=True, intersect=bool(pieces))

    def slopes(self, i: int, pushes: Floats) -> Floats:
        """Return how far a move takes one body along each push."""
        slopes = np.zeros((len(pushes), 6 * self.n_parts + 1))
        if i < self.n_parts:
            slopes[:, 6 * i : 6 * i + 6] = self._about_centroid(i, pushes)
        return slopes

    def _about_centroid(self, i: int, pushes: Floats) -> Floats:
        torques = pushes[:, 3:] - np.cross(self.centres[i], pushes[:, :3])
        return np.hstack([pushes[:, :3], torques / self.bodies[i].radius])

    def _approaches(self, i: int, j: int, reach: float) -> tuple[Floats, Floats]:
        """Return the points of one body's edges that face another, and the gaps to it."""
        turn = self.turns[i].T @ self.turns[j]
        shift = (self.centres[i] - self.centres[j]) @ self.turns[j]
        edges = _edge_patches(self.bodies[i])
        edges = (edges.reshape(-1, 3) @ turn + shift).reshape(edges.shape)
        found = nearest(self.bodies[j], edges, reach)
        points, gaps, distances = (a[found.distances < reach] for a in (*found, found.distances))
        ends = (points + gaps - shift) @ turn.T
        back = nearest(self.bodies[i], np.stack([ends, ends], axis=1)[:, None], reach)
        faces = back.distances >= _FACING * distances - self.rounding
        return points[faces] @ self.turns[j].T + self.centres[j], gaps[faces] @ self.turns[j].T

    def _push_out(self, piece: Manifold, i: int, j: int, reach: float) -> tuple[float, Floats]:
        """Return a shared volume's depth, negated, and the push on `i` that shrinks it fastest."""
        mesh = piece.to_mesh64()
        owners = np.repeat(mesh.run_original_id, np.diff(mesh.run_index).astype(int) // 3)
        faces = np.asarray(mesh.tri_verts)[owners == self.bodies[j].solid.original_id()]
        a, b, c = np.asarray(mesh.vert_properties)[faces.T, :3]
        push = _pushes((a + b + c) / 3, np.cross(b - a, c - a) / 2).sum(axis=0)
        area = max(float(np.linalg.norm(self._about_centroid(i, push[None]))), self.rounding**2)
        # A wedge is twice as deep as its mean; a slab is less, and a corner more.
        return -min(2 * piece.volume() / area, reach), push / area


def _pushes(points: Floats, normals: Floats) -> Floats:
    """Return forces at points, each beside its moment about the origin."""
    return np.hstack([normals, np.cross(points, normals)])


@lru_cache(maxsize=256)
def _edge_patches(part: Part) -> Floats:
    """Return a part's edges and corners, as segments in patches.

    Two polyhedra are always nearest at an edge of one of them.
    """
    corners = np.arange(len(part.mesh.vertices))
    ends = np.vstack([part.mesh.edges_unique, np.column_stack([corners, corners])])
    segments = np.asarray(part.mesh.vertices)[ends]
    return segments[compact_groups(segments.mean(axis=1), _PATCHES)]


@lru_cache(maxsize=256)
def _corner_patches(part: Part) -> Indices:
    return compact_groups(np.asarray(part.hull.vertices), _PATCHES_AT_WALLS)
