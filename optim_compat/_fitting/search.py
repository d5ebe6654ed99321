"""A whole fit: SciPy's descent from the guess, and then others until the answer is settled."""

import contextlib
import math
import time
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from .._core.interrupts import note_what_is_kept
from .._evaluation.engine import Job
from .._evaluation.workers import Workers, start_engine
from .abscissae import find_abscissae
from .checkpoint import FitCheckpoint
from .descent import STOPPED_BY_CALLBACK, Descent, FitProblem
from .fit import Fit
from .lanes import Lanes
from .model import Attempt, Errors, Evaluate, Model, sum_of_squares
from .standings import Standings
from .starts import choose_image, choose_start
from .stiffness import StepLimit

# The most calls that go to choosing a start, in Jacobians.
_TRIALS_IF_PLAUSIBLE = 25
_TRIALS = 60
_MOST_CALLS_FOR_TRIALS = 2000  # so a problem of hundreds of parameters has none

_SAME_MODEL = 1e-6
"""Relative change of a stored sum of squares that another machine's rounding may explain."""
_MISHAPS = {
    "raised": "raised an exception",
    "timed_out": "timed out",
    "died": "killed a worker",
    "too_stiff": "were given up as too stiff; eval_timeout replaces that limit",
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

    @property
    def adds_nothing(self) -> bool:
        """Whether SciPy can be called directly, which saves a fit in a loop our overhead."""
        is_timed = min(self.max_time, self.eval_timeout) < math.inf
        has_extras = self.workers or self.checkpoint is not None or self.catch or is_timed
        return self.restarts == 0 and not has_extras


class FitOutcome(NamedTuple):
    """What a search has found."""

    result: OptimizeResult
    """The answer, with the counts of the whole search."""
    fits: list[Fit]
    """The answer, and the other minima."""
    remarks: str
    """What to add to SciPy's message."""
    is_scipys: bool
    is_out_of_time: bool


def search(problem: FitProblem, options: FitOptions) -> FitOutcome:
    """Fit. An exception leaves with the best fit so far as its ``partial_result``."""
    lanes: Lanes[Descent] = Lanes()
    steps = StepLimit(problem.residuals)
    may_restart = options.restarts != 0 or options.checkpoint is not None  # a resume may
    is_watched = may_restart and options.workers is None and options.eval_timeout == math.inf
    attempt = Attempt(steps if is_watched else problem.residuals, is_quiet=options.restarts != 0)
    job = Job(
        attempt, lanes.deliver, options.eval_timeout, options.catch, describe=lambda at: repr(at.x)
    )
    with contextlib.ExitStack() as stack:
        lanes.engine = stack.enter_context(start_engine(options.workers, job))
        stack.callback(lanes.close)
        checkpoint = None
        if options.checkpoint is not None:
            checkpoint = FitCheckpoint(
                options.checkpoint, problem, options.seed, options.eval_timeout
            )
            stack.callback(checkpoint.close)
        return _Search(problem, options, lanes, checkpoint, steps).run()


class _Search:
    """Takes descents in the order of their starts, so that the clock decides nothing."""

    def __init__(
        self,
        problem: FitProblem,
        options: FitOptions,
        lanes: Lanes[Descent],
        checkpoint: FitCheckpoint | None,
        steps: StepLimit,
    ) -> None:
        self._problem, self._options = problem, options
        self._lanes, self._checkpoint, self._steps = lanes, checkpoint, steps
        self._seed = options.seed if checkpoint is None else checkpoint.seed
        self._ended = {} if checkpoint is None else dict(checkpoint.fits)
        self._deadline = time.monotonic() + options.max_time
        self._descents: dict[int, Descent] = {}  # they hold residuals, so only those of use
        self._standings: Standings
        self._is_out_of_time = False

    def run(self) -> FitOutcome:
        self._check_stored_fits()
        if 0 in self._ended:
            self._leave_scipys_path(self._ended[0].counts["ode_steps"])
        else:
            self._descend_from_the_guess()
        self._standings = Standings(self._problem.prior.guess, self._ended.pop(0))
        try:
            if self._standings.answer.report.get("status") != STOPPED_BY_CALLBACK:
                self._look_wider()
            return self._outcome()
        except BaseException as error:
            best = self._standings.answer
            vars(error)["partial_result"] = OptimizeResult(x=best.x, cost=best.cost, success=False)
            note_what_is_kept(error, self._options.checkpoint)
            raise

    def _descend_from_the_guess(self) -> None:
        is_alone = self._options.restarts == 0
        first = Descent(self._problem, self._model(self._lanes.evaluate))
        first.from_guess(is_alone, self._lanes.engine.count > 1)
        self._leave_scipys_path(ode_steps := self._steps.usual)
        if not is_alone:
            first.polish_scipys()
        first.fit.counts += Counter(ode_steps=ode_steps)
        self._note(0, first)

    def _leave_scipys_path(self, usual_ode_steps: int) -> None:
        """Keep the calls that SciPy would not have made from hanging, and from warning."""
        self._steps.tighten(usual_ode_steps)
        self._lanes.is_exploring = True

    def _look_wider(self) -> None:
        standings, n_started, n_lanes = self._standings, 1, self._lanes.engine.count
        while True:
            while n_started - len(standings.fits) < n_lanes and self._wants(n_started):
                if n_started not in self._ended:
                    self._start(n_started)
                n_started += 1
            if (index := len(standings.fits)) == n_started:
                return
            while index not in self._ended:
                self._note(*self._lanes.next_finished())
            standings.add(self._ended.pop(index))
            self._descents = {
                i: descent
                for i, descent in self._descents.items()
                if i > index or descent.fit is standings.answer
            }

    def _wants(self, index: int) -> bool:
        restarts = self._options.restarts
        if self._standings.is_settled if restarts is None else index > restarts:
            return False
        if index not in self._ended and time.monotonic() >= self._deadline:
            self._is_out_of_time = True
            return False
        return True

    def _start(self, index: int) -> None:
        if self._checkpoint is not None:
            self._checkpoint.require_writing()
        standings, rng = self._standings, np.random.default_rng([self._seed, index])
        if (prior := self._problem.prior).abscissae is None and not prior.is_inferred:
            found = find_abscissae(self._problem.residuals, standings.fits[0].n_residuals)
            prior = replace(prior, abscissae=found, is_inferred=True)
            self._problem = replace(self._problem, prior=prior)
        leader, choose = standings.lowest, choose_start
        if standings.looks_right and standings.answer is not standings.fits[0] and index % 2:
            leader, choose = standings.answer, choose_image
        jacobians = _TRIALS_IF_PLAUSIBLE if standings.looks_right else _TRIALS
        n_calls = min(jacobians * (leader.x.size + 1), _MOST_CALLS_FOR_TRIALS)

        def descend(evaluate: Evaluate) -> Descent:
            descent = Descent(self._problem, self._model(evaluate, leader.n_residuals))
            return descent.from_elsewhere(leader, choose, n_calls, rng)

        self._lanes.start(index, descend)

    def _model(self, evaluate: Evaluate, size: int = 0) -> Model:
        return Model(evaluate, self._options.catch, self._deadline, size)

    def _note(self, index: int, descent: Descent) -> None:
        self._ended[index], self._descents[index] = descent.fit, descent
        self._is_out_of_time |= descent.is_out_of_time
        is_stopped = descent.fit.report.get("status") == STOPPED_BY_CALLBACK
        if self._checkpoint is not None and not (descent.is_out_of_time or is_stopped):
            self._checkpoint.write(index, descent.fit)

    def _check_stored_fits(self) -> None:
        """Spend one call on finding out whether the model and the data are still the same."""
        best = min(self._ended.values(), key=lambda fit: fit.cost, default=None)
        if self._checkpoint is None or best is None:
            return
        if best.cost == math.inf:
            self._ended.clear()  # the model may have been mended since
            return
        now = sum_of_squares(Model(self._lanes.evaluate, self._options.catch)(best.x))
        if not math.isclose(now, best.sum_of_squares, rel_tol=_SAME_MODEL, abs_tol=best.rounding):
            raise self._checkpoint.of_another_fit(
                f"the model or the data differ, as its sum of squares at {best.x} is "
                f"{best.sum_of_squares:g}, not {now:g}"
            )

    def _outcome(self) -> FitOutcome:
        standings = self._standings
        answer = standings.answer
        descent = next((d for d in self._descents.values() if d.fit is answer), None)
        if descent is None:  # it is from the checkpoint, or was not the answer at the time
            model = Model(self._lanes.evaluate, self._options.catch)
            result = self._problem.solver.examine(model, answer.x)
            result.update(answer.report, x=answer.x, cost=answer.cost)
        elif descent.result is None:
            assert descent.error is not None
            raise descent.error
        else:
            result = descent.result
        counts = sum((fit.counts for fit in standings.fits), Counter())
        result.nfev = counts["nfev"]
        result.njev = None if result.njev is None else counts["njev"]
        is_scipys = descent is not None and descent.is_scipys
        remarks = self._remarks(counts)
        return FitOutcome(result, standings.distinct(), remarks, is_scipys, self._is_out_of_time)

    def _remarks(self, counts: Counter[str]) -> str:
        fits, remarks = self._standings.fits, ""
        if self._standings.answer is not fits[0]:
            remarks += f" Of {len(fits)} descents, one from another start beat that from the guess."
        if self._is_out_of_time:
            remarks += f" Used max_time={self._options.max_time:g} seconds."
        for name, what in _MISHAPS.items():
            if counts[name]:
                remarks += f" {counts[name]} of the model's calls {what}."
        return remarks
