"""What is known when the next point is chosen."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core.arrays import Array, Indices, Mask
from ..._core.ordering import best_first
from .pareto import shortfalls

_FIRST_VALUES = 9  # enough for a steady median, and few enough to precede most progress
_LEADERS = 6  # a plateau matters only where the search is still drawn to it
_TIES = 3  # equal values that make a plateau; two may just flank a minimum


@dataclass(frozen=True)
class Evidence:
    """Finished and pending points of a `MixedSpace`, oldest first.

    Attributes
    ----------
    points : (n, d) array
        The finished points.
    values : (n,) or (n, k) array
        Their values of one or k objectives, to be minimized; NaN or +inf where an evaluation
        failed.
    inequalities : (n, m) array
        Their constraints' values, satisfied when >= 0; NaN where unknown.
    pending : (p, d) array
        Points that are being evaluated.
    seconds : (n,) array, optional
        How long the finished points took. If given, the search prefers points that are quick.
    """

    points: Array
    values: Array
    inequalities: Array
    pending: Array
    seconds: Array | None = None

    @property
    def objectives(self) -> Array:
        """The values, with a column for each objective even if there is only one."""
        return self.values[:, np.newaxis] if self.values.ndim == 1 else self.values

    @cached_property
    def succeeded(self) -> Mask:
        """Which finished points have all their values."""
        return np.asarray((self.objectives < np.inf).all(axis=1))

    @cached_property
    def broken(self) -> Mask:
        """Which finished points break a constraint."""
        return np.asarray((self.inequalities < 0).any(axis=1))

    @property
    def feasible(self) -> Mask:
        """Which finished points have a value and break no constraint."""
        return self.succeeded & ~self.broken

    @property
    def failed(self) -> Mask:
        """Which finished points lack a value, and have no broken constraint to explain that."""
        return ~self.succeeded & ~self.broken

    @cached_property
    def taken(self) -> Array:
        """The finished points, then the pending ones."""
        return np.concatenate([self.points, self.pending])

    @cached_property
    def scores(self) -> Array:
        """A number for each finished point: its one value, or how far it is behind the front."""
        if self.objectives.shape[1] == 1:
            return self.objectives[:, 0]
        scores = np.where(self.succeeded, 0.0, np.nan)
        scores[self.feasible] = shortfalls(self.objectives[self.feasible])
        return scores

    @property
    def usual(self) -> Array:
        """For each objective, the median of its first values, which no search has yet improved."""
        first = self.objectives[self.succeeded][:_FIRST_VALUES]
        return np.asarray(np.quantile(first, 0.5, axis=0, method="higher"))

    @property
    def is_flat(self) -> bool:
        """Whether the outcomes give no direction: all are alike, or most tie for the lead."""
        if not self.feasible.any():
            violations = np.fmax(-self.inequalities[self.broken], 0)
            return bool((violations == violations[:1]).all())
        values = self.objectives[self.feasible]
        ties = int((values == values.min(axis=0)).all(axis=1).sum())
        return ties == len(self.points) or (ties >= _TIES and 2 * ties > len(values))

    @property
    def is_on_plateau(self) -> bool:
        """Whether several leading points have the very same value of the first objective."""
        leaders = np.sort(self.objectives[self.feasible, 0])[:_LEADERS]
        return bool((leaders[_TIES - 1 :] == leaders[: 1 - _TIES]).any())

    def has_stalled(self, window: int, share: float) -> bool:
        """Say whether the last `window` values added at most `share` to the search's progress.

        Progress is measured from the median of the first values. With several objectives, any
        point on the front is progress.
        """
        scores = self.scores[self.feasible & np.isfinite(self.scores)] / 4  # cannot overflow
        if len(scores) <= window:
            return False
        if self.objectives.shape[1] > 1:
            return bool(scores[-window:].all())
        progress = np.median(scores[:_FIRST_VALUES]) - scores.min()
        return bool(scores[:-window].min() - scores.min() <= share * progress)

    def ranking(self) -> Indices:
        """Return the rows from best to worst: feasible by score, infeasible, then failed."""
        violations = np.fmax(-self.inequalities, 0).max(axis=1, initial=0)
        return best_first(self.scores, violations)

    def subset(self, rows: Indices | Mask, pending: Array) -> "Evidence":
        """Return some of the finished points, with other pending ones."""
        known = self.points[rows], self.values[rows], self.inequalities[rows]
        return Evidence(*known, pending, None if self.seconds is None else self.seconds[rows])
