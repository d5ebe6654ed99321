"""Rigid parts and their poses.

A layout is a flat array ``x`` of six variables a part: the position of its centroid,
then its angles in radians about the fixed x, y and z axes, applied in that order.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import trimesh
from manifold3d import Manifold
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

Floats: TypeAlias = NDArray[np.float64]


class LayoutError(ValueError):
    """Input that cannot be laid out. The message says what to change."""


class Part:
    """A rigid solid.

    Parameters
    ----------
    name : str
        What constraints and output files call it.
    solid : manifold3d.Manifold
        Its shape, anywhere in space.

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
    """

    def __init__(self, name: str, solid: Manifold) -> None:
        self.name = name
        self.solid = solid
        self.mesh = triangulate(solid)
        # Moments about a far-away origin would lose their digits.
        middle = self.mesh.bounds.mean(axis=0)
        self.mesh.vertices = self.mesh.vertices - middle
        self.centroid: Floats = middle + self.mesh.center_mass
        self.mesh.vertices = self.mesh.vertices - self.mesh.center_mass
        self.volume = float(self.mesh.volume)
        self.radius = float(np.linalg.norm(self.mesh.vertices, axis=1).max())


def pose_matrices(parts: Sequence[Part], x: Floats) -> Floats:
    """Return the 4 by 4 matrices that take the parts' own coordinates to a layout."""
    poses = np.reshape(x, (-1, 6))
    rotations = Rotation.from_euler("xyz", poses[:, 3:]).as_matrix()
    centroids = np.array([part.centroid for part in parts])
    matrices = np.tile(np.eye(4), (len(poses), 1, 1))
    matrices[:, :3, :3] = rotations
    matrices[:, :3, 3] = poses[:, :3] - np.einsum("pij,pj->pi", rotations, centroids)
    return matrices


def placed_solids(parts: Sequence[Part], x: Floats) -> list[Manifold]:
    """Return the parts' solids where a layout puts them."""
    return [
        part.solid.transform(matrix[:3])
        for part, matrix in zip(parts, pose_matrices(parts, x), strict=True)
    ]


def triangulate(solid: Manifold) -> trimesh.Trimesh:
    """Return a solid's surface."""
    mesh = solid.to_mesh64()
    return trimesh.Trimesh(np.array(mesh.vert_properties), np.array(mesh.tri_verts), process=False)
