"""What is known when the next point is chosen."""

from dataclasses import dataclass

import numpy as np

from ..._core.arrays import Array, Indices, Mask

_FIRST_VALUES = 9
_LEADERS = 6


@dataclass(frozen=True)
class Evidence:
    """Finished and pending points of a `MixedSpace`, oldest first.

    Attributes
    ----------
    points : (n, d) array
        The finished points.
    values : (n,) array
        Their values, to be minimized; NaN or +inf where the evaluation failed.
    inequalities : (n, m) array
        Their constraints' values, satisfied when >= 0; NaN where unknown.
    pending : (p, d) array
        Points that are being evaluated.
    """

    points: Array
    values: Array
    inequalities: Array
    pending: Array

    @property
    def succeeded(self) -> Mask:
        """Which finished points have a value."""
        return self.values < np.inf

    @property
    def broken(self) -> Mask:
        """Which finished points break a constraint."""
        return np.asarray((self.inequalities < 0).any(axis=1))

    @property
    def is_informative(self) -> bool:
        """Whether some place is known to be better than another."""
        outcomes = np.where(self.succeeded, self.values, np.inf)
        return bool(self.broken.any() or (outcomes != outcomes[:1]).any())

    @property
    def feasible(self) -> Mask:
        """Which finished points have a value and break no constraint."""
        return self.succeeded & ~self.broken

    @property
    def taken(self) -> Array:
        """The finished points, then the pending ones."""
        return np.concatenate([self.points, self.pending])

    @property
    def is_on_plateau(self) -> bool:
        """Whether three leading points have the very same value; two may just flank a minimum."""
        leaders = np.sort(self.values[self.feasible])[:_LEADERS]
        return bool((leaders[2:] == leaders[:-2]).any())

    def has_stalled(self, window: int, share: float) -> bool:
        """Say whether the last `window` values added at most `share` to the search's progress.

        Progress is measured from the median of the first values.
        """
        values = self.values[self.feasible & np.isfinite(self.values)] / 4  # cannot overflow
        if len(values) <= window:
            return False
        progress = np.median(values[:_FIRST_VALUES]) - values.min()
        return bool(values[:-window].min() - values.min() <= share * progress)

    def ranking(self) -> Indices:
        """Return the rows from best to worst: feasible by value, infeasible, then failed."""
        violations = np.fmax(-self.inequalities, 0).max(axis=1, initial=0)
        return np.lexsort((self.values, violations, ~self.succeeded))

    def subset(self, rows: Indices, pending: Array) -> "Evidence":
        """Return some of the finished points, with other pending ones."""
        return Evidence(self.points[rows], self.values[rows], self.inequalities[rows], pending)
