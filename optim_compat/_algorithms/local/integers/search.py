"""The kinds of integer step, cheapest first."""

from ...._core.algorithm import Problem, Steps
from ...solution import Solution
from ..findings import Findings
from ..reals import SolveReals
from ..striding import Striding
from .steps import step_integers
from .trading import Trading


class IntegerSearch:
    """Moves the integers of one descent. Without any, it leaves every point as it is."""

    def __init__(
        self, problem: Problem, findings: Findings, striding: Striding, solve: SolveReals
    ) -> None:
        self._problem, self._findings, self._striding = problem, findings, striding
        self._rival = findings.value_to_beat
        self._trading = Trading(problem.space, solve)

    def settle(self, end: Solution) -> Steps[tuple[Solution, bool]]:
        """Return a search's end after steps of its integers, and whether any of those helped."""
        problem, is_integer = self._problem, self._problem.space.integer
        if not is_integer.any():
            return end, False
        moved = (yield from self._striding.run(end)) if problem.constraints else end
        if moved is end:
            moved = yield from step_integers(problem.space, end, self._findings.sizes_at(end.point))
        may_be_tied = problem.constraints and not is_integer.all()
        if may_be_tied and moved is end and end.is_feasible and end.fun <= self._rival:
            moved = yield from self._trading.run(end)
        has_stepped = moved is not end
        is_alone = bool(is_integer.all()) and not self._findings.is_noisy
        is_at_rest = not has_stepped and (end.converged or is_alone)
        return moved._replace(converged=is_at_rest), has_stepped
