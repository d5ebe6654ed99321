"""A whole fit: one descent from the guess, and then others until the answer is settled."""

import contextlib
import math
import time
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from .._core.arrays import Array
from .._core.interrupts import note_what_is_kept
from .._evaluation.engine import Job
from .._evaluation.workers import Workers, start_engine
from .attempt import Attempt, CallOutcome
from .checkpoint import CallLog, DescentLog
from .evaluator import Evaluator
from .fit import Fit
from .local_fit import FitProblem, LocalFit
from .loss import sum_of_squares
from .model import Errors, Model
from .ranking import FitRanking
from .starts import choose_image, choose_start

# The most calls that go to choosing a start, in Jacobians.
_TRIALS_IF_PLAUSIBLE = 25
_TRIALS = 60
_MOST_CALLS_FOR_TRIALS = 2000  # so a problem of hundreds of parameters has none
_TRIALS_IF_EXPENSIVE = 0.5  # of the calls so far, so that they leave some for a descent

_RESERVES = (8, 50)
"""Calls per parameter from which ``max_calls`` pays for one round of differences, and for two."""

_SAME_MODEL = 1e-6
"""Relative change of a stored sum of squares that another machine's rounding may explain."""
_SAME_NOISY_MODEL = 10
"""Likewise for imprecise residuals, in units of `Fit.rounding`."""
_MISHAPS = {
    "raised": "raised an exception",
    "timed_out": "timed out",
    "died": "killed a worker",
    "stuck": "were given up as stuck; eval_timeout replaces that limit",
}


@dataclass(frozen=True)
class FitOptions:
    """The options that SciPy's functions lack. A limit that is not set is infinite."""

    restarts: int | None
    seed: int
    workers: Workers | None
    checkpoint: str | None
    max_time: float
    eval_timeout: float
    catch: Errors
    ends_stuck_calls: bool
    """Whether the user has left `eval_timeout` to us."""
    max_calls: float

    @property
    def is_scipys(self) -> bool:
        """Whether the fit is SciPy's one descent and no more."""
        return self.restarts == 0 and self.max_calls == math.inf

    @property
    def adds_nothing(self) -> bool:
        """Whether SciPy can be called directly, which saves a fit in a loop our overhead."""
        has_limit = min(self.max_time, self.eval_timeout) < math.inf
        has_extras = self.workers or self.checkpoint is not None or self.catch or has_limit
        return self.is_scipys and not has_extras


class FitOutcome(NamedTuple):
    """What a search has found."""

    result: OptimizeResult
    """The answer, with the counts and the remarks of the whole search."""
    fits: list[Fit]
    """The answer, and the other minima."""
    is_scipys: bool
    limit: str | None
    """The option that ended the search early, with its value."""
    has_rough_jacobian: bool


def search(problem: FitProblem, options: FitOptions) -> FitOutcome:
    """Fit. An exception leaves with the best point so far as its ``partial_result``."""
    with contextlib.ExitStack() as stack:
        multistart = _Multistart(problem, options, stack)
        try:
            return multistart.run()
        except BaseException as error:
            if (best := multistart.best_so_far()) is not None:
                vars(error)["partial_result"] = best
                note_what_is_kept(error, options.checkpoint)
            raise


def _is_whole(outcome: CallOutcome) -> bool:
    """Say whether a call gave residuals that no interrupt can have spoilt."""
    return isinstance(outcome, np.ndarray) and sum_of_squares(outcome) < math.inf


