"""The local solver: SciPy's SLSQP, with its points yielded and its differences in batches."""

import math
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from .._core.algorithm import Need, Problem, Reply, Request, Steps
from .._core.arrays import Array
from .inversion import invert

_EPSILON = float(np.finfo(float).eps)
_HUGE = 1e100  # scaled values are capped, so that the solver's products stay finite


class Descent(NamedTuple):
    """The best point of a local search, in unit coordinates."""

    point: Array
    fun: float
    violation: float
    converged: bool
    """Whether the solver met its accuracy, or its steps fell to the tolerance."""

    @property
    def rank(self) -> tuple[bool, float, float]:
        """Orders points from best to worst."""
        return math.isnan(self.fun), self.violation, self.fun


def descend(
    problem: Problem, start: Array, tolerance: Array, max_iterations: int = 1000
) -> Steps[Descent]:
    """Run SQP over the real variables, until a step is within `tolerance` in all of them."""
    return (yield from _Sqp(problem, start).run(tolerance, max_iterations))


class _Sqp:
    """One descent. The objective and the constraints are handled together, as a row of outputs."""

    def __init__(self, problem: Problem, start: Array) -> None:
        self._problem = problem
        self._start = start
        self._real = np.flatnonzero(~problem.space.integer)
        self._lower = problem.space.unit_lower[self._real]
        self._upper = problem.space.unit_upper[self._real]
        self._best = Descent(start, math.nan, math.inf, False)
        self._n_inequalities = self._n_outputs = 0

    def run(self, tolerance: Array, max_iterations: int) -> Steps[Descent]:
        z = self._start[self._real]
        first = (yield from self._outputs(z[None]))[0]
        if not np.isfinite(first).all() or z.size == 0:
            return self._best._replace(converged=bool(np.isfinite(first).all()))
        slopes = yield from self._slopes(z, first)
        scales = np.abs(slopes).max(axis=1)
        if scales[0] == 0 and self._best.violation == 0:
            return self._best._replace(converged=True)
        scales[scales == 0] = 1.0
        accuracy = min(1e-14, self._problem.constraints.tolerance / scales[1:].max(initial=1.0))
        options = {"maxiter": max_iterations, "ftol": accuracy}
        solver: Generator[tuple[Array, bool], Any, bool] = invert(
            lambda ask: self._solve(ask, z, options)
        )
        last_iterate, answer = np.full(z.size, np.nan), None
        try:
            while True:
                z, wants_slopes = solver.send(answer)
                if not np.isfinite(z).all():
                    return self._best
                z = z.clip(self._lower, self._upper)
                outputs = (yield from self._outputs(z[None]))[0]
                if not wants_slopes:
                    answer = _scaled(outputs, scales)
                    continue
                if not np.isfinite(outputs).all():
                    return self._best
                is_short = (np.abs(z - last_iterate) <= tolerance[self._real]).all()
                if is_short and self._best.violation == 0:
                    return self._best._replace(converged=True)
                last_iterate = z
                answer = _scaled((yield from self._slopes(z, outputs)), scales[:, None])
        except StopIteration as end:
            return self._best._replace(converged=end.value)
        finally:
            solver.close()

    def _solve(self, ask: Callable[[Any], Array], start: Array, options: dict[str, Any]) -> bool:
        latest: dict[bool, tuple[bytes, Array]] = {}

        def part(rows: int | slice, wants_slopes: bool) -> Callable[[Array], Any]:
            def fetch(z: Array) -> Any:
                if wants_slopes not in latest or latest[wants_slopes][0] != z.tobytes():
                    latest[wants_slopes] = (z.tobytes(), ask((z.copy(), wants_slopes)))
                return latest[wants_slopes][1][rows].copy()

            return fetch

        split = 1 + self._n_inequalities
        constraints = [
            {"type": kind, "fun": part(rows, False), "jac": part(rows, True)}
            for kind, rows in (("ineq", slice(1, split)), ("eq", slice(split, self._n_outputs)))
            if rows.start < rows.stop
        ]
        result = minimize(
            part(0, False),
            start.clip(self._lower, self._upper),
            method="SLSQP",
            jac=part(0, True),
            bounds=Bounds(self._lower, self._upper),
            constraints=constraints,
            options=options,
        )
        return result.status in (0, 8)  # 8: no descent is left at this precision

    def _outputs(self, z: Array, need: Need = Need.VALUE) -> Steps[Array]:
        points = self._points(z)
        reply = yield Request(points, need)
        row = np.lexsort((reply.fun, reply.violation, np.isnan(reply.fun)))[0]
        found = Descent(points[row], float(reply.fun[row]), float(reply.violation[row]), False)
        if found.rank < self._best.rank:
            self._best = found
        return self._stack(reply)

    def _stack(self, reply: Reply) -> Array:
        if not self._problem.constraints:
            self._n_outputs = 1
            return reply.fun[:, None]
        outputs = np.column_stack([reply.fun, reply.inequalities, reply.equalities])
        if not self._n_outputs:
            self._n_inequalities, self._n_outputs = reply.inequalities.shape[1], outputs.shape[1]
        if outputs.shape[1] != self._n_outputs:  # the constraints failed at every point
            return np.full((len(outputs), self._n_outputs), np.nan)
        return outputs

    def _slopes(self, z: Array, outputs: Array) -> Steps[Array]:
        """Return a row of derivatives per output: the user's, or else forward differences."""
        slopes = np.full((outputs.size, z.size), np.nan)
        if self._problem.has_gradient:
            reply = yield Request(self._points(z[None]), Need.DERIVATIVES)
            if reply.gradient is not None:
                slopes[0] = reply.gradient[self._real]
            if reply.jacobian is not None:
                slopes[1:] = reply.jacobian[:, self._real]
        steps = math.sqrt(_EPSILON) * np.maximum(np.abs(z), 1.0)
        steps[z + steps > self._upper] *= -1
        for direction in (1, -1):  # the other way where a point has no value
            missing = ~np.isfinite(slopes)
            ends = (z + direction * steps).clip(self._lower, self._upper)
            axes = np.flatnonzero(missing.any(axis=0) & (ends != z))
            if not axes.size:
                break
            probes = np.tile(z, (axes.size, 1))
            probes[np.arange(axes.size), axes] = ends[axes]
            need = Need.VALUE if missing[0].any() else Need.CONSTRAINTS
            probed = yield from self._outputs(probes, need)
            with np.errstate(all="ignore"):
                differences = (probed - outputs).T / (ends - z)[axes]
            slopes[:, axes] = np.where(missing[:, axes], differences, slopes[:, axes])
        return np.nan_to_num(slopes)

    def _points(self, z: Array) -> Array:
        points = np.tile(self._start, (len(z), 1))
        points[:, self._real] = z
        return points


def _scaled(outputs: Array, scales: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.nan_to_num(outputs / scales, nan=_HUGE).clip(-_HUGE, _HUGE)
