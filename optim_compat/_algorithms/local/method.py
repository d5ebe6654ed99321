"""The ``local`` method."""

import math

from ..._core.algorithm import Problem, Steps
from ..._core.stops import Status, Stop
from .descending import Descending
from .scales import measure_scales
from .schedule import Schedule
from .stage import DESCENTS, SearchStage
from .surroundings import search_surroundings

_TRIES_FOR_A_VALUE = 50  # per variable, round a start that has none, or is on a plateau
_DISTANCES = (0.01, 300)  # of the first and the last of those, in first steps


class _ToTheMinimum(SearchStage):
    """Descend from the start, and again for as long as that gains and does not come to rest."""

    name, share = DESCENTS, 1.0

    def search(self) -> Steps[None]:
        findings = self.findings
        yield from self._look_around(math.inf)
        findings.scales[:] = yield from measure_scales(self.problem, findings.best.point)
        while not math.isnan((before := findings.best).fun):
            yield from self.descend(is_first=True)
            if findings.best is before and findings.is_best_on_a_plateau():
                yield from self._look_around(before.fun)
            has_gained = findings.is_a_gain(findings.best, before, findings.noise)
            if findings.has_run_away or not has_gained or findings.is_best_at_rest():
                return

    def _look_around(self, to_beat: float) -> Steps[None]:
        return search_surroundings(
            self.problem, self.findings, self.rng, _DISTANCES, _TRIES_FOR_A_VALUE, to_beat
        )


class Local(Descending):
    """Descend from the start, and stop."""

    name = "local"
    resolution = 1e-8  # near a smooth minimum, values tell no more

    def __init__(self, problem: Problem, *, noisy: bool = False) -> None:
        super().__init__(problem, noisy)
        self.overlaps = problem.asynchronous

    def search(self) -> Steps[Stop]:
        stage = _ToTheMinimum(self.problem, self.findings, self.rng, may_descend=True)
        if stop := (
            yield from Schedule(self.problem, self.findings, [stage], []).run(self.runaway)
        ):
            return stop
        if self.findings.is_best_at_rest():
            return Stop(Status.CONVERGED, "Reached a local minimum.")
        return Stop(
            Status.STALLED,
            "The descent can go no further, but is not known to be at a "
            "minimum. Method 'auto' copes better with kinks and with edges where fun fails.",
        )

    def default_maxfev(self) -> float:
        return 2000 * max(self.space.dim, 1)
