"""GPS, EPS and OPS."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.algorithm import END_OF_ITERATION, Algorithm, Problem, Steps
from ..._core.arrays import Array, Indices
from ..._core.stops import Status, Stop
from .calibration import measure_along_lines, measure_at_endpoints
from .effects import PowerLaws, read_effects
from .extensions import Extensions
from .incumbent import Incumbent
from .patterns import Patterns
from .poll import Poll
from .schedules import Level, by_effect, by_step_size

_EVALUATIONS_PER_VARIABLE = 10_000
_CALIBRATIONS = {"endpoints": (measure_at_endpoints, 100), "lines": (measure_along_lines, 10)}
_CONVERGED = Stop(Status.CONVERGED, "No pattern improves on x at its smallest step.")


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
    ) -> None:
        super().__init__(problem)
        self.patterns = Patterns(self.space, patterns, max_step, min_step)
        self.n_levels = None if n_levels is None else checks.count("n_levels", n_levels)
        self.groups = self.patterns.read_groups(groups)
        self.extensions = Extensions(problem, self.rng)
        self.incumbent = Incumbent(problem)
        self.poll = Poll(self.patterns, self.incumbent, problem.workers)

    def default_maxfev(self) -> float:
        return _EVALUATIONS_PER_VARIABLE * max(self.space.dim, 1)

    def search(self) -> Steps[Stop]:
        yield from self.incumbent.try_points([self.incumbent.x])
        yield from self.prepare()
        yield from self._follow([self.schedule(group) for group in self.groups])
        self.converged = True
        return _CONVERGED

    def prepare(self) -> Steps[None]:
        """Do whatever the schedule needs first."""
        yield from ()

    def schedule(self, group: Indices) -> Iterator[Level]:
        """Return the levels of one group of patterns."""
        return by_step_size(self.patterns, group, self.n_levels)

    def report(self, best_x: Array, best_fun: float) -> dict[str, Any]:
        return {"nmodel": self.incumbent.n_model_calls} if self.extensions.models else {}

    def _follow(self, schedules: list[Iterator[Level]]) -> Steps[None]:
        """Sweep each group in turn; one that has failed goes on to its next level."""
        incumbent, extensions = self.incumbent, self.extensions
        levels = {schedule: next(schedule) for schedule in schedules}
        while levels:
            progress = min(level.progress for level in levels.values())
            yield from incumbent.use_model(extensions.model_at(progress))
            for schedule, level in list(levels.items()):
                self.poll.set_steps(level.active, level.steps)
                if not (yield from self.poll.sweep(extensions.order(level.active))):
                    yield from extensions.escape(incumbent, self.patterns, level)
                    if (following := next(schedule, None)) is None:
                        del levels[schedule]
                    else:
                        levels[schedule] = following
            yield END_OF_ITERATION
        yield from incumbent.use_model(None)
        while (yield from self.poll.sweep(np.arange(self.patterns.count))):
            yield END_OF_ITERATION


class Eps(Gps):
    """Extended pattern search: GPS with random order, step jumps, swaps and coarse models."""

    name = "eps"

    def __init__(
        self,
        problem: Problem,
        *,
        patterns: Any = None,
        max_step: Any = None,
        min_step: Any = None,
        n_levels: Any = None,
        groups: Any = None,
        shuffle: Any = True,
        jumps: Any = 0.5,
        swaps: Any = None,
        models: Any = None,
    ) -> None:
        steps = {"max_step": max_step, "min_step": min_step, "n_levels": n_levels}
        super().__init__(problem, patterns=patterns, groups=groups, **steps)
        self.extensions = Extensions(problem, self.rng, shuffle, jumps, swaps, models)


class Ops(Gps):
    """Objective function effect based pattern search: moves in order of their expected effect."""

    name = "ops"

    def __init__(
        self,
        problem: Problem,
        *,
        patterns: Any = None,
        max_step: Any = None,
        min_step: Any = None,
        n_levels: Any = None,
        groups: Any = None,
        effects: Any = "polls",
        n_samples: Any = None,
        shuffle: Any = False,
        jumps: Any = 0.0,
        swaps: Any = None,
        models: Any = None,
    ) -> None:
        steps = {"max_step": max_step, "min_step": min_step, "n_levels": n_levels}
        super().__init__(problem, patterns=patterns, groups=groups, **steps)
        self.extensions = Extensions(problem, self.rng, shuffle, jumps, swaps, models)
        self._n_samples = None if n_samples is None else checks.count("n_samples", n_samples)
        self._calibration: str | None = None
        count = self.patterns.count
        self._laws = PowerLaws(np.full(count, -np.inf), np.ones(count))
        if isinstance(effects, str):
            self._calibration = checks.choice("effects", effects, ["polls", *_CALIBRATIONS])
        else:
            self._laws = read_effects(effects, self.patterns)

    def prepare(self) -> Steps[None]:
        if self._calibration is not None:
            measure, n_samples = _CALIBRATIONS.get(self._calibration, (measure_at_endpoints, 3))
            self.stage = "calibration"
            self._laws = yield from measure(
                self.patterns, self.incumbent, self._n_samples or n_samples, self.rng
            )
            self.stage = "search"

    def schedule(self, group: Indices) -> Iterator[Level]:
        return by_effect(self.patterns, group, self.n_levels, self._laws)

    def report(self, best_x: Array, best_fun: float) -> dict[str, Any]:
        return {**super().report(best_x, best_fun), "effects": self._laws.for_user(self.patterns)}
