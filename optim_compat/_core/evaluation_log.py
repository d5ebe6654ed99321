"""The record: everything that a run has learnt, with a row for each point that it tried."""

import array
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from .arrays import Array, Indices
from .constraints import UNCONSTRAINED, Residuals
from .ordering import UNRANKED, rank
from .records import History, Stage

Key: TypeAlias = bytes
"""A full-length point in the user's units. The bytes are both its identity and its only copy.

A noisy run may measure a point again. The key of each repeat has its number, from 1, appended.
"""
_REPEAT_SIZE = 4  # bytes, so that the length of a key tells whether it is a repeat's

# A row's status. They are plain numbers, as an enum's members take several times as long to read.
PENDING, EVALUATED, GIVEN, SKIPPED, WITHDRAWN = range(5)
"""`GIVEN` by a warm start; `SKIPPED` as it breaks a declared constraint; `WITHDRAWN` unanswered."""

_STRICTNESS = 1e-6  # the gain for which a point may break an inequality within the tolerance
_NO_VALUE = array.array("d", [math.nan])


def keys_of(points: Array) -> list[Key]:
    """Return the key of each row."""
    if len(points) == 1:
        return [points.tobytes()]
    rows = np.ascontiguousarray(points)
    return rows.view(f"V{rows.shape[1] * rows.itemsize}").ravel().tolist()


def repeat_key(key: Key, repeat: int) -> Key:
    """Return the key of a repeat of a point, or for 0 the point's own."""
    return key + repeat.to_bytes(_REPEAT_SIZE, "big") if repeat else key


def first_key(key: Key) -> Key:
    """Return the key of the point itself, without the number of a repeat."""
    return key[:-_REPEAT_SIZE] if len(key) % 8 else key


def repeat_of(key: Key) -> int:
    """Return the number of a repeat, or 0."""
    return int.from_bytes(key[-_REPEAT_SIZE:], "big") if len(key) % 8 else 0


def numbered(keys: Iterable[Key]) -> list[Key]:
    """Return the keys, with those that have come before numbered as repeats."""
    counts: defaultdict[Key, Iterator[int]] = defaultdict(itertools.count)
    return [repeat_key(key, next(counts[key])) for key in keys]


