"""The local minima that a run has reached."""

from collections.abc import Iterator

import numpy as np

from ..._core.arrays import Array
from ..solution import SIGNIFICANT, Solution

# Distances, in sizes of the variables.
SAME_PLACE = 1e-3
_SAME_BASIN = 0.02


class KnownMinima:
    """Where searches ended, converged or not. `scales` are the variables' typical sizes."""

    def __init__(self, scales: Array) -> None:
        self._scales = scales
        self._ends: list[Solution] = []
        self._places = np.empty((0, scales.size))

    def add(self, end: Solution) -> None:
        distances = self.distances(end.point)
        if distances.size and distances.min() < SAME_PLACE:
            nearest = int(distances.argmin())
            both = (end, self._ends[nearest])
            at_rest = [found for found in both if found.converged]
            self._ends[nearest] = min(both, key=lambda found: found.rank)._replace(
                converged=bool(at_rest), is_flat=all(found.is_flat for found in at_rest)
            )
        else:
            self._ends.append(end)
            self._places = np.vstack([self._places, end.point])

    def distances(self, point: Array, places: Array | None = None) -> Array:
        """Return how far a point is from each end, along the variable that differs most."""
        offsets = np.abs((self._places if places is None else places) - point)
        return (offsets / np.maximum(self._scales, np.abs(point))).max(axis=1, initial=0.0)

    def are_together(self, point: Array, other: Array) -> bool:
        return bool(self.distances(point, other[None])[0] < SAME_PLACE)

    def cover(self, point: Array, value: float) -> bool:
        """Say whether a point lies by a known minimum and does not beat it."""
        nearby = [self._ends[i] for i in np.flatnonzero(self.distances(point) < _SAME_BASIN)]
        return any(
            end.violation == 0 and end.fun <= value + SIGNIFICANT * abs(value) for end in nearby
        )

    def converged(self, point: Array) -> Iterator[tuple[Solution, bool]]:
        """Yield each end at which a search came to rest, and whether `point` is at it."""
        for end, distance in zip(self._ends, self.distances(point).tolist(), strict=True):
            if end.converged:
                yield end, distance < SAME_PLACE
