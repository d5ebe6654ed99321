"""One descent of a fit, from the choice of its start to its polish."""

import contextlib
import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.optimize import OptimizeResult

from .._core.arrays import Array, Indices
from .fit import Fit, summarize
from .model import MaxTimeReached, Model, NoValue, sum_of_squares
from .solvers import Solver
from .starts import Prior

STOPPED_BY_CALLBACK = -2

_NUMERICAL_ERRORS = (ArithmeticError, ValueError)
_STEPS_TO_TAKE_THE_LEAD = 25
"""After these, a further descent is given up unless it is the best."""
_STEPS_OF_A_POLISH = 200
_MOST_POLISHES = 5
"""How often the best descent is taken up again while it gains, each time with fresh scales."""
_LONGEST_POLISH = 10
"""The factor by which the user's cap can lengthen one. A fit may be drifting off to infinity."""
_SHARE_FOR_TRIALS = 0.25
"""The most of the user's cap that goes to the choice of a start."""
_MIRRORS_PER_PARAMETER = 3
"""How many changes of sign are tried; the pairs alone would grow as a square."""


@dataclass(frozen=True)
class FitProblem:
    """What is fitted, and how."""

    residuals: Callable[[Array], Any]
    solver: Solver
    prior: Prior
    order: Indices | None = None
    """The permutation that sorts the residuals by ``xdata``."""


