"""Trials of a space that is known only from them, and the values that they stand for."""

import enum
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._algorithms.surrogate.parameters import Range
from .._core.arrays import Array

_REFERENCE_TRIALS = 50  # the latest complete ones; more would cost time, and be less alike


class Setting(NamedTuple):
    """A parameter's number, and the range that it came from."""

    number: float
    range: Range


class State(enum.Enum):
    """How far a trial got."""

    COMPLETE = enum.auto()
    PRUNED = enum.auto()
    """Stopped early, after reporting a value."""
    FAILED = enum.auto()
    """Ended without a value, perhaps before asking for all its parameters."""
    RUNNING = enum.auto()


class Trial(NamedTuple):
    """One trial. Its values are to be minimized."""

    number: int
    state: State
    settings: Mapping[str, Setting]
    """In the order in which they were asked for."""
    intended: Mapping[str, float]
    """Numbers that it is to get if it asks for them."""
    values: tuple[float, ...]
    """One for each objective; NaN if it has none."""
    progress: Mapping[int, float]
    """The values that it reported on its way, by step. A pruned trial has none if its value
    already estimates the final one."""
    inequalities: Mapping[str, float]
    """Its constraints' values, satisfied when >= 0."""

    @property
    def value(self) -> float:
        """The value of its first objective. With more than one, a trial reports no progress."""
        return self.values[0]

    @property
    def numbers(self) -> dict[str, float]:
        """The numbers that it has, and those that it is to get."""
        return {**self.intended, **{name: each.number for name, each in self.settings.items()}}


def inequality_table(trials: Sequence[Trial]) -> Array:
    """Return a row for each trial and a column for each constraint, with NaN where unknown."""
    names = sorted({name for trial in trials for name in trial.inequalities})
    columns = [[trial.inequalities.get(name, np.nan) for trial in trials] for name in names]
    return np.array(columns, float).reshape(len(names), len(trials)).T


@np.errstate(over="ignore", invalid="ignore")  # an estimate that overflows counts as a failure
def comparable_values(trials: Sequence[Trial]) -> Array:
    """Return the trials' values, with an estimate of the final one for each pruned trial."""
    if trials and len(trials[0].values) > 1:
        return np.array([trial.values for trial in trials], float)
    values = np.array([trial.values[0] for trial in trials], float)
    pruned = State.PRUNED
    rows = np.flatnonzero([trial.state is pruned for trial in trials])
    rows = rows[np.isfinite(values[rows])]
    if not len(rows):
        return values
    steps = np.array([max(trials[row].progress, default=np.inf) for row in rows.tolist()])
    complete = [t for t in trials if t.state is State.COMPLETE and abs(t.value) < np.inf]
    if not complete:
        from scipy.stats import rankdata  # here, as it is slow to load and few studies need it

        values[rows] = rankdata(values[rows]) + len(rows) * rankdata(-steps, "dense")
        return values
    finals = sorted(trial.value for trial in complete)
    for step in np.unique(steps[steps < np.inf]):
        at_step = rows[steps == step]
        pairs = [(t.progress.get(step, np.nan), t.value) for t in complete[-_REFERENCE_TRIALS:]]
        then, finally_ = np.sort([p for p in pairs if abs(p[0]) < np.inf] or [(0, finals[-1])], 0).T
        # A trial would have kept its place among those that ran to the end.
        slope = np.ptp(finally_) / np.ptp(then) if np.ptp(then) and np.ptp(finally_) else 1.0
        behind = np.maximum(values[at_step] - then[-1], 0)
        values[at_step] = np.interp(values[at_step], then, finally_) + slope * behind
    # The pruner judged them to be worse than the leaders.
    values[rows] = np.maximum(values[rows], finals[min(len(finals) // 4 + 1, len(finals) - 1)])
    return values
