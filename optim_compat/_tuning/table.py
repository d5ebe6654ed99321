"""The settings of a study's trials as arrays, so that a long study is not read again each time."""

from collections.abc import Sequence

import numpy as np

from .._algorithms.surrogate.parameters import Range
from .._core.arrays import Array, Indices
from .trials import Trial

ABSENT = 0


class Table:
    """A cache with a row for each parameter's name, and a column for each trial's number.

    Attributes
    ----------
    rows
        The row of each name.
    numbers, range_ids
        Each setting's number and the index of its range; NaN and `ABSENT` where there is none.
    ranges, fields
        The range at each index, and as a row of its fields followed by its size.
    orders
        For each trial's number, its names in the order in which it asked for them.
    """

    def __init__(self) -> None:
        self.rows: dict[str, int] = {}
        self.numbers: Array = np.empty((0, 0))
        self.range_ids: Indices = np.empty((0, 0), np.intp)
        self.ranges: list[Range | None] = [None]
        self.fields: Array = np.empty((0, len(Range._fields) + 1))
        self.orders: dict[int, tuple[str, ...]] = {}
        self._ids: dict[Range, int] = {}
        self._held: dict[int, Trial] = {}

    def take_in(self, trials: Sequence[Trial]) -> None:
        """Bring the columns of these trials up to date."""
        held = self._held
        for trial in [each for each in trials if held.get(each.number) is not each]:
            held[trial.number] = trial
            self.orders[trial.number] = tuple(trial.settings)
            rows = [self.rows.setdefault(name, len(self.rows)) for name in trial.settings]
            shape = len(self.rows), trial.number + 1
            self.numbers = _with_room(self.numbers, shape, np.nan)
            self.range_ids = _with_room(self.range_ids, shape, ABSENT)
            self.numbers[:, trial.number], self.range_ids[:, trial.number] = np.nan, ABSENT
            settings = trial.settings.values()
            self.numbers[rows, trial.number] = [each.number for each in settings]
            self.range_ids[rows, trial.number] = [self._id(each.range) for each in settings]

    def _id(self, range_: Range) -> int:
        if range_ not in self._ids:
            index = self._ids[range_] = len(self.ranges)
            self.ranges.append(range_)
            self.fields = _with_room(self.fields, (index + 1, 0), np.nan)
            self.fields[index] = *range_, range_.size
        return self._ids[range_]


def _with_room(array: np.ndarray, shape: tuple[int, int], blank: float) -> np.ndarray:
    """Return `array`, at least doubled along each axis that is shorter than `shape`."""
    if array.shape[0] >= shape[0] and array.shape[1] >= shape[1]:
        return array
    pairs = zip(array.shape, shape, strict=True)
    room = [(0, 0 if now >= needed else max(now, needed - now)) for now, needed in pairs]
    return np.pad(array, room, constant_values=blank)
