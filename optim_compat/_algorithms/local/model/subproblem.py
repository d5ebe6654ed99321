"""The trust-region subproblems: the least of a quadratic in a ball, alone or under constraints."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from ...._core.arrays import Array
from .quadratic import Quadratics, length, lengths

_NEWTON_STEPS = 20
_NEAR_ENOUGH = 1.01  # a step may be this much longer than its radius
_NORMAL_SHARE = 0.8  # of the radius, for the step towards the constraints (Byrd and Omojokun)
_WITHIN_REACH = 0.2  # radii; constraints that are this near need no such step
_MOST_ITERATIONS = 40  # of SLSQP; a step that is not yet the best is still of use
_PRECISION = 1e-9  # of SLSQP, in units of each function's variation
_MET = 1e-5  # in those units, and
_MET_OF_THE_CHANGE = 1e-3  # as a share of the step's length; a solution that misses more is refused


class Program(NamedTuple):
    """Minimize the first function, with the next ones at least 0 and the last `n_equalities` 0."""

    functions: Quadratics
    n_equalities: int = 0
    weights: Array = np.empty(0)
    """Of the constraints, in the norm of their violations."""
    scale: float = 0.0
    """How much the objective can change along the active constraints, if that is known."""


def violations(residuals: Array, n_equalities: int) -> Array:
    """Return by how much residuals miss their limits, with their signs."""
    missed = np.minimum(residuals, 0)
    if n_equalities:
        missed[..., -n_equalities:] = residuals[..., -n_equalities:]
    return missed


def decompose(matrix: Array) -> tuple[Array, Array]:
    """Return the rising eigenvalues and the eigenvectors of a symmetric matrix."""
    return lapack.dsyevd(matrix)[:2]  # type: ignore[no-any-return]


def minimum_in_ball(gradient: Array, hessian: Array, radius: float) -> Array:
    """Solve the subproblem without constraints, by Newton's method on its secular equation."""
    curvatures, directions = decompose(hessian)
    if not (size := max(length(gradient) / radius, -curvatures[0], curvatures[-1])) > 0:
        return np.zeros(gradient.size)
    slopes, curvatures = gradient @ directions / size, curvatures / size
    shift = 0.0
    if curvatures[0] <= 1e-14:
        slopes[0] = slopes[0] or 1e-9 * radius  # on a ridge, either way leads down
        shift = max(1e-14, 0.999 * abs(slopes[0]) / radius) - curvatures[0]
    for _ in range(_NEWTON_STEPS):
        step = slopes / (shifted := curvatures + shift)
        if (reach := math.sqrt(step @ step)) <= _NEAR_ENOUGH * radius:
            break
        shift += (reach / radius - 1) * reach**2 / step.dot(step / shifted)
    return np.asarray(-(directions @ step))


def constrained_minimum(program: Program, planes: Quadratics, radius: float) -> Array:
    """Solve the subproblem with constraints, behind linear `planes` that must not be negative.

    If the constraints cannot be met in the ball, a first step goes as near to them as it can, and
    the second lowers the objective without undoing that (Nocedal and Wright, section 18.5).
    """
    level, gradient, hessian = program.functions
    gradient, hessian = gradient * radius, hessian * radius**2
    sizes = Quadratics(level, gradient, hessian).sizes()
    is_equality = np.arange(level.size) >= level.size - program.n_equalities
    matters = (sizes > 0) & (is_equality | (level < sizes))
    matters[0], sizes[0] = False, min(sizes[0], program.scale or math.inf) or 1.0
    scaled = Quadratics(level / sizes, gradient / sizes[:, None], hessian / sizes[:, None, None])
    objective, limits = scaled.rows(slice(1)), scaled.rows(np.flatnonzero(matters))
    n_equalities = int(np.count_nonzero(matters & is_equality))
    planes = _with_the_ball(planes, radius)
    z = np.zeros(gradient.shape[1])
    if length(violations(limits.level, n_equalities)) < _WITHIN_REACH:
        found = _along_limits(objective, limits, n_equalities, planes, z)
        if found is not None:
            return radius * found
    weights = program.weights[matters[1:]] * sizes[matters]
    z = _towards_limits(limits, n_equalities, weights, planes)
    left = violations(limits.at(z), n_equalities)
    if gradient.shape[1] == 1 and left.any():  # no direction is left for the objective
        return radius * z
    if length(left) > _MET_OF_THE_CHANGE * length(violations(limits.level, n_equalities)):
        # An equality that is missed may be anywhere between that and its limit.
        limits, split = limits._replace(level=limits.level - left), left.size - n_equalities
        signs = -np.sign(left[split:])
        near = Quadratics(*((signs * part[split:].T).T for part in limits))
        far = Quadratics(np.abs(left[split:]) - near.level, -near.gradient, -near.hessian)
        limits, n_equalities = limits.rows(slice(split)).joined(near, far), 0
    found = _along_limits(objective, limits, n_equalities, planes, z)
    return radius * (z if found is None else found)


