"""A problem's true function, with a start and a reference descent."""

import zlib
from abc import ABC, abstractmethod

import numpy as np
from scipy import optimize

from .designs import DESIGNS, Design
from .squares import SQUARES, SumOfSquares, Vector

# A start differs from the standard one by up to this share of each variable (of 1, where it is 0).
_SHIFT = 0.3
# A response may pass its limit by this share, which six printed digits can just resolve.
FEASIBILITY_TOLERANCE = 1e-5


class Problem(ABC):
    """What the solvers never see: the values without their error.

    Attributes
    ----------
    x0 : ndarray
    bounds : scipy.optimize.Bounds or None
    limits : ndarray
        The upper limit of each response.
    minimum : float
    fall : float
        The unit of the targets.
    tolerance : float
        The share by which a response may pass its limit.
    """

    x0: Vector
    bounds: optimize.Bounds | None
    limits: Vector
    minimum: float
    fall: float
    tolerance = FEASIBILITY_TOLERANCE

    @abstractmethod
    def outputs(self, x: Vector) -> Vector:
        """Return the value, and then the responses."""

    @abstractmethod
    def descend(self, x: Vector) -> Vector:
        """Return the local minimum that a precise descent from `x` reaches."""

    def merit(self, x: Vector, outputs: Vector | None = None) -> float:
        """Return the value at a feasible point, and inf at any other."""
        outputs = self.outputs(x) if outputs is None else outputs
        feasible = np.all(outputs[1:] - self.limits <= self.tolerance * abs(self.limits))
        inside = self.bounds is None or np.min(self.bounds.residual(x)) >= 0
        return float(outputs[0]) if feasible and inside and np.isfinite(outputs[0]) else np.inf


class Unconstrained(Problem):
    """A sum of squares, from near its standard start."""

    def __init__(self, squares: SumOfSquares, rng: np.random.Generator) -> None:
        self.residuals = lambda x: np.asarray(squares.residuals(x))
        standard = np.array(squares.start, dtype=float)
        sizes = np.where(standard == 0, 1, standard)
        self.x0 = standard + sizes * rng.uniform(-_SHIFT, _SHIFT, standard.size)
        self.bounds, self.limits, self.minimum = None, np.empty(0), squares.minimum
        self.fall = self.merit(self.x0) - self.minimum

    def outputs(self, x: Vector) -> Vector:
        residuals = self.residuals(x)
        return np.array([residuals @ residuals])

    def descend(self, x: Vector) -> Vector:
        tolerances = {"ftol": 1e-14, "xtol": 1e-14, "gtol": 1e-14}
        return optimize.least_squares(self.residuals, x, "3-point", **tolerances).x


class Constrained(Problem):
    """A design, from a random point in the middle half of each range, feasible or not."""

    bounds: optimize.Bounds

    def __init__(self, design: Design, rng: np.random.Generator) -> None:
        self._design = design
        lower, upper = np.array(design.box, dtype=float).T
        self.x0 = lower + (upper - lower) * rng.uniform(0.25, 0.75, lower.size)
        self.bounds, self.limits = optimize.Bounds(lower, upper), np.array(design.limits, float)
        # An infeasible start may cost less than the minimum, so its value is no measure.
        self.minimum = self.fall = design.minimum

    def outputs(self, x: Vector) -> Vector:
        return np.array(self._design.outputs(x))

    def descend(self, x: Vector) -> Vector:
        def slack(shares: Vector) -> Vector:
            return (self.limits - self.outputs(shares * x)[1:]) / abs(self.limits)

        cost = self.outputs(x)[0]
        shares = optimize.minimize(
            lambda shares: self.outputs(shares * x)[0] / cost,
            np.ones(x.size),
            method="SLSQP",
            jac="3-point",
            bounds=optimize.Bounds(self.bounds.lb / x, self.bounds.ub / x),
            constraints={"type": "ineq", "fun": slack},
            options={"ftol": 1e-13, "maxiter": 300},
        ).x
        return np.clip(shares * x, self.bounds.lb, self.bounds.ub)


def build(name: str, start: int) -> Problem:
    """Return the problem of that name, from its start of that number."""
    rng = np.random.default_rng([zlib.crc32(name.encode()), start])
    return Unconstrained(SQUARES[name], rng) if name in SQUARES else Constrained(DESIGNS[name], rng)
