"""Infer a `MixedSpace` from trials, and place them in it."""

import itertools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from .._algorithms.surrogate.parameters import Condition, MixedSpace, Range, Rule, in_groups
from .._core.arrays import Array, Indices
from .conditions import Fork, Leaf, Recall, learn_tree
from .table import ABSENT, Table
from .trials import State, Trial
from .tuner import END_MARGIN

_MAX_VARIANTS = 32  # a parameter that has had more ranges than this has them computed
# Depths of trees; time doubles with each level. A wrong guess at a range is cheap to revise.
_PRESENCE_DEPTH, _RANGE_DEPTH = 5, 2
_OFF_GRID = 1e-12  # a greater distance from a step is more than rounding
_ALWAYS = Leaf(0)


class Layout:
    """The space that `trials` have shown, as it stands for the last of them.

    Attributes
    ----------
    names, parameters
        One for each column. Parameters that have only ever had one value are left out.
    points
        A row for each trial, with NaN for parameters that it has not asked for.
    whole
        Which trials are known to have asked for all their parameters.
    """

    def __init__(self, table: Table, trials: Sequence[Trial]) -> None:
        table.take_in(trials)
        ended = State.COMPLETE, State.PRUNED
        self.whole = np.array([trial.state in ended for trial in trials])
        places = [trial.number for trial in trials]
        order = _order_of_asking(table.orders[place] for place in reversed(places))
        rows = np.array([table.rows[name] for name in order], np.intp)
        ids = table.range_ids[rows].take(places, axis=1)
        latest = ids.max(axis=1)
        is_steady = ((ids == latest[:, np.newaxis]) | (ids == ABSENT)).all(axis=1)
        varies = ~is_steady | (table.fields[latest, -1] > 1)

        self.names = list(itertools.compress(order, varies))
        self.parameters: list[Range] = [table.ranges[index] for index in latest[varies]]  # type: ignore[misc]
        self._conditions: dict[int, Condition] = {}
        self._rules: dict[bytes, Rule] = {}
        ids, numbers = ids[varies], table.numbers[rows[varies]].take(places, axis=1).T
        self._present = ids != ABSENT
        self.points = self._positions(numbers)
        is_always_there = (self._present | ~self.whole).all(axis=1)
        for column, steady in enumerate(is_steady[varies].tolist()):
            if not steady:
                self._add_varying(column, table, ids[column], numbers[:, column])
            elif not is_always_there[column]:
                variants = [None, self.parameters[column]]
                self._conditions[column] = Condition(variants, self._presence(column))
        self._groups = in_groups(self.parameters)

    @property
    def space(self) -> MixedSpace:
        """The space for a trial that has not begun."""
        return MixedSpace(self.parameters, self._conditions, margin=END_MARGIN)

    def space_given(
        self, ranges: Mapping[str, Range | None], numbers: Mapping[str, float]
    ) -> MixedSpace:
        """Return the space for a trial of which some ranges and some numbers are settled."""
        conditions = dict(self._conditions)
        for column, name in enumerate(self.names):
            if name in ranges:
                conditions[column] = Condition([ranges[name]], _ALWAYS)
        point = self.locate(numbers)
        fixed = {int(column): float(point[column]) for column in np.flatnonzero(~np.isnan(point))}
        return MixedSpace(self.parameters, conditions, fixed, END_MARGIN)

    def locate(self, numbers: Mapping[str, float]) -> Array:
        """Return the point with these numbers."""
        return np.asarray(self.locate_all([numbers])[0])

    def locate_all(self, many: Sequence[Mapping[str, float]]) -> Array:
        """Return a row with the point for each set of numbers."""
        points = np.array([[each.get(name, np.nan) for name in self.names] for each in many], float)
        for columns, joint in self._groups:
            points[:, columns] = joint.to_unit(points[:, columns])
        return points

    def numbers_at(self, point: Array) -> list[float]:
        """Return the number of each column at a point."""
        numbers = np.empty_like(point)
        for columns, joint in self._groups:
            numbers[columns] = joint.from_unit(point[columns])
        return list(numbers.tolist())

    def overlap(self, name: str, range_: Range) -> Range | None:
        """Return the part of a range that its parameter's column has room for, or None."""
        if name not in self.names:
            return None
        parameter = self.parameters[self.names.index(name)]
        hull = _hull(np.array([range_, parameter]))
        if hull == parameter:
            return range_
        low, high = max(range_.low, parameter.low), min(range_.high, parameter.high)
        is_alike = hull.step == range_.step == parameter.step and hull.log == parameter.log
        return range_._replace(low=low, high=high) if is_alike and low < high else None

    def _positions(self, numbers: Array) -> Array:
        points = np.empty_like(numbers)
        with np.errstate(over="ignore"):  # varying ranges are still to be settled
            for columns, joint in in_groups(self.parameters):
                points[:, columns] = joint.to_unit(numbers[:, columns])
        return points

    def _add_varying(self, column: int, table: Table, ids: Indices, numbers: Array) -> None:
        """Settle the column of a parameter that has had several ranges."""
        distinct, uses = np.unique(ids[ids != ABSENT], return_counts=True)
        rule: Rule
        if len(distinct) <= _MAX_VARIANTS:
            variants, labels = _labelled(table, ids, [None])
            rule = tree = self._tree(column, labels, _RANGE_DEPTH)
        if len(distinct) <= _MAX_VARIANTS and not tree.is_guess:
            current = [variants[label] for label in sorted(tree.labels() | {labels[-1]})]
            parameter = _hull(np.array([each for each in current if each] or variants[1:]))
        else:
            # Within the hull, a used-up range would look unexplored, and draw repeats.
            parameter, rule = _hull(table.fields[ids[ids != ABSENT], :-1]), self._presence(column)
            rows = np.isin(ids, distinct[table.fields[distinct, -1] <= uses])
            variants, labels = _labelled(table, ids[rows], [None, parameter])
            if rows.any() and column:
                rule = Recall(self.points[rows, :column], labels, rule)
        self.parameters[column] = parameter
        self.points[:, column] = parameter.to_unit(numbers)
        if not (isinstance(rule, Leaf) and variants[rule.label] == parameter):
            self._conditions[column] = Condition(variants, rule)

    def _presence(self, column: int) -> Rule:
        """Return the rule that gives 1 where a parameter is asked for; a branch shares one."""
        present = self._present[column]
        if (key := present.tobytes()) not in self._rules:
            labels = present.astype(np.intp)
            self._rules[key] = tree = self._tree(column, labels, _PRESENCE_DEPTH)
            if tree.is_guess:
                rows = present | self.whole
                self._rules[key] = Recall(self.points[rows, :column], labels[rows], tree)
        return self._rules[key]

    def _tree(self, column: int, labels: Indices, depth: int) -> Leaf | Fork:
        present = self._present[column]
        known = np.flatnonzero(present | self.whole)  # the others may yet ask for it
        # Only a parameter that has been seen beside this one can decide it.
        columns = np.flatnonzero(self._present[:column, present].any(axis=1))
        switches = {each: self.parameters[each] for each in columns.tolist()}
        return learn_tree(self.points, known, switches, labels[known], depth)


