"""Whether the parts can fit at all, and where a part is sure to."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise, product

import numpy as np
import trimesh
from scipy.optimize import Bounds, minimize
from scipy.spatial.transform import Rotation

from examples.layout.exact import ROUNDING, find_conflicts
from examples.layout.objectives import Height, Objective, Sphere, Vessel
from examples.layout.parts import QUARTER_TURN, Floats, LayoutError, Part, placed_hulls

# A file in metres among millimetres is out by 1000, of which true sizes may hide a factor of 10.
UNLIKE_SIZES = 100
_N_TURNS = 2000
_N_TURNS_REFINED = 6
_BALL_ITERATIONS = 1000
_STEPS_ASIDE = 10  # in each radius of the part


def unlike_in_size(parts: Sequence[Part]) -> tuple[Part, Part] | None:
    """Return the smaller and the larger part at a gap in sizes that suggests two units."""
    pairs = pairwise(sorted(parts, key=lambda part: part.radius))
    return next(((a, b) for a, b in pairs if b.radius > UNLIKE_SIZES * a.radius), None)


def check_fit(objective: Objective) -> None:
    """Refuse parts that no layout could hold. Those that pass may still not fit together."""
    parts, container = objective.parts, objective.container
    if all(part.is_fixed for part in parts):
        raise LayoutError("every part is fixed, so there is nothing to lay out. Free one.")
    for part in sorted(parts, key=lambda part: -part.radius):
        if not part.is_fixed and (space := _too_small(objective, part)):
            size = " x ".join(f"{side:.4g}" for side in part.mesh.extents)
            turned = "as it may be turned" if any(part.hold) else "however it is turned"
            raise LayoutError(
                f"{part.name} ({size}) does not fit {space}, {turned}. "
                "Give it more room, or check that all lengths are in one unit."
            )
    if container is not None and not objective.is_open and container.volume < objective.volume:
        raise LayoutError(
            f"the container holds less than the parts' volume ({container.volume:.4g} against "
            f"{objective.volume:.4g}). Give them more room. A container's mesh is the space "
            "inside it, not its walls."
        )
    x = np.nan_to_num(np.concatenate([part.hold.pinned for part in parts]))
    fixed = [i for i, part in enumerate(parts) if part.is_fixed]
    for conflict in find_conflicts(objective, x, among=fixed):
        raise LayoutError(f"{conflict.describe(parts)}, and is fixed there. Move it or free it.")


def set_aside(objective: Objective, x: Floats, strays: Sequence[int]) -> Floats:
    """Move some parts up or outwards in an open container, until they are clear of the rest."""
    poses = x.reshape(-1, 6).copy()
    placed = [i for i in range(len(poses)) if i not in strays]
    for stray in sorted(strays, key=lambda i: -objective.parts[i].volume):
        part, pose = objective.parts[stray], poses[stray]
        direction = np.array([0.0, 0.0, 1.0])
        if isinstance(objective, Height):
            pose[3:] = _best_turn(part, (*objective.floor, math.inf))[1]
            corners = placed_hulls([part], pose)[0]
            low, high = corners.min(axis=0), corners.max(axis=0)
            room = objective.floor / 2
            pose[:2] += np.clip(0, -room - low[:2], room - high[:2])
            pose[2] -= min(low[2], 0)
        elif (offset := pose[:3] - poses[:, :3].mean(axis=0)).any():
            direction = offset / np.linalg.norm(offset)
        placed.append(stray)
        while any(
            stray in conflict.parts and len(conflict.parts) == 2
            for conflict in find_conflicts(objective, poses.ravel(), among=placed)
        ):
            pose[:3] += direction * max(part.radius, objective.length) / _STEPS_ASIDE
    return poses.ravel()


def _too_small(objective: Objective, part: Part) -> str | None:
    """Describe the container if a part cannot be inside it even alone."""
    if isinstance(objective, Sphere) and not objective.is_open:
        if _least_ball(np.asarray(part.hull.vertices)) > (1 + ROUNDING) * objective.radius:
            return f"a sphere of radius {objective.radius:g}"
    elif isinstance(objective, Height):
        if _best_turn(part, (*objective.floor, math.inf))[0] > 1 + ROUNDING:
            return "on a floor of {:g} x {:g}".format(*objective.floor)
    elif isinstance(objective, Vessel):
        sides = objective.container.mesh.extents
        if _best_turn(part, tuple(sides))[0] > 1 + ROUNDING:
            return "in the container ({:.4g} x {:.4g} x {:.4g})".format(*sides)
    return None


def _least_ball(points: Floats) -> float:
    """Return a close lower bound on the radius of a ball round some points (Frank and Wolfe)."""
    centre, mean_square = points[0], points[0] @ points[0]
    for k in range(_BALL_ITERATIONS):
        farthest, share = points[((points - centre) ** 2).sum(axis=1).argmax()], 2 / (k + 2)
        centre = centre + share * (farthest - centre)
        mean_square += share * (farthest @ farthest - mean_square)
    return math.sqrt(mean_square - centre @ centre)


@lru_cache(maxsize=256)
def _best_turn(part: Part, sides: tuple[float, ...]) -> tuple[float, Floats]:
    """Seek angles at which a part fits a box. Return the largest share of a side, and them."""
    corners, pinned = np.asarray(part.hull.vertices), part.hold.pinned[3:]

    def extents(angles: Floats) -> Floats:
        return np.ptp(corners @ Rotation.from_euler("xyz", angles).as_matrix().T, axis=0)

    def tightness(angles: Floats) -> float:
        return float((extents(angles) / sides).max())

    def allowed(angles: Floats) -> Floats:
        return np.unique(np.where(np.isnan(pinned), angles, pinned), axis=0)

    turns = allowed(QUARTER_TURN * np.array(list(product(range(4), repeat=3))))
    if not any(part.hold):
        to_box = Rotation.from_matrix(trimesh.bounds.oriented_bounds(part.hull)[0][:3, :3])
        squared = (Rotation.create_group("O") * to_box).as_matrix()
        turns = np.vstack([turns, [trimesh.transformations.euler_from_matrix(m) for m in squared]])
    if not part.hold.quarter_turns and min(map(tightness, turns)) > 1 + ROUNDING:
        drawn = allowed(np.random.default_rng(0).uniform(-np.pi, np.pi, (_N_TURNS, 3)))
        bounds = Bounds(*np.where(np.isnan(pinned), [[-2 * np.pi], [2 * np.pi]], pinned))
        starts = sorted(drawn, key=tightness)[:_N_TURNS_REFINED]
        # The least tightness lies on a crease, which a simplex follows.
        ends = [
            minimize(tightness, a, method="Nelder-Mead", bounds=bounds, tol=1e-9) for a in starts
        ]
        turns = np.vstack([turns, [end.x for end in ends]])
    best = min(turns, key=lambda angles: (max(tightness(angles), 1 + ROUNDING), extents(angles)[2]))
    return tightness(best), best
