from itertools import product

import numpy as np
import pytest
import trimesh

from examples.layout.parts import LayoutError
from examples.layout.reading import read_parts

pytestmark = pytest.mark.slow

CUBE_OBJ = """\
# pièce
v 0 0 0
v 2 0 0
v 2 2 0
v 0 2 0
v 0 0 2
v 2 0 2
v 2 2 2
v 0 2 2
f 1 4 3 2
f 5 6 7 8
f 1 2 6 5
f 2 3 7 6
f 3 4 8 7
f 4 1 5 8
"""


def box(side=2.0, centre=(1, 1, 1), inverted=False):
    mesh = trimesh.creation.box([side] * 3).apply_translation(centre)
    return trimesh.Trimesh(mesh.vertices, mesh.faces[:, :: -1 if inverted else 1], process=False)


def stl(*meshes):
    return trimesh.util.concatenate(meshes).export(file_type="stl")


def read(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    return read_parts([tmp_path / name])[0]


def one_face_flipped():
    faces = box().faces.copy()
    faces[3] = faces[3, ::-1]
    return trimesh.Trimesh(box().vertices, faces, process=False)


ASCII_STL = box().export(file_type="stl_ascii")
CUBES = {
    "plain.obj": CUBE_OBJ.encode(),
    "bom.obj": CUBE_OBJ.partition("\n")[2].encode("utf-8-sig"),
    "utf16.obj": CUBE_OBJ.encode("utf-16"),
    "latin1.obj": CUBE_OBJ.encode("latin-1"),
    "tabs.obj": CUBE_OBJ.replace(" ", "\t").replace("\n", " # note\r\n  ").encode(),
    "materials.obj": CUBE_OBJ.replace("f 1 2", "usemtl steel\ng side\nf 1 2").encode(),
    "binary.STL": stl(box()),
    "header.stl": b"solid" + stl(box())[5:],
    "ascii.stl": ASCII_STL.encode(),
    "utf16.stl": ASCII_STL.encode("utf-16"),
    "named.stl": ASCII_STL.replace("solid", "solid Vertex normal holder").encode(),
    "padded.stl": stl(box()) + b"\r\n",
    "inside-out.stl": stl(box(inverted=True)),
    "flipped.stl": stl(one_face_flipped()),
}


@pytest.mark.parametrize("name", CUBES)
def test_reads_the_same_cube_however_it_was_saved(tmp_path, name):
    part = read(tmp_path, name, CUBES[name])
    assert part.volume == pytest.approx(8)
    assert part.centroid == pytest.approx([1, 1, 1])


BAD_FILES = {
    "empty.stl": (b"", "no triangles"),
    "empty.obj": (b"", "no triangles"),
    "points.obj": (b"v 0 0 0\nv 1 0 0\n", "no triangles"),
    "cut.stl": (stl(box())[:-30], "no triangles"),
    "open.obj": (CUBE_OBJ.replace("f 5 6 7 8\n", "").encode(), "not a closed surface: 4 edges"),
    "index.obj": (CUBE_OBJ.replace("f 5 6 7 8", "f 5 6 7 80").encode(), "not a valid OBJ"),
    "nan.obj": (CUBE_OBJ.replace("v 2 2 2", "v 2 nan 2").encode(), "not finite"),
    "flat.obj": (b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\nf 3 2 1\n", "no volume"),
    "cube.step": (CUBE_OBJ.encode(), "not an .stl or .obj"),
}


@pytest.mark.parametrize("name", BAD_FILES)
def test_bad_file_is_named_with_its_fault(tmp_path, name):
    data, fault = BAD_FILES[name]
    with pytest.raises(LayoutError, match=f"{name}: .*{fault}"):
        read(tmp_path, name, data)


def test_missing_file_is_named(tmp_path):
    with pytest.raises(LayoutError, match=r"absent\.stl: cannot be read"):
        read_parts([tmp_path / "absent.stl"])


@pytest.mark.parametrize(
    ("shells", "volume"),
    [
        ([box(), box(centre=(2, 2, 2))], 15),
        ([box(), box(1, inverted=True)], 7),
        ([box(inverted=True), box(1)], 7),
        ([box(), box(1, centre=(5, 5, 5), inverted=True)], 9),
        ([box(), box(centre=(3, 1, 1))], 16),
        ([box(), box(centre=(3, 3, 1))], 16),
        ([box(), box(centre=(3, 3, 3))], 16),
        ([box(centre=centre) for centre in product((1, 3), repeat=3)], 64),
    ],
    ids=[
        "overlapping",
        "cavity",
        "inside-out cavity",
        "inside-out island",
        "face",
        "edge",
        "corner",
        "block of eight",
    ],
)
def test_shells_make_one_solid(tmp_path, shells, volume):
    assert read(tmp_path, "shells.stl", stl(*shells)).volume == pytest.approx(volume)


def test_scan_with_missing_triangles_is_repaired_with_a_note(tmp_path):
    scan, notes = trimesh.creation.icosphere(3), []
    holed = trimesh.Trimesh(scan.vertices, np.delete(scan.faces, [0, 1, 3, 500, 900], axis=0))
    holed.export(tmp_path / "scan.stl")
    (part,) = read_parts([tmp_path / "scan.stl"], notes.append)
    assert part.volume == pytest.approx(scan.volume, rel=1e-3)
    assert ["scan.stl: patched 3 hole(s)" in note for note in notes] == [True]


@pytest.mark.parametrize("side", [1e-9, 1e9])
def test_unit_of_length_does_not_matter(tmp_path, side):
    part = read(tmp_path, "cube.stl", stl(box(side, centre=np.zeros(3))))
    assert part.volume / side**3 == pytest.approx(1, rel=1e-6)


def test_copies_get_distinct_names(tmp_path):
    (tmp_path / "nut.obj").write_bytes(CUBES["plain.obj"])
    assert [part.name for part in read_parts(3 * [tmp_path / "nut.obj"])] == [
        "nut",
        "nut_2",
        "nut_3",
    ]
