"""What the outputs mean to a model search: one value, or a value with constraints."""

import math

import numpy as np

from ...._core.algorithm import Problem, Reply
from ...._core.arrays import Array
from ...multipliers import balance
from .quadratic import Quadratics, length
from .region import Region
from .subproblem import Program, violations

_PENALTY_MARGIN = 1.5  # times the least penalty under which the step is a gain
_LEAST_PENALTY = 1e-3  # in changes of the value per change of a constraint
_ACTIVE = 1e-4  # of a constraint's change over the region
_LEAST_SCALE = 1e-12  # of the value's change over the region, for its change along the constraints
_STEEPEST = 100  # times that change, across the constraints; SLSQP loses the square in precision
_FORGIVEN = 2  # errors, by which an imprecise equality may miss its limit


class Goal:
    """Minimize the only output. A subclass gives the outputs another meaning.

    Methods that take `outputs` take a vector of them, or rows. Those that are missing are NaN.

    Attributes
    ----------
    offsets
        What turns each output back into the number that the user's function returned.
    sensitivities
        The derivatives of the merit with respect to the outputs, at the end of the latest step.
    """

    is_constrained = False
    first_step = 1.0
    """Multiplies the steps to the first points."""
    opens_on_both_sides = True
    """Whether to begin with two points along each axis, or with one."""
    keeps_slopes = False
    """Whether the last slopes are expected again in all directions, and not only across bounds."""
    curvature_memory = 1.0
    """The share of the last Hessians that is expected again."""
    shortest_step = 0.03
    """In radii. A shorter one is not worth an evaluation."""
    forgives_a_miss = False
    """Whether to try again after one bad step, which the next fit corrects to second order."""
    leaves_walls = True
    """Whether the search ends, to begin anew, once the merit has fallen by orders of magnitude."""

    def __init__(self) -> None:
        self.offsets, self.sensitivities = np.zeros(1), np.ones(1)

    def points_to_fit(self, n: int) -> int:
        """Return a quadratic's worth of points or, to stay quick, 6n, and spares."""
        return min((n + 1) * (n + 2) // 2, 6 * n) + 3 * n

    def read(self, reply: Reply) -> Array:
        """Return a row of outputs for each point of a reply."""
        return reply.fun[:, None]

    def value(self, outputs: Array) -> Array:
        """Return the objective."""
        return outputs[..., 0]

    def violation(self, outputs: Array, errors: Array) -> float:
        """Return the summed violation of one point; 0 if it is feasible."""
        return 0.0

    def merit(self, outputs: Array) -> Array:
        """Return the number by which points are compared."""
        return self.value(outputs)

    def gain(self, outputs: Array, change: Array) -> float:
        """Return how much the merit falls if the outputs change, without losing its digits."""
        return -float(change[0])

    def error(self, outputs: Array, errors: Array) -> float:
        """Return the error of the merit, given those of the outputs."""
        return float(errors[0])

    def program(self, models: Quadratics) -> Program:
        """Return what a step is to solve."""
        return Program(models)

    def lagrangian(self, models: Quadratics, region: Region, z: Array) -> Quadratics:
        """Take note of the step `z`, and return the function whose curvature matters there."""
        return models

    def with_known_parts(self, models: Quadratics, axes: Array) -> Quadratics:
        """Correct models by what is known without them. `axes` span all the variables."""
        return models


class Constrained(Goal):
    """Minimize the value, with the inequalities not negative and the equalities zero.

    The merit is the value plus a penalty on the weighted norm of the violations (Nocedal and
    Wright, section 18.5). The weights put the constraints on one scale.
    """

    is_constrained = True
    first_step = 0.7
    opens_on_both_sides = False
    keeps_slopes = True
    shortest_step = 1e-3
    forgives_a_miss = True

    def __init__(self, problem: Problem) -> None:
        constraints, space = problem.constraints, problem.space
        self.offsets = constraints.offsets()
        self.sensitivities = np.eye(1, self.offsets.size)[0]
        self._n_equalities, self._tolerance = constraints.n_equalities, constraints.tolerance
        self._is_equality = np.arange(self.offsets.size - 1)[::-1] < self._n_equalities
        self._weights, self._penalty, self._scale = np.zeros(self.offsets.size - 1), 0.0, 0.0
        self._is_active = self._is_equality
        self._bounds_force: tuple[Array, Region] | None = None
        """The part of the gradient that the bounds held back in the last step."""
        linear, slopes = constraints.linear_residuals()
        self._linear, self._slopes = 1 + linear, slopes[:, space.free] * space.scale

    def points_to_fit(self, n: int) -> int:
        """Return fewer, as the constraints leave fewer directions in which curvature matters."""
        return min((n + 1) * (n + 2) // 2, 3 * n) + n + 2

    def read(self, reply: Reply) -> Array:
        outputs = np.column_stack([reply.fun, reply.inequalities, reply.equalities])
        has_failed = (np.isnan(reply.fun) & ~reply.skipped) | (reply.violation == math.inf)
        outputs[has_failed] = math.nan
        return outputs

    def violation(self, outputs: Array, errors: Array) -> float:
        missed = np.abs(violations(outputs[1:], self._n_equalities))
        allowed = self._tolerance + _FORGIVEN * errors[1:] * self._is_equality
        return 0.0 if (missed <= allowed).all() else float(missed.sum())

    def merit(self, outputs: Array) -> Array:
        return outputs[..., 0] + self._penalty * self._norm(outputs)

    def gain(self, outputs: Array, change: Array) -> float:
        mended = self._norm(outputs) - self._norm(outputs + change)
        return float(self._penalty * mended - change[0])

    def error(self, outputs: Array, errors: Array) -> float:
        at_limits = length(self._weights * errors[1:] * self._is_active)
        return math.hypot(errors[0], self._penalty * at_limits)

    def program(self, models: Quadratics) -> Program:
        sizes = models.sizes()
        np.divide(1, sizes[1:], out=self._weights, where=(self._weights == 0) & (sizes[1:] > 0))
        if self._bounds_force is None:
            return Program(models, self._n_equalities, self._weights)
        (force, region), lagrangian = self._bounds_force, models.summed(self.sensitivities)
        lagrangian.gradient[0] -= force @ region.axes
        scale = max(float(lagrangian.sizes()[0]), _LEAST_SCALE * sizes[0])
        if _STEEPEST * scale < sizes[0]:
            # Near a solution, the slope across the active limits would swamp that along them.
            share = _STEEPEST * scale / sizes[0]
            blend = lagrangian.joined(models.rows(slice(1))).summed(np.array([1 - share, share]))
            models = blend.joined(models.rows(slice(1, None)))
        return Program(models, self._n_equalities, self._weights, scale)

    def lagrangian(self, models: Quadratics, region: Region, z: Array) -> Quadratics:
        there, sizes = models.about(z), models.sizes()
        self._is_active = self._is_equality | (there.level[1:] <= _ACTIVE * sizes[1:])
        point, margin = region.centre + region.axes @ z, _ACTIVE * region.extent
        sides = 1.0 * (point - region.lower < margin) - (region.upper - point < margin)
        is_held = (sides != 0) | (region.spacing > 0)
        held = (region.axes * np.where(sides < 0, -1, 1)[:, None])[is_held]
        normals = there.gradient[1:][self._is_active]
        is_free = np.append(self._is_equality[self._is_active], region.spacing[is_held] > 0)
        multipliers = balance(there.gradient[0], np.vstack([normals, held]), is_free)[0]
        force = multipliers[len(normals) :] @ held @ region.inverse
        self._bounds_force = None if region.integers.size else (force, region)
        self.sensitivities[1:] = 0
        self.sensitivities[1:][self._is_active] = -multipliers[: len(normals)]
        earlier = self._penalty * region.is_down_to_the_lattice  # where multipliers tell little
        self._update_penalty(models.level, there.level, sizes)
        self._penalty = max(self._penalty, earlier)
        return models.summed(self.sensitivities)

    def _update_penalty(self, before: Array, after: Array, sizes: Array) -> None:
        """Raise it at once to what the multipliers and the step need, or lower it halfway."""
        is_weighed = self._weights > 0
        needed = length(self.sensitivities[1:][is_weighed] / self._weights[is_weighed])
        if (mended := self._norm(before) - self._norm(after)) > 0:
            needed = max(needed, float((after[0] - before[0]) / mended))
        needed *= _PENALTY_MARGIN
        typical = np.sort((self._weights * sizes[1:])[is_weighed]).tolist() or [1.0]
        least = _LEAST_PENALTY * (sizes[0] or 1.0) / (typical[len(typical) // 2] or 1.0)
        self._penalty = max(needed, (self._penalty + needed) / 2, least)

    def with_known_parts(self, models: Quadratics, axes: Array) -> Quadratics:
        models.gradient[self._linear], models.hessian[self._linear] = self._slopes @ axes, 0
        return models

    def _norm(self, outputs: Array) -> Array:
        missed = violations(outputs[..., 1:], self._n_equalities) * self._weights
        return np.sqrt((missed * missed).sum(axis=-1))


def goal_of(problem: Problem) -> Goal:
    """Return the goal of a minimization. With constraints, some point must have all its outputs."""
    return Constrained(problem) if problem.constraints else Goal()
