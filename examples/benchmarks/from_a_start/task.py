"""What a solver is handed: a problem whose values carry an error, and which counts its points."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import NonlinearConstraint

from .problems import Problem
from .squares import Vector

# Errors to reach on the true function, as shares of the problem's fall.
TARGETS = 10.0 ** -np.arange(1, 8)


@dataclass(frozen=True)
class Kind:
    """How values are spoilt.

    Attributes
    ----------
    title : str
    constrained : bool
        Whether the problems are the designs.
    digits : int, optional
        The significant digits that are printed.
    offset : float
        The share of the fall that is added first, so that a minimum of 0 gains no digits.
    relative_noise, additive_noise : float
        Standard deviations, as shares of the value and of the fall.
    """

    title: str
    constrained: bool = False
    digits: int | None = None
    offset: float = 0.0
    relative_noise: float = 0.0
    additive_noise: float = 0.0

    @property
    def is_random(self) -> bool:
        """Whether one point gives different values."""
        return self.has_noise and not self.constrained

    @property
    def has_noise(self) -> bool:
        """Whether values have random errors. A design's are drawn once for each point."""
        return bool(self.relative_noise or self.additive_noise)

    def spoil(self, value: float, fall: float, rng: np.random.Generator) -> float:
        """Return `value` as the solver sees it."""
        value += self.offset * fall
        if self.has_noise and np.isfinite(value):
            value += self.error(value, fall) * rng.standard_normal()
        return float(f"{value:.{self.digits}g}" if self.digits else value)

    def error(self, value: float, fall: float) -> float:
        """Return the noise's standard deviation, or a bound on the rounding, at a true value."""
        rounding = 5 * 10.0**-self.digits * abs(value + self.offset * fall) if self.digits else 0
        return rounding + self.relative_noise * abs(value) + self.additive_noise * fall


KINDS = {
    "exact": Kind("Exact"),
    "printed": Kind("Printed with six digits", digits=6),
    "offset": Kind("Printed, with an offset", digits=6, offset=1.0),
    "noisy": Kind("Noise of 1% of the value", relative_noise=0.01),
    "additive": Kind("Noise of 1e-4 of the fall", additive_noise=1e-4),
    "constrained": Kind("Constrained, exact", constrained=True),
    "constrained-printed": Kind("Constrained, printed", constrained=True, digits=6),
    "constrained-tolerance": Kind("Constrained, 1e-5", constrained=True, relative_noise=1e-5),
    "constrained-noisy": Kind("Constrained, 1e-3", constrained=True, relative_noise=1e-3),
}


class Task:
    """A problem in SciPy's terms, metered.

    Each distinct point at which the objective or a constraint is called costs one evaluation.
    Under noise and without constraints, each call does.

    Attributes
    ----------
    x0 : ndarray
    bounds : scipy.optimize.Bounds or None
    kind : Kind
    budget : int
        The evaluations that the solver is asked to keep to.
    evaluations : int
    hits : list of int
        For each of the `TARGETS` reached so far, the evaluation that reached it.
    """

    def __init__(self, problem: Problem, kind: Kind, budget: int, seed: int) -> None:
        self.x0, self.bounds = problem.x0.copy(), problem.bounds
        self.kind, self.budget = kind, budget
        self.evaluations = 0
        self.hits: list[int] = []
        self._problem = problem
        # A stream of its own, as the solver gets the same seed.
        self._rng = np.random.default_rng(seed).spawn(1)[0]
        self._known: dict[bytes, Vector] = {}

    def fun(self, x: Vector) -> float:
        """Return the objective."""
        return float(self._outputs(x)[0])

    def constraints(self, *, normalized: bool = False) -> list[NonlinearConstraint]:
        """Return the limits on the responses, in their own units or as shares of each limit."""
        limits = self._problem.limits
        if not limits.size:
            return []
        units = abs(limits) if normalized else 1.0
        return [
            NonlinearConstraint(lambda x: self._outputs(x)[1:] / units, -np.inf, limits / units)
        ]

    def targets_met(self, merit: float) -> int:
        """Return how many of the `TARGETS` a true value meets."""
        return int(np.sum(merit - self._problem.minimum <= TARGETS * self._problem.fall))

    def _outputs(self, x: Vector) -> Vector:
        x = np.asarray(x, dtype=float)
        key = x.tobytes()
        if self.kind.is_random or key not in self._known:
            self.evaluations += 1
            outputs, fall = self._problem.outputs(x), self._problem.fall
            gained = self.targets_met(self._problem.merit(x, outputs)) - len(self.hits)
            self.hits += [self.evaluations] * gained
            self._known[key] = np.array([self.kind.spoil(v, fall, self._rng) for v in outputs])
        return self._known[key]
