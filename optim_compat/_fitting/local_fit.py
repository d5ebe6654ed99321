"""One descent of a fit, from the choice of its start to its Jacobian."""

import contextlib
import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.optimize import OptimizeResult

from .._core.arrays import Array
from .evaluator import LimitReached
from .fit import Fit, effect_of_parameters, holds_a_wave, summarize
from .loss import sum_of_squares
from .model import Model, NoValue
from .precision import Jacobian, differentiate, measure_noise
from .solvers import Solver
from .starts import Prior

_NUMERICAL_ERRORS = (ArithmeticError, ValueError)
_STEPS_TO_TAKE_THE_LEAD = 25
"""After these, a further descent is given up unless it is the best."""
_STEPS_OF_A_POLISH = 200
_MOST_POLISHES = 5
"""How often the best descent is taken up again while it gains, each time with fresh scales."""
_NO_GAIN = 1e-7
"""The share of the cost for which a polish is not worth its calls."""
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
    times: Array | None = None
    """The ``xdata`` of each residual, if that is one number."""


class LocalFit:
    """Descends from one start, within the user's cap, and keeps its best result.

    Attributes
    ----------
    fit, result
        The best end so far, and SciPy's form of result there.
    is_scipys
        Whether that is the point which SciPy alone gives.
    has_rough_jacobian
        Whether the residuals are too imprecise for right standard errors.
    error
        Why there is no result.
    """

    def __init__(self, problem: FitProblem, model: Model) -> None:
        self.fit = Fit(problem.prior.guess)
        self.result: OptimizeResult | None = None
        self.error: BaseException | None = None
        self.is_scipys = self.is_cut_short = self.has_rough_jacobian = False
        self.model = model
        self._problem, self._prior, self._solver = problem, problem.prior, problem.solver
        if callable(jac := self._solver.jac):
            self._solver = dataclasses.replace(self._solver, jac=model.guard(jac))
        self._counts: Counter[str] = Counter()
        self._noise = 0.0
        self._measured: tuple[OptimizeResult | None, Jacobian | None] = (None, None)

    def from_guess(self, is_alone: bool, has_workers: bool) -> Self:
        """Descend as SciPy does. Unless that is all, forgive numerical errors."""
        model, caught, has_failed = self.model, self.model.tolerated, False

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
                self._take(self._solver.descend(fun, self._prior.guess, workers))
                self.is_scipys = True
            except LimitReached:
                self._take_lowest_point()
            except ValueError as error:  # else it is SciPy's refusal of an argument
                if not (has_failed or isinstance(error, NoValue)):
                    raise
                self.error, self._counts["nfev"] = model.error or error, model.calls
        return self._finish()

    def beyond_scipy(self) -> Self:
        """Go on from where SciPy's descent ended, unless it was cut short."""
        if self.is_scipys and not self.fit.is_stopped:
            self.model.size = self.fit.n_residuals
            with self._tolerantly():
                self._polish()
            self.check_jacobian()
        return self._finish()

    def from_elsewhere(
        self, leader: Fit, choose: Callable[..., Array], n_calls: int, rng: np.random.Generator
    ) -> Self:
        """Choose a start in up to `n_calls`, descend, and polish unless `leader` stays ahead."""
        self._noise = leader.noise
        with self._tolerantly():
            budget = min(n_calls, _SHARE_FOR_TRIALS * (self._solver.cap or math.inf))
            start = choose(self.model, self._prior, leader.x, int(budget), rng)
            self._counts["nfev"] = self.model.calls
            self._take(self._descend(start, _STEPS_TO_TAKE_THE_LEAD))
            if self.fit.is_below(leader) or not (leader.converged or leader.is_below(self.fit)):
                self._polish()
            if self.fit.converged and not leader.is_below(self.fit):
                self._restore_signs()
        return self._finish()

    def from_summary(self, fit: Fit) -> Self:
        """Make again the result of a descent whose residuals were not kept."""
        self.fit, self._noise = fit, fit.noise
        self.result = self._solver.examine(self.model, fit.x)
        self.result.update(fit.report, x=fit.x, cost=fit.cost)
        return self

    def check_jacobian(self) -> None:
        """Measure the Jacobian of a converged result, and put it in place of one that is wrong."""
        with self._tolerantly():
            self._measure_jacobian()

    @contextlib.contextmanager
    def _tolerantly(self) -> Iterator[None]:
        """Go where SciPy would not have, and so let no failure there reach the user."""
        self.model.tolerated += (Exception,)
        try:
            # SciPy refuses residuals or a Jacobian that are not finite.
            with np.errstate(all="ignore"), contextlib.suppress(ValueError):
                yield
        except LimitReached:
            self._take_lowest_point()

    def _measure_jacobian(self) -> Jacobian | None:
        if (result := self.result) is None or not (self.fit.converged and self._solver.differences):
            return None
        if self._measured[0] is not result:
            self._measured, self.has_rough_jacobian = (result, None), self._noise > 0
            jacobian = self._differentiate(result.x, effect_of_parameters(result))
            self._measured, self.fit.curvature = (result, jacobian), jacobian.curvature
            self.has_rough_jacobian &= not jacobian.is_sharp
            if self._noise or (jacobian.is_sharp and not jacobian.agrees_with(result.jac)):
                result.update(self._solver.derivatives(result.x, result.fun, jacobian.matrix))
        return self._measured[1]

    def _differentiate(self, x: Array, effect: float) -> Jacobian:
        return differentiate(self.model, self._prior, x, self.model(x), self._noise, effect)

    def _descend(self, start: Array, n_steps: int) -> OptimizeResult:
        if sum_of_squares(self.model(start)) == math.inf:
            self._counts["nfev"] += 1
            raise NoValue
        cap = int(min(n_steps * self._solver.nfev_per_step, self._room))
        solver = self._solver
        if self._noise:
            solver = solver.with_jac(lambda x: self._differentiate(x, 100 * self._noise).matrix)
        return solver.descend_freely(self.model, start, cap)

    @property
    def _room(self) -> float:
        return (self._solver.cap or math.inf) - self._counts["nfev"]

    def _take(self, result: OptimizeResult, on_a_tie: bool = False) -> bool:
        """Count a result's calls, and keep it if it is better; say whether it was."""
        self._counts.update(nfev=result.nfev, njev=result.njev or 0)
        new, old = summarize(result, self._problem.times, self._noise), self.fit
        if new.converged != old.converged:
            is_better = new.converged and new.cost <= old.cost
        else:
            is_better = not old.is_below(new) if on_a_tie else new.is_below(old)
        if is_better or self.result is None:
            self.fit, self.result, self.is_scipys = new, result, False
        return is_better

    def _polish(self) -> None:
        if self._solver.differences and self.fit.cost < math.inf and self._room > 0:
            self._noise = measure_noise(self.model, self._prior, self.fit.x, self.model(self.fit.x))
            if self._noise and not self.fit.noise:  # SciPy's descent stopped for no good reason
                self.fit, self.result = Fit(self.fit.x, self.fit.cost), None
            elif (jacobian := self._measure_jacobian()) and jacobian.is_sharp:
                promise = jacobian.promise(self.model(self.fit.x))
                if promise <= _NO_GAIN * self.fit.cost:
                    return
        n_steps = _STEPS_OF_A_POLISH * (_LONGEST_POLISH if self._solver.cap else 1)
        for _ in range(_MOST_POLISHES):
            may_gain = self.fit.rounding < self.fit.cost < math.inf and self._room > 0
            if not (may_gain and self._take(self._descend(self.fit.x, n_steps))):
                return

    def _restore_signs(self) -> None:
        """Give the guess's sign back to each parameter, or pair, whose sign makes no difference."""
        prior, x = self._prior, self.fit.x
        assert self.result is not None
        (indices,) = ((x * prior.guess < 0) & (prior.lower <= -x) & (-x <= prior.upper)).nonzero()
        groups = itertools.chain(zip(indices), itertools.combinations(indices, 2))
        for group in map(list, itertools.islice(groups, _MIRRORS_PER_PARAMETER * x.size)):
            if (x[group] * prior.guess[group] < 0).all() and self._room > 0:
                mirrored = x.copy()
                mirrored[group] *= -1
                self._counts["nfev"] += 1
                if sum_of_squares(self.model(mirrored) - self.result.fun) <= self.fit.rounding:
                    x = mirrored
        if x is not self.fit.x and self._room > 0:
            self._take(self._descend(x, _STEPS_OF_A_POLISH), on_a_tie=True)

    def _take_lowest_point(self) -> None:
        """Make a result of the best point of a descent that was cut short."""
        self.is_cut_short = True
        if self.result is None:
            self._counts["nfev"] = self.model.calls
        if self.model.lowest is None:
            self.error = RuntimeError("The fit ended before the model gave a finite value.")
            return
        cost, x, residuals = self.model.lowest
        if self.result is None or Fit(x, cost, variance=0).is_below(self.fit):
            self.fit = Fit(x, cost, variance=cost / max(residuals.size - x.size, 1))
            self.result = self._solver.without_derivatives(x, residuals, cost)

    def _finish(self) -> Self:
        fit, times = self.fit, self._problem.times
        is_doubtful = fit.leaves_noise and not (fit.is_exact or fit.is_convincing)
        if (
            is_doubtful
            and times is not None
            and self.result
            and holds_a_wave(self.result.fun, times)
        ):
            fit.looks_right = fit.leaves_noise = False
        self.fit.counts = self._counts + self.model.mishaps + Counter(calls=self.model.calls)
        return self
