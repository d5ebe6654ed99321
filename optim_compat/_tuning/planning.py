"""Plan the parameters that a running trial has yet to ask for."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from .._algorithms.surrogate import Evidence
from .._algorithms.surrogate.parameters import Range, point_keys
from .._core.arrays import Array, Mask
from .layout import Layout
from .trials import Setting, State, Trial, comparable_values, inequality_table
from .tuner import Tuner

_OVERDUE = 20  # later trials that must finish before a method stops waiting for a running one
_DOUBT_LASTS = 8  # trials, and four times as many after each further death
_SMALL_SPACE = 1000  # points; in such a space a doubt lasts until nothing else is left
_MAX_DOUBTS = 64


def plan_trial(
    tuner: Tuner, others: Sequence[Trial], trial: Trial, wanted: Mapping[str, Range], attempt: int
) -> dict[str, Setting]:
    """Choose the `wanted` parameters of `trial`, and those that are expected to follow them.

    `attempt` counts the earlier plans that clashed with another process's.
    """
    asked = {name: Setting(np.nan, each) for name, each in wanted.items()}
    others = [other for other in others if other.settings or other.intended]
    own = trial._replace(settings={**trial.settings, **asked})
    layout = Layout([*others, own])
    if not tuner.replays and (excused := _excused(layout, others)):
        others = [other for row, other in enumerate(others) if row not in excused]
        layout = Layout([*others, own])
    plan = {name: Setting(each.low, each) for name, each in wanted.items()}
    columns = [column for column, name in enumerate(layout.names) if name in wanted]
    if not columns:
        return plan

    ranges: dict[str, Range | None] = dict.fromkeys(layout.names[: columns[-1]])  # passed over
    ranges |= {name: each.range for name, each in trial.settings.items()} | dict(wanted)
    space = layout.space_given(ranges, trial.numbers)
    evidence = _evidence(layout, others, tuner.replays)
    stream = (trial.number, len(trial.settings), attempt)
    penalty = _doubts(layout, others, evidence.pending)
    # Processes that keep clashing are in step; only chance parts them.
    point = tuner.propose(space, evidence, stream, penalty, spread=attempt > 1)
    if point is None:
        point = tuner.repeat(space, evidence, stream)

    for column, name in enumerate(layout.names):
        if isinstance(variant := space.variant(column, point), Range):
            number = layout.parameters[column].from_unit(point[column])
            if variant != layout.parameters[column]:
                number = variant.from_unit(variant.to_unit(number))
            plan[name] = Setting(trial.numbers.get(name, float(number)), variant)
    return plan


def _evidence(layout: Layout, trials: Sequence[Trial], replays: bool) -> Evidence:
    running = np.array([trial.state is State.RUNNING for trial in trials], bool)
    points = layout.points[:-1].copy()
    # A method with a course of its own must hear of the very point that it asked for.
    for row in np.flatnonzero(~layout.whole[:-1] if replays else running).tolist():
        if trials[row].intended.keys() - trials[row].settings.keys():
            points[row] = layout.locate(trials[row].numbers)
    if replays:
        running &= np.cumsum(~running[::-1])[::-1] < _OVERDUE
    finished = [trials[row] for row in np.flatnonzero(~running).tolist()]
    values = np.array([t.value for t in finished]) if replays else comparable_values(finished)
    return Evidence(points[~running], values, inequality_table(finished), points[running])


def _doubts(
    layout: Layout, trials: Sequence[Trial], pending: Array
) -> Callable[[Array], Array] | None:
    """Return a penalty for points that might turn out to repeat a trial.

    A failed or running trial may have all its parameters already, though more are expected. Then
    every point that begins like it would be the same trial again.
    """
    points, whole = layout.points[:-1], layout.whole[:-1]
    is_small = (
        math.prod(min(p.size, _SMALL_SPACE + 1) for p in layout.parameters[:99]) <= _SMALL_SPACE
    )
    oldest = 0 if is_small else len(trials) - _DOUBT_LASTS
    stems: list[Array] = []
    weights: list[float] = []

    for group in _cut_short(layout):
        stem = points[group[0]]
        deaths = sum(trials[row].state is State.FAILED for row in group)
        lasts = _DOUBT_LASTS * 4 ** max(deaths - 1, 0)
        if (is_small or group[-1] >= len(trials) - lasts) and not _go_beyond(points, stem).any():
            stems.append(stem)
            weights.append(float(_MAX_DOUBTS * len(group)))  # outweighs all the guesses below

    running = np.flatnonzero([trial.state is State.RUNNING for trial in trials])
    for point in pending[len(pending) - min((running >= oldest).sum(), _MAX_DOUBTS) :]:
        # What follows its first step off the known paths is only a guess.
        shared = np.logical_and.accumulate(_agree(points[whole], point), axis=1)
        known = shared.sum(axis=1).max(initial=0)
        if known < len(point) - 1 and not np.isnan(point[known]):
            stems.append(np.where(np.arange(len(point)) <= known, point, np.nan))
            weights.append(1.0)

    if not stems:
        return None
    return lambda candidates: np.dot(weights, [_begin_like(candidates, stem) for stem in stems])


def _cut_short(layout: Layout) -> list[list[int]]:
    """Return the rows of trials that lack expected parameters, in groups of equal ones."""
    points, rows = layout.points, np.flatnonzero(~layout.whole[:-1])
    expected = layout.space.snap(np.nan_to_num(points[rows], nan=0.5))
    absent = np.isnan(points[rows])
    rows = rows[(absent & ~np.isnan(expected)).any(axis=1) & ~absent.all(axis=1)]
    alike: dict[bytes, list[int]] = {}
    for row, key in zip(rows.tolist(), point_keys(points[rows]), strict=True):
        alike.setdefault(key, []).append(row)
    return sorted(alike.values(), key=max)[-_MAX_DOUBTS:]


def _excused(layout: Layout, trials: Sequence[Trial]) -> set[int]:
    """Return the rows of trials that died between two suggestions through no fault of their values.

    Once a trial gets past values at which another died, the cause was something else, such as a bug
    since mended. That excuses all earlier deaths at the same suggestion.
    """
    points, groups = layout.points[:-1], _cut_short(layout)
    deaths = [[row for row in group if trials[row].state is State.FAILED] for group in groups]
    places = [np.isnan(points[group[0]]).tobytes() for group in groups]
    mended = dict.fromkeys(places, 0)
    for rows, place in zip(deaths, places, strict=True):
        if rows and (beyond := _go_beyond(points[rows[-1] :], points[rows[-1]])).any():
            mended[place] = max(mended[place], rows[-1] + int(beyond.argmax()))
    pairs = zip(deaths, places, strict=True)
    return {row for rows, place in pairs for row in rows if row < mended[place]}


def _go_beyond(points: Array, stem: Array) -> Mask:
    return _begin_like(points, stem) & ~np.isnan(points[:, np.isnan(stem)]).all(axis=1)


def _agree(points: Array, stem: Array) -> Mask:
    return (np.abs(points - stem) < 1e-9) | np.isnan(stem)


def _begin_like(points: Array, stem: Array) -> Mask:
    return np.asarray(_agree(points, stem).all(axis=1))
