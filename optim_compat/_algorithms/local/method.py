"""The ``local`` method."""

import math

from ..._core.algorithm import Need, Problem, Steps
from ..._core.stops import Status, Stop
from ..relay import Relay
from .descending import Descending
from .descent import Descent
from .scales import measure_scales
from .surroundings import search_surroundings

_TRIES_FOR_A_VALUE = 50  # per variable, round a start that has none, or is on a plateau
_DISTANCES = (0.01, 300)  # of the first and the last of those, in first steps


class Local(Descending):
    """Descend from the start, and stop."""

    name = "local"
    resolution = 1e-8  # near a smooth minimum, values tell no more

    def __init__(self, problem: Problem, *, noisy: bool = False) -> None:
        super().__init__(problem, noisy)

    def search(self) -> Steps[Stop]:
        relay = Relay(self._descend())
        while (request := relay.request) is not None:
            reply = yield request
            if request.need is Need.VALUE:
                self.findings.watch(request.points, reply)
            relay.answer(reply)
        return self.runaway() or relay.result

    def default_maxfev(self) -> float:
        return 2000 * max(self.space.dim, 1)

    def _descend(self) -> Steps[Stop]:
        problem, findings = self.problem, self.findings
        yield from search_surroundings(problem, findings, self.rng, _DISTANCES, _TRIES_FOR_A_VALUE)
        findings.scales[:] = yield from measure_scales(problem, findings.best.point)
        while not math.isnan((before := findings.best).fun):
            descent = Descent(problem, findings, self.rng, is_first=True, polishes=True)
            yield from descent.run(before.point)
            if findings.best is before and findings.is_best_on_a_plateau():
                yield from search_surroundings(
                    problem, findings, self.rng, _DISTANCES, _TRIES_FOR_A_VALUE, before.fun
                )
                if findings.best is not before:
                    continue
            if findings.is_best_at_rest():
                return Stop(Status.CONVERGED, "Reached a local minimum.")
            if self.runaway() or not findings.is_a_gain(findings.best, before, findings.noise):
                break
        return Stop(
            Status.STALLED,
            "The descent can go no further, but is not known to be at a "
            "minimum. Method 'auto' copes better with kinks and with edges where fun fails.",
        )
