"""Writing a layout as a mesh, as poses and as a picture."""

import json
import math
from pathlib import Path

import trimesh

from examples.layout.exact import least_gap
from examples.layout.packing import Packing
from examples.layout.parts import placed_solids, triangulate
from examples.layout.picture import draw_layout

_FORMAT_VERSION = 1


def write_layout(packing: Packing, folder: Path) -> list[Path]:
    """Write ``scene.obj``, ``poses.json`` and ``layout.png``, and return their paths."""
    scene, poses, picture = (folder / name for name in ("scene.obj", "poses.json", "layout.png"))
    scene.write_text(_scene_text(packing), encoding="utf-8")
    poses.write_text(_poses_text(packing), encoding="utf-8")
    draw_layout(packing.problem.objective, packing.x, packing.assessment).savefig(picture, dpi=100)
    return [scene, poses, picture]


def summary(packing: Packing) -> str:
    """Return a layout's figures, and what is wrong with it, a line each."""
    problem, x, assessment, nfev = packing
    lines = [f"parts: {len(problem.names)}", f"evaluations: {nfev:,}"]
    lines += [
        f"{name.replace('_', ' ')}: {value:.5g}" for name, value in assessment.figures.items()
    ]
    lines.append(f"least gap between parts: {least_gap(problem.objective, x):.5g}")
    for limit, value in zip(problem.limits, problem.readings(x), strict=True):
        lines.append(f"{limit.name}: {value:.5g} (asked: {limit.low:g} to {limit.high:g})")
    lines.append(f"conflicts: {len(assessment.conflicts) or 'none'}")
    lines += [f"  {c.describe(problem.objective.parts)}" for c in assessment.conflicts]
    return "\n".join(lines)


def _scene_text(packing: Packing) -> str:
    scene, parts = trimesh.Scene(), packing.problem.objective.parts
    for part, solid in zip(parts, placed_solids(parts, packing.x), strict=True):
        scene.add_geometry(triangulate(solid), geom_name=part.name)
    return str(scene.export(file_type="obj", header=None, digits=12))


def _poses_text(packing: Packing) -> str:
    problem, x, assessment, _ = packing
    parts = [
        {"name": name, "overlap": overlap, "centroid": pose[:3].tolist(), "matrix": matrix.tolist()}
        for (name, matrix), pose, overlap in zip(
            problem.poses(x).items(), x.reshape(-1, 6), assessment.part_overlaps, strict=True
        )
    ]
    document = {
        "format_version": _FORMAT_VERSION,
        "objective": type(problem.objective).__name__.lower(),
        "acceptable": bool(assessment.acceptable),
        "overlap": assessment.overlap,
        "violation": assessment.violation,
        "conflicts": [[problem.names[i] for i in c.parts] for c in assessment.conflicts],
        "limits": [
            {"name": limit.name, "value": value if math.isfinite(value) else None}
            for limit, value in zip(problem.limits, problem.readings(x), strict=True)
        ],
        **assessment.figures,
        "parts": parts,
    }
    return json.dumps(document, indent=2) + "\n"