def _order_of_asking(orders: Iterable[tuple[str, ...]]) -> list[str]:
    """Merge trials' orders of parameters; where they disagree, the first given prevails."""
    merged: list[str] = []
    place: dict[str, int] = {}
    for names in dict.fromkeys(orders):
        if place.keys() >= set(names):
            continue
        start = 0
        for known, run in [
            (key, list(run)) for key, run in itertools.groupby(names, place.__contains__)
        ]:
            if not known:
                # As late as possible: any parameter before it may be the one that decides it.
                later = (place[other] for other in names[start:] if other in place)
                earlier = (place[other] + 1 for other in names[:start])
                index = max([min(later, default=len(merged)), *earlier])
                merged[index:index] = run
                place = {name: index for index, name in enumerate(merged)}
            start += len(run)
    return merged


def _labelled(
    table: Table, ids: Indices, first: list[Range | None]
) -> tuple[list[Range | None], Indices]:
    """Return `first`, then the ranges of `ids` as they come; and each id's index among them."""
    distinct = list(dict.fromkeys(ids[ids != ABSENT].tolist()))
    labels = np.zeros(ids.max(initial=ABSENT) + 1, np.intp)
    labels[distinct] = len(first) + np.arange(len(distinct))
    return first + [table.ranges[index] for index in distinct], labels[ids]


def _hull(ranges: Array) -> Range:
    """Return the smallest range that holds all `ranges`, which are rows of their fields."""
    lows, highs, steps, logs, categorical = ranges.T
    step = float(steps[-1]) if (steps == steps[-1]).all() else 0.0
    if step:
        shifts = np.diff(lows)
        step *= bool((np.abs(shifts - step * np.rint(shifts / step)) < _OFF_GRID).all())
    return Range(
        float(lows.min()), float(highs.max()), step, bool(logs.all()), bool(categorical[-1])
    )
