"""The goal of a fit: the outputs are residuals, and the value is the sum of their losses."""

import math
from collections.abc import Callable

import numpy as np

from ...._core.algorithm import Reply, Steps
from ...._core.arrays import Array
from ...noise import EPSILON
from .goals import Goal
from .plan import Plan
from .probing import Prober
from .quadratic import Quadratics, length
from .region import Region
from .subproblem import Program

_INSIDE = 0.7  # radii
_DISTANCE = 3e-3  # of a probe, in first radii: far enough to change printed digits
_FARTHEST = 0.1  # in present radii
# A probe shows noise if it misses by these multiples of what a smooth change could explain.
_UNEXPLAINED, _UNEXPLAINED_IF_NOISY, _UNEXPLAINED_BEND = 3, 0.3, 10
_ROUNDINGS = 30  # errors that the arithmetic alone may explain


class SumOfSquares(Goal):
    """Takes Gauss-Newton steps, reweighted under a robust loss.

    The residuals come as a reply's equalities. `loss` returns what stands in for the square of
    each, and the derivative of that with respect to the square.

    Attributes
    ----------
    promise
        The gain of the latest step on the models, or infinity if the region cut that step short.
    """

    opens_on_both_sides = False
    curvature_memory = 0.0  # it only keeps far points from bending the Jacobian
    shortest_step = 1e-3
    forgives_a_miss = True
    leaves_walls = False  # residuals are far more nearly linear than their sum of squares

    def __init__(self, size: int, loss: Callable[[Array], tuple[Array, Array]]) -> None:
        self.offsets, self.sensitivities, self._loss = np.zeros(size), np.ones(size), loss
        self.promise = math.inf

    def points_to_fit(self, n: int) -> int:
        return 3 * n + 2

    def read(self, reply: Reply) -> Array:
        return np.where(np.isnan(reply.fun)[:, None], math.nan, reply.equalities)

    def value(self, outputs: Array) -> Array:
        return self._loss(outputs)[0].sum(axis=-1)

    def gain(self, outputs: Array, change: Array) -> float:
        return float((self._loss(outputs)[0] - self._loss(outputs + change)[0]).sum())

    def error(self, outputs: Array, errors: Array) -> float:
        weights = self._loss(outputs)[1]
        return length(weights * errors * np.hypot(2 * outputs, math.sqrt(2) * errors))

    def program(self, models: Quadratics) -> Program:
        return Program(self._gauss_newton(models))

    def lagrangian(self, models: Quadratics, region: Region, z: Array) -> Quadratics:
        is_inside = length(z) < _INSIDE
        self.promise = self.gain(models.level, models.gradient @ z) if is_inside else math.inf
        self.sensitivities = 2 * self._loss(models.level)[1] * models.level
        squares, bends = self._gauss_newton(models), models.summed(self.sensitivities).hessian
        return squares._replace(hessian=squares.hessian + bends)

    def _gauss_newton(self, models: Quadratics) -> Quadratics:
        losses, weights = self._loss(models.level)
        weighted = 2 * weights * models.gradient.T
        gradient, hessian = weighted @ models.level, weighted @ models.gradient
        return Quadratics(losses.sum(keepdims=True), gradient[None], hessian[None])


class PooledProber(Prober):
    """Takes residuals to be equally noisy, so that one probe gives many samples of the noise."""

    def is_needed_before(self, reach: float) -> bool:
        return False

    def measure(self, plan: Plan, seen: Array) -> Steps[None]:
        region, noise, samples = self._region, self._noise, self._samples
        distance = min(_DISTANCE * math.exp(-min(region.log_radius, 0)), _FARTHEST)
        u = self._rng.standard_normal(samples.free.size)
        z = region.locate(point := region.point_along(u * (distance / length(u))))
        change = (yield from samples.ask(point[None]))[0] - seen
        error = length(change - plan.models.change(z)) / math.sqrt(2)
        smooth = distance * length(plan.models.sizes())
        least = (_UNEXPLAINED_IF_NOISY if noise.is_scattered else _UNEXPLAINED) * smooth
        if not (error > least or noise.is_scattered):  # a second difference shows fainter noise
            further = (yield from samples.ask(region.point(2 * z)[None]))[0] - seen
            error = length(further - 2 * change) / math.sqrt(6)
            least = _UNEXPLAINED_BEND * distance * smooth
            least += _ROUNDINGS * length(noise.floor + EPSILON * noise.sizes(seen))
        if error > least:
            noise.add_probe(np.zeros(seen.size), np.full(seen.size, error / math.sqrt(seen.size)))
