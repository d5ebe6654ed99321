"""Trials that failed or still run, and so may not have asked for all their parameters."""

import math
from collections.abc import Sequence

import numpy as np

from .._algorithms.surrogate.candidates import Penalty
from .._algorithms.surrogate.parameters import point_keys
from .._core.arrays import Array, Mask
from .layout import Layout
from .trials import State, Trial

_DOUBT_LASTS = 8  # trials; one death may be an accident, and must not shut a branch for long
_DOUBT_GROWTH = 4  # the factor on that for each further death
_SMALL_SPACE = 1000  # points; in such a space a doubt lasts until nothing else is left
_MAX_DOUBTS = 64  # each costs time for every candidate
_SAME_POSITION = 1e-9  # a smaller gap is rounding


def doubts(layout: Layout, trials: Sequence[Trial], pending: Array) -> Penalty | None:
    """Return a penalty for points that might turn out to repeat a trial.

    A failed or running trial may have all its parameters already, though more are expected. Then
    every point that begins like it would be the same trial again.
    """
    points, whole = layout.points[:-1], layout.whole[:-1]
    if whole.all():
        return None
    is_small = math.prod(float(each.size) for each in layout.parameters) <= _SMALL_SPACE
    oldest = 0 if is_small else len(trials) - _DOUBT_LASTS
    stems: list[Array] = []
    weights: list[float] = []

    for group in _cut_short(layout):
        stem = points[group[0]]
        deaths = sum(trials[row].state is State.FAILED for row in group)
        lasts = _DOUBT_LASTS * _DOUBT_GROWTH ** max(deaths - 1, 0)
        if (is_small or group[-1] >= len(trials) - lasts) and not _go_beyond(points, stem).any():
            stems.append(stem)
            weights.append(float(_MAX_DOUBTS * len(group)))  # outweighs all the guesses below

    running = np.flatnonzero([trial.state is State.RUNNING for trial in trials])
    count = min((running >= oldest).sum(), _MAX_DOUBTS) if len(layout.names) > 1 else 0
    paths = points[whole]
    for point in pending[len(pending) - count :]:
        # What follows its first step off the known paths is only a guess.
        shared = np.logical_and.accumulate(_agree(paths, point), axis=1)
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
    absent = np.isnan(points[rows])
    if not len(rows := rows[absent.any(axis=1) & ~absent.all(axis=1)]):
        return []
    expected = layout.space.snap(np.nan_to_num(points[rows], nan=0.5))
    rows = rows[(np.isnan(points[rows]) & ~np.isnan(expected)).any(axis=1)]
    alike: dict[bytes, list[int]] = {}
    for row, key in zip(rows.tolist(), point_keys(points[rows]), strict=True):
        alike.setdefault(key, []).append(row)
    return sorted(alike.values(), key=max)[-_MAX_DOUBTS:]


def excused(layout: Layout, trials: Sequence[Trial]) -> set[int]:
    """Return the rows of trials that died between two suggestions through no fault of their values.

    Once a trial gets past values at which another died, the cause was something else, such as a bug
    since mended. That excuses all earlier deaths at the same suggestion.
    """
    if not any(trial.state is State.FAILED for trial in trials):
        return set()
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
    return (np.abs(points - stem) < _SAME_POSITION) | np.isnan(stem)


def _begin_like(points: Array, stem: Array) -> Mask:
    return np.asarray(_agree(points, stem).all(axis=1))