class Descent:
    """Runs SciPy's solver, within the user's cap, and keeps its best result.

    Attributes
    ----------
    fit, result
        The best end so far, and SciPy's result there.
    is_scipys
        Whether that is the result which SciPy alone gives.
    error
        Why there is no result.
    """

    def __init__(self, problem: FitProblem, model: Model) -> None:
        self.fit = Fit(problem.prior.guess)
        self.result: OptimizeResult | None = None
        self.error: BaseException | None = None
        self.is_scipys = self.is_out_of_time = False
        self._problem, self._solver, self._model = problem, problem.solver, model
        if callable(jac := self._solver.jac):
            self._solver = dataclasses.replace(self._solver, jac=model.guard(jac))
        self._counts: Counter[str] = Counter()

    def from_guess(self, is_alone: bool, has_workers: bool) -> Self:
        """Descend as SciPy does. Unless that is all, forgive numerical errors."""
        model, caught, has_failed = self._model, self._model.tolerated, False

        def fun(x: Array) -> Array:
            nonlocal has_failed
            is_start = not model.calls
            if not is_alone:  # until the model has worked once, a ValueError is likely a slip in it
                model.tolerated = caught + ((ArithmeticError,) if is_start else _NUMERICAL_ERRORS)
            residuals = model(x)
            if is_start and model.mishaps:
                raise NoValue(f"The model has no value at the guess, {x}.")
            has_failed = has_failed or sum_of_squares(residuals) == math.inf
            return residuals

        with contextlib.nullcontext() if is_alone else np.errstate(all="ignore"):
            try:
                workers = model.map if has_workers else None
                self._take(self._solver.descend(fun, self._problem.prior.guess, workers))
                self.is_scipys = True
            except MaxTimeReached:
                self._take_lowest_point()
            except ValueError as error:  # else it is SciPy's refusal of an argument
                if not (has_failed or isinstance(error, NoValue)):
                    raise
                self.error, self._counts["nfev"] = model.error or error, model.calls
        return self._finish()

    def polish_scipys(self) -> Self:
        """Go on from where SciPy's descent ended, unless it was cut short."""
        if self.is_scipys and self.fit.report.get("status") != STOPPED_BY_CALLBACK:
            self._model.size = self.fit.n_residuals
            self._tolerantly(self._polish)
        return self._finish()

    def from_elsewhere(
        self, leader: Fit, choose: Callable[..., Array], n_calls: int, rng: np.random.Generator
    ) -> Self:
        """Choose a start in up to `n_calls`, descend, and polish unless `leader` stays ahead."""
        model, solver = self._model, self._solver

        def descend() -> None:
            budget = min(n_calls, _SHARE_FOR_TRIALS * (solver.cap or math.inf))
            start = choose(model, self._problem.prior, leader.x, int(budget), rng)
            self._counts["nfev"] = model.calls
            self._take(self._descend(start, _STEPS_TO_TAKE_THE_LEAD))
            if self.fit.is_below(leader) or not (leader.converged or leader.is_below(self.fit)):
                self._polish()
            if self.fit.converged and not leader.is_below(self.fit):
                self._restore_signs()

        self._tolerantly(descend)
        return self._finish()

    def _tolerantly(self, steps: Callable[[], None]) -> None:
        """Go where SciPy would not have, and so let no failure there reach the user."""
        self._model.tolerated += (Exception,)
        self._model.is_exploring = True
        try:
            # SciPy refuses residuals or a Jacobian that are not finite.
            with np.errstate(all="ignore"), contextlib.suppress(ValueError):
                steps()
        except MaxTimeReached:
            self.is_out_of_time = True

    def _descend(self, start: Array, n_steps: int) -> OptimizeResult:
        if sum_of_squares(self._model(start)) == math.inf:
            self._counts["nfev"] += 1
            raise NoValue
        cap = min(n_steps * self._solver.nfev_per_step, self._room)
        return self._solver.descend_freely(self._model, start, int(cap))

    @property
    def _room(self) -> float:
        return (self._solver.cap or math.inf) - self._counts["nfev"]

    def _take(self, result: OptimizeResult, on_a_tie: bool = False) -> bool:
        """Count a result's calls, and keep it if it is better; say whether it was."""
        self._counts.update(nfev=result.nfev, njev=result.njev or 0)
        new, old = summarize(result, self._problem.order), self.fit
        if new.converged != old.converged:
            is_better = new.converged and new.cost <= old.cost
        else:
            is_better = not old.is_below(new) if on_a_tie else new.is_below(old)
        if is_better or self.result is None:
            self.fit, self.result, self.is_scipys = new, result, False
        return is_better

    def _polish(self) -> None:
        n_steps = _STEPS_OF_A_POLISH * (_LONGEST_POLISH if self._solver.cap else 1)
        for _ in range(_MOST_POLISHES):
            may_gain = self.fit.rounding < self.fit.cost < math.inf and self._room > 0
            if not (may_gain and self._take(self._descend(self.fit.x, n_steps))):
                return

    def _restore_signs(self) -> None:
        """Give the guess's sign back to each parameter, or pair, whose sign makes no difference."""
        prior, x = self._problem.prior, self.fit.x
        assert self.result is not None
        (indices,) = ((x * prior.guess < 0) & (prior.lower <= -x) & (-x <= prior.upper)).nonzero()
        groups = itertools.chain(zip(indices), itertools.combinations(indices, 2))
        for group in map(list, itertools.islice(groups, _MIRRORS_PER_PARAMETER * x.size)):
            if (x[group] * prior.guess[group] < 0).all() and self._room > 0:
                mirrored = x.copy()
                mirrored[group] *= -1
                self._counts["nfev"] += 1
                if sum_of_squares(self._model(mirrored) - self.result.fun) <= self.fit.rounding:
                    x = mirrored
        if x is not self.fit.x and self._room > 0:
            self._take(self._descend(x, _STEPS_OF_A_POLISH), on_a_tie=True)

    def _take_lowest_point(self) -> None:
        """Make a result of the best point of a descent that was cut short."""
        self.is_out_of_time, self._counts["nfev"] = True, self._model.calls
        if self._model.lowest is None:
            self.error = RuntimeError("max_time passed before the model gave a finite value.")
            return
        _, x, residuals = self._model.lowest
        self.fit = Fit(x, self._solver.cost(residuals))
        self.result = self._solver.without_derivatives(x, residuals, self.fit.cost)

    def _finish(self) -> Self:
        self.fit.counts = self._counts + self._model.mishaps
        return self
