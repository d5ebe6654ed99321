"""The ``surrogate`` method."""

import math
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.algorithm import (
    END_OF_ITERATION,
    Algorithm,
    Estimates,
    Problem,
    Reply,
    Request,
    SkipLimit,
    Steps,
)
from ..._core.arrays import Array
from ..._core.space import Space
from ..._core.stops import EXHAUSTED, Stop
from ..smoothing import estimate
from .estimates import likely_best
from .evidence import Evidence
from .parameters import MixedSpace, Range
from .proposal import propose

_QUIET_EVALUATIONS = 15
_NEGLIGIBLE_GAIN = 1e-3
_SKIP_LIMIT = SkipLimit(300, 10)  # here a skipped point costs a fit of the model


class Surrogate(Algorithm):
    """Evaluate the most promising point under a model of all that is known, one at a time."""

    name = "surrogate"
    stateless = True
    max_variables = 200
    for_more_variables = "'auto' or 'ops'"

    def __init__(
        self, problem: Problem, *, n_initial: int | None = None, noisy: bool = False
    ) -> None:
        super().__init__(problem)
        self.is_noisy = checks.flag("noisy", noisy or False)
        self._n_initial = None if n_initial is None else checks.count("n_initial", n_initial)
        self._grid = _grid(self.space)

    def search(self) -> Steps[Stop]:
        while True:
            evidence = self._evidence()
            rng = np.random.default_rng([self.problem.seed, len(evidence.taken)])
            point = propose(self._grid, evidence, rng, self._n_initial)
            if point is None:
                return EXHAUSTED
            if not (yield Request(point[np.newaxis])).skipped.any():
                yield END_OF_ITERATION

    def default_maxfev(self) -> float:
        return min(50 + 25 * self.space.dim, 300)

    def skip_limit(self) -> SkipLimit:
        return _SKIP_LIMIT

    def has_converged(self) -> bool:
        """Say whether the latest evaluations gained next to nothing."""
        return self._evidence().has_stalled(_QUIET_EVALUATIONS + self.space.dim, _NEGLIGIBLE_GAIN)

    def estimate(self, points: Array, known: Reply) -> Estimates:
        return estimate(self.space, points, known.fun, likely_best(points, known)[0])

    def report(self, best_x: Array, best_fun: float) -> dict[str, Any]:
        if self.is_noisy or not math.isfinite(best_fun):
            return {"noise": math.nan}
        return {"noise": likely_best(*self.problem.observe()[:2])[1]}

    def _evidence(self) -> Evidence:
        points, known, pending = self.problem.observe()
        margins = known.inequalities if known.inequalities.size else np.empty((len(points), 0))
        values = np.where(np.isinf(known.violation), np.nan, known.fun)  # NaN outputs show no way
        return Evidence(self._grid.snap(points), values, margins, self._grid.snap(pending))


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
