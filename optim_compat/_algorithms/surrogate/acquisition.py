"""How promising a point is: its expected improvement times its chance of being feasible."""

import numpy as np

from ..._core.arrays import Array, Mask
from .evidence import Evidence
from .feasibility import Feasibility
from .improvement import FrontImprovement, ValueImprovement


class Acquisition:
    """Models of the values, fitted to `evidence`."""

    def __init__(self, evidence: Evidence, categorical: Mask, feasibility: Feasibility) -> None:
        self._feasibility = feasibility
        self._improvement: ValueImprovement | FrontImprovement | None = None
        if evidence.feasible.any():
            spent = np.concatenate([evidence.points[feasibility.doomed], evidence.pending])
            kind = ValueImprovement if evidence.objectives.shape[1] == 1 else FrontImprovement
            self._improvement = kind(evidence, categorical, spent)

    def __call__(self, points: Array) -> Array:
        """Return the logarithm of each point's promise."""
        promise = self._feasibility(points)
        return promise if self._improvement is None else promise + self._improvement(points)
