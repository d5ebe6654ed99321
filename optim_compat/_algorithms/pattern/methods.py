"""GPS, EPS and OPS."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.algorithm import END_OF_ITERATION, Algorithm, Problem, Reply, Steps
from ..._core.arrays import Array, Indices, Mask
from ..._core.ordering import rank
from ..._core.stops import Status, Stop
from .boundary import Boundary
from .calibration import measure_along_lines, measure_at_endpoints
from .effects import PowerLaws, read_effects
from .extensions import Extensions
from .incumbent import Incumbent
from .learning import EffectEstimator
from .patterns import Patterns
from .poll import Poll
from .schedules import Level, by_effect, by_step_size
from .widening import find_value, leave_plateau

_ROUNDS_WITHOUT_A_VALUE = 500
_REFINEMENT = 8
_EVALUATIONS_PER_VARIABLE = 10_000
_CALIBRATIONS = {"endpoints": (measure_at_endpoints, 100), "lines": (measure_along_lines, 10)}
_CONVERGED = Stop(Status.CONVERGED, "No pattern improves on x at its smallest step.")
_NO_VALUE = Stop(Status.STALLED, "Gave up widening the search; set maxfev to search for longer.")
_UNBOUNDED = Stop(Status.STALLED, "x grew without limit: fun seems to have no minimum. Add bounds.")


class Gps(Algorithm):
    """Generalized pattern search: all patterns are polled, and their steps shrink together."""

    name = "gps"
    needs_bounds = False
    can_forget = True

    def __init__(
        self,
        problem: Problem,
        *,
        patterns: Any = None,
        max_step: Any = None,
        min_step: Any = None,
        n_levels: Any = None,
        groups: Any = None,
        accelerate: Any = True,
    ) -> None:
        super().__init__(problem)
        self.patterns = Patterns(self.space, patterns, max_step, min_step)
        self.n_levels = None if n_levels is None else checks.count("n_levels", n_levels)
        self.groups = self.patterns.read_groups(groups)
        self.extensions = Extensions(problem, self.rng)
        self.incumbent = Incumbent(problem)
        accelerate = checks.flag("accelerate", accelerate)
        self.poll = Poll(self.patterns, self.incumbent, self.rng, accelerate)
        self.all_patterns = np.arange(self.patterns.count)

    def default_maxfev(self) -> float:
        return _EVALUATIONS_PER_VARIABLE * max(self.space.dim, 1)

    def search(self) -> Steps[Stop]:
        patterns, incumbent = self.patterns, self.incumbent
        points, known, _ = self.problem.observe()
        yield from incumbent.try_points([incumbent.x])
        n_rounds = math.inf if self.problem.has_limit else _ROUNDS_WITHOUT_A_VALUE
        if not _is_feasible(known).any():
            yield from find_value(patterns, incumbent, self.poll, self.rng, n_rounds)
        if not incumbent.has_value and not self._adopt_best(points, known):
            return _NO_VALUE
        yield from self.prepare()
        yield from self._descend([self.schedule(group) for group in self.groups])
        if self._adopt_best(points, known):
            yield from self._descend([by_step_size(patterns, self.all_patterns, self.n_levels)])
        yield from self._finish()
        while (yield from leave_plateau(patterns, incumbent, self.poll)):
            yield from self._finish()
        return _UNBOUNDED if patterns.has_diverged(incumbent.x) else _CONVERGED

    def prepare(self) -> Steps[None]:
        """Do whatever the schedule needs first."""
        yield from ()

    def schedule(self, group: Indices) -> Iterator[Level]:
        """Return the levels of one group of patterns."""
        return by_step_size(self.patterns, group, self.n_levels)

    def report(self, best_x: Array, best_fun: float) -> dict[str, Any]:
        return {"nmodel": self.incumbent.n_model_calls} if self.extensions.models else {}

    def _descend(self, schedules: list[Iterator[Level]]) -> Steps[None]:
        """Sweep each group in turn; one that has failed goes on to its next level."""
        incumbent, extensions = self.incumbent, self.extensions
        levels = {schedule: next(schedule) for schedule in schedules}
        progress = -1.0
        while levels:
            if (least := min(level.progress for level in levels.values())) > progress:
                progress = least
                yield from incumbent.use_model(extensions.model_at(progress))
            for schedule, level in list(levels.items()):
                if not (yield from self._improve(level)):
                    yield from extensions.swap_and_jump(incumbent, self.patterns, level)
                    if (following := next(schedule, None)) is None:
                        del levels[schedule]
                    else:
                        levels[schedule] = following
            yield END_OF_ITERATION

    def _finish(self) -> Steps[None]:
        """Poll all patterns together, which restores GPS's guarantee, down to the finest steps."""
        steps = np.array(self.poll.steps)
        while True:
            level = Level(self.all_patterns, steps, 1.0)
            while (yield from self._improve(level)):
                yield END_OF_ITERATION
            finest = self.patterns.finest_at(self.incumbent.x)
            if (steps <= 2 * finest).all():
                return
            steps = np.minimum(steps, np.maximum(steps / _REFINEMENT, finest))

    def _improve(self, level: Level) -> Steps[bool]:
        """Make one sweep or, if that fails, a move along the constraints."""
        poll = self.poll
        poll.set_steps(level.active, level.steps)
        if (yield from poll.sweep(self.extensions.order(level.active))):
            return True
        n_moves = self.incumbent.n_moves
        if poll.accelerate and level.may_slide:
            boundary = Boundary(self.patterns, self.incumbent, level.active, level.steps)
            neighbours, has_declared = poll.neighbours(level.active), bool(self.problem.constraints)
            level.may_slide = yield from boundary.slide(neighbours, has_declared)
        return self.incumbent.n_moves > n_moves

    def _adopt_best(self, points: Array, known: Reply) -> bool:
        """Move to the best point of a warm start if it beats the incumbent."""
        rows = np.flatnonzero(_is_feasible(known))
        ranks = [rank(value, 0.0) for value in known.fun[rows].tolist()]
        return bool(ranks) and self.incumbent.take_best(list(points[rows]), ranks)


