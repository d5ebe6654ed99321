"""What the methods that descend, ``local`` and ``auto``, have in common: their result."""

import math
from typing import Any, ClassVar

import numpy as np

from ..._core import checks
from ..._core.algorithm import Algorithm, Answer, Problem
from ..._core.arrays import Array
from ..._core.stops import RUNAWAY, Stop
from ..noise import EPSILON
from ..solution import Solution
from ..surrogate.estimates import Estimator
from .findings import LUCK, Findings, Followed


class Descending(Algorithm):
    """A method whose `findings` give its answer, its success and its estimates."""

    needs_bounds = False
    takes_equalities = True
    max_variables = 1000
    resolution: ClassVar[float]
    """The default of `xtol`, in sizes of the variables."""

    def __init__(self, problem: Problem, noisy: bool) -> None:
        super().__init__(problem)
        self.findings = Findings(problem, self.resolution, checks.flag("noisy", noisy or False))
        self._estimator = Estimator(problem)

    def runaway(self) -> Stop | None:
        return RUNAWAY if self.findings.has_run_away else None

    def has_converged(self) -> bool:
        lead = self._lead_at_the_best()
        is_nearly_there = lead is not None and lead[1].is_feasible and lead[0].is_nearly_there()
        return is_nearly_there or self.findings.is_best_confirmed()

    def answer(self) -> Answer | None:
        findings, lead = self.findings, self._lead_at_the_best()
        if not findings.best.is_feasible:
            return None
        if findings.is_noisy:
            if lead is not None and lead[1].is_estimate:
                return Answer(lead[1].point, lead[1].fun)
            estimate = self._estimator.near(findings.best.point)
            return None if estimate is None else estimate[0]
        if lead is None or findings.minima.are_together(lead[1].point, findings.best.point):
            return None
        is_tie = lead[1].fun <= findings.best.fun + findings.tie(lead[1].fun)
        return Answer(lead[1].point) if is_tie and not lead[1].is_estimate else None

    def remarks(self) -> list[str]:
        if (lead := self._lead_at_the_best()) is None:
            return []
        found, remarks, tolerance = lead[1], [], self.problem.constraints.tolerance
        if found.noise > self.findings.tie(found.fun) and self.has_converged():
            cause = "Noise" if found.is_scattered else "Rounding"
            remarks.append(f"{cause} of about {found.noise:.0e} in fun limits the precision of x.")
            if found.is_scattered and not self.findings.is_noisy:
                remarks.append("If it is random, noisy=True estimates fun without the luck.")
        if found.constraint_spacing > tolerance:
            remarks.append(
                "A constraint at its limit has rounding or noise of "
                f"{found.constraint_spacing:.0e}, too coarse for feasibility_tol={tolerance:g}: "
                "its true value may be that far outside, so leave a margin if that matters."
            )
        return remarks

    def report(self, best_x: Array, best_fun: float) -> dict[str, Any]:
        """Return ``noise``, ``jac`` and ``hess_inv``."""
        space, size = self.space, best_x.size
        fields = {"jac": np.full(size, np.nan), "hess_inv": np.full((size, size), np.nan)}
        if (lead := self._lead_at_the_best()) is None or math.isnan(best_fun):
            return {"noise": math.nan, **fields}
        descent, found = lead
        point, is_real = space.to_unit(best_x), ~space.integer
        is_at_it = self.findings.minima.are_together(point, found.point)
        if (is_at_it or found.noise) and (derivatives := descent.derivatives(point)) is not None:
            columns, scale = np.flatnonzero(space.free)[is_real], space.scale[is_real]
            with np.errstate(over="ignore"):
                fields["jac"][columns] = derivatives.gradient / scale
                if (inverse := derivatives.inverse_hessian) is not None:
                    fields["hess_inv"][np.ix_(columns, columns)] = inverse * scale * scale[:, None]
        noise = found.noise
        if self.findings.is_noisy and not found.is_estimate:  # SQP's rests on a single probe
            estimate = self._estimator.near(self.findings.best.point)
            noise = noise if estimate is None else estimate[1]
        is_exact = self.has_converged() and is_real.any()
        return {"noise": noise or (EPSILON * abs(best_fun) if is_exact else math.nan), **fields}

    def _lead_at_the_best(self) -> tuple[Followed, Solution] | None:
        """Return the leading descent and its point, unless something else is clearly better."""
        findings = self.findings
        if (lead := findings.lead()) is None:
            return None
        found = lead[1]
        is_beaten = findings.best.beats(found, findings.tie(found.fun) + LUCK * found.noise)
        is_near = not found.is_estimate and findings.minima.are_together(
            found.point, findings.best.point
        )
        return lead if is_near or not is_beaten else None
