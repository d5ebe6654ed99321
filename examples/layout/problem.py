"""The function that the search minimizes: O = I + C + O' (section 3.1.1)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from examples.layout.exact import exact_overlaps
from examples.layout.objectives import Objective
from examples.layout.overlap import OverlapModel
from examples.layout.parts import Floats, LayoutError, placed_solids, pose_matrices

Cost: TypeAlias = Callable[[Floats], float]

MAX_OVERLAP = 0.01
# A small part could lie wholly inside another, or outside, within the limit on the total.
MAX_PART_OVERLAP = 0.05
MAX_VIOLATION = 0.005


class Distance(NamedTuple):
    """Keep the centroids of two named parts from `low` to `high` apart."""

    first: str
    second: str
    low: float = 0.0
    high: float = math.inf


class Assessment(NamedTuple):
    """A layout, judged without the octrees.

    Attributes
    ----------
    cost : float
        The value of the function minimized.
    overlap : float
        Pairwise overlap plus protrusion, as a share of the parts' volume.
    part_overlaps : ndarray of shape (n_parts,)
        The same for each part, as a share of its own volume.
    violation : float
        Total length by which the distance constraints are missed, as a share of the
        side of a cube with the parts' volume.
    figures : dict
        The objective's own figures, and the performance term if there is one.
    """

    cost: float
    overlap: float
    part_overlaps: Floats
    violation: float
    figures: dict[str, float]

    @property
    def acceptable(self) -> bool:
        """Whether overlap is under the paper's 1%, and 5% of any part, and distances hold."""
        return bool(
            self.overlap < MAX_OVERLAP
            and self.part_overlaps.max() < MAX_PART_OVERLAP
            and self.violation < MAX_VIOLATION
        )


@dataclass(frozen=True)
class Problem:
    """An objective with its penalties.

    Parameters
    ----------
    objective : Objective
        The parts, their container and what to minimize.
    distances : sequence of Distance
        Constraints between parts.
    performance : callable, optional
        ``performance(poses) -> float``, added to the cost. `poses` maps each part's
        name to the 4 by 4 matrix that takes its own coordinates to the layout.
    strictness : float
        Multiplies the objective's weight on overlap and distance constraints.
    """

    objective: Objective
    distances: Sequence[Distance] = ()
    performance: Callable[[dict[str, Floats]], float] | None = None
    strictness: float = 1.0

    def __post_init__(self) -> None:
        """Refuse constraints that no layout could meet."""
        names = self.names
        if len(set(names)) < len(names):
            raise LayoutError(f"two parts have the same name, in {names}. Rename one.")
        for first, second, low, high in self.distances:
            if first == second or not {first, second} <= set(names):
                raise LayoutError(
                    f"the distance from {first!r} to {second!r} must name two different "
                    f"parts among: {', '.join(names)}."
                )
            if not (0 <= low <= high and low < math.inf):
                raise LayoutError(
                    f"the distance from {first!r} to {second!r} needs 0 <= low <= high, "
                    f"not {low:g} and {high:g}."
                )

    @property
    def names(self) -> list[str]:
        """The parts' names, in the order of their variables."""
        return [part.name for part in self.objective.parts]

    @property
    def region(self) -> Floats:
        """The objective's region, widened without a container so that distances fit."""
        if self.objective.container is not None:
            return self.objective.region
        margin = max((distance.low for distance in self.distances), default=0.0)
        return self.objective.region + np.array([[-margin], [margin]]) / 2

    def random_layout(self, rng: np.random.Generator) -> Floats:
        """Scatter the parts through the region, turned at random."""
        shape = (len(self.names), 3)
        positions = rng.uniform(self.region[0], self.region[1], shape)
        return np.hstack([positions, rng.uniform(-np.pi, np.pi, shape)]).ravel()

    def poses(self, x: Floats) -> dict[str, Floats]:
        """Map each part's name to the matrix that places it."""
        return dict(zip(self.names, pose_matrices(self.objective.parts, x), strict=True))

    def gaps(self, x: Floats) -> list[float]:
        """Return the actual distance for each of `distances`."""
        centroids = dict(zip(self.names, x.reshape(-1, 6)[:, :3].tolist(), strict=True))
        return [math.dist(centroids[d.first], centroids[d.second]) for d in self.distances]

    def cost_function(self, depth: int) -> Cost:
        """Return the function to minimize, using octrees of the given depth."""
        model = OverlapModel(self.objective.parts, self.objective.container, depth)

        def cost(x: Floats) -> float:
            overlap, protrusion = model.measure(x)
            return self._cost(x, (overlap + protrusion) / self.objective.volume, model.tops)

        return cost

    def assess(self, x: Floats) -> Assessment:
        """Judge a layout by exact Boolean operations on the meshes."""
        parts = self.objective.parts
        shared, outside = exact_overlaps(parts, self.objective.container, x)
        overlap = float(shared.sum() / 2 + outside.sum()) / self.objective.volume
        part_overlaps = (shared + outside) / [part.volume for part in parts]
        tops = np.array([solid.bounding_box()[-1] for solid in placed_solids(parts, x)])
        figures = self.objective.figures(x, tops)
        if self.performance is not None:
            figures["performance"] = float(self.performance(self.poses(x)))
        cost = self._cost(x, overlap, tops)
        return Assessment(cost, overlap, part_overlaps, self._violation(x), figures)

    def _cost(self, x: Floats, overlap: float, tops: Floats) -> float:
        penalty = overlap + self._violation(x) if self.distances else overlap
        cost = self.strictness * self.objective.weight * penalty + self.objective.value(x, tops)
        if self.performance is not None:
            cost += self.performance(self.poses(x))
        return cost

    def _violation(self, x: Floats) -> float:
        missed = sum(
            max(distance.low - gap, 0.0, gap - distance.high)
            for distance, gap in zip(self.distances, self.gaps(x), strict=True)
        )
        return missed / math.cbrt(self.objective.volume)
