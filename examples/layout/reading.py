"""Reading parts from STL and OBJ files."""

import codecs
import io
import re
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import trimesh

from examples.layout.parts import Floats, LayoutError, Part
from examples.layout.repair import solidify

_BINARY_STL_HEADER = 84
_BINARY_STL_FACET = 50


def read_parts(paths: Iterable[str | Path], note: Callable[[str], object] = print) -> list[Part]:
    """Read one part from each STL or OBJ file.

    Parameters
    ----------
    paths : iterable of path-like
        The files. Give one several times for several copies.
    note : callable
        Is told of each repair, with the file's name.

    Returns
    -------
    list of Part
        Named after the files; a repeated name becomes ``name_2``, ``name_3``.

    Raises
    ------
    LayoutError
        If a file is unreadable, empty or too far from closed. It names the file.
    """
    parts: list[Part] = []
    for path in map(Path, paths):
        name, copy = path.stem, 1
        while any(part.name == name for part in parts):
            copy += 1
            name = f"{path.stem}_{copy}"
        repairs: list[str] = []
        try:
            parts.append(Part(name, solidify(_read_triangles(path), repairs.append)))
        except LayoutError as error:
            raise LayoutError(f"{path}: {error}") from error
        for repair in repairs:
            note(f"{path}: {repair}")
    return parts


def _read_triangles(path: Path) -> Floats:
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
    return corners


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
