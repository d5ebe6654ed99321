"""What the searches of one run know in common."""

import contextlib
import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from ..._core.algorithm import Problem, Reply
from ..._core.arrays import Array
from ..solution import FARTHEST, SIGNIFICANT, Derivatives, Solution
from .minima import KnownMinima
from .scales import sizes_at

LUCK = 5  # errors by which the best of many draws may lie below its true value
_SIGNIFICANT_UNDER_CONSTRAINTS = 1e-9  # of the value; less may only exploit feasibility_tol
_LEAST_MOVE = 1e-9  # in sizes of the variables
_MOVES_WITHIN_TOLERANCE = 10  # a search that stops at steps of xtol may be this many short
_AS_GOOD = (
    1e-8  # a converged end elsewhere vouches for the best point if it is this close in value,
)
_AS_GOOD_OF_THE_FALL = 1e-6  # and, as values may have a large offset, this close in the whole fall
_POINTS_TO_TRUST_FLATNESS = 30  # per variable
_TIE_AT_ZERO = 1e-16  # of the fall, or of 1 if that is less
_RUNAWAY = FARTHEST / 1e10


class Followed(Protocol):
    """A descent, which may still be under way."""

    @property
    def best(self) -> Solution | None: ...

    def derivatives(self, point: Array) -> Derivatives | None: ...

    def is_nearly_there(self) -> bool: ...


