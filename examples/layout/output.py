"""Writing a layout as a mesh, as poses and as a picture."""

import json
from pathlib import Path

import numpy as np
import trimesh
from matplotlib import colormaps
from matplotlib.colors import LightSource
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d import Axes3D
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from scipy.spatial.transform import Rotation

from examples.layout.objectives import Height, Objective, Sphere
from examples.layout.parts import Floats, placed_solids, triangulate
from examples.layout.problem import Problem

_FORMAT_VERSION = 1
_TRIANGLES_ACROSS_PICTURE = 50


def write_layout(problem: Problem, x: Floats, folder: Path) -> list[Path]:
    """Write ``scene.obj``, ``poses.json`` and ``layout.png``, and return their paths."""
    scene, poses, picture = (folder / name for name in ("scene.obj", "poses.json", "layout.png"))
    scene.write_text(_scene_text(problem, x), encoding="utf-8")
    poses.write_text(_poses_text(problem, x), encoding="utf-8")
    figure = Figure(figsize=(10, 5), layout="constrained")
    for column, (elevation, azimuth) in enumerate([(25, -55), (0, 90)], start=1):
        axes = figure.add_subplot(
            1, 2, column, projection="3d", proj_type="ortho", elev=elevation, azim=azimuth
        )
        _draw(axes, problem.objective, x)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(picture, dpi=100)
    return [scene, poses, picture]


def _scene_text(problem: Problem, x: Floats) -> str:
    scene = trimesh.Scene()
    for name, solid in zip(problem.names, placed_solids(problem.objective.parts, x), strict=True):
        scene.add_geometry(triangulate(solid), geom_name=name)
    return str(scene.export(file_type="obj", header=None, digits=12))


def _poses_text(problem: Problem, x: Floats) -> str:
    assessment = problem.assess(x)
    parts = [
        {"name": name, "overlap": overlap, "centroid": pose[:3].tolist(), "matrix": matrix.tolist()}
        for (name, matrix), pose, overlap in zip(
            problem.poses(x).items(), x.reshape(-1, 6), assessment.part_overlaps, strict=True
        )
    ]
    document = {
        "format_version": _FORMAT_VERSION,
        "objective": type(problem.objective).__name__.lower(),
        "acceptable": assessment.acceptable,
        "overlap": assessment.overlap,
        "violation": assessment.violation,
        **assessment.figures,
        "parts": parts,
    }
    return json.dumps(document, indent=2) + "\n"


def _draw(axes: Axes3D, objective: Objective, x: Floats) -> None:
    solids = placed_solids(objective.parts, x)
    corners = np.reshape([solid.bounding_box() for solid in solids], (-1, 3))
    view = Rotation.from_euler("yz", [-axes.elev, axes.azim], degrees=True)
    outline = _outline(objective, corners[:, 2].max(), view)
    for line in outline:
        axes.plot(*line.T, color="0.45", linewidth=0.7)
    low, high = np.quantile(np.vstack([corners, *outline]), [0, 1], axis=0)
    size = (high - low).max()

    # Matplotlib paints whole triangles from back to front, which only suits small ones.
    meshes = [triangulate(s.refine_to_length(size / _TRIANGLES_ACROSS_PICTURE)) for s in solids]
    pieces = [mesh.triangles[mesh.triangles_cross @ view.apply([1, 0, 0]) > 0] for mesh in meshes]
    colours = colormaps["tab20"](np.r_[0:20:2, 1:20:2][np.arange(len(solids)) % 20])
    faces = np.repeat(colours, [len(piece) for piece in pieces], axis=0)
    light = LightSource(azdeg=70 - axes.azim, altdeg=45)
    axes.add_collection3d(
        Poly3DCollection(
            np.concatenate(pieces),
            facecolors=faces,
            shade=True,
            lightsource=light,
            antialiased=False,
        )
    )
    if len(solids) <= 20:
        for part, colour in zip(objective.parts, colours, strict=True):
            axes.plot([], [], [], "s", color=colour, label=part.name.replace("$", r"\$"))
    limits = (low + high)[:, None] / 2 + np.array([-size, size]) / 2
    axes.set(xlim=limits[0], ylim=limits[1], zlim=limits[2])
    axes.set_box_aspect((1, 1, 1), zoom=1.15 if isinstance(objective, Height) else 1.5)
    axes.set_axis_off()


def _outline(objective: Objective, top: float, view: Rotation) -> list[Floats]:
    """Return lines that sketch the container, a box only as high as the pile."""
    if isinstance(objective, Sphere):
        angles = np.linspace(0, 2 * np.pi, 100)
        circle = np.column_stack([0 * angles, np.cos(angles), np.sin(angles)])
        return [view.apply(objective.radius * circle)]
    if isinstance(objective, Height):
        floor = objective.region[1] * [[1, 1, 0], [1, -1, 0], [-1, -1, 0], [-1, 1, 0], [1, 1, 0]]
        rim = floor + np.array([0, 0, top])
        return [floor, rim, *np.stack([floor, rim], axis=1)[1:]]
    return []
