"""The stage for integers that a penalty ties together: differential evolution (Storn and Price).

A descent or a run of CMA-ES soon commits to one choice of the integers. A population keeps several,
and the differences between its members are the moves that change them together.
"""

import itertools
import math

import numpy as np

from ..._core.algorithm import END_OF_ITERATION, Request, Steps
from ..._core.arrays import Array, Indices
from ..local import SearchStage
from .evolution import LAGGING_SHARE, Evolution

_MEMBERS_PER_VARIABLE, _MOST_MEMBERS = 6, 150
_ELITE = 0.2  # the share from which moves start; the best alone would end the variety too soon
_WEIGHTS = (0.35, 0.9)  # of a difference
_CROSSOVER = 0.9  # high, as the variables are tied
_GATHERED = 1e-3  # of the window
_PATIENCE = 40  # generations without a new best, as amid noise a population never gathers
_SHARE, _MOST_VARIABLES_FOR_IT = 2.0, 10  # with more, a population is too slow to deserve it all


class Population(SearchStage):
    """Evolve a population until it has gathered, polish its best, and begin again."""

    name = Evolution.name

    @property
    def share(self) -> float:  # type: ignore[override]
        return _SHARE * min(1, _MOST_VARIABLES_FOR_IT / self.problem.space.dim)

    def has_work(self) -> bool:
        return bool(self.problem.space.integer.any()) and not self.problem.constraints

    def search(self) -> Steps[None]:
        findings = self.findings
        for restart in itertools.count():
            least = yield from self._evolve(*findings.window(restart))
            if least <= findings.value_to_beat and not findings.is_best_at_rest():
                yield from self.polish()

    def _evolve(self, lower: Array, upper: Array) -> Steps[float]:
        """Run one population from within these limits, and return its least value."""
        space = self.problem.space
        size = min(_MEMBERS_PER_VARIABLE * (space.dim + 1), _MOST_MEMBERS)
        members = trials = self.rng.uniform(lower, upper, (size, space.dim))
        values, n_idle = np.full(size, np.inf), 0
        while True:
            reply = yield Request(trials, may_lag=int(LAGGING_SHARE * size))
            found = np.fmin(reply.fun, np.inf)
            n_idle = 0 if found.min() < values.min() else n_idle + 1
            members = np.where((found <= values)[:, None], trials, members)
            values = np.minimum(found, values)
            yield END_OF_ITERATION
            elite = np.argsort(values, kind="stable")[: math.ceil(_ELITE * size)]
            spreads = np.ptp(space.snap(members[elite]), axis=0)
            has_gathered = (spreads <= _GATHERED * (upper - lower)).all()
            if has_gathered or n_idle > _PATIENCE or values.min() == math.inf:
                return float(values.min())
            trials = self._breed(members, elite)

    def _breed(self, members: Array, elite: Indices) -> Array:
        space, rng, (size, n) = self.problem.space, self.rng, members.shape
        partners = rng.permutation(size)
        differences = members[partners] - members[np.roll(partners, 1)]
        moved = members[rng.choice(elite, size)] + rng.uniform(*_WEIGHTS, (size, 1)) * differences
        is_taken = rng.random((size, n)) < _CROSSOVER
        is_taken[np.arange(size), rng.integers(n, size=size)] = True
        trials = np.where(is_taken, moved, members)
        inside = trials.clip(space.unit_lower, space.unit_upper)
        return np.where(trials == inside, trials, inside / 2 + members / 2)
