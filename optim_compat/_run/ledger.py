"""Everything that a run has learnt, by point."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from .._core.arrays import Array
from .._core.constraints import Residuals
from .._core.records import History

Key: TypeAlias = bytes
"""A full-length point in the user's units. The bytes are both its identity and its only copy."""

_STRICTNESS = 1e-6  # the gain for which a point may break an inequality within the tolerance


def keys_of(points: Array) -> list[Key]:
    """Return the key of each row."""
    rows = np.ascontiguousarray(points)
    return rows.view(f"V{rows.shape[1] * rows.itemsize}").ravel().tolist()


def points_of(keys: Iterable[Key], n_variables: int) -> Array:
    """Return a new array with a row for each key."""
    return np.frombuffer(bytearray().join(keys)).reshape(-1, n_variables)


@dataclass
class Log:
    """What the user's functions returned: with the settings, the whole state of a run."""

    values: dict[Key, float] = field(default_factory=dict)
    gradients: dict[Key, Array] = field(default_factory=dict)
    outputs: dict[Key, list[Array]] = field(default_factory=dict)
    """What each constraint function returned."""
    jacobians: dict[Key, Array] = field(default_factory=dict)


class Best(NamedTuple):
    """The answer so far. Tuples compare so that the better one is less."""

    has_no_value: bool
    violation: float
    order: float
    position: float
    key: Key
    fun: float

    @property
    def feasible(self) -> bool:
        return not self.has_no_value and self.violation == 0


class Ledger:
    """Values in the order they were asked for, and the best among them."""

    def __init__(self, n_variables: int) -> None:
        self.n_variables = n_variables
        self.values: dict[Key, float] = {}
        """The warm start, then this run's points. A pending one holds its place with NaN."""
        self.pending: dict[Key, int] = {}
        """Each pending point's place in the order of asking, which breaks ties."""
        self.gradients: dict[Key, Array] = {}
        self.jacobians: dict[Key, Array] = {}
        self.residuals: dict[Key, Residuals] = {}
        self.skipped: dict[Key, None] = {}
        """Points that break a constraint, and so were not evaluated."""
        self.best: Best | None = None
        self.nfev = 0
        self._n_warm = 0
        self._n_reserved = 0
        self._n_forgotten_skips = 0
        self._value_to_beat = math.inf

    @property
    def nskipped(self) -> int:
        return len(self.skipped) + self._n_forgotten_skips

    @property
    def best_feasible_fun(self) -> float:
        return self.best.fun if self.best is not None and self.best.feasible else math.nan

    def reserve(self, keys: Collection[Key]) -> None:
        """Mark points as being evaluated."""
        for place, key in enumerate(keys, self._n_reserved):
            self.pending[key] = place
            self.values[key] = math.nan
        self._n_reserved += len(keys)
        if self.skipped:
            for key in keys:
                self.skipped.pop(key, None)

    def release(self, key: Key) -> None:
        """Undo a reservation."""
        del self.pending[key], self.values[key]

    def record(self, key: Key, value: float) -> bool:
        """Enter the value of a pending point, and say whether it is the best so far."""
        position = self.pending.pop(key)
        self.values[key] = value
        self.nfev += 1
        return not value > self._value_to_beat and self._consider(key, value, position)

    def record_if_all_worse(self, keys: list[Key], values: list[float]) -> bool:
        """Enter the values of many pending points, unless one might be the best; say if it did."""
        if not min(values) > self._value_to_beat:
            return False
        self.values.update(zip(keys, values, strict=True))
        for key in keys:
            del self.pending[key]
        self.nfev += len(keys)
        return True

    def skip(self, key: Key) -> None:
        """Note a point that will not be evaluated, as it breaks a constraint."""
        self.skipped[key] = None
        self._consider(key, math.nan, math.inf)

    def mark_as_warm_start(self) -> None:
        """Count none of the values so far as this run's."""
        self._n_warm, self.nfev = len(self.values), 0

    def forget(self) -> None:
        """Drop everything but the warm start and the best point."""
        kept = None if self.best is None else self.best.key
        while len(self.values) > self._n_warm:
            self.values.popitem()
        self._n_forgotten_skips += len(self.skipped)
        self.skipped.clear()
        self.gradients.clear()
        if self.best is not None and not self.best.has_no_value:
            self.values[self.best.key] = self.best.fun
        self.residuals = {k: r for k, r in self.residuals.items() if k == kept or k in self.values}

    def finished(self) -> list[Key]:
        """Return the points that have a value, the warm start first."""
        if not self.pending:
            return list(self.values)
        return [key for key in self.values if key not in self.pending]

    def histories(self) -> tuple[History, History]:
        """Return the evaluations of the warm start, and those of this run."""
        keys = self.finished()
        x = points_of(keys, self.n_variables)
        values = map(self.values.__getitem__, keys) if self.pending else self.values.values()
        fun = np.fromiter(values, float, len(keys))
        feasible = fun < math.inf
        if self.residuals:
            feasible &= np.array([self.residuals[key].violation == 0 for key in keys], dtype=bool)
        warm, own = slice(self._n_warm), slice(self._n_warm, None)
        return History(x[warm], fun[warm], feasible[warm]), History(x[own], fun[own], feasible[own])

    def log(self) -> Log:
        """Return what a replay of this run needs."""
        return Log(
            values={key: self.values[key] for key in self.finished()[self._n_warm :]},
            gradients=dict(self.gradients),
            outputs={key: residuals.outputs for key, residuals in self.residuals.items()},
            jacobians=dict(self.jacobians),
        )

    def _consider(self, key: Key, value: float, position: float) -> bool:
        has_no_value = not value < math.inf
        violation = self.residuals[key].violation if self.residuals else 0.0
        order = math.inf if has_no_value else value
        if self.residuals and self.residuals[key].breaks_inequality and abs(order) < math.inf:
            # Hosts such as differential_evolution reject the slightest violation.
            order += _STRICTNESS * max(abs(order), 1.0)
        candidate = Best(has_no_value, violation, order, position, key, value)
        if self.best is not None and candidate[:4] >= self.best[:4]:
            return False
        self.best = candidate
        if candidate.feasible:
            self._value_to_beat = order
        return True
