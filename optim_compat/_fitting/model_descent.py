"""A descent by the model search, for residuals that are imprecise or expensive."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._algorithms.local.model import MAX_VARIABLES, ModelSearch
from .._algorithms.local.model.squares import PooledProber, SumOfSquares
from .._algorithms.noise import Noise
from .._algorithms.solution import Solution
from .._core.algorithm import END_OF_ITERATION, Problem, Reply, Steps
from .._core.arrays import Array
from .._core.constraints import Constraints
from .._core.space import Space
from .evaluator import LimitReached
from .fit import STOPPED_BY_CALLBACK
from .model import Model
from .solvers import Solver
from .starts import Prior

CONVERGED = {"success": True, "status": 2, "message": "The model search has converged."}

_MOST_NUMBERS = 5_000_000
"""In the Hessians of all the residuals. With more, the models would take too much memory."""
_FIRST_STEP, _LONGEST_FIRST_STEP = 0.35, 0.25  # of a parameter's size, and of its range
_AS_GOOD_AS_ZERO = 1e-8
"""Of its guess. A parameter that is smaller does not show its size."""
_RESOLUTION = 1e-8
"""In first steps."""
_NO_GAIN, _HIDDEN_GAIN = 1e-6, 0.01  # of the cost; and in residual variances, if noise hides it
_STATIONARY = 3
"""Iterations in a row that promise no more than that, after which the search has converged."""


def suits_models(n_parameters: int, n_residuals: int) -> bool:
    return n_parameters <= MAX_VARIABLES and n_residuals * n_parameters**2 <= _MOST_NUMBERS


class ModelDescent:
    """One model search, from a start that has a value, with the result that SciPy would give.

    Its calls count in ``nfev`` as the steps would that SciPy takes with as many.

    Attributes
    ----------
    noise
        The norm of the residuals' errors, as far as the search has found any.
    is_cut_short
        Whether one of the fit's limits ended it.
    """

    def __init__(self, model: Model, solver: Solver, prior: Prior, start: Array) -> None:
        self.noise, self.is_cut_short = 0.0, False
        self._model, self._solver, self._first_call = model, solver, model.calls
        self._seen = {(start + 0.0).tobytes(): model(start)}  # a space has no -0.0
        self._n_stationary, self._is_stopped = 0, False
        space = Space(np.column_stack([prior.lower, prior.upper]), start, may_be_open=True)
        sizes = np.where(np.abs(start) > _AS_GOOD_AS_ZERO * prior.sizes, np.abs(start), prior.sizes)
        ranges = space.unit_upper - space.unit_lower
        steps = np.minimum(_FIRST_STEP * sizes / space.scale, _LONGEST_FIRST_STEP * ranges)
        self._space, self._goal = space, SumOfSquares(model.size, model.loss.terms)
        self._errors = Noise(self._goal.offsets)
        self._search = ModelSearch(
            _problem(space, model.evaluator.batch_size),
            self._goal,
            space.anchor(start),
            move=np.ones(start.size, dtype=bool),
            steps=steps,
            tolerance=_RESOLUTION * steps,
            noise=self._errors,
            rng=np.random.default_rng(model.calls),
            prober=PooledProber,
        )

    def run(self, n_steps: float, callback: Callable[..., Any] | None) -> OptimizeResult:
        search = self._search

        def is_over(best: Solution) -> bool:
            if callback is not None:
                self._call_back(callback)
            return self._is_stopped or self._is_stationary(best) or self._n_steps >= n_steps

        try:
            best = self._answer(search.run(is_over))
        except LimitReached:
            self.is_cut_short = True
            return self._result(search.best, converged=False)
        converged = best.converged or self._n_stationary >= _STATIONARY or search.is_nearly_there()
        return self._result(best, converged and not self._is_stopped)

    @property
    def _n_steps(self) -> int:
        return math.ceil((self._model.calls - self._first_call) / (self._space.dim + 1))

    def _answer(self, requests: Steps[Solution]) -> Solution:
        """Evaluate what the search asks for, to its end."""
        reply: Any = None
        while True:
            try:
                request = requests.send(reply)
            except StopIteration as end:
                return end.value
            if request is not END_OF_ITERATION:
                found = self._model.at(points := list(self._space.to_user(request.points)))
                self._seen.update(zip(map(np.ndarray.tobytes, points), found, strict=True))
                rows = np.array(found, float)
                totals = np.einsum("ij,ij->i", rows, rows)
                totals[totals == math.inf] = math.nan
                reply = Reply(totals, np.zeros(len(rows)), equalities=rows)

    def _is_stationary(self, best: Solution) -> bool:
        """Say whether steps promise no gain that matters. The search would go on to prove it."""
        variance = best.fun / max(self._model.size - self._space.dim, 1)
        least = max(_NO_GAIN * best.fun, min(best.noise, _HIDDEN_GAIN * variance))
        self._n_stationary = self._n_stationary + 1 if self._goal.promise < least else 0
        return self._n_stationary >= _STATIONARY

    def _call_back(self, callback: Callable[..., Any]) -> None:
        assert self._model.lowest is not None
        cost, x, fun = self._model.lowest
        counts = {"nfev": self._n_steps * self._solver.nfev_per_step, "nit": self._n_steps}
        try:
            callback(OptimizeResult(x=x.copy(), fun=fun.copy(), cost=cost, **counts))
        except StopIteration:
            self._is_stopped = True

    def _result(self, best: Solution, converged: bool) -> OptimizeResult:
        solver, x = self._solver, self._space.to_user(best.point[None])[0]
        residuals = self._seen[x.tobytes()].astype(float)
        if self._errors.is_found:
            self.noise = float(np.linalg.norm(self._errors.at(residuals)))
        result = solver.without_derivatives(x, residuals, solver.loss.cost(residuals))
        result.nfev = self._n_steps * solver.nfev_per_step
        result.status = STOPPED_BY_CALLBACK if self._is_stopped else result.status
        found = self._search.derivatives(best.point)
        if found is not None and np.isfinite(found.slopes).all():
            result.update(solver.derivatives(x, residuals, found.slopes / self._space.scale))
            result.update(CONVERGED if converged else {})
        return result


def _problem(space: Space, workers: int) -> Problem:
    unused: Any = None  # a model search keeps its own points, and asks the run for none
    return Problem(
        space,
        Constraints(None, space.dim, 0),
        seed=0,
        start=None,
        args=(),
        catch=(),
        has_gradient=False,
        has_limit=True,
        workers=workers,
        observe=unused,
        recall=unused,
        count=unused,
    )
