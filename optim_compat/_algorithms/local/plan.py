"""What a model says of its region, whose radius is 1 in the model's coordinates."""

import math
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from .model import Quadratic, length
from .region import Region, decompose

_FLOOR = 12  # errors of variation, below which the region is too small to learn from
_LEAST_PROMISE = 0.2  # errors, for a step to be tried
_SHORTEST, _SHORT, _LONG = 0.03, 0.35, 0.7  # steps, in radii


class Plan(NamedTuple):
    """The model's best step, and the scales by which it is judged."""

    model: Quadratic
    spectrum: tuple[Array, Array]
    """The Hessian's eigenvalues and eigenvectors."""
    trial: Array
    reach: float
    """The length of the step."""
    promise: float
    """The gain that the model expects of it."""
    variation: float
    """How much the model changes over the region."""
    error: float
    """The noise of one value."""

    @classmethod
    def make(cls, model: Quadratic, region: Region, error: float) -> "Plan | None":
        """Return the plan, or None if the arithmetic fails."""
        spectrum = decompose(model.hessian)
        trial = region.minimize(model, spectrum)
        z = region.locate(trial)
        promise, reach = max(-model.change(z), 0.0), length(z)
        variation = float(np.abs(spectrum[0]).sum()) / (2 * z.size) + promise
        plan = cls(model, spectrum, trial, reach, promise, variation, error)
        return plan if math.isfinite(variation + reach) else None

    @property
    def is_worth_trying(self) -> bool:
        return self.promise > _LEAST_PROMISE * self.error and self.reach > _SHORTEST

    @property
    def is_short(self) -> bool:
        return self.reach < _SHORT

    @property
    def is_long(self) -> bool:
        return self.reach > _LONG

    def is_within(self, floors: float) -> bool:
        """Say whether the variation is less than so many times the least that is of use."""
        return self.variation < floors * _FLOOR * self.error
