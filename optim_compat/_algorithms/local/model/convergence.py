"""How a model search is going: whether it has settled, is nearly there, or only crawls."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ...._core.arrays import Array
from .plan import Plan
from .region import Region
from .samples import Samples

_GAIN = 3  # errors, by which the merit must fall to count
_PATIENCE, _PATIENCE_PER_VARIABLE = 8, 3  # points that gain nothing, before the search ends
_PATIENCE_IF_SCATTERED = 3  # times that, as averaging goes on gaining unseen
_RARE = 0.1  # a greater share of failures among the latest points means an edge, not a minimum

# The latest merits, this many more than there are variables, show nothing but noise if they span
# fewer errors than this.
_LEVEL_WINDOW, _LEVEL_SPAN = 4, 5

# A search is nearly there if its latest iterations, this many more than it has variables, gained a
# negligible share of its whole fall, and moved by a small share of its first steps.
_TRAIL, _NEGLIGIBLE, _STILL = 2, 1e-4, 0.03
_HIDDEN = 5  # errors; a smaller gain cannot be told from noise,
_IDLE_PER_VARIABLE = 2  # so then it takes this many points that gain nothing
_CAUTION, _LOUD = 2.5, 5e-4  # times as many, if an error is this share of the fall or more

# A minimum is smooth if the variation fell as at least this power of the radius, over such a span.
_LEAST_ORDER, _LOG_SHRINKAGE, _LONGEST_PATH = 1.5, math.log(100), 1000

_LOG_SHRINKAGE_OF_A_CRAWL, _STEPS_OF_A_CRAWL = math.log(30), 2  # the steps are per variable
_SETBACK = 3  # long steps that a short one cancels
_ONLY_ROUNDING = 100  # floors of variation
_FEWEST_TO_CRAWL = 4  # variables; with fewer, a model adapts sooner than differences can


class _Iteration(NamedTuple):
    n_asked: int
    centre: Array
    level: Array
    log_radius: float
    variation: float


class Convergence:
    """The iterations so far, and the tests on them.

    Attributes
    ----------
    n_idle
        The points since the last gain that were spent near the limit of precision.
    """

    def __init__(self, samples: Samples, region: Region, steps: Array, tolerance: Array) -> None:
        self._samples, self._noise, self._region = samples, samples.noise, region
        self._goal, self._first = samples.goal, samples.outputs[0].copy()
        self._steps, self._tolerance, self._n = steps, tolerance, steps.size
        self._last_gain = region.centre, samples.best_outputs
        self._path: deque[_Iteration] = deque(maxlen=_LONGEST_PATH)
        self._n_at_the_edge = 0
        self.n_idle = self._failing = 0.0

    def note_plan(self, plan: Plan) -> None:
        """Begin an iteration."""
        region, (place, earlier), level = self._region, self._last_gain, plan.models.level
        self._plan, n_asked = plan, self._samples.n_asked
        self._path.append(
            _Iteration(n_asked, region.centre, level, region.log_radius, plan.variation)
        )
        n_long = min(self._n_at_the_edge, _STEPS_OF_A_CRAWL * self._n)
        self._n_at_the_edge = max(n_long + (1 if plan.is_long else -_SETBACK), 0)
        if (np.abs(region.centre - place) > self._tolerance).any():
            error = self._goal.error(earlier, self._noise.at(earlier))
            if self._fall(earlier, level) > _GAIN * error:
                self._last_gain, self.n_idle = (region.centre, level), 0

    def note_point(self, has_failed: bool) -> None:
        self._failing += (has_failed - self._failing) / (self._n + _PATIENCE)

    def has_settled(self) -> bool:
        patience = _PATIENCE + _PATIENCE_PER_VARIABLE * self._n
        patience *= _PATIENCE_IF_SCATTERED if self._noise.is_scattered else 1
        return self.n_idle > patience or bool((self._region.extent <= self._tolerance).all())

    def is_clear_of_failures(self) -> bool:
        return self._failing < _RARE

    def is_in_a_bowl(self) -> bool:
        """Say whether the variation fell with the radius as in a bowl, and not as at a kink."""
        is_held = self._region.at_bounds.any() or self._goal.is_constrained
        if self._plan.spectrum[0][0] <= 0 and not is_held:
            return False
        last = self._path[-1]
        for earlier in reversed(self._path):
            if (shrinkage := earlier.log_radius - last.log_radius) > _LOG_SHRINKAGE:
                return last.variation < earlier.variation * math.exp(-_LEAST_ORDER * shrinkage)
        return not self._noise.is_scattered

    def sees_only_noise(self, error: float) -> bool:
        """Say whether the latest merits differ by little more than noise, which a model can fit."""
        if error > 0 and not self._noise.is_found:  # exact values are level only at the very end
            return False
        latest = self._goal.merit(self._samples.outputs[-(self._n + _LEVEL_WINDOW) :])
        is_level = latest.max() - latest.min() <= _LEVEL_SPAN * error
        return bool(is_level) and not self._region.fills_the_bounds

    def is_crawling(self) -> bool:
        """Say whether the region had to shrink far, and yet the minimum keeps lying beyond it."""
        if self._path and self._goal.is_constrained and self._plan.is_within(_ONLY_ROUNDING):
            return False  # the steps follow the rounding of the constraints, and are all long
        has_shrunk = self._region.log_radius < -_LOG_SHRINKAGE_OF_A_CRAWL
        is_slow = has_shrunk and self._n_at_the_edge > _STEPS_OF_A_CRAWL * self._n
        is_exact = not self._noise.is_found and self.is_clear_of_failures()
        return is_slow and self._n >= _FEWEST_TO_CRAWL and is_exact

    def is_nearly_there(self) -> bool:
        """Say whether a search that is cut short now is at a minimum, for all a user could tell."""
        if not self._path or not self.is_clear_of_failures():
            return False
        plan, last, span = self._plan, self._path[-1], self._n + _TRAIL
        fall = abs(self._fall(self._first, last.level))
        if plan.error >= _NEGLIGIBLE**2 * fall and self.sees_only_noise(plan.error):
            return False
        # Some iterations only shrink the region, so look back until there are enough points too.
        earlier = reversed(list(self._path)[: max(len(self._path) - span, 0) + 1])
        first = next((each for each in earlier if last.n_asked - each.n_asked >= span - 1), None)
        if first is None:
            return False
        moves = np.abs(last.centre - first.centre) + np.abs(plan.trial - last.centre)
        is_still = bool((moves < _STILL * self._steps).all())
        left = self._fall(first.level, last.level) + plan.promise
        if self._goal.is_constrained:  # the answer is the best feasible point, and not the centre
            left += max(self._fall(self._samples.best_outputs, last.level), 0)
        if self._noise.is_found and left < _HIDDEN * plan.error:
            caution = _CAUTION if plan.error > _LOUD * fall else 1
            has_waited = self.n_idle >= caution * (_PATIENCE + _IDLE_PER_VARIABLE * self._n)
            return has_waited or (is_still and not self._noise.is_scattered)
        return is_still and left < _NEGLIGIBLE * fall

    def _fall(self, earlier: Array, later: Array) -> float:
        return float(self._goal.merit(earlier) - self._goal.merit(later))
