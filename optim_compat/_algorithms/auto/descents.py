"""The stages for depth: descents from the best point, and from random ones."""

import math

from ..._core.algorithm import END_OF_ITERATION, Steps
from ..local import DESCENTS, SearchStage, search_surroundings

_LOG_WIDTHS = (-1.5, 0.3)  # of the first steps when descending again, relative to the usual
# Round a start that has no value: few tries and far ones, as the other stages can search too.
_DISTANCES, _TRIES_FOR_A_VALUE = (0.3, 4), 5
_PENALTY_GROWTH = 1.5  # for each descent in a row that finds nothing new
_GREATEST_PENALTY = 8
_GREATEST_REFINING_PENALTY = 64


class Refinement(SearchStage):
    """Descend from the start, or from the first point that has a value.

    Imprecise values can end a descent early, so then it descends again from the best point, on
    other scales, and less often the less that gains.
    """

    name = DESCENTS
    share = 2.0
    _is_resting = False
    _was_lost = False

    def search(self) -> Steps[None]:
        findings, width = self.findings, 1.0
        if math.isnan(findings.best.fun):
            yield from search_surroundings(
                self.problem, findings, self.rng, _DISTANCES, _TRIES_FOR_A_VALUE
            )
        while True:
            before = findings.last_gain
            yield from self.descend(width=width, is_first=True)
            self._was_lost = math.isnan(findings.best.fun)
            if not self._was_lost:
                width = 10 ** self.rng.uniform(*_LOG_WIDTHS)
            raised = min(2 * self.penalty, _GREATEST_REFINING_PENALTY)
            self.penalty = 1.0 if findings.last_gain > before else raised
            self._is_resting = True
            yield END_OF_ITERATION
            self._is_resting = False

    def has_work(self) -> bool:
        if not self._is_resting:
            return True
        has_value = not math.isnan(self.findings.best.fun)
        return has_value and (self._was_lost or self.findings.is_imprecise)


class Restarts(SearchStage):
    """Descend from random points. Under constraints nothing else finds other basins as surely."""

    name = DESCENTS

    @property
    def share(self) -> float:  # type: ignore[override]
        return 4.0 if self.problem.constraints else 0.2

    def search(self) -> Steps[None]:
        while True:
            is_new = yield from self.descend(self.rng.uniform(*self.findings.window()))
            self.penalty = 1.0 if is_new else min(_PENALTY_GROWTH * self.penalty, _GREATEST_PENALTY)
            yield END_OF_ITERATION
