"""Reading parts from STL and OBJ files."""

import codecs
import io
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import trimesh
from manifold3d import Manifold, ManifoldError, Mesh64
from numpy.typing import NDArray

from examples.layout.parts import Floats, LayoutError, Part, triangulate

_BINARY_STL_HEADER = 84
_BINARY_STL_FACET = 50


def read_parts(paths: Iterable[str | Path]) -> list[Part]:
    """Read one part from each STL or OBJ file.

    Parameters
    ----------
    paths : iterable of path-like
        The files. Give one several times for several copies.

    Returns
    -------
    list of Part
        Named after the files; a repeated name becomes ``name_2``, ``name_3``.

    Raises
    ------
    LayoutError
        If a file is unreadable, empty or not a closed surface. It names the file.
    """
    parts: list[Part] = []
    for path in map(Path, paths):
        name, copy = path.stem, 1
        while any(part.name == name for part in parts):
            copy += 1
            name = f"{path.stem}_{copy}"
        try:
            parts.append(Part(name, _solidify(_read_mesh(path))))
        except LayoutError as error:
            raise LayoutError(f"{path}: {error}") from error
    return parts


def _read_mesh(path: Path) -> trimesh.Trimesh:
    file_type = path.suffix.lower().removeprefix(".")
    if file_type not in ("stl", "obj"):
        raise LayoutError("not an .stl or .obj file. Export the part as one of those.")
    try:
        data = path.read_bytes()
    except OSError as error:
        raise LayoutError(f"cannot be read ({error.strerror}).") from error
    data = _binary_stl(data) or _plain_text(data)
    try:
        # Only the coordinates matter, so that seams in normals or textures close.
        loaded = trimesh.load_mesh(
            io.BytesIO(data), file_type=file_type, process=False, skip_materials=True
        )
        corners = np.array(loaded.triangles, dtype=float).reshape(-1, 3, 3)
    except Exception as error:  # trimesh's parsers raise whatever they run into
        raise LayoutError(
            f"is not a valid {file_type.upper()} file ({error}). Export it again."
        ) from error
    if not len(corners):
        raise LayoutError(
            "holds no triangles: it is empty, cut short or not a mesh. Export it again."
        )
    if not np.isfinite(corners).all():
        raise LayoutError("has coordinates that are not finite. Export it again.")
    return _weld(corners)


def _binary_stl(data: bytes) -> bytes | None:
    """Return the data less any padding if they are a binary STL file."""
    n_facets = int.from_bytes(data[80:_BINARY_STL_HEADER], "little")
    size = _BINARY_STL_HEADER + _BINARY_STL_FACET * n_facets
    return data[:size] if size <= len(data) < size + _BINARY_STL_FACET else None


def _plain_text(data: bytes) -> bytes:
    """Rewrite text as ASCII with single spaces; only names can lose characters."""
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
    lines = (" ".join(line.partition("#")[0].split()) for line in re.split("[\r\n]+", text))
    # trimesh would take a solid's name for data if it held a word such as "vertex".
    text = re.sub(r"(?im)^((?:end)?solid) .*$", r"\1", "\n".join(lines))
    return text.encode("ascii", errors="replace")


def _weld(corners: Floats) -> trimesh.Trimesh:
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
    return trimesh.Trimesh(points[first], faces[has_three_corners], process=False)


def _solidify(mesh: trimesh.Trimesh) -> Manifold:
    if not mesh.is_watertight:
        _, n_faces = np.unique(mesh.edges_sorted, axis=0, return_counts=True)
        raise LayoutError(
            f"is not a closed surface: {np.sum(n_faces != 2)} edges do not join exactly "
            "two triangles. Close its holes and remove doubled faces in a mesh editor."
        )
    trimesh.repair.fix_winding(mesh)
    try:
        shells = _to_manifold(mesh.vertices, mesh.faces).decompose()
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


def _outward(shell: Manifold) -> Manifold:
    if shell.volume() > 0:
        return shell
    mesh = triangulate(shell)
    return _to_manifold(mesh.vertices, mesh.faces[:, ::-1])


def _to_manifold(vertices: Floats, faces: NDArray[np.int64]) -> Manifold:
    return Manifold(Mesh64(np.array(vertices, order="C"), np.array(faces, np.uint64, order="C")))
