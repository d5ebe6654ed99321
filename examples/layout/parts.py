"""Rigid parts and their poses.

A layout is a flat array ``x`` of six variables a part: the position of its centroid,
then its angles in radians about the fixed x, y and z axes, applied in that order.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import trimesh
from manifold3d import Manifold, Mesh64
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]

QUARTER_TURN = math.pi / 2


class LayoutError(ValueError):
    """Input that cannot be laid out. The message says what to change."""


class Hold(NamedTuple):
    """What a part may not do.

    Attributes
    ----------
    upright : bool
        It turns only about z.
    quarter_turns : bool
        Its angles are multiples of 90 degrees.
    at : tuple of float, optional
        It does not turn, and its centroid stays here.
    """

    upright: bool = False
    quarter_turns: bool = False
    at: tuple[float, ...] | None = None

    @property
    def pinned(self) -> Floats:
        """The values of its six variables, with NaN for those that may change."""
        if self.at is not None:
            return np.array([*self.at, 0, 0, 0], dtype=float)
        tilt = 0.0 if self.upright else np.nan
        return np.array([np.nan, np.nan, np.nan, tilt, tilt, np.nan])


FREE = Hold()


class Part:
    """A rigid solid.

    Parameters
    ----------
    name : str
        What constraints and output files call it.
    solid : manifold3d.Manifold
        Its shape, anywhere in space.
    hold : Hold
        Limits on its pose.

    Attributes
    ----------
    centroid : ndarray of shape (3,)
        The centroid of `solid`.
    mesh : trimesh.Trimesh
        The surface, moved so that the centroid is at the origin.
    volume : float
        The exact volume.
    radius : float
        The farthest that it reaches from its centroid.
    wall : float
        Its mean thickness, were it a sheet.
    """

    def __init__(self, name: str, solid: Manifold, hold: Hold = FREE) -> None:
        surface = triangulate(solid)
        self.__setstate__((name, np.array(surface.vertices), np.array(surface.faces), hold))

    # Solids cannot be pickled. Building every copy from the same arrays makes them all equal.
    def __getstate__(self) -> tuple[Any, ...]:
        return self.name, self._vertices, np.array(self.mesh.faces), self.hold

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.name, self._vertices, faces, self.hold = state
        self.solid = to_solid(self._vertices, faces).as_original()
        # Moments about a far-away origin would lose their digits.
        middle = (self._vertices.min(axis=0) + self._vertices.max(axis=0)) / 2
        self.mesh = trimesh.Trimesh(self._vertices - middle, faces, process=False)
        self.centroid: Floats = middle + self.mesh.center_mass
        self.mesh.vertices = self.mesh.vertices - self.mesh.center_mass
        self.volume = float(self.mesh.volume)
        self.radius = float(np.linalg.norm(self.mesh.vertices, axis=1).max())
        self.wall = 2 * self.volume / float(self.mesh.area)

    @property
    def is_fixed(self) -> bool:
        """Whether it may not move at all."""
        return self.hold.at is not None

    @cached_property
    def hull(self) -> trimesh.Trimesh:
        """The convex hull of `mesh`."""
        return triangulate(Manifold.hull_points(np.array(self.mesh.vertices)))


def rotations(x: Floats) -> Floats:
    """Return each part's rotation in a layout, as a matrix."""
    return Rotation.from_euler("xyz", np.reshape(x, (-1, 6))[:, 3:]).as_matrix()


def pose_matrices(parts: Sequence[Part], x: Floats) -> Floats:
    """Return the 4 by 4 matrices that take the parts' own coordinates to a layout."""
    turns = rotations(x)
    centroids = np.array([part.centroid for part in parts])
    matrices = np.tile(np.eye(4), (len(parts), 1, 1))
    matrices[:, :3, :3] = turns
    matrices[:, :3, 3] = np.reshape(x, (-1, 6))[:, :3] - np.einsum("pij,pj->pi", turns, centroids)
    return matrices


def placed_solids(parts: Sequence[Part], x: Floats) -> list[Manifold]:
    """Return the parts' solids where a layout puts them."""
    return [
        part.solid.transform(matrix[:3])
        for part, matrix in zip(parts, pose_matrices(parts, x), strict=True)
    ]


def placed_hulls(parts: Sequence[Part], x: Floats) -> list[Floats]:
    """Return the corners of each part's convex hull where a layout puts them."""
    return [
        np.asarray(part.hull.vertices) @ turn.T + pose[:3]
        for part, turn, pose in zip(parts, rotations(x), np.reshape(x, (-1, 6)), strict=True)
    ]


def triangulate(solid: Manifold) -> trimesh.Trimesh:
    """Return a solid's surface."""
    mesh = solid.to_mesh64()
    return trimesh.Trimesh(np.array(mesh.vert_properties), np.array(mesh.tri_verts), process=False)


def to_solid(vertices: Floats, faces: Indices) -> Manifold:
    """Return the solid that a closed surface bounds."""
    return Manifold(Mesh64(np.array(vertices, order="C"), np.array(faces, np.uint64, order="C")))


def compact_groups(points: Floats, count: int) -> Indices:
    """Halve points along their widest axis until there are at least `count` groups.

    Return a row of indices for each group. Some indices repeat, to fill the rows.
    """
    n_groups = 1 << (min(count, len(points)) - 1).bit_length()
    size = n_groups * math.ceil(len(points) / n_groups)
    groups = np.arange(size)[None] * len(points) // size
    while len(groups) < n_groups:
        half = groups.shape[1] // 2
        widest = points.take(groups.T, axis=0).var(axis=0).argmax(axis=1)  # axis 0 sums fastest
        order = points.take(points.shape[1] * groups + widest[:, None]).argpartition(half, axis=1)
        groups = np.take_along_axis(groups, order, axis=1).reshape(-1, half)
    return groups
