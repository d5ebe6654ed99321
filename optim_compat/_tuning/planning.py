"""Plan the parameters that a running trial has yet to ask for."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._algorithms.surrogate import Evidence, Proposer
from .._algorithms.surrogate.branches import with_first_looks
from .._algorithms.surrogate.parameters import MixedSpace, Range, point_keys
from .._core.arrays import Array
from .layout import Layout
from .table import Table
from .trials import Setting, State, Trial, comparable_values, inequality_table
from .tuner import Tuner
from .unfinished import doubts, excused

_OVERDUE = 20  # later trials that must finish before a method stops waiting for a running one


class Basis(NamedTuple):
    """What a plan was made from. With it, a revision needs no new models."""

    layout: Layout
    proposer: Proposer
    point: Array


class TrialPlan(NamedTuple):
    """The settings that a trial has, and those that it is expected to ask for."""

    settings: Mapping[str, Setting]
    basis: Basis | None = None

    def foresaw(self, settings: Mapping[str, Setting]) -> bool:
        """Say whether a trial that was given these settings has kept to the plan."""
        planned = self.settings
        return all(
            planned[name].number == each.number if name in planned else each.range.size == 1
            for name, each in settings.items()
        )

    def offers(self, wanted: Mapping[str, Range]) -> bool:
        """Say whether the plan has a number from each of these ranges."""
        planned = self.settings
        return all(name in planned and planned[name].range == each for name, each in wanted.items())


class Planner:
    """Makes plans with a tuner. It serves one thread at a time."""

    def __init__(self, tuner: Tuner) -> None:
        self._tuner, self._table = tuner, Table()

    def plan(
        self, others: Sequence[Trial], trial: Trial, wanted: Mapping[str, Range], attempt: int
    ) -> TrialPlan:
        """Choose the `wanted` parameters of `trial`, and those that are expected to follow them.

        `attempt` counts the earlier plans that clashed with another process's.
        """
        tuner = self._tuner
        asked = {name: Setting(np.nan, each) for name, each in wanted.items()}
        others = [other for other in others if other.settings or other.intended]
        own = trial._replace(settings={**trial.settings, **asked})
        layout = Layout(self._table, [*others, own])
        if not tuner.replays and (rows := excused(layout, others)):
            others = [other for row, other in enumerate(others) if row not in rows]
            layout = Layout(self._table, [*others, own])
        if not wanted.keys() & layout.names:
            return TrialPlan(_centres(wanted))

        space = _space(layout, trial, wanted)
        evidence = _evidence(layout, others, tuner.replays)
        stream = (trial.number, len(trial.settings), attempt)
        penalty = doubts(layout, others, evidence.pending)
        if np.isnan(evidence.taken).any():  # in a flat space, studies did no better for it
            penalty = with_first_looks(space, evidence.taken, penalty)
        # Processes that keep clashing are in step; only chance parts them.
        point, proposer = tuner.propose(space, evidence, stream, penalty, spread=attempt > 1)
        if point is None:
            point, proposer = tuner.repeat(space, evidence, stream), None
        basis = None if proposer is None else Basis(layout, proposer, point)
        return TrialPlan(_settings(layout, space, point, trial, wanted), basis)


def extend(
    plan: TrialPlan, others: Sequence[Trial], trial: Trial, wanted: Mapping[str, Range]
) -> TrialPlan | None:
    """Return the plan with `wanted` added, if no other trial has any of those parameters.

    Nothing is known of them then, and no value of theirs can repeat a trial.
    """
    seen = (names for other in reversed(others) for names in (other.settings, other.intended))
    if not all(map(wanted.keys().isdisjoint, seen)):
        return None
    return TrialPlan({**plan.settings, **trial.settings, **_centres(wanted)})


def revise(plan: TrialPlan, trial: Trial, wanted: Mapping[str, Range]) -> TrialPlan | None:
    """Return a plan for other ranges than were foreseen, if the same models can give one."""
    if plan.basis is None:
        return None
    layout, proposer, earlier = plan.basis
    parts = {name: part for name, each in wanted.items() if (part := layout.overlap(name, each))}
    if len(parts) < len(wanted):
        return None
    space = _space(layout, trial, parts)
    if (point := proposer.propose(space, earlier)) is None:
        return None
    settings = _settings(layout, space, point, trial, parts)
    settings |= {name: Setting(settings[name].number, each) for name, each in wanted.items()}
    return TrialPlan(settings, Basis(layout, proposer, point))


def _centres(ranges: Mapping[str, Range]) -> dict[str, Setting]:
    return {name: Setting(float(each.from_unit(0.5)), each) for name, each in ranges.items()}


def _space(layout: Layout, trial: Trial, wanted: Mapping[str, Range]) -> MixedSpace:
    last = max(column for column, name in enumerate(layout.names) if name in wanted)
    ranges: dict[str, Range | None] = dict.fromkeys(layout.names[:last])  # passed over
    ranges |= {name: each.range for name, each in trial.settings.items()} | dict(wanted)
    return layout.space_given(ranges, trial.numbers)


def _settings(
    layout: Layout, space: MixedSpace, point: Array, trial: Trial, wanted: Mapping[str, Range]
) -> dict[str, Setting]:
    settings = _centres({name: each for name, each in wanted.items() if each.size == 1})
    numbers, given = layout.numbers_at(point), trial.numbers
    for column in np.flatnonzero(~np.isnan(point)).tolist():
        name, number = layout.names[column], numbers[column]
        if isinstance(variant := space.variant(column, point), Range):
            if name in given:
                number = given[name]
            elif variant != layout.parameters[column]:
                number = float(variant.from_unit(variant.to_unit(number)))
            settings[name] = Setting(number, variant)
    return settings


def _evidence(layout: Layout, trials: Sequence[Trial], replays: bool) -> Evidence:
    running = ~layout.whole[:-1]
    rows = np.flatnonzero(running).tolist()
    running[rows] = [trials[row].state is State.RUNNING for row in rows]
    points = layout.points[:-1].copy()
    # A method that is replayed must hear of the very point that it asked for.
    rows = np.flatnonzero(~layout.whole[:-1] if replays else running).tolist()
    if rows := [row for row in rows if trials[row].intended.keys() - trials[row].settings.keys()]:
        points[rows] = layout.locate_all([trials[row].numbers for row in rows])
    if replays:
        running &= np.cumsum(~running[::-1])[::-1] < _OVERDUE
    finished = [trials[row] for row in np.flatnonzero(~running).tolist()]
    values = np.array([t.value for t in finished]) if replays else comparable_values(finished)
    evidence = Evidence(points[~running], values, inequality_table(finished), points[running])
    is_complete = np.array([trial.state is State.COMPLETE for trial in finished], bool)
    is_sound = is_complete & (evidence.feasible if replays else evidence.succeeded)
    if is_sound.all():
        return evidence
    # A trial that was retried with success is replaced by that success.
    keys = point_keys(evidence.points)
    sound = set(itertools.compress(keys, is_sound))
    return evidence.subset(is_sound | [key not in sound for key in keys], evidence.pending)
