"""The function that the search minimizes: O = I + C + O' (section 3.1.1)."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from examples.layout.exact import Conflict, find_conflicts
from examples.layout.limits import Centroids, Distance, Limit, Performance, Poses, Requirement
from examples.layout.objectives import Objective
from examples.layout.overlap import OverlapModel
from examples.layout.parts import QUARTER_TURN, Floats, LayoutError, placed_hulls, pose_matrices

Cost: TypeAlias = Callable[[Floats], float]

# Not 0, so that a limit whose low and high are equal can be met.
MAX_VIOLATION = 1e-6
_LAYOUTS_FOR_SCALE = 20
_DIFFERENCE = 1e-6


class Assessment(NamedTuple):
    """A layout, judged without the octrees.

    Attributes
    ----------
    cost : float
        The value of the function minimized, with no part thickened.
    conflicts : list of Conflict
        The parts that intersect, lack clearance or leave the container.
    overlap : float
        Pairwise overlap plus protrusion, as a share of the parts' volume.
    part_overlaps : ndarray of shape (n_parts,)
        The same for each part, as a share of its own volume.
    violation : float
        The sum of what the limits are missed by, each over its scale.
    figures : dict
        The objective's own figures, and the performance term if there is one.
    """

    cost: float
    conflicts: list[Conflict]
    overlap: float
    part_overlaps: Floats
    violation: float
    figures: dict[str, float]

    @property
    def acceptable(self) -> bool:
        """Whether the layout can be built: there is no conflict, and the limits hold."""
        return not self.conflicts and self.violation < MAX_VIOLATION


@dataclass(frozen=True)
class Problem:
    """An objective with its penalties.

    Parameters
    ----------
    objective : Objective
        The parts, their container and what to minimize.
    limits : sequence of Distance or Requirement
        Constraints on the layout.
    performance : callable, optional
        ``performance(poses) -> float``, added to the cost. `poses` maps each part's
        name to the 4 by 4 matrix that takes its own coordinates to the layout.
    squared : bool
        Whether every part is kept to quarter turns.
    """

    objective: Objective
    limits: Sequence[Limit] = ()
    performance: Performance | None = None
    squared: bool = False

    def __post_init__(self) -> None:
        """Refuse constraints that no layout could meet."""
        names = self.names
        if len(set(names)) < len(names):
            raise LayoutError(f"two parts have the same name, in {names}. Rename one.")
        for limit in self.limits:
            if not (limit.low <= limit.high and limit.low < math.inf and limit.high > -math.inf):
                raise LayoutError(
                    f"the limit on {limit.name} needs low <= high, with a finite number between "
                    f"them, not {limit.low:g} and {limit.high:g}."
                )
            if isinstance(limit, Distance):
                if len({limit.first, limit.second} & set(names)) < 2:
                    raise LayoutError(
                        f"the distance from {limit.first!r} to {limit.second!r} must name two "
                        f"different parts among: {', '.join(names)}."
                    )
                if limit.low < 0:
                    raise LayoutError(f"the distance from {limit.name} cannot be negative.")

    @cached_property
    def names(self) -> list[str]:
        """The parts' names, in the order of their variables."""
        return [part.name for part in self.objective.parts]

    @cached_property
    def pinned(self) -> Floats:
        """The value of each variable that may not change, and NaN for the others."""
        return np.concatenate([part.hold.pinned for part in self.objective.parts])

    @cached_property
    def stepped(self) -> np.ndarray:
        """Which variables change in quarter turns."""
        held = [part.hold.quarter_turns or self.squared for part in self.objective.parts]
        return np.isnan(self.pinned) & np.outer(held, [False] * 3 + [True] * 3).ravel()

    @cached_property
    def is_free(self) -> np.ndarray:
        """Which variables may change by any amount."""
        return np.isnan(self.pinned) & ~self.stepped

    @cached_property
    def scales(self) -> list[float]:
        """The unit of each limit: for a requirement, its spread over some random layouts."""
        scales = [self.objective.length] * len(self.limits)
        rng = np.random.default_rng(0)
        samples = [self.readings(self.random_layout(rng)) for _ in range(_LAYOUTS_FOR_SCALE)]
        for k, (limit, values) in enumerate(zip(self.limits, np.transpose(samples), strict=True)):
            if isinstance(limit, Requirement):
                # Quartiles, since a frequency or a heat load can be huge where parts coincide.
                finite = values[np.isfinite(values)]
                spread = np.ptp(np.quantile(finite, [0.25, 0.75])) if finite.size else 0.0
                sizes = [abs(end) for end in (limit.low, limit.high) if math.isfinite(end)]
                scales[k] = 2 * float(spread) or max(sizes, default=0.0) or 1.0
        return scales

    @property
    def region(self) -> Floats:
        """The objective's region, widened without a container so that distances fit."""
        if self.objective.container is not None:
            return self.objective.region
        lows = [limit.low for limit in self.limits if isinstance(limit, Distance)]
        margin = max(lows, default=0.0)
        return self.objective.region + np.array([[-margin], [margin]]) / 2

    def random_layout(self, rng: np.random.Generator) -> Floats:
        """Scatter the parts through the region, turned at random as far as they may be."""
        return self.random_poses(list(range(len(self.names))), rng).ravel()

    def random_poses(self, parts: list[int], rng: np.random.Generator) -> Floats:
        """Draw a row of six variables for each of the listed parts."""
        shape = (len(parts), 3)
        positions = rng.uniform(self.region[0], self.region[1], shape)
        poses = np.hstack([positions, rng.uniform(-np.pi, np.pi, shape)])
        stepped, pinned = (rule.reshape(-1, 6)[parts] for rule in (self.stepped, self.pinned))
        poses = np.where(stepped, np.round(poses / QUARTER_TURN) * QUARTER_TURN, poses)
        return np.where(np.isnan(pinned), poses, pinned)

    def poses(self, x: Floats) -> Poses:
        """Map each part's name to the matrix that places it."""
        return dict(zip(self.names, pose_matrices(self.objective.parts, x), strict=True))

    def size(self, x: Floats) -> float:
        """Return the height or radius that a layout needs, if that is to be minimized."""
        return self.objective.size(np.concatenate(placed_hulls(self.objective.parts, x)))

    def readings(self, x: Floats) -> list[float]:
        """Return the actual value of what each of `limits` bounds."""
        placement = self._placement(x)
        return [limit.read(*placement) for limit in self.limits]

    def misses(self, readings: Iterable[float]) -> Floats:
        """Return how far each reading is beyond its limit, over its scale. No value counts as 1."""
        return np.array(
            [
                (value - min(max(value, limit.low), limit.high)) / scale
                if math.isfinite(value)
                else float(not limit.low <= value <= limit.high)
                for limit, value, scale in zip(self.limits, readings, self.scales, strict=True)
            ]
        )

    def violation(self, x: Floats) -> float:
        """Sum what the limits are missed by, each over its scale."""
        return float(np.abs(self.misses(self.readings(x))).sum())

    def performance_term(self, x: Floats) -> float:
        """Return the user's own term of the cost, or 0."""
        return 0.0 if self.performance is None else float(self.performance(self.poses(x)))

    def linearize(self, x: Floats, moved: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        """Return the performance term and the readings, and a row of slopes for each.

        The slopes are by the numbers of a move, which ``moved(move)`` applies to `x`.
        """
        centroids, poses = self._placement(x)

        def measure(centroids: Centroids, poses: Poses) -> list[float]:
            term = self.performance(poses) if self.performance else 0.0
            return [term, *(limit.read(centroids, poses) for limit in self.limits)]

        values = np.array(measure(centroids, poses), dtype=float)
        ends = np.tile(values, (x.size, 1))
        for axis in range(6) if self.limits or self.performance else ():
            # Placing all parts at once is much cheaper than one at a time.
            move = _DIFFERENCE * (np.arange(x.size) % 6 == axis)
            new_centroids, new_poses = self._placement(moved(move))
            for i in np.flatnonzero(self.is_free[axis::6]):
                name = self.names[i]
                own_pose = {name: new_poses[name]} if poses else {}
                ends[6 * i + axis] = measure(
                    centroids | {name: new_centroids[name]}, poses | own_pose
                )
        with np.errstate(invalid="ignore"):
            return values, np.nan_to_num((ends - values).T / _DIFFERENCE, posinf=0.0, neginf=0.0)

    def _placement(self, x: Floats) -> tuple[Centroids, Poses]:
        """Return the centroids, and the poses if a user's function needs them."""
        centroids = dict(zip(self.names, x.reshape(-1, 6)[:, :3].tolist(), strict=True))
        return centroids, self.poses(x) if self.calls_user else {}

    @cached_property
    def calls_user(self) -> bool:
        """Whether judging a layout calls a function of the user's."""
        return bool(self.performance) or any(isinstance(c, Requirement) for c in self.limits)

    def cost_function(self, depth: int) -> Cost:
        """Return the function to minimize, using octrees of the given depth."""
        objective = self.objective
        model = OverlapModel(
            objective.parts, objective.container, depth, objective.pads, objective.bulks
        )
        bulk = float(objective.bulks.sum())

        def cost(x: Floats) -> float:
            overlap, protrusion = model.measure(x)
            return self._cost(x, (overlap + protrusion) / bulk, model.tops)

        return cost

    def around(self, x: Floats) -> "Problem":
        """Return the problem with an open container made to fit a layout."""
        corners = np.concatenate(placed_hulls(self.objective.parts, x))
        return replace(self, objective=self.objective.around(corners))

    def assess(self, x: Floats) -> Assessment:
        """Judge a layout by exact operations on the meshes."""
        parts = self.objective.parts
        conflicts = find_conflicts(self.objective, x)
        volumes = np.zeros(len(parts))
        for conflict in conflicts:
            volumes[list(conflict.parts)] += conflict.solid.volume()
        overlap = sum(conflict.solid.volume() for conflict in conflicts) / self.objective.volume
        part_overlaps = volumes / [part.volume for part in parts]
        tops = np.array([hull[:, 2].max() for hull in placed_hulls(parts, x)])
        figures = self.objective.figures(x, tops)
        if self.performance is not None:
            figures["performance"] = self.performance_term(x)
        cost = self._cost(x, overlap, tops)
        return Assessment(cost, conflicts, overlap, part_overlaps, self.violation(x), figures)

    def _cost(self, x: Floats, overlap: float, tops: Floats) -> float:
        penalty = overlap + self.violation(x) if self.limits else overlap
        cost = self.objective.weight * penalty + self.objective.value(x, tops)
        return cost + self.performance_term(x)
