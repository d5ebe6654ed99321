"""What the methods that descend, ``local`` and ``auto``, have in common: their result."""

import math
from typing import Any, ClassVar

import numpy as np

from ..._core import checks
from ..._core.algorithm import Algorithm, Estimates, Need, Problem, Reply
from ..._core.arrays import Array, Mask
from ..._core.stops import RUNAWAY, Stop
from ..multipliers import estimate_multipliers
from ..noise import EPSILON
from ..smoothing import estimate
from ..solution import Derivatives, Solution
from .findings import LUCK, Findings, Followed

_AT_ITS_LIMIT = 10  # errors


class Descending(Algorithm):
    """A method whose `findings` give its answer, its success and its estimates."""

    needs_bounds = False
    takes_equalities = True
    moves_by_ratio = True
    max_variables = 1000
    resolution: ClassVar[float]
    """The default of `xtol`, in sizes of the variables."""

    def __init__(self, problem: Problem, noisy: bool) -> None:
        super().__init__(problem)
        self.is_noisy = checks.flag("noisy", noisy or False)
        self.findings = Findings(problem, self.resolution, self.is_noisy)

    def runaway(self) -> Stop | None:
        return RUNAWAY if self.findings.has_run_away else None

    def has_converged(self) -> bool:
        lead = self._lead_at_the_best()
        is_nearly_there = lead is not None and lead[1].is_feasible and lead[0].is_nearly_there()
        return is_nearly_there or self.findings.is_best_confirmed()

    def answer(self) -> Array | None:
        findings, lead = self.findings, self._lead_at_the_best()
        if not findings.best.is_feasible:
            return None
        if self._is_feasible_only_within_noise():
            return findings.best.point
        if lead is None or findings.minima.are_together(lead[1].point, findings.best.point):
            return None
        is_tie = lead[1].fun <= findings.best.fun + findings.tie(lead[1].fun)
        return lead[1].point if is_tie and not lead[1].is_estimate else None

    def estimate(self, points: Array, known: Reply) -> Estimates:
        lead = self._lead_at_the_best()
        centre = (self.findings.best if lead is None else lead[1]).point
        return estimate(self.space, points, known.fun, centre)

    def remarks(self) -> list[str]:
        if self._is_feasible_only_within_noise():
            residuals, is_equality = self._residuals(self.findings.best.point)
            missed = np.abs(residuals[is_equality]).max()
            enough = 10.0 ** math.ceil(math.log10(missed))
            return [
                "An equality is too imprecise for that, so x is the best point that meets it "
                f"within its rounding or noise. feasibility_tol={enough:g} would accept x."
            ]
        if (lead := self._lead_at_the_best()) is None or (errors := lead[1].errors) is None:
            return []
        found, remarks, tolerance = lead[1], [], self.problem.constraints.tolerance
        if errors[0] > self.findings.tie(found.fun) and self.has_converged():
            cause = "Noise" if found.is_scattered else "Rounding"
            remarks.append(f"{cause} of about {errors[0]:.0e} in fun limits the precision of x.")
            if found.is_scattered and not self.findings.is_noisy:
                remarks.append("If it is random, noisy=True estimates fun without the luck.")
        is_at_its_limit = np.abs(self._residuals(found.point)[0]) <= _AT_ITS_LIMIT * errors[1:]
        if (error := errors[1:][is_at_its_limit].max(initial=0)) > tolerance:
            remarks.append(
                f"A constraint at its limit has rounding or noise of about {error:.0e}, too coarse "
                f"for feasibility_tol={tolerance:g}: its true value may be that far outside, so "
                "leave a margin if that matters."
            )
        return remarks

    def report(self, best_x: Array, best_fun: float) -> dict[str, Any]:
        """Return ``noise``, ``jac``, ``hess_inv`` and, with constraints, ``multipliers``."""
        space, size = self.space, best_x.size
        fields = {"jac": np.full(size, np.nan), "hess_inv": np.full((size, size), np.nan)}
        if self.problem.constraints:
            fields["multipliers"] = np.full(len(self.problem.constraints.rows()[0]), np.nan)
        has_answer = self.findings.best.is_feasible and np.isfinite(best_x).all()
        if (lead := self._lead_at_the_best()) is None or not has_answer:
            return {"noise": math.nan, **fields}
        descent, found = lead
        point, is_real = space.to_unit(best_x), ~space.integer
        is_at_it = self.findings.minima.are_together(point, found.point)
        derivatives = descent.derivatives(point) if is_at_it or found.noise else None
        if derivatives is not None:
            columns, scale = np.flatnonzero(space.free)[is_real], space.units_at(point)[is_real]
            with np.errstate(over="ignore"):
                fields["jac"][columns] = derivatives.slopes[0] / scale
                if (inverse := derivatives.inverse_hessian) is not None:
                    fields["hess_inv"][np.ix_(columns, columns)] = inverse * scale * scale[:, None]
        if self.problem.constraints and derivatives is not None:
            fields["multipliers"] = self._multipliers(found, derivatives)
        noise = 0.0 if found.errors is None else float(found.errors[0])
        is_exact = self.has_converged() and is_real.any()
        return {"noise": noise or (EPSILON * abs(best_fun) if is_exact else math.nan), **fields}

    @np.errstate(all="ignore")
    def _multipliers(self, found: Solution, derivatives: Derivatives) -> Array:
        """Return how much `fun` falls per unit by which each row is loosened or raised."""
        space, point, is_real = self.space, found.point, ~self.space.integer
        residuals, is_equality = self._residuals(point)
        errors = np.zeros(residuals.size) if found.errors is None else found.errors[1:]
        # The bounds take their share of the gradient, as further inequalities.
        room = np.array([point - space.unit_lower, space.unit_upper - point])[:, is_real].ravel()
        identity, sizes = np.eye(is_real.sum()), self.findings.sizes_at(point)[is_real]
        multipliers = estimate_multipliers(
            np.vstack([derivatives.slopes, identity, -identity]) * sizes,
            np.append(residuals, room),
            np.append(errors, np.zeros(room.size)),
            np.append(is_equality, np.zeros(room.size, dtype=bool)),
            self.has_converged(),
        )[: residuals.size]
        rows, of_residuals = self.problem.constraints.rows()
        falls = np.where(is_equality, -multipliers, multipliers)
        return np.bincount(of_residuals, falls, len(rows)).astype(float)

    def _residuals(self, point: Array) -> tuple[Array, Mask]:
        """Return the residuals at an evaluated point, and which of them are equalities."""
        reply = self.problem.recall(point[None], Need.VALUE)
        residuals = np.append(reply.inequalities, reply.equalities)
        return residuals, np.arange(residuals.size) >= reply.inequalities.size

    def _is_feasible_only_within_noise(self) -> bool:
        if not (self.problem.constraints.equality_names and self.findings.best.is_feasible):
            return False
        return bool(self.problem.recall(self.findings.best.point[None]).violation.any())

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
