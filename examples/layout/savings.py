"""How many evaluations one method saves over another at equal quality."""

from typing import NamedTuple

import numpy as np
from scipy.special import comb

from examples.layout.parts import Floats

_BEST_OF = 3
_N_QUALITIES = 20


class Curve(NamedTuple):
    """A method's cost and mean evaluations at each length of run, shortest first."""

    cost: Floats
    nfev: Floats

    @classmethod
    def from_runs(cls, cost: Floats, nfev: Floats) -> "Curve":
        """Summarize arrays of shape (n_runs, n_lengths) as Fig. 6 does.

        The paper averages the best of each three runs. This averages over every
        possible three, which has the same expectation and less noise.
        """
        n_runs = len(cost)
        size = min(_BEST_OF, n_runs)
        chance_of_being_best = comb(np.arange(n_runs)[::-1], size - 1) / comb(n_runs, size)
        return cls(chance_of_being_best @ np.sort(cost, axis=0), nfev.mean(axis=0))

    def nfev_to_reach(self, cost: float) -> float:
        """Interpolate the evaluations after which the curve first falls to `cost`."""
        first = int(np.argmax(self.cost <= cost))
        if first == 0:
            return float(self.nfev[0])
        around = [first, first - 1]
        return float(np.exp(np.interp(cost, self.cost[around], np.log(self.nfev[around]))))


class Saving(NamedTuple):
    """The `share` of evaluations saved.

    It is only a bound, nearer to zero than the truth, if the two methods had no cost
    in common: `is_bound` says so.
    """

    share: float
    is_bound: bool


def saving(baseline: Curve, method: Curve) -> Saving:
    """Compare two curves over the costs that both pass through, never extrapolating."""
    best = max(baseline.cost.min(), method.cost.min())
    worst = min(baseline.cost[0], method.cost[0])
    ratios = [
        method.nfev_to_reach(cost) / baseline.nfev_to_reach(cost)
        for cost in np.linspace(best, max(best, worst), _N_QUALITIES)
    ]
    return Saving(1 - float(np.exp(np.mean(np.log(ratios)))), bool(worst < best))
