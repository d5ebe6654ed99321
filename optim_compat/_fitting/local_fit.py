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
from .model_descent import CONVERGED, ModelDescent, suits_models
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
_NEGLIGIBLE_GAIN = 0.05
"""In residual variances. A step that gains less is a third of a standard error or shorter."""
_ASSUMED_NOISE = 1e-7
"""Relative, where calls are too expensive to measure it. Too wide a step does the lesser harm."""
_LONGEST_POLISH = 10
"""The factor by which the user's cap can lengthen a polish. A fit may be drifting for ever."""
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
    callback: Callable[[OptimizeResult], Any] | None = None
    data: Any = None
    """Arrays by which a checkpoint of calls knows the fit again."""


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
        self._noise, self._is_from_models = 0.0, False
        self._is_expensive = model.evaluator.max_calls < math.inf
        self._measured: tuple[OptimizeResult | None, Jacobian | None] = (None, None)

    def from_guess(self, is_alone: bool, has_workers: bool) -> Self:
        """Descend as SciPy does, or on models. Unless that is all, forgive numerical errors."""
        model, caught, has_failed = self.model, self.model.tolerated, False
        guess = self._prior.guess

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
                if self._is_expensive and self._solver.differences:
                    self._solver.check(guess)
                if self._is_expensive and self._can_model(size := fun(guess).size):
                    model.size, model.tolerated = size, caught + _NUMERICAL_ERRORS
                    if has_failed:
                        raise NoValue(f"The residuals are not finite at the guess, {guess}.")
                    self._search_models(guess, _STEPS_OF_A_POLISH, self._problem.callback)
                else:
                    self._take(self._solver.descend(fun, guess, model.map if has_workers else None))
                    self.is_scipys = True
            except LimitReached:
                self._take_lowest_point()
            except ValueError as error:  # else it is SciPy's refusal of an argument
                if not (has_failed or isinstance(error, NoValue)):
                    raise
                self.error, self._counts["nfev"] = model.error or error, model.calls
        return self._finish()

    def refine(self) -> Self:
        """Go on from where the descent from the guess ended, unless it was cut short."""
        if self.result is not None and not (self.is_cut_short or self.fit.is_stopped):
            self.model.size = self.fit.n_residuals
            with self._tolerantly():
                self._polish()
                self._measure_jacobian()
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
            self._descend(start, _STEPS_TO_TAKE_THE_LEAD, self._is_expensive)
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

    def from_point(self, x: Array, residuals: Array) -> Self:
        """Stand for a descent that was cut short at a known point."""
        self.model.lowest = (self.model.loss.cost(residuals), x, residuals)
        self._take_lowest_point()
        return self._finish()

    def conclude(self) -> None:
        """Give the answer its Jacobian, and use that where the descent could not see its way.

        Amid noise, a step on that Jacobian comes nearer to the minimum than costs can tell.
        """
        with self._tolerantly():
            if not (self._noise or self._is_expensive):
                self._measure_jacobian()
                return
            x, promise = self._plan_step(even_if_unconverged=self._is_expensive)
            fit, result, jacobian = self.fit, self.result, self._measured[1]
            is_near = promise <= self._hidden_gain + fit.variance
            if result is None or jacobian is None or not is_near:
                return
            if not fit.converged:
                result.update(CONVERGED)
            if promise > _NEGLIGIBLE_GAIN * fit.variance:
                cost = self.model.loss.cost(residuals := self.model(x))
                if cost <= fit.cost + fit.rounding:
                    fit.x, fit.cost = x, cost
                    result.update(self._solver.derivatives(x, residuals, jacobian.matrix))
                    result.update(x=x, fun=residuals, cost=cost)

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

    def _measure_jacobian(self, even_if_unconverged: bool = False) -> Jacobian | None:
        """Take differences at the result, and put them in place of a Jacobian that is wrong."""
        result, is_wanted = self.result, self.fit.converged or even_if_unconverged
        if result is None or not (is_wanted and self._solver.differences):
            return None
        if self._measured[0] is not result:
            is_suspect = self._noise > 0 or self._is_from_models or not self.fit.converged
            self.has_rough_jacobian = is_suspect
            effect = effect_of_parameters(result)
            if effect == math.inf:
                effect = math.sqrt(sum_of_squares(result.fun))
            noise = max(self._noise, _ASSUMED_NOISE * effect * (self._is_expensive and is_suspect))
            jacobian = differentiate(self.model, self._prior, result.x, result.fun, noise, effect)
            self._measured, self.fit.curvature = (result, jacobian), jacobian.curvature
            self.has_rough_jacobian &= not jacobian.is_sharp
            if is_suspect or (jacobian.is_sharp and not jacobian.agrees_with(result.jac)):
                result.update(self._solver.derivatives(result.x, result.fun, jacobian.matrix))
                anew = summarize(result, self._problem.times, self._noise)
                self.fit.is_isolated, self.fit.looks_right = anew.is_isolated, anew.looks_right
        return self._measured[1]

    def _plan_step(self, even_if_unconverged: bool = False) -> tuple[Array, float]:
        """Return a step's end on the measured Jacobian, and its gain; NaN if that is unknown."""
        jacobian = self._measure_jacobian(even_if_unconverged)
        if jacobian is None or self.result is None or not jacobian.is_sharp:
            return self.fit.x, math.nan
        return jacobian.step(self.result.x, self.result.fun, self._prior, self.model.loss)

    @property
    def _hidden_gain(self) -> float:
        return _NEGLIGIBLE_GAIN * self.fit.variance + self.fit.rounding

    def _can_model(self, size: int) -> bool:
        return self._solver.differences and suits_models(self._prior.guess.size, size)

    def _descend(
        self, start: Array, n_steps: int, on_models: bool = False, on_a_tie: bool = False
    ) -> None:
        """Descend in the way that suits the precision."""
        model, solver = self.model, self._solver
        if sum_of_squares(model(start)) == math.inf:
            self._counts["nfev"] += 1
            raise NoValue
        if (on_models or self._noise) and self._can_model(model.size):
            self._search_models(start, n_steps, None, on_a_tie)
            return
        if noise := self._noise:
            solver = solver.with_jac(
                lambda x: differentiate(model, self._prior, x, model(x), noise, 100 * noise).matrix
            )
        cap = int(min(n_steps * solver.nfev_per_step, self._room))
        self._take(solver.descend_freely(model, start, cap), on_a_tie)

    def _search_models(
        self, start: Array, n_steps: int, callback: Any, on_a_tie: bool = False
    ) -> None:
        descent = ModelDescent(self.model, self._solver, self._prior, start)
        result = descent.run(min(n_steps, self._room / self._solver.nfev_per_step), callback)
        self._noise = self._noise or descent.noise
        self._take(result, on_a_tie)
        self._is_from_models |= self.result is result
        if descent.is_cut_short:
            raise LimitReached

    @property
    def _room(self) -> float:
        return (self._solver.cap or math.inf) - self._counts["nfev"]

    def _take(self, result: OptimizeResult, on_a_tie: bool = False) -> None:
        """Count a result's calls, and keep it if it is better."""
        self._counts.update(nfev=result.nfev, njev=result.njev or 0)
        new, old = summarize(result, self._problem.times, self._noise), self.fit
        if old.converged and not new.converged:  # amid noise, convergence proves less
            is_better = self._noise > 0 and new.is_below(old, variances=1)
        elif on_a_tie or new.converged != old.converged:
            is_better = not old.is_below(new)
        else:
            is_better = new.is_below(old)
        if is_better or self.result is None:
            self.fit, self.result = new, result
            self.is_scipys = self._is_from_models = False

    def _polish(self) -> None:
        """Find out whether the residuals are imprecise, and descend again if that may gain."""
        if self.result is None or self.fit.cost == math.inf or self._room <= 0:
            return
        if self._solver.differences and not (self._is_from_models and self._noise):
            self._noise = measure_noise(self.model, self._prior, self.fit.x, self.result.fun)
            if self._noise and not (self._is_from_models or self.fit.noise):
                self.result.success = False  # SciPy's descent stopped for no good reason
            if self._noise:
                self.fit = summarize(self.result, self._problem.times, self._noise)
        n_steps = _STEPS_OF_A_POLISH * (_LONGEST_POLISH if self._solver.cap else 1)
        for _ in range(_MOST_POLISHES):
            fit = self.fit
            enough = self._hidden_gain if self._noise else _NO_GAIN * fit.cost
            if fit.is_exact or self._room <= 0 or self._plan_step()[1] <= enough:
                return
            self._descend(fit.x, n_steps)
            if self.fit is fit:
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
            self._descend(x, _STEPS_OF_A_POLISH, on_a_tie=True)

    def _take_lowest_point(self) -> None:
        """Make a result of the best point of a descent that was cut short."""
        self.is_cut_short = True
        if self.result is None:
            self._counts["nfev"] = self.model.calls
        if self.model.lowest is None:
            self.error = RuntimeError("The fit ended before the model gave a finite value.")
            return
        cost, x, residuals = self.model.lowest
        result = self._solver.without_derivatives(x, residuals, cost)
        fit = summarize(result, self._problem.times, self._noise)
        if self.result is None or fit.is_below(self.fit, variances=self.fit.converged):
            self.fit, self.result, self.is_scipys = fit, result, False

    def _finish(self) -> Self:
        fit, times = self.fit, self._problem.times
        is_doubtful = fit.leaves_noise and not (fit.is_exact or fit.is_convincing)
        if is_doubtful and self.result and holds_a_wave(self.result.fun, times):
            fit.looks_right = fit.leaves_noise = False
        self.fit.counts = self._counts + self.model.mishaps + Counter(calls=self.model.calls)
        return self
