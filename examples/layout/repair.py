"""Making one solid of a file's triangles: welded, patched, and with its bodies united."""

from collections.abc import Callable

import networkx as nx
import numpy as np
import trimesh
from manifold3d import Manifold, ManifoldError
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from examples.layout.parts import Floats, Indices, LayoutError, to_solid, triangulate

# Of the surface. More than this is a missing side, which could be closed in many ways.
_LARGEST_PATCHES = 0.1
# Faces that meet at under this angle, in radians, lie on each other.
_COINCIDENT = 2e-3


def solidify(corners: Floats, note: Callable[[str], object]) -> Manifold:
    """Return the solid that triangles of shape (n, 3, 3) bound, and `note` any repair."""
    points, faces = _weld(corners)
    points, faces = _close(points, faces, note)
    mesh = _part_bodies(points, faces)
    trimesh.repair.fix_winding(mesh)
    try:
        shells = to_solid(mesh.vertices, mesh.faces).decompose()
    except ManifoldError:
        shells = []
    shells.sort(key=lambda shell: -abs(shell.volume()))
    if not shells or abs(shells[0].volume()) <= 1e-9 * mesh.extents.max() ** 3:
        raise LayoutError("encloses no volume. Give the part a thickness.")
    # Shells may overlap. A cavity is a buried one that faces the other way from the largest.
    solid = Manifold()
    for shell in shells:
        piece = _outward(shell)
        is_reversed = shell.volume() * shells[0].volume() < 0
        is_cavity = is_reversed and (piece - solid).volume() < 1e-6 * piece.volume()
        solid = solid - piece if is_cavity else solid + piece
    return solid


def _weld(corners: Floats) -> tuple[Floats, Indices]:
    """Join loose triangles at corners that coincide, whatever the unit of length."""
    points = corners.reshape(-1, 3)
    tolerance = 1e-8 * (np.ptp(points, axis=0).max() or 1.0)
    _, first, inverse = np.unique(
        np.round((points - points[0]) / tolerance),
        axis=0,
        return_index=True,
        return_inverse=True,
    )
    faces = inverse.reshape(-1, 3)
    has_three_corners = (faces != np.roll(faces, 1, axis=1)).all(axis=1)
    if not has_three_corners.any():
        raise LayoutError("encloses no volume. Give the part a thickness.")
    return points[first], faces[has_three_corners]


def _sides(faces: Indices) -> tuple[Indices, Indices]:
    """Return the two ends of each side of each triangle, and a number for the edge it lies on."""
    sides = np.column_stack([faces.ravel(), np.roll(faces, -1, axis=1).ravel()])
    keys = sides.min(axis=1) * (sides.max() + 1) + sides.max(axis=1)
    return sides, np.unique(keys, return_inverse=True)[1]


def _open_sides(faces: Indices) -> Indices:
    """Return a side on each edge that an odd number of triangles meet at."""
    sides, edges = _sides(faces)
    _, first, counts = np.unique(edges, return_index=True, return_counts=True)
    return sides[first[counts % 2 == 1]]


def _close(points: Floats, faces: Indices, note: Callable[[str], object]) -> tuple[Floats, Indices]:
    """Drop triangles that are written twice, and cover each hole with a fan."""
    rims = _open_sides(faces)
    if len(rims):
        single = faces[np.sort(np.unique(np.sort(faces), axis=0, return_index=True)[1])]
        if len(_open_sides(single)) < len(rims):
            note(f"dropped {len(faces) - len(single)} doubled triangle(s).")
            faces, rims = single, _open_sides(single)
    if not len(rims):
        return points, faces
    directed = set(map(tuple, rims.tolist()))
    holes = list(nx.biconnected_component_edges(nx.Graph(directed)))
    fans = [
        (b, a, len(points) + k) if (a, b) in directed else (a, b, len(points) + k)
        for k, hole in enumerate(holes)
        for a, b in hole
    ]
    points = np.vstack([points, [points[np.unique(hole)].mean(axis=0) for hole in holes]])
    area, patched = (trimesh.triangles.area(points[f]).sum() for f in (faces, np.array(fans)))
    if patched > _LARGEST_PATCHES * area:
        raise LayoutError(
            f"is not a closed surface: {len(rims)} edges are open, and the holes are too large "
            "to patch. Close them in a mesh editor, or give a sheet its thickness."
        )
    note(f"patched {len(holes)} hole(s), {100 * patched / (area + patched):.2g}% of the surface.")
    return points, np.vstack([faces, fans])


def _part_bodies(points: Floats, faces: Indices) -> trimesh.Trimesh:
    """Give bodies that touch corners of their own, so that every edge has two triangles."""
    sides, edges = _sides(faces)
    order = np.argsort(edges, kind="stable")
    # Where triangles do not enclose one body after another, trust the file to list them so.
    crowded = np.bincount(edges)[edges[order]] > 2
    around = _around_edges(points, faces, sides, edges, order[crowded])
    if around is not None:
        order[crowded] = around
    one, other = order.reshape(-1, 2).T

    def following(side: Indices) -> Indices:
        return side - side % 3 + (side + 1) % 3

    # A side has the number of the corner that it starts at.
    agree = sides[one, 0] == sides[other, 0]
    ours = np.concatenate([one, following(one)])
    theirs = np.where(agree, [other, following(other)], [following(other), other]).ravel()
    links = coo_array((np.ones(len(ours)), (ours, theirs)), shape=(faces.size, faces.size))
    count, labels = connected_components(links, directed=False)
    vertices = np.empty((count, 3))
    vertices[labels] = points[faces.ravel()]
    return trimesh.Trimesh(vertices, labels.reshape(-1, 3), process=False)


def _around_edges(
    points: Floats, faces: Indices, sides: Indices, edges: Indices, chosen: Indices
) -> Indices | None:
    """Order some sides round their edges so that each two enclose material, if that can be."""
    is_inside_out = np.linalg.det(points[faces] - points[0]).sum() < 0
    ordered = [chosen[:0]]
    for fan in np.split(chosen, np.flatnonzero(np.diff(edges[chosen])) + 1) if chosen.size else ():
        start, end = points[sides[fan[0]]]
        axis = (end - start) / np.linalg.norm(end - start)
        spokes = np.cross(axis, points[faces[fan // 3, (fan + 2) % 3]] - start)
        angles = np.arctan2(np.cross(spokes[0], spokes) @ axis, spokes @ spokes[0])
        opens = (sides[fan, 0] == sides[fan[0], 0]) == is_inside_out
        turn = np.argsort((angles + np.where(opens, 1, -1) * _COINCIDENT / 2) % (2 * np.pi))
        turn = np.roll(turn, -opens[turn].argmax())
        if not opens[turn[::2]].all() or opens[turn[1::2]].any():
            return None
        ordered.append(fan[turn])
    return np.concatenate(ordered)


def _outward(shell: Manifold) -> Manifold:
    if shell.volume() > 0:
        return shell
    mesh = triangulate(shell)
    return to_solid(mesh.vertices, mesh.faces[:, ::-1])
