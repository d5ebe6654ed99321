"""The ``direct`` method."""

from typing import Any

from ..._core import checks
from ..._core.algorithm import END_OF_ITERATION, Algorithm, Problem, Steps
from ..._core.arrays import Array
from ..._core.stops import EXHAUSTED, Stop
from .report import report_partition
from .search import DirectSearch, Rules

VARIANTS = {
    "standard": Rules(),
    "locally_biased": Rules(size_by_longest_side=True, all_ties=False),
    "I": Rules(size_by_longest_side=True),
    "II": Rules(best_twice=True),
    "III": Rules(size_by_longest_side=True, best_twice=True),
}
_CONVERGED_SIDE = 0.01


class Direct(Algorithm):
    """Divide the potentially optimal boxes, for as long as any is above its tolerance."""

    name = "direct"
    max_variables = 2000

    def __init__(self, problem: Problem, *, variant: str = "standard", eps: float = 1e-4) -> None:
        super().__init__(problem)
        rules = VARIANTS[checks.choice("variant", variant, VARIANTS)]
        tolerance = self.space.tolerance(0.0)
        self._direct = DirectSearch(self.space, tolerance, rules, checks.number("eps", eps, 0))

    def search(self) -> Steps[Stop]:
        while (yield from self._direct.iterate()):
            yield END_OF_ITERATION
        return EXHAUSTED

    def default_maxfev(self) -> float:
        return 1000 * max(self.space.dim, 1)

    def has_converged(self) -> bool:
        best = self._direct.best
        return best is not None and self._direct.boxes.longest_side(best) <= _CONVERGED_SIDE

    def report(self, best_x: Array, best_fun: float) -> dict[str, Any]:
        boxes = self._direct.boxes_so_far(self.problem.recall)
        return report_partition(self.space, boxes, best_x, best_fun)

    def best_box_sides(self) -> list[float]:
        """Return the sides of the box with the least value, as shares of their ranges."""
        best = self._direct.best
        return [3.0**-level for level in self._direct.boxes.levels(0 if best is None else best)]