class Findings:
    """The best point so far, the known `minima`, and the descent that got lowest.

    Attributes
    ----------
    scales
        The typical size of each variable, in unit coordinates.
    noise
        The error of values near the best; 0 unless they were found to be imprecise.
    is_scattered
        Whether that is more than rounding.
    has_run_away
        Whether the best point is so far out that the objective seems to fall without end.
    n_points
        How many points were asked for, known ones too.
    last_gain
        That number when the best value last fell by more than its error.
    """

    def __init__(self, problem: Problem, resolution: float, is_noisy: bool) -> None:
        self._problem, self._resolution, self.is_noisy = problem, resolution, is_noisy
        self._space = space = problem.space
        self.scales = np.ones(space.dim)
        self.minima = KnownMinima(self.scales)
        self.best = Solution(space.snap(space.centre if problem.start is None else problem.start))
        self.noise, self.is_scattered, self.has_run_away = 0.0, is_noisy, False
        self.n_points = self.last_gain = self._n_tried_at_last_gain = 0
        self._at_last_gain = self.best
        self._first_value = math.nan
        self._under_way: list[Followed] = []
        self._leader: Followed | None = None

    @property
    def tolerance(self) -> Array:
        return self._space.tolerance(self._resolution * self.sizes_at(at := self.best.point), at)

    @property
    def value_to_beat(self) -> float:
        return self.best.fun if self.best.is_feasible else math.inf

    @property
    def n_without_gain(self) -> int:
        """How many new points were tried since the last gain."""
        return self._problem.count() - self._n_tried_at_last_gain

    @property
    def is_imprecise(self) -> bool:
        return self.is_noisy or self.noise > SIGNIFICANT * abs(self.best.fun)

    def sizes_at(self, point: Array) -> Array:
        return sizes_at(self._space, self.scales, point)

    def window(self, attempt: int = 0) -> tuple[Array, Array]:
        """Return the bounds or, where they are missing, limits round the best point.

        Until some point has a value, those widen with each attempt.
        """
        space, centre = self._space, self.best.point
        widening = 2.0 ** min(attempt, 200) if math.isnan(self.best.fun) else 1.0
        reach = 2 * widening * np.maximum(np.abs(centre), self.scales)
        lower = np.where(space.open, np.maximum(centre - reach, space.unit_lower), 0.0)
        return lower, np.where(space.open, np.minimum(centre + reach, space.unit_upper), 1.0)

    def watch(self, points: Array, reply: Reply) -> None:
        """Take note of the answer to a request."""
        self.n_points += len(points)
        if not len(points) or (reply.fun >= self.value_to_beat).all():
            return
        self._consider(Solution.best_of(points, reply))

    def _consider(self, found: Solution) -> None:
        if found.rank < self.best.rank:
            self.best = found._replace(point=self._space.snap(found.point))
            self.has_run_away = bool(np.abs(found.point).max() > _RUNAWAY)
            if math.isnan(self._first_value):
                self._first_value = found.fun
            if self.is_a_gain(found, self._at_last_gain, self.noise):
                self.last_gain, self._at_last_gain = self.n_points, found
                self._n_tried_at_last_gain = self._problem.count()

    def note_noise(self, found: Solution) -> None:
        """Take a descent's noise, if it is at the best value.

        Only a descent knows whether a point meets its equalities as well as their noise allows.
        """
        if found.errors is not None and not found.is_estimate and found.is_feasible:
            self._consider(Solution(found.point, found.fun, 0.0))
        if found.fun <= self.best.fun + LUCK * found.noise:
            self.noise, self.is_scattered = found.noise, found.is_scattered or self.is_noisy

    def is_a_gain(self, found: Solution, other: Solution, noise: float) -> bool:
        """Say whether one point beats another by more than their errors, in value and in place."""
        share = _SIGNIFICANT_UNDER_CONSTRAINTS if self._problem.constraints else SIGNIFICANT
        if not found.beats(other, share * abs(other.fun) + noise):
            return False
        least = np.maximum(
            _LEAST_MOVE * self.sizes_at(found.point),
            _MOVES_WITHIN_TOLERANCE
            * self._space.tolerance(0.0, found.point)
            * ~self._space.integer,
        )
        return not other.is_feasible or bool((np.abs(found.point - other.point) > least).any())

    def tie(self, value: float) -> float:
        """Return the difference from `value` that may be the arithmetic's rounding."""
        return SIGNIFICANT * abs(value) + _TIE_AT_ZERO * min(abs(self._first_value - value), 1.0)

    def doubt(self, found: Solution, other: Solution) -> float:
        """Return by how much luck alone may make a value seem lower than an estimate."""
        if not found.is_estimate:
            return other.doubt + LUCK * other.noise * other.is_estimate
        # A young search has few probes, and may take the noise for far less than it is.
        return other.doubt + found.doubt * max(other.noise / (found.noise or math.inf), 1)

    @contextlib.contextmanager
    def following(self, descent: Followed) -> Iterator[None]:
        """Take a descent's estimates into account while it runs, and after that if it leads."""
        self._under_way.append(descent)
        yield
        self._under_way.remove(descent)
        self._leader = lead[0] if (lead := self._lead_among([descent])) else None

    def lead(self) -> tuple[Followed, Solution] | None:
        """Return the descent that got lowest, and its best point. Of those that tie, the first."""
        return self._lead_among(self._under_way)

    def _lead_among(self, descents: list[Followed]) -> tuple[Followed, Solution] | None:
        lead = None
        for descent in descents if self._leader is None else (self._leader, *descents):
            if (best := descent.best) is None:
                continue
            if lead is None or best.beats(lead[1], self.tie(best.fun) + self.doubt(best, lead[1])):
                lead = descent, best
        return lead

    def is_best_at_rest(self) -> bool:
        """Say whether a local search converged to the best point, or to one as good."""
        return bool(self._ends_like_the_best())

    def is_best_on_a_plateau(self) -> bool:
        """Say whether a search ended there for seeing no slope at all."""
        return any(end.is_flat for end, _ in self._ends_like_the_best())

    def is_best_confirmed(self) -> bool:
        """Say so only on firm evidence, as a user will take the answer for a local minimum.

        A search sees no slope on a step of the function either, and where values have a large
        offset, one that is as good to eight digits may be far off.
        """
        is_quiet = self.n_without_gain >= _POINTS_TO_TRUST_FLATNESS * self._space.dim
        slack = _AS_GOOD_OF_THE_FALL * abs(self._first_value - self.best.fun)
        return any(
            (is_quiet or not end.is_flat)
            and (is_near or end.fun - self.best.fun <= slack + LUCK * end.noise)
            for end, is_near in self._ends_like_the_best()
        )

    def _ends_like_the_best(self) -> list[tuple[Solution, bool]]:
        """Return the converged ends at the best point or as good, and whether each is at it."""
        return [
            (end, is_near)
            for end, is_near in self.minima.converged(self.best.point)
            if is_near or not self.best.beats(end, _AS_GOOD * abs(end.fun) + LUCK * end.noise)
        ]
