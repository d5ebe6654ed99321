"""How promising a point is: its expected improvement times its chance of being feasible.

If the evidence has times, that is discounted by the time that the point is expected to take.
"""

from collections.abc import Callable

import numpy as np

from ..._core.arrays import Array, Mask
from .cost import CostModel
from .evidence import Evidence
from .feasibility import Feasibility
from .improvement import FrontImprovement, ValueImprovement

# The power of the time that divides the gain. With 1, a search whose times span a factor of 1,000
# lingers among quick, poor points; and a good point repays its time by steering the later ones.
COST_WEIGHT = 0.5


class Acquisition:
    """Models of the values, fitted to `evidence`."""

    def __init__(self, evidence: Evidence, categorical: Mask, feasibility: Feasibility) -> None:
        self._factors: list[Callable[[Array], Array]] = [feasibility]
        if evidence.feasible.any():
            spent = np.concatenate([evidence.points[feasibility.doomed], evidence.pending])
            kind = ValueImprovement if evidence.objectives.shape[1] == 1 else FrontImprovement
            self._factors.append(kind(evidence, categorical, spent))
            if evidence.seconds is not None:
                rows = evidence.succeeded  # a failure is often quick, which must not attract
                cost = CostModel(evidence.points[rows], evidence.seconds[rows], categorical)
                self._factors.append(lambda points: -COST_WEIGHT * cost(points))

    def __call__(self, points: Array) -> Array:
        """Return the logarithm of each point's promise."""
        return np.asarray(sum(factor(points) for factor in self._factors))
