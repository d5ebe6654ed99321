"""One run of SQP: its scaling, and the answers to SLSQP's questions."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from ..._core.algorithm import END_OF_ITERATION, Problem, Steps
from ..._core.arrays import Array
from ..noise import Noise
from ..relay import quietly
from ..solution import Derivatives, Solution
from .axes import Axes
from .bfgs import bfgs
from .iterates import Iterates
from .outputs import Outputs
from .precision import Precision
from .secants import Secants
from .slsqp import slsqp

_HUGE = 1e100  # scaled outputs are capped, so that the solver's products stay finite
_SHORTEST_FIRST_STEP = 0.3  # in sizes of the variables
_MAX_ITERATIONS, _MAX_RESTORATIONS = 1000, 20


class Sqp:
    """Descends over the real variables, until it gains nothing or its step is within `tolerance`.

    Parameters
    ----------
    scales
        The typical size of each variable in unit coordinates; 1 by default.
    longest_first_step
        In those sizes.
    is_careful
        Whether to use central differences throughout, and to aim just inside each inequality.
    rival
        A value from elsewhere. The search gives up once it is too slow to reach it.
    is_plain
        Whether to take the outputs for exact and smooth, as the hybrid's paper does. Otherwise the
        differences suit their precision, and without constraints BFGS takes the steps.
    expects_noise
        Whether to measure the precision at once.
    secants
        Those of earlier searches nearby, to which this one's are added.
    """

    def __init__(
        self,
        problem: Problem,
        start: Array,
        tolerance: Array,
        *,
        scales: Array | None = None,
        longest_first_step: float = 1.0,
        is_careful: bool = False,
        rival: float = math.inf,
        is_plain: bool = True,
        expects_noise: bool = False,
        secants: Secants | None = None,
    ) -> None:
        axes = Axes(problem.space, start, np.ones(start.size) if scales is None else scales)
        self._problem, self._outputs = problem, Outputs(problem, axes)
        self._tolerance, self._rival, self._is_careful = tolerance, rival, is_careful
        self._longest_first_step = longest_first_step
        self._is_plain, self._expects_noise = is_plain, expects_noise
        self._secants = Secants() if secants is None else secants
        self.has_slopes = False

    @property
    def best(self) -> Solution:
        best = self._outputs.best
        if not self.has_slopes or (errors := self._precision.errors) is None:
            return best
        is_scattered = self._precision.noise.is_scattered
        return best._replace(noise=float(errors[0]), is_scattered=is_scattered, errors=errors)

    def is_nearly_there(self) -> bool:
        """Say whether a search that is cut short now is at a minimum, for all a user could tell."""
        return self.has_slopes and self._iterates.is_nearly_there()

    def derivatives(self, point: Array) -> Derivatives | None:
        """Return the latest slopes, and the curvature that their changes show."""
        if not self.has_slopes:
            return None
        with np.errstate(all="ignore"):
            return self._secants.derivatives(point[self._outputs.axes.real])

    def run(self, should_end: Callable[[Solution], bool] = lambda best: False) -> Steps[Solution]:
        """Search; `should_end` says of the best point after each iteration whether to give up."""
        return quietly(self._run(should_end))

    def _run(self, should_end: Callable[[Solution], bool]) -> Steps[Solution]:
        outputs, constraints = self._outputs, self._problem.constraints
        z = np.zeros(outputs.axes.real.size)
        values = (yield from outputs.at(z[None]))[0]
        if not np.isfinite(values).all() or not z.size:
            return self.best
        violation = outputs.latest.violation
        self._precision = precision = Precision(outputs, Noise(constraints.offsets()))
        self._iterates = iterates = Iterates(
            outputs, precision, self._tolerance, self._rival, self._is_careful
        )
        if self._is_plain or outputs.has_gradient:
            slopes = yield from outputs.slopes(z, values, *iterates.difference())
        else:
            slopes = yield from precision.first_slopes(
                values, iterates.difference, self._expects_noise
            )
        iterates.begin(z, values, slopes, violation)
        self._note_slopes()
        norms = np.abs(slopes).max(axis=1)
        if norms[0] == 0 and violation == 0:
            return self.best._replace(converged=True, is_flat=True)
        norms[norms == 0] = 1.0
        # SLSQP's first step is the gradient, as it would be in the user's units but within limits.
        first_step = np.abs(slopes[0] / outputs.axes.lengths / outputs.axes.lengths).max()
        first_step = first_step.clip(_SHORTEST_FIRST_STEP, self._longest_first_step)
        if constraints and precision.noise.is_scattered:
            first_step = _SHORTEST_FIRST_STEP  # noisy slopes find no way back from far outside
        norms[0] = max(norms[0] / first_step, 1e-300)

        converged = yield from self._iterate(iterates, norms, _MAX_ITERATIONS, should_end)
        found = outputs.best
        if iterates.violation > 0 and (found.violation > 0 or iterates.values[0] < found.fun):
            # It ended outside, so its gain is of no use until it is moved back onto the limits.
            norms[0] = math.inf
            back = Iterates(outputs, self._precision, self._tolerance, math.inf, self._is_careful)
            back.begin(iterates.z, iterates.values, iterates.slopes, iterates.violation)
            yield from self._iterate(back, norms, _MAX_RESTORATIONS, lambda _: back.violation == 0)
        return self.best._replace(converged=converged, is_flat=not iterates.slopes[0].any())

    def _iterate(
        self,
        iterates: Iterates,
        norms: Array,
        max_iterations: int,
        should_end: Callable[[Solution], bool],
    ) -> Steps[bool]:
        """Answer the solver with the outputs divided by `norms`; return whether it converged."""
        outputs = self._outputs
        lower, upper = outputs.axes.lower, outputs.axes.upper
        if outputs.size == 1 and not self._is_plain:
            solver = bfgs(iterates.z, lower, upper, max_iterations)
        else:
            bounds = Bounds(lower, upper)
            solver = slsqp(iterates.z, bounds, outputs.n_inequalities, outputs.size, max_iterations)
        answer: Any = None
        z, values = iterates.z, iterates.values
        with contextlib.closing(solver):
            while True:
                try:
                    trial, wants_slopes = solver.send(answer)
                except StopIteration as end:
                    return end.value and iterates.violation == 0
                trial = np.minimum(np.maximum(trial, lower), upper)
                if not np.isfinite(trial).all():
                    return False
                if not (is_new := (trial != iterates.z).any()):
                    if wants_slopes and iterates.stays():
                        return iterates.violation == 0
                    z, values = trial, iterates.values
                elif iterates.is_wild(trial):
                    z, values = trial, np.full(outputs.size, np.nan)
                elif (trial != z).any():
                    z, values = trial, (yield from outputs.at(trial[None]))[0]
                    if math.isnan(values[0]) and iterates.is_walled_off():
                        return False
                if not wants_slopes:
                    iterates.n_trials += 1
                    answer = _scaled(iterates.shown(values, is_new), norms)
                    answer[1 : 1 + outputs.n_inequalities] -= iterates.margin
                    continue
                if is_new:
                    if not np.isfinite(values).all():
                        return False
                    yield END_OF_ITERATION
                    if (converged := iterates.step_to(trial, values)) is not None:
                        return converged
                    if should_end(self.best):
                        return False
                    yield from self._differentiate(iterates)
                answer = _scaled(iterates.slopes, norms[:, None])

    def _differentiate(self, iterates: Iterates) -> Steps[None]:
        step, is_central = iterates.difference()
        slopes = yield from self._outputs.slopes(iterates.z, iterates.values, step, is_central)
        iterates.note(slopes)
        if iterates is self._iterates:
            self._note_slopes()

    def _note_slopes(self) -> None:
        axes, iterates = self._outputs.axes, self._iterates
        point = axes.points(iterates.z[None])[0, axes.real]
        self._secants.add(point, iterates.slopes, axes.scales, iterates.shows_curvature)
        self.has_slopes = True


def _scaled(outputs: Array, norms: Array) -> Array:
    return np.fmax(np.fmin(outputs / norms, _HUGE), -_HUGE)
