"""Telling the edge of a region with no values from a crash by chance."""

from collections import deque

import numpy as np

from ..._core.arrays import Mask

_TRIALS, _FAILED_TRIALS = 4, 2  # of so many in a row, chance seldom fails this many


class Edges:
    """Watches a search's failures; `is_met` says whether they have shown a pattern."""

    def __init__(self) -> None:
        self.is_met = False
        self._trials: deque[bool] = deque(maxlen=_TRIALS)
        self._failed_axes: Mask | bool = False

    def note_trial(self, has_failed: bool) -> None:
        self._trials.append(has_failed)
        self.is_met |= sum(self._trials) >= _FAILED_TRIALS

    def note_differences(self, has_failed: Mask) -> None:
        """Take which axes' differences failed. Chance seldom picks the same one twice."""
        self.is_met |= bool(np.any(has_failed & self._failed_axes))
        self._failed_axes = has_failed
