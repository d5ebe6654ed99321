"""The outcomes that a fit remembers, so as not to ask for them again."""

from collections import OrderedDict

import numpy as np

from .model import KNOWN_FAILURE, Outcome

_BYTES_KEPT = 2**24
_BYTES_PER_ENTRY = 300  # Python's own


class Memory:
    """Every point that failed, and the latest residuals, within a fixed size."""

    def __init__(self) -> None:
        self._failures: set[bytes] = set()
        self._residuals: OrderedDict[bytes, np.ndarray] = OrderedDict()
        self._n_bytes = 0

    def recall(self, key: bytes) -> Outcome | None:
        if key in self._residuals:
            self._residuals.move_to_end(key)
            return self._residuals[key]
        return KNOWN_FAILURE if key in self._failures else None

    def note(self, key: bytes, outcome: Outcome) -> None:
        if not isinstance(outcome, np.ndarray):
            self._failures.add(key)
            return
        self._residuals[key] = outcome
        self._n_bytes += _size(key, outcome)
        while self._n_bytes > _BYTES_KEPT and len(self._residuals) > 1:
            self._n_bytes -= _size(*self._residuals.popitem(last=False))


def _size(key: bytes, residuals: np.ndarray) -> int:
    return len(key) + residuals.nbytes + _BYTES_PER_ENTRY