def _is_feasible(known: Reply) -> Mask:
    is_inside = (known.inequalities >= 0).all(axis=1) if known.inequalities.size else True
    return ~np.isnan(known.fun) & is_inside


class Eps(Gps):
    """Extended pattern search: GPS with random order, step jumps, swaps and coarse models."""

    name = "eps"

    def __init__(
        self,
        problem: Problem,
        *,
        shuffle: Any = True,
        jumps: Any = 0.5,
        swaps: Any = None,
        models: Any = None,
        **options: Any,
    ) -> None:
        super().__init__(problem, **options)
        self.extensions = Extensions(problem, self.rng, shuffle, jumps, swaps, models)


class Ops(Gps):
    """Objective function effect based pattern search: moves in order of their expected effect."""

    name = "ops"

    def __init__(
        self,
        problem: Problem,
        *,
        effects: Any = "polls",
        n_samples: Any = None,
        shuffle: Any = False,
        jumps: Any = 0.0,
        swaps: Any = None,
        models: Any = None,
        **options: Any,
    ) -> None:
        super().__init__(problem, **options)
        self.extensions = Extensions(problem, self.rng, shuffle, jumps, swaps, models)
        self._n_samples = None if n_samples is None else checks.count("n_samples", n_samples)
        self._estimator: EffectEstimator | None = None
        self._calibration: str | None = None
        count = self.patterns.count
        self._laws = PowerLaws(np.full(count, -np.inf), np.ones(count))
        if not isinstance(effects, str):
            self._laws = read_effects(effects, self.patterns)
        elif (name := checks.choice("effects", effects, ["polls", *_CALIBRATIONS])) == "polls":
            self._estimator = EffectEstimator(self.patterns)
        else:
            self._calibration = name

    def prepare(self) -> Steps[None]:
        patterns, incumbent = self.patterns, self.incumbent
        if self._calibration is not None:
            measure, default = _CALIBRATIONS[self._calibration]
            self.stage = "calibration"
            n_samples = self._n_samples or default
            self._laws = yield from measure(patterns, incumbent, n_samples, self.rng)
            self.stage = "search"
        elif self._estimator is not None:
            self.poll.on_change = self._estimator.note
            level = Level(self.all_patterns, patterns.largest, 0.0)
            yield from incumbent.use_model(self.extensions.model_at(0.0))
            yield from self._improve(level)
            self._estimator.begin(level, incumbent.value)
            yield END_OF_ITERATION

    def schedule(self, group: Indices) -> Iterator[Level]:
        estimator = self._estimator
        laws = self._laws if estimator is None else estimator.laws
        for level in by_effect(self.patterns, group, self.n_levels, laws):
            yield level
            if estimator is not None:
                estimator.update(level, self.incumbent.value)

    def report(self, best_x: Array, best_fun: float) -> dict[str, Any]:
        laws = self._laws if self._estimator is None else self._estimator.fitted()
        return {**super().report(best_x, best_fun), "effects": laws.for_user(self.patterns)}
