"""The kinds of integer step, cheapest first."""

import math

import numpy as np

from ...._core.algorithm import Need, Problem, Request, Steps
from ...._core.arrays import Array
from ...solution import Solution
from ...sqp import Sqp
from ..findings import Findings
from .exchanging import Exchanging
from .steps import step_integers
from .trading import Trading

_ROUGHLY = 1e-5  # sizes, to which the real variables follow a trial step of an integer
_RETRIES, _NUDGE = 3, 1e-3  # and by how many sizes, lest one crash be taken for a wall


class IntegerSearch:
    """Moves the integers of one descent. Without any, it leaves every point as it is."""

    def __init__(self, problem: Problem, findings: Findings, rng: np.random.Generator) -> None:
        self._problem, self._findings, self._rng = problem, findings, rng
        self._rival = findings.value_to_beat
        self._exchanging = Exchanging(problem.space, findings, self._solve_reals)
        self._trading = Trading(problem.space, self._solve_reals)

    def approach(self, start: Solution) -> Steps[Solution]:
        """Under constraints, move all variables together, before the real ones are refined."""
        if self._problem.constraints and self._problem.space.integer.any():
            return (yield from self._exchanging.run(start))
        return start

    def settle(self, end: Solution) -> Steps[tuple[Solution, bool]]:
        """Return a search's end after steps of its integers, and whether any of those helped."""
        problem, is_integer = self._problem, self._problem.space.integer
        if not is_integer.any():
            return end, False
        if (moved := (yield from self.approach(end))) is end:
            moved = yield from step_integers(problem.space, end, self._findings.sizes_at(end.point))
        may_be_tied = problem.constraints and not is_integer.all()
        if may_be_tied and moved is end and end.is_feasible and end.fun <= self._rival:
            moved = yield from self._trading.run(end)
        has_stepped = moved is not end
        is_alone = bool(is_integer.all()) and not self._findings.is_noisy
        is_at_rest = not has_stepped and (end.converged or is_alone)
        return moved._replace(converged=is_at_rest), has_stepped

    def _solve_reals(self, start: Array) -> Steps[Solution]:
        findings = self._findings
        sizes, space = findings.sizes_at(start), self._problem.space
        for _ in range(_RETRIES):
            if not math.isnan((yield Request(start[None], Need.VALUE)).fun[0]):
                break
            nudges = self._rng.uniform(-_NUDGE, _NUDGE, start.size) * ~space.integer
            start = space.snap(start + nudges * sizes)
        search = Sqp(
            self._problem,
            start,
            np.maximum(findings.tolerance, _ROUGHLY * sizes),
            scales=sizes,
            rival=findings.value_to_beat,
            is_plain=False,
            expects_noise=bool(findings.noise),
        )
        return (yield from search.run())
