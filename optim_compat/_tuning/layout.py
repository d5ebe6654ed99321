"""Infer a `MixedSpace` from trials, and place them in it."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from .._algorithms.surrogate.parameters import Condition, MixedSpace, Range
from .._core.arrays import Array, Indices
from .conditions import Fork, Leaf, learn_rule
from .trials import State, Trial

_MAX_VARIANTS = 32  # if a parameter has had more ranges than this, most are merged
_UNKNOWN, _ABSENT = -1, 0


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

    def __init__(self, trials: Sequence[Trial]) -> None:
        self.whole = np.array([t.state in (State.COMPLETE, State.PRUNED) for t in trials])
        self.names: list[str] = []
        self.parameters: list[Range] = []
        self._conditions: dict[int, Condition] = {}
        self._rules: dict[bytes, Leaf | Fork] = {}
        order = _order_of_asking(trials)
        self.points = np.full((len(trials), len(order)), np.nan)
        for name in order:
            self._add_column(name, trials)
        self.points = self.points[:, : len(self.names)]

    @property
    def space(self) -> MixedSpace:
        """The space for a trial that has not begun."""
        return MixedSpace(self.parameters, self._conditions)

    def space_given(
        self, ranges: Mapping[str, Range | None], numbers: Mapping[str, float]
    ) -> MixedSpace:
        """Return the space for a trial of which some ranges and some numbers are settled."""
        conditions = dict(self._conditions)
        for column, name in enumerate(self.names):
            if name in ranges:
                conditions[column] = Condition([ranges[name]], Leaf(0))
        point = self.locate(numbers)
        fixed = {int(column): float(point[column]) for column in np.flatnonzero(~np.isnan(point))}
        return MixedSpace(self.parameters, conditions, fixed)

    def locate(self, numbers: Mapping[str, float]) -> Array:
        """Return the point with these numbers."""
        pairs = zip(self.names, self.parameters, strict=True)
        return np.array(
            [p.to_unit(numbers[name]) if name in numbers else np.nan for name, p in pairs]
        )

    def _add_column(self, name: str, trials: Sequence[Trial]) -> None:
        settings = [trial.settings.get(name) for trial in trials]
        label_of: dict[Range | None, int] = {None: _ABSENT}
        labels = np.array([label_of.setdefault(s and s.range, len(label_of)) for s in settings])
        labels[(labels == _ABSENT) & ~self.whole] = _UNKNOWN
        variants = list(label_of)
        ranges = [variant for variant in variants if variant]
        if len(ranges) == 1 and ranges[0].size == 1:
            return
        if len(ranges) > _MAX_VARIANTS:
            variants, labels = _merge_roomy(ranges, labels)
        rule = self._rule(labels)
        current = [variants[label] for label in sorted(rule.labels() | {max(labels[-1], _ABSENT)})]
        parameter = _hull([variant for variant in current if variant] or ranges)

        column = len(self.names)
        self.names.append(name)
        self.parameters.append(parameter)
        self.points[:, column] = parameter.to_unit([s.number if s else np.nan for s in settings])
        if not (isinstance(rule, Leaf) and variants[rule.label] == parameter):
            self._conditions[column] = Condition(variants, rule)

    def _rule(self, labels: Indices) -> Leaf | Fork:
        """Learn what decides `labels`; the parameters of one branch share the answer."""
        if (key := labels.tobytes()) not in self._rules:
            known = labels != _UNKNOWN
            earlier = self.points[known, : len(self.names)]
            self._rules[key] = learn_rule(earlier, self.parameters, labels[known])
        return self._rules[key]


def _order_of_asking(trials: Sequence[Trial]) -> list[str]:
    """Merge the trials' orders of parameters; where they disagree, later trials prevail."""
    order: list[str] = []
    for names in dict.fromkeys(tuple(trial.settings) for trial in reversed(trials)):
        known = set(order)
        for index, name in enumerate(names):
            if name not in known:
                # As late as possible: any parameter before it may be the one that decides it.
                later = (order.index(other) for other in names[index + 1 :] if other in known)
                earlier = (order.index(other) + 1 for other in names[:index])
                order.insert(max([min(later, default=len(order)), *earlier]), name)
    return order


def _merge_roomy(ranges: Sequence[Range], labels: Indices) -> tuple[list[Range | None], Indices]:
    """Replace by one hull all ranges but those that trials may have used up. Labels count from 1.

    Within the hull, a used-up range would look unexplored, and draw trials that can only repeat.
    """
    uses = np.bincount(labels[labels > _ABSENT] - 1, minlength=len(ranges))
    used_up = [index for index, each in enumerate(ranges) if each.size <= uses[index]]
    kept = sorted(used_up, key=lambda index: -uses[index])[:_MAX_VARIANTS]
    renamed = np.ones(len(ranges), np.intp)
    renamed[kept] = 2 + np.arange(len(kept))
    variants = [None, _hull(ranges), *(ranges[index] for index in kept)]
    return variants, np.where(labels > _ABSENT, renamed[np.maximum(labels, 1) - 1], labels)


def _hull(ranges: Sequence[Range]) -> Range:
    """Return the smallest range that holds all of `ranges`."""
    last = ranges[-1]
    share_a_grid = all(
        one.step == other.step > 0 and abs(math.remainder(one.low - other.low, one.step)) < 1e-12
        for one, other in itertools.pairwise(ranges)
    )
    low, high = min(each.low for each in ranges), max(each.high for each in ranges)
    step = last.step if share_a_grid else 0.0
    return Range(low, high, step, all(each.log for each in ranges), last.categorical)
