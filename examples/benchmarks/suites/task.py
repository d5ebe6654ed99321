"""What a solver is handed: a problem that counts its points and ends the run."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint

from .problems import Problem, Vector

INEQUALITY_TOLERANCE = 1e-6
EQUALITY_TOLERANCE = 1e-4

# Repeated points are free, so a solver that mostly repeats itself must be cut off.
# NLopt's DIRECT-L does, once its boxes shrink to rounding error.
_MAX_REPEATS_PER_BUDGET = 10


class RunEndedError(Exception):
    """The budget is spent, the last target is hit, or the solver has stalled."""


class Task:
    """A problem in SciPy's terms, metered.

    Each distinct point at which the objective or a constraint is called costs one
    evaluation. The call that ends the run raises `RunEndedError`.

    Attributes
    ----------
    bounds : scipy.optimize.Bounds
    constraints : list of scipy.optimize.NonlinearConstraint
    budget : int
        The number of distinct points allowed.
    hits : list of int
        For each target reached so far, the evaluation that reached it.
    gains : list of (int, float)
        On a problem without targets, each evaluation that lowered `error`, and the new error.
    error : float
        The best feasible value so far, less the problem's minimum.
    """

    def __init__(self, problem: Problem, budget: int) -> None:
        self.bounds = Bounds(problem.lower, problem.upper)
        self.budget = budget
        self.hits: list[int] = []
        self.gains: list[tuple[int, float]] = []
        self.error = math.inf
        self.constraints: list[NonlinearConstraint] = []
        if problem.inequalities:
            self.constraints.append(NonlinearConstraint(self.inequalities, -np.inf, 0))
        if problem.equalities:
            self.constraints.append(NonlinearConstraint(self.equalities, 0, 0))
        self._problem = problem
        self._first_equality = 1 + problem.inequalities
        self._known: dict[bytes, Sequence[float]] = {}
        self._repeats = 0

    @property
    def evaluations(self) -> int:
        """The number of distinct points so far."""
        return len(self._known)

    def fun(self, x: Vector) -> float:
        """Return the objective."""
        return self._outputs(x)[0]

    def inequalities(self, x: Vector) -> Vector:
        """Return the constraints that hold at or below 0."""
        return np.array(self._outputs(x)[1 : self._first_equality])

    def equalities(self, x: Vector) -> Vector:
        """Return the constraints that hold at 0."""
        return np.array(self._outputs(x)[self._first_equality :])

    def violation(self, x: Vector) -> float:
        """Return the sum of the constraints' excesses over their tolerances."""
        return self._violation(self._outputs(x))

    def _violation(self, outputs: Sequence[float]) -> float:
        split = self._first_equality
        excesses = [value - INEQUALITY_TOLERANCE for value in outputs[1:split]]
        excesses += [abs(value) - EQUALITY_TOLERANCE for value in outputs[split:]]
        return sum(max(excess, 0.0) for excess in excesses)

    def _outputs(self, x: Vector) -> Sequence[float]:
        x = np.asarray(x, dtype=float)
        key = x.tobytes()
        outputs = self._known.get(key)
        if outputs is not None:
            self._repeats += 1
            if self._repeats > _MAX_REPEATS_PER_BUDGET * self.budget:
                raise RunEndedError
            return outputs
        # Checked again here, as a solver may swallow the first exception.
        self._raise_if_over()
        outputs = self._known[key] = self._problem.evaluate(x)
        error = outputs[0] - self._problem.minimum
        if error < self.error and self._is_feasible(x, outputs):
            self.error = error
            remaining = self._problem.targets[len(self.hits) :]
            self.hits += [self.evaluations] * sum(error <= target for target in remaining)
            if not self._problem.targets:
                self.gains.append((self.evaluations, error))
        self._raise_if_over()
        return outputs

    def _is_feasible(self, x: Vector, outputs: Sequence[float]) -> bool:
        inside = (self._problem.lower <= x) & (x <= self._problem.upper)
        return self._violation(outputs) == 0 and bool(inside.all())

    def _raise_if_over(self) -> None:
        if len(self._known) >= self.budget or 0 < len(self.hits) == len(self._problem.targets):
            raise RunEndedError