def _with_the_ball(planes: Quadratics, radius: float) -> Quadratics:
    """Return the unit ball, and then the planes that cut it, at unit slopes."""
    slopes, n = radius * lengths(planes.gradient), planes.gradient.shape[1]
    cuts = (planes.level < slopes) & (slopes > 0)
    normals = radius * planes.gradient[cuts] / slopes[cuts, None]
    ball = Quadratics(np.full(1, 0.5), np.zeros((1, n)), -np.eye(n)[None])
    return ball.joined(Quadratics.planes(planes.level[cuts] / slopes[cuts], normals))


def _towards_limits(
    limits: Quadratics, n_equalities: int, weights: Array, planes: Quadratics
) -> Array:
    """Return the point of a smaller ball at which the weighted violations are least."""
    start, missed = np.zeros(planes.gradient.shape[1]), violations(limits.level, n_equalities)
    if not (first := length(missed * weights)) > 0:
        return start
    weights = weights / first
    unit = min(max(weights[missed != 0].max(), 1), 1e6)  # so that the first step is about a radius

    def squares(z: Array) -> tuple[float, Array]:
        there = limits.about(z)
        missed = weights * violations(there.level, n_equalities)
        return float(missed @ missed) / (2 * unit), (missed * weights) @ there.gradient / unit

    planes = planes._replace(level=np.append(_NORMAL_SHARE**2 / 2, planes.level[1:]))
    found = minimize(
        squares,
        start,
        jac=True,
        method="SLSQP",
        constraints=_constraints(planes, 0),
        options={"maxiter": _MOST_ITERATIONS, "ftol": 10 * _PRECISION / unit},
    ).x
    return found if found @ found < 1 and squares(found)[0] < squares(start)[0] else start


def _along_limits(
    objective: Quadratics, limits: Quadratics, n_equalities: int, planes: Quadratics, start: Array
) -> Array | None:
    """Return the lowest point that meets the limits, or None if SLSQP finds none."""
    limits, slope, hessian = planes.joined(limits), objective.gradient[0], objective.hessian[0]
    z = minimize(
        lambda z: (slope + 0.5 * (hessian @ z)) @ z,
        start,
        jac=lambda z: slope + hessian @ z,
        method="SLSQP",
        constraints=_constraints(limits, n_equalities),
        options={"maxiter": _MOST_ITERATIONS, "ftol": _PRECISION},
    ).x
    missed = np.abs(violations(limits.at(z), n_equalities))
    is_met = missed[0] < 0.05 and (missed[1:] < _MET + _MET_OF_THE_CHANGE * length(z)).all()
    return z if is_met else None


def _constraints(limits: Quadratics, n_equalities: int) -> list[dict[str, object]]:
    split = limits.level.size - n_equalities
    parts = {"ineq": limits.rows(slice(split)), "eq": limits.rows(slice(split, None))}
    return [
        {"type": kind, "fun": part.at, "jac": lambda z, part=part: part.gradient + part.hessian @ z}
        for kind, part in parts.items()
        if part.level.size
    ]