class _Multistart:
    """Takes descents in the order of their starts, so that the clock decides nothing."""

    def __init__(self, problem: FitProblem, options: FitOptions, stack: contextlib.ExitStack):
        self._problem, self._options, self._stack = problem, options, stack
        self._evaluator = Evaluator(time.monotonic() + options.max_time, options.max_calls)
        evaluator = self._evaluator
        limiter = (
            evaluator.limiter if options.workers is None and options.ends_stuck_calls else None
        )
        job = Job(
            Attempt(problem.residuals, not options.is_scipys, limiter),
            evaluator.deliver,
            options.eval_timeout,
            options.catch,
            is_sound=_is_whole,
            describe=lambda point: repr(point.x),
        )
        evaluator.engine = stack.enter_context(start_engine(options.workers, job))
        stack.callback(evaluator.close)
        self._is_expensive = options.max_calls < math.inf
        self._seed = options.seed
        self._checkpoint: DescentLog | None = None
        self._ended: dict[int, Fit] = {}
        self._stored_best: tuple[Array, Array] | None = None
        evaluator.batch_size = evaluator.engine.count
        if options.checkpoint is not None:
            self._open_checkpoint(options.checkpoint)
        self._descents: dict[int, LocalFit] = {}  # they hold residuals, so only those of use
        self._ranking = FitRanking(problem.prior.guess)
        self._is_cut_short = False

    def run(self) -> FitOutcome:
        self._check_stored_fits()
        size, max_calls = self._problem.prior.guess.size, self._options.max_calls
        if self._problem.solver.differences:  # keep calls for the answer's Jacobian
            self._evaluator.max_calls -= (2 * size + 1) * sum(
                max_calls >= n * size for n in _RESERVES
            )
        if 0 in self._ended:
            self._guard_against_stuck_calls()
        else:
            self._descend_from_the_guess()
        self._ranking.add(self._ended.pop(0))
        if not self._ranking.answer.is_stopped:
            self._restart()
        return self._outcome()

    def best_so_far(self) -> OptimizeResult | None:
        if self._ranking.fits:
            cost, x = self._ranking.answer.cost, self._ranking.answer.x
        elif 0 in self._descents and (lowest := self._descents[0].model.lowest):
            cost, x, _ = lowest
        else:
            return None
        return OptimizeResult(x=x, cost=cost, success=False, ncalls=self._evaluator.ncalls)

    def _open_checkpoint(self, path: str) -> None:
        evaluator = self._evaluator
        settings = (
            path,
            self._problem,
            self._seed,
            evaluator.batch_size,
            self._options.eval_timeout,
        )
        log = (CallLog if self._is_expensive else DescentLog)(*settings)
        self._stack.callback(log.close)
        self._seed, evaluator.batch_size = log.seed, log.batch_size
        if isinstance(log, CallLog):
            evaluator.stored, evaluator.store = log.outcomes, log.write
            evaluator.before_calling, self._stored_best = log.require_writing, log.best
        elif isinstance(log, DescentLog):
            self._checkpoint, self._ended, evaluator.ncalls = log, log.fits, log.ncalls

    def _descend_from_the_guess(self) -> None:
        first = self._descents[0] = self._new_descent()
        first.from_guess(self._options.is_scipys, self._evaluator.engine.count > 1)
        if not self._options.is_scipys:
            self._guard_against_stuck_calls()
            first.refine()
        self._note(0, first)

    def _guard_against_stuck_calls(self) -> None:
        """Keep the calls that SciPy would not have made from hanging the fit."""
        if self._options.ends_stuck_calls:
            self._stack.enter_context(self._evaluator.limiter)
            self._evaluator.limit_calls_from_now_on()

    def _restart(self) -> None:
        ranking, n_started, n_at_once = self._ranking, 1, self._evaluator.engine.count
        if self._is_expensive:  # the workers serve one descent, so the budget is spent in one order
            n_at_once = 1
        else:
            self._evaluator.batch_size = 1
        while True:
            while n_started - len(ranking.fits) < n_at_once and self._wants(n_started):
                if n_started not in self._ended:
                    self._start(n_started, in_a_thread=n_at_once > 1)
                n_started += 1
            if (index := len(ranking.fits)) == n_started:
                return
            while index not in self._ended:
                self._note(*self._evaluator.next_finished())
            ranking.add(self._ended.pop(index))
            self._descents = {
                i: descent
                for i, descent in self._descents.items()
                if self._is_expensive or i > index or descent.fit is ranking.answer
            }

    def _wants(self, index: int) -> bool:
        restarts = self._options.restarts
        if self._ranking.is_settled if restarts is None else index > restarts:
            return False
        if index not in self._ended and self._evaluator.is_spent:
            self._is_cut_short = True
            return False
        return True

    def _start(self, index: int, in_a_thread: bool) -> None:
        if self._checkpoint is not None:
            self._checkpoint.require_writing()
        ranking, rng = self._ranking, np.random.default_rng([self._seed, index])
        leader, choose = ranking.lowest, choose_start
        if ranking.looks_right and ranking.answer is not ranking.fits[0] and index % 2:
            leader, choose = ranking.answer, choose_image
        jacobians = (
            _TRIALS_IF_PLAUSIBLE if ranking.looks_right or ranking.sees_only_noise else _TRIALS
        )
        n_calls = min(jacobians * (leader.x.size + 1), _MOST_CALLS_FOR_TRIALS)
        if self._is_expensive:
            n_calls = min(
                n_calls,
                int(_TRIALS_IF_EXPENSIVE * sum(fit.counts["calls"] for fit in ranking.fits)),
            )
        descent = self._new_descent(leader.n_residuals)
        self._evaluator.start(
            index, lambda: descent.from_elsewhere(leader, choose, n_calls, rng), in_a_thread
        )

    def _new_descent(self, size: int = 0) -> LocalFit:
        model = Model(self._evaluator, self._problem.solver.loss, self._options.catch, size)
        return LocalFit(self._problem, model)

    def _note(self, index: int, descent: LocalFit) -> None:
        self._ended[index], self._descents[index] = descent.fit, descent
        self._is_cut_short |= descent.is_cut_short
        if self._checkpoint is not None and not (descent.is_cut_short or descent.fit.is_stopped):
            self._checkpoint.write(index, descent.fit, self._evaluator.ncalls)

    def _check_stored_fits(self) -> None:
        """Spend one call on finding out whether the model and the data are still the same."""
        best = min(self._ended.values(), key=lambda fit: fit.cost, default=None)
        if self._checkpoint is None or best is None:
            return
        if best.cost == math.inf:
            self._ended.clear()  # the model may have been mended since
            return
        now = sum_of_squares(self._new_descent().model(best.x))
        margin = best.rounding * (_SAME_NOISY_MODEL if best.noise else 1)
        if not math.isclose(now, best.sum_of_squares, rel_tol=_SAME_MODEL, abs_tol=margin):
            raise self._checkpoint.of_another_fit(
                f"the model or the data differ, as its sum of squares at {best.x} is "
                f"{best.sum_of_squares:g}, not {now:g}"
            )

    def _outcome(self) -> FitOutcome:
        ranking, options = self._ranking, self._options
        is_late = time.monotonic() >= self._evaluator.deadline
        self._evaluator.max_calls = options.max_calls
        if self._stored_best is not None:  # a resumed run may have taken another path
            self._descents[-1] = self._new_descent().from_point(*self._stored_best)
            if self._descents[-1].fit.is_below(ranking.lowest):
                ranking.lowest = self._descents[-1].fit
        if self._is_expensive:
            ranking.prefer_the_lowest()
        else:
            self._evaluator.deadline = math.inf  # a converged answer needs its Jacobian
        descent = next((d for d in self._descents.values() if d.fit is ranking.answer), None)
        if descent is None:  # it is from the checkpoint, or was not the answer at the time
            descent = self._new_descent(ranking.answer.n_residuals).from_summary(ranking.answer)
        if descent.result is None:
            assert descent.error is not None
            raise descent.error
        if not (options.is_scipys or ranking.answer.is_stopped):
            descent.conclude()
        counts, result = sum((fit.counts for fit in ranking.fits), Counter()), descent.result
        result.nfev, result.ncalls = counts["nfev"], self._evaluator.ncalls
        result.njev = None if result.njev is None else counts["njev"]
        limit = None
        if self._is_cut_short or descent.is_cut_short:
            limit = f"max_time={options.max_time:g} seconds"
            limit = limit if is_late or not self._is_expensive else f"max_calls={options.max_calls}"
        if ranking.answer is not ranking.fits[0]:
            count = len(ranking.fits)
            result.message += f" Of {count} descents, "
            result.message += "one from another start beat that from the guess."
        if limit:
            result.message += f" Used {limit}."
        for name, what in _MISHAPS.items():
            if counts[name]:
                result.message += f" {counts[name]} of the model's calls {what}."
        if descent.has_rough_jacobian:
            result.message += " The Jacobian is too rough for standard errors."
        return FitOutcome(
            result, ranking.distinct(), descent.is_scipys, limit, descent.has_rough_jacobian
        )
