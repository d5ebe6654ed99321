"""Drawing a layout from three sides, with its dimensions and its conflicts."""

import numpy as np
from manifold3d import Manifold
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.spatial.transform import Rotation

from examples.layout.exact import Conflict
from examples.layout.objectives import Height, Objective, Sphere
from examples.layout.parts import Floats, placed_solids, triangulate
from examples.layout.problem import Assessment

_TRIANGLES_ACROSS = 60
_SHARP_EDGE = np.radians(30)
_LIGHT = np.array([-0.3, 0.5, 0.81])
# Red is left for conflicts.
_COLOURS = colormaps["tab20"]([0, 2, 4, 8, 10, 12, 14, 16, 18, 1, 3, 5, 9, 11, 13, 15, 17, 19])
_VIEWS = {
    "": (Rotation.from_euler("zx", [-35, -65], degrees=True), ""),
    "front": (Rotation.from_euler("x", -90, degrees=True), "xz"),
    "top": (Rotation.identity(), "xy"),
}


def draw_layout(objective: Objective, x: Floats, assessment: Assessment) -> Figure:
    """Return the picture. The dimensions are the container's, or the layout's without one."""
    solids = placed_solids(objective.parts, x)
    corners = np.reshape([solid.bounding_box() for solid in solids], (-1, 3))
    outline = _outline(objective, corners[:, 2].max())
    if isinstance(objective, Sphere):
        measured = objective.region
    else:
        measured = corners if outline is None else np.reshape(outline.bounding_box(), (2, 3))
    box = np.quantile(measured, [0, 1], axis=0)
    # Whole triangles are painted from back to front, which only suits small ones.
    longest = np.ptp(corners, axis=0).max() / _TRIANGLES_ACROSS
    pieces = [triangulate(solid.refine_to_length(longest)).triangles for solid in solids]
    colours = _COLOURS[np.arange(len(solids)) % len(_COLOURS), :3]
    painted = np.repeat(colours, [len(piece) for piece in pieces], axis=0)
    conflicts = assessment.conflicts
    spots = np.reshape([_spot(conflict, solids) for conflict in conflicts], (-1, 3))

    figure = Figure(figsize=(11, 4.4), layout="constrained")
    for axes, (title, (turn, names)) in zip(figure.subplots(1, 3), _VIEWS.items(), strict=True):
        view = turn.as_matrix()
        _paint(axes, np.concatenate(pieces) @ view.T, painted)
        if outline is not None:
            axes.add_collection(
                LineCollection(list(_lines(outline, view)), colors="0.3", linewidths=0.7)
            )
        for conflict in conflicts:
            if not conflict.solid.is_empty():
                seen = triangulate(conflict.solid).triangles @ view[:2].T
                axes.add_collection(PolyCollection(seen, color="red", linewidths=0.5))
        (rings,) = axes.plot(*view[:2] @ spots.T, "o", ms=15, mfc="none", mec="red", mew=1.5)
        if names:
            _dimension(axes, box @ view[:2].T, names)
        axes.autoscale_view()
        axes.set(title=title, aspect="equal")
        axes.set_axis_off()

    handles = [
        Line2D([], [], ls="", marker="s", color=colour, label=part.name.replace("$", r"\$"))
        for part, colour in zip(objective.parts, colours, strict=True)
        if len(solids) <= len(_COLOURS)
    ]
    if conflicts:
        rings.set_label("conflict")
        handles.append(rings)
    if handles:
        figure.legend(handles=handles, loc="outside lower center", ncols=9, frameon=False)
    if not assessment.acceptable:
        fault = f"{len(conflicts)} conflict(s)" if conflicts else "a limit is broken"
        figure.suptitle(f"Not acceptable: {fault}", color="red")
    return figure


def _outline(objective: Objective, top: float) -> Manifold | None:
    """Return the container, a box only as high as the pile."""
    if objective.container is None:
        return None
    solid = objective.container.solid
    return solid.trim_by_plane((0, 0, -1), -top) if isinstance(objective, Height) else solid


def _lines(solid: Manifold, view: Floats) -> Floats:
    """Return a solid's sharp edges and its silhouette, as seen."""
    mesh = triangulate(solid)
    faces_viewer = (mesh.face_normals @ view[2] > 1e-9)[mesh.face_adjacency]
    drawn = (mesh.face_adjacency_angles > _SHARP_EDGE) | (faces_viewer[:, 0] != faces_viewer[:, 1])
    return np.asarray(mesh.vertices)[mesh.face_adjacency_edges[drawn]] @ view[:2].T


def _paint(axes: Axes, triangles: Floats, colours: Floats) -> None:
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    order = triangles[..., 2].mean(axis=1).argsort()
    order = order[normals[order, 2] > 0]
    light = normals[order] @ _LIGHT / np.linalg.norm(normals[order], axis=1)
    shaded = colours[order] * (0.6 + 0.4 * light.clip(0, 1))[:, None]
    axes.add_collection(
        PolyCollection(
            list(triangles[order, :, :2]), facecolors=shaded, linewidths=0, antialiased=False
        )
    )


def _spot(conflict: Conflict, solids: list[Manifold]) -> Floats:
    """Return the middle of a conflict's volume or, for a gap, of where its parts' boxes meet."""
    at_fault = [solids[i] for i in conflict.parts]
    if not conflict.solid.is_empty():
        at_fault = [max(conflict.solid.decompose(), key=lambda piece: piece.volume())]
    boxes = np.array([solid.bounding_box() for solid in at_fault])
    return (boxes[:, :3].max(axis=0) + boxes[:, 3:].min(axis=0)) / 2


def _dimension(axes: Axes, box: Floats, names: str) -> None:
    """Draw a rectangle's width below it and its height beside it."""
    (left, bottom), (right, top) = box
    gap = 0.07 * np.ptp(box, axis=0).max()
    lines = [
        ((left, bottom - gap), (right, bottom - gap)),
        ((left - gap, bottom), (left - gap, top)),
    ]
    arrow = {"arrowstyle": "<|-|>", "shrinkA": 0, "shrinkB": 0, "color": "black", "lw": 0.8}
    for k, (name, (start, end)) in enumerate(zip(names, lines, strict=True)):
        axes.annotate("", start, end, arrowprops=arrow)
        middle = np.add(start, end) / 2 - 0.7 * gap * np.eye(2)[1 - k]
        label = f"{name}: {end[k] - start[k]:.4g}"
        axes.text(middle[0], middle[1], label, ha="center", va="center", rotation=90 * k)
    axes.update_datalim([(left - 2 * gap, bottom - 2 * gap), (right, top)])