def point_of(key: Key) -> Array:
    """Return a read-only view of a key's point."""
    return np.frombuffer(key, count=len(key) // 8)


def points_of(keys: Iterable[Key], n_variables: int) -> Array:
    """Return a new array with a row for each key."""
    packed = bytearray()
    for key in keys:  # a join would take 80 bytes for each besides
        packed += key[: 8 * n_variables]
    return np.ndarray((len(packed) // (8 * n_variables), n_variables), float, packed)


@dataclass
class StoredRecord:
    """A record as checkpoints and pickles hold it: by point, what the user's functions returned."""

    asked: dict[Key, None] = field(default_factory=dict)
    """The points that were handed out, in order, with or without a value."""
    values: dict[Key, float] = field(default_factory=dict)
    outputs: dict[Key, Array] = field(default_factory=dict)
    gradients: dict[Key, Array] = field(default_factory=dict)
    constraints: dict[Key, list[Array]] = field(default_factory=dict)
    jacobians: dict[Key, Array] = field(default_factory=dict)
    timeouts: dict[Key, float] = field(default_factory=dict)
    deaths: dict[Key, bool] = field(default_factory=dict)
    turns: dict[Key, int] = field(default_factory=dict)

    def reopen(self, key: Key) -> None:
        """Forget what came of evaluating a point, but not that it was asked for."""
        for facts in (self.values, self.timeouts, self.deaths, self.turns):
            facts.pop(key, None)


class Record:
    """Rows in the order of asking. They are only ever appended, so a row's number is a ticket.

    Attributes
    ----------
    keys, values, status
        The columns. A value is NaN until it is known.
    row_of
        The row of each point that is not withdrawn.
    declared, outputs
        How points stand with the declared constraints, and with the limits on `fun`'s outputs.
    timeouts, deaths
        The points that have no value as they ran out of so many seconds, or killed their worker.
    turns
        If the method overlaps its requests: in the order in which values came, how many requests
        it had made by then.
    best
        The row of the best point; of those that tie, the first.
    """

    def __init__(self, n_variables: int) -> None:
        self.n_variables = n_variables
        self.keys: list[Key] = []
        self.values = array.array("d")
        self.status = bytearray()
        self.row_of: dict[Key, int] = {}
        self.declared: dict[Key, Residuals] = {}
        self.outputs: dict[Key, Residuals] = {}
        self.gradients: dict[Key, Array] = {}
        self.jacobians: dict[Key, Array] = {}
        self.timeouts: dict[Key, float] = {}
        self.deaths: dict[Key, bool] = {}
        self.turns: dict[Key, int] = {}
        self.best: int | None = None
        self.nfev = self.npending = self.nskipped = 0
        self._n_given = 0
        self._n_surplus = 0  # repeats, when they were last counted
        self._best_rank = UNRANKED
        self._value_to_beat = math.inf
        self._stages: list[tuple[str, int, float]] = []
        """The stage column, as each stretch's name, its first row, and the best value before."""

    @property
    def best_feasible_fun(self) -> float:
        is_feasible = self.best is not None and self._best_rank[:2] == (False, 0)
        return self.values[self.best] if is_feasible else math.nan  # type: ignore[index]

    def points(self, rows: Iterable[int]) -> Array:
        """Return a new array of the points in some rows."""
        return points_of(map(self.keys.__getitem__, rows), self.n_variables)

    def rows(self, *statuses: int) -> Indices:
        """Return the rows that have one of these statuses."""
        is_wanted = bytes(status in statuses for status in range(WITHDRAWN + 1)).ljust(256)
        return np.frombuffer(self.status.translate(is_wanted), bool).nonzero()[0]

    def has_tried(self, n_points: float) -> bool:
        """Say whether it has so many distinct points."""
        if len(self.row_of) - self._n_surplus < n_points:
            return False
        self._n_surplus = len(self.row_of) - len(set(map(first_key, self.row_of)))
        return len(self.row_of) - self._n_surplus >= n_points

    def pending(self) -> list[int]:
        """Return the rows that wait for their values, without reading the whole column."""
        rows = [len(self.status)]
        for _ in range(self.npending):
            rows.append(self.status.rindex(PENDING, 0, rows[-1]))
        return rows[:0:-1]

    def status_of(self, key: Key) -> int | None:
        """Return the status of a point, or None if it has no row."""
        row = self.row_of.get(key)
        return None if row is None else self.status[row]

    def values_at(self, keys: Sequence[Key]) -> Array:
        """Return the values of some points, and NaN for those that have no finite one."""
        values, is_finite = self.values, math.isfinite
        return np.array(
            [
                value if row is not None and is_finite(value := values[row]) else math.nan
                for row in map(self.row_of.get, keys)
            ]
        )

    def residuals(self, key: Key) -> tuple[Residuals, Residuals]:
        """Return how a point stands with each kind of constraint, as far as that is known."""
        return self.declared.get(key, UNCONSTRAINED), self.outputs.get(key, UNCONSTRAINED)

    def violation(self, key: Key) -> float:
        """Return the summed violation of a point; 0 where all constraints hold."""
        declared, outputs = self.residuals(key)
        return declared.violation + outputs.violation

    def append(self, keys: Sequence[Key]) -> range:
        """Add a pending row for each point, and return those rows."""
        if self.nskipped:
            for key in keys:
                if key in self.row_of:
                    self.status[self.row_of[key]] = WITHDRAWN
                    self.nskipped -= 1
        row_of, count = self.row_of, len(keys)
        first = row = len(self.keys)
        for key in keys:
            row_of[key] = row
            row += 1
        self.keys += keys
        self.values += _NO_VALUE * count
        self.status += bytes(count)
        self.npending += count
        return range(first, row)

    def finish(self, row: int, value: float) -> bool:
        """Enter the value of a pending row, and say whether it is the best so far."""
        self.values[row] = value
        self.status[row] = EVALUATED
        self.npending -= 1
        self.nfev += 1
        return not value > self._value_to_beat and self._consider(row)

    def finish_if_all_worse(self, rows: range, values: list[float]) -> bool:
        """Enter the values of many rows, unless one might be the best; say whether it did."""
        if not min(values) > self._value_to_beat:
            return False
        self.values[rows.start : rows.stop] = array.array("d", values)
        self.status[rows.start : rows.stop] = bytes([EVALUATED]) * len(rows)
        self.npending -= len(rows)
        self.nfev += len(rows)
        return True

    def withdraw(self, row: int) -> None:
        """Give up a pending row, so that its point can be asked anew."""
        self.status[row] = WITHDRAWN
        self.npending -= 1
        del self.row_of[self.keys[row]]
        self._n_surplus = 0

    def skip(self, key: Key) -> None:
        """Add a point that will not be evaluated, as it breaks a declared constraint."""
        (row,) = self.append([key])
        self.status[row] = SKIPPED
        self.npending -= 1
        self.nskipped += 1
        self._consider(row)

    def mark_as_given(self) -> None:
        """Count none of the values so far as this run's."""
        self._n_given, self.nfev = len(self.keys), 0
        self.status[:] = bytes([GIVEN]) * self._n_given

    def forget(self) -> None:
        """Drop every row but those of the warm start and the best."""
        first = self._n_given
        if self.best is not None and self.best >= first:
            for column in (self.keys, self.values, self.status):
                column[first], column[self.best] = column[self.best], column[first]  # type: ignore
            self.row_of[self.keys[first]] = self.best = first
            first += 1
        for key in self.keys[first:]:
            self.row_of.pop(key, None)
        del self.keys[first:], self.values[first:], self.status[first:]
        self.gradients.clear()
        for facts in (self.declared, self.outputs):
            for key in list(itertools.islice(facts, self._n_given, None)):
                if key not in self.row_of:
                    del facts[key]

    def begin_stage(self, name: str) -> None:
        """Count the rows from here on towards a stage."""
        if not self._stages or self._stages[-1][0] != name:
            first = len(self.keys) if self._stages else 0
            self._stages.append((name, first, self.best_feasible_fun))

    def stages(self) -> list[Stage]:
        """Return the stages so far, the current one included."""
        marks = [*self._stages, ("", len(self.keys), self.best_feasible_fun)]
        counts = np.diff(np.searchsorted(self.rows(EVALUATED), [first for _, first, _ in marks]))
        return [
            Stage(name, nfev, fun)
            for (name, _, _), nfev, (_, _, fun) in zip(
                marks, counts.tolist(), marks[1:], strict=False
            )
        ]

    def history(self, status: int, n_outputs: int | None) -> History:
        """Return the rows that are `EVALUATED`, or those `GIVEN`; with outputs, unless None."""
        rows = self.rows(status)
        is_all = len(rows) == len(self.keys)
        keys = self.keys if is_all else [self.keys[row] for row in rows.tolist()]
        fun = np.array(self.values)[rows]
        feasible = fun < math.inf
        if self.declared or self.outputs:
            feasible &= np.array([self.violation(key) == 0 for key in keys], dtype=bool)
        outputs = None if n_outputs is None else self.outputs_at(keys, n_outputs)
        return History(points_of(keys, self.n_variables), fun, feasible, outputs)

    def outputs_at(self, keys: Sequence[Key], n_outputs: int) -> Array:
        """Return a row of outputs for each point, with NaN where `fun` gave none."""
        outputs = np.full((len(keys), n_outputs), math.nan)
        for row, key in enumerate(keys):
            if key in self.outputs and self.outputs[key].returned[0].size == n_outputs:
                outputs[row] = self.outputs[key].returned[0]
        return outputs

    def stored(self) -> StoredRecord:
        """Return what a replay of this run needs."""
        keys = self.keys
        values = {keys[row]: self.values[row] for row in self.rows(EVALUATED).tolist()}
        return StoredRecord(
            asked=dict.fromkeys(keys[row] for row in self.rows(EVALUATED, PENDING).tolist()),
            values=values,
            outputs={key: self.outputs[key].returned[0] for key in values if key in self.outputs},
            gradients=dict(self.gradients),
            constraints={key: residuals.returned for key, residuals in self.declared.items()},
            jacobians=dict(self.jacobians),
            timeouts=dict(self.timeouts),
            deaths=dict(self.deaths),
            turns=dict(self.turns),
        )

    def _consider(self, row: int) -> bool:
        value, violation = self.values[row], 0.0
        if self.declared or self.outputs:
            declared, outputs = self.residuals(self.keys[row])
            violation = declared.violation + outputs.violation
            if (declared.breaks_inequality or outputs.breaks_inequality) and math.isfinite(value):
                # Hosts such as differential_evolution reject the slightest violation.
                value += _STRICTNESS * max(abs(value), 1.0)
        found = rank(value, violation)
        if self.best is not None and (found, row) >= (self._best_rank, self.best):
            return False
        self.best, self._best_rank = row, found
        if found[:2] == (False, 0):
            self._value_to_beat = value
        return True
