"""Learn from past points which earlier parameters decide the range of a later one.

Optuna reveals a space only by running it. A small decision tree that fits every past point, and
looks only at earlier parameters, is enough to tell a new point from a repeated one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._algorithms.surrogate.parameters import Range
from .._core.arrays import Array, Indices

_MAX_DEPTH = 6
_ROWS_PER_END = 100  # of each label's rows, the oldest and newest this many are used
_ODDS_AGAINST_CHANCE = 50
_ABSENT = -9.0


@dataclass(frozen=True)
class Leaf:
    """One label, whatever the point."""

    label: int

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
        labels = np.empty(len(points), np.intp)
        for child in np.unique(chosen):
            labels[chosen == child] = self.children[child](points[chosen == child])
        return labels

    def labels(self) -> set[int]:
        """Return the labels that the rule can give."""
        return set().union(*(child.labels() for child in self.children))


def learn_rule(points: Array, parameters: Sequence[Range], labels: Indices) -> Leaf | Fork:
    """Return a rule that gives `labels` from `points`, which are rows, oldest first."""
    rows = np.zeros(len(labels), bool)
    for label in np.unique(labels):
        found = np.flatnonzero(labels == label)
        rows[found[:_ROWS_PER_END]] = rows[found[-_ROWS_PER_END:]] = True
    return _grow(_comparable(points[rows]), parameters, labels[rows], _MAX_DEPTH)


def _comparable(positions: Array) -> Array:
    return np.where(np.isnan(positions), _ABSENT, positions.round(12))


def _grow(points: Array, parameters: Sequence[Range], labels: Indices, depth: int) -> Leaf | Fork:
    latest = Leaf(int(labels[-1]))
    if (labels == latest.label).all() or depth == 0:
        return latest
    names, codes = np.unique(labels, return_inverse=True)
    splits = []
    # Programs mostly branch on a category, else on an integer, so those get the first say.
    for column in sorted(range(len(parameters)), key=lambda i: _rarity_as_switch(parameters[i])):
        positions, rows = np.unique(points[:, column], return_inverse=True)
        if len(positions) == 1:
            continue
        counts = np.bincount(rows * len(names) + codes, minlength=len(positions) * len(names))
        counts = counts.reshape(len(positions), len(names))
        edges = (positions[1:] + positions[:-1]) / 2
        if _explains(counts, parameters[column]):
            return Fork(column, edges, counts.argmax(axis=1), [Leaf(int(n)) for n in names])
        purity, sides = _best_split(counts, parameters[column].categorical)
        splits.append((purity, column, edges, sides, sides[rows]))
    if not splits or _program_has_changed(labels):
        return latest
    _, column, edges, sides, side = max(splits, key=lambda split: split[0])
    children = [_grow(points[side == s], parameters, labels[side == s], depth - 1) for s in (0, 1)]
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
