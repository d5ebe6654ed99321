"""The ``surrogate`` method."""

import math

import numpy as np

from ..._core import checks
from ..._core.algorithm import END_OF_ITERATION, Algorithm, Problem, Request, Steps
from ..._core.arrays import Array
from ..._core.space import Space
from ..._core.stops import EXHAUSTED, Status, Stop
from .evidence import Evidence
from .parameters import MixedSpace, Range
from .proposal import propose

_QUIET_EVALUATIONS = 15
_NEGLIGIBLE_GAIN = 1e-3
_SKIPS = 300
_SKIPS_PER_EVALUATION = 10


class Surrogate(Algorithm):
    """Evaluate the most promising point under a model of all that is known, one at a time."""

    name = "surrogate"
    asynchronous = True
    max_variables = 200
    for_more_variables = "'auto' or 'ops'"

    def __init__(self, problem: Problem, *, n_initial: int | None = None) -> None:
        super().__init__(problem)
        self._n_initial = None if n_initial is None else checks.count("n_initial", n_initial)
        self._grid = _grid(self.space)

    def search(self) -> Steps[Stop]:
        while True:
            evidence = self._evidence()
            skipped = int((evidence.broken & ~evidence.succeeded).sum())
            count = len(evidence.taken)
            if skipped > _SKIPS + _SKIPS_PER_EVALUATION * (count - skipped):
                message = f"Gave up after {skipped} points broke the constraints."
                return Stop(Status.TOO_MANY_SKIPPED, message)
            rng = np.random.default_rng([self.problem.seed, count])
            point = propose(self._grid, evidence, rng, self._n_initial)
            if point is None:
                return EXHAUSTED
            if (yield Request(point[np.newaxis])).violation[0] == 0:
                yield END_OF_ITERATION

    def default_maxfev(self) -> float:
        return min(50 + 25 * self.space.dim, 300)

    def has_converged(self) -> bool:
        """Say whether the latest evaluations gained next to nothing."""
        return self._evidence().has_stalled(_QUIET_EVALUATIONS + self.space.dim, _NEGLIGIBLE_GAIN)

    def _evidence(self) -> Evidence:
        seen, snap = self.problem.observe(), self._grid.snap
        margins = seen.inequalities if len(seen.points) else np.empty((0, 0))
        return Evidence(snap(seen.points), seen.fun, margins, snap(seen.pending))


def _grid(space: Space) -> MixedSpace:
    """Describe the cube, with cells that are no narrower than `xtol` and whole in integers."""
    resolution: Array = np.abs(np.spacing(np.maximum(-space.lower, space.upper)))[space.free]
    tolerances = np.maximum(space.tolerance(0.0), 2 * resolution / space.scale)
    ranges = []
    for tolerance, integer, scale in zip(tolerances, space.integer, space.scale, strict=True):
        if integer and tolerance * scale <= 1:
            ranges.append(Range.of_indices(int(scale)))
        elif tolerance > 1e-9:
            cells = max(math.floor(1 / tolerance), 1 + (tolerance < 1))
            ranges.append(Range.of_indices(cells))
        else:
            ranges.append(Range(0.0, 1.0))
    return MixedSpace(ranges)
