"""Learn from past points which earlier parameters decide the range of a later one.

Optuna reveals a space only by running it. A small decision tree that looks only at earlier
parameters foresees the branches of a program. What no such tree fits, such as a range that is
computed, is only remembered, which is enough to tell a new point from a repeated one.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._algorithms.surrogate.parameters import Range, Rule, point_keys
from .._core.arrays import Array, Indices

_ROWS_PER_END = 100  # of each label's rows, the oldest and newest this many are used
_ODDS_AGAINST_CHANCE = 50  # with less, a rare branch would pass for a change of the program
_ABSENT = -9.0  # below every position
_DIGITS = 12  # positions that agree in these differ by rounding


@dataclass(frozen=True)
class Leaf:
    """One label, whatever the point."""

    label: int
    is_guess: bool = False

    def __call__(self, points: Array) -> Indices:
        return np.full(len(points), self.label)

    def labels(self) -> set[int]:
        """Return the labels that the rule can give."""
        return {self.label}


@dataclass(frozen=True)
class Fork:
    """Hands each point to a child, by the interval in which one of its positions lies."""

    column: int
    edges: Array
    child_of_interval: Indices
    children: "Sequence[Leaf | Fork]"

    def __call__(self, points: Array) -> Indices:
        intervals = np.searchsorted(self.edges, _comparable(points[:, self.column]))
        chosen = self.child_of_interval[intervals]
        labels = np.array([getattr(child, "label", 0) for child in self.children])[chosen]
        for index, child in enumerate(self.children):
            if isinstance(child, Fork) and (rows := chosen == index).any():
                labels[rows] = child(points[rows])
        return np.asarray(labels)

    def labels(self) -> set[int]:
        """Return the labels that the rule can give."""
        return set().union(*(child.labels() for child in self.children))

    @property
    def is_guess(self) -> bool:
        """Whether some points' labels are left unexplained."""
        return any(child.is_guess for child in self.children)


class Recall:
    """Gives a point that begins like one of `stems` its label, or else asks `otherwise`."""

    def __init__(self, stems: Array, labels: Indices, otherwise: Rule) -> None:
        self._labels = dict(zip(point_keys(stems), labels.tolist(), strict=True))
        self._width, self._otherwise = stems.shape[1], otherwise

    def __call__(self, points: Array) -> Indices:
        keys = point_keys(points[:, : self._width])
        return np.fromiter(map(self._labels.get, keys, self._otherwise(points).tolist()), np.intp)


def learn_tree(
    points: Array, rows: Indices, switches: Mapping[int, Range], labels: Indices, depth: int
) -> Leaf | Fork:
    """Return a tree that gives `labels` to `rows` of `points`, oldest first, as far as it can.

    It looks only at the columns that `switches` has, and at `depth` of them for any one point.
    """
    if (labels == labels[-1]).all():
        return Leaf(int(labels[-1]))
    if len(rows) > 2 * _ROWS_PER_END:
        kept = np.zeros(len(rows), bool)
        for label in np.unique(labels):
            found = np.flatnonzero(labels == label)
            kept[found[:_ROWS_PER_END]] = kept[found[-_ROWS_PER_END:]] = True
        rows, labels = rows[kept], labels[kept]
    # Programs mostly branch on a category, else on an integer, so those get the first say.
    ordered = dict(sorted(switches.items(), key=lambda item: _rarity_as_switch(item[1])))
    return _grow(points, rows, ordered, labels, depth)


def _comparable(positions: Array) -> Array:
    return np.fmax(positions.round(_DIGITS), _ABSENT)


def _grow(
    points: Array, rows: Indices, switches: Mapping[int, Range], labels: Indices, depth: int
) -> Leaf | Fork:
    latest = Leaf(int(labels[-1]))
    if (labels == latest.label).all():
        return latest
    names, codes = np.unique(labels, return_inverse=True)
    splits = []
    for column, parameter in switches.items():
        positions, places = np.unique(_comparable(points[rows, column]), return_inverse=True)
        if len(positions) == 1:
            continue
        counts = np.bincount(places * len(names) + codes, minlength=len(positions) * len(names))
        counts = counts.reshape(len(positions), len(names))
        edges = (positions[1:] + positions[:-1]) / 2
        if _explains(counts, parameter):
            return Fork(column, edges, counts.argmax(axis=1), [Leaf(int(n)) for n in names])
        splits.append((column, edges, counts, places))
    if not splits or _program_has_changed(labels):
        return latest
    if depth == 1:
        return Leaf(latest.label, is_guess=True)
    scored = [_best_split(counts, switches[column].categorical) for column, _, counts, _ in splits]
    best = max(range(len(splits)), key=lambda index: scored[index][0])
    (column, edges, _, places), sides = splits[best], scored[best][1]
    halves = sides[places] == 0, sides[places] == 1
    children = [_grow(points, rows[half], switches, labels[half], depth - 1) for half in halves]
    return Fork(column, edges, sides, children)


def _rarity_as_switch(parameter: Range) -> int:
    return 0 if parameter.categorical else 1 if parameter.step else 2


def _explains(counts: Indices, parameter: Range) -> bool:
    """Say whether one parameter decides the label, given each position's count of each label."""
    if ((counts > 0).sum(axis=1) > 1).any():
        return False
    changes = np.count_nonzero(np.diff(counts.argmax(axis=1)))
    positions_recur = 2 * len(counts) <= counts.sum()
    return bool(parameter.categorical or positions_recur or changes < counts.shape[1])


def _best_split(counts: Indices, categorical: bool) -> tuple[float, Indices]:
    """Part the positions in two by Gini's criterion; return the purity and each one's side."""
    left = counts if categorical else counts.cumsum(axis=0)[:-1]
    right = counts.sum(axis=0) - left
    purity = (left**2).sum(axis=1) / left.sum(axis=1) + (right**2).sum(axis=1) / right.sum(axis=1)
    best, index = purity.argmax(), np.arange(len(counts))
    return purity[best], (index != best if categorical else index > best).astype(np.intp)


def _program_has_changed(labels: Indices) -> bool:
    """Say whether the latest label took over at some moment, too neatly for chance."""
    count = int((labels == labels[-1]).sum())
    took_over = bool((labels[-count:] == labels[-1]).all())
    return took_over and math.comb(len(labels), count) > _ODDS_AGAINST_CHANCE
