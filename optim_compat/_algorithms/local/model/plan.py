"""What the models say of their region, whose radius is 1 in their coordinates."""

import math
from typing import NamedTuple

import numpy as np

from ...._core.arrays import Array
from .goals import Goal
from .quadratic import Quadratics, length
from .region import Region
from .step import best_step
from .subproblem import Program, decompose

_FLOOR = 12  # errors of variation, below which the region is too small to learn from
_LEAST_PROMISE = 0.2  # errors, for a step to be tried
_SHORT, _LONG = 0.35, 0.7  # steps, in radii


class Plan(NamedTuple):
    """The best step on the models, and the scales by which it is judged."""

    models: Quadratics
    program: Program
    edges: Quadratics
    slope: Array
    spectrum: tuple[Array, Array]
    """The Lagrangian's gradient, and its Hessian's eigenvalues and eigenvectors."""
    trial: Array
    reach: float
    """The length of the step."""
    promise: float
    """The fall of the merit that the models expect of it."""
    variation: float
    """How much the merit changes over the region, along the active constraints."""
    error: float
    """The noise of one merit."""

    @classmethod
    def make(
        cls, goal: Goal, models: Quadratics, errors: Array, region: Region, edges: Quadratics
    ) -> "Plan | None":
        """Return the plan, or None if the arithmetic fails."""
        program = goal.program(models)
        z = region.locate(trial := best_step(program, region, edges))
        if not math.isfinite(reach := length(z)):
            return None
        lagrangian = goal.lagrangian(models, region, z)
        spectrum = decompose(lagrangian.hessian[0])
        promise = max(goal.gain(models.level, models.change(z)), 0.0)
        variation = float(np.abs(spectrum[0]).sum()) / (2 * z.size) + promise
        if not math.isfinite(variation):
            return None
        error, slope = goal.error(models.level, errors), lagrangian.gradient[0]
        return cls(models, program, edges, slope, spectrum, trial, reach, promise, variation, error)

    @property
    def is_promising(self) -> bool:
        return self.promise > _LEAST_PROMISE * self.error

    @property
    def is_short(self) -> bool:
        return self.reach < _SHORT

    @property
    def is_long(self) -> bool:
        return self.reach > _LONG

    def is_within(self, floors: float) -> bool:
        """Say whether the variation is less than so many times the least that is of use."""
        return self.variation < floors * _FLOOR * self.error
