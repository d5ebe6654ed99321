"""Values such as 1e10, by which a function written for another solver says that it failed."""

import numpy as np

from ..._core.algorithm import Reply

_CLEAR = 30  # times the greatest ordinary value
_LEAST, _LEAST_IF_FIRST = 999, 999_999  # and the latter while there is nothing to compare with
_NEARLY_THE_LARGEST = 1.7e308


class Sentinels:
    """Turns them into failures, as a descent would take one for a slope or for noise."""

    def __init__(self) -> None:
        self._known: set[float] = set()
        self._greatest = 0.0

    def hidden_in(self, reply: Reply) -> Reply:
        """Return a reply without a value or constraints wherever it had a sentinel."""
        values = reply.fun.tolist()
        rows = [row for row, value in enumerate(values) if self._is_sentinel(value)]
        if not rows:
            return reply
        fields = {"fun": reply.fun.copy(), "violation": reply.violation.copy()}
        fields["fun"][rows], fields["violation"][rows] = np.nan, np.inf
        for name in ("inequalities", "equalities"):
            if (residuals := getattr(reply, name)).size:
                fields[name] = residuals.copy()
                fields[name][rows] = np.nan
        return reply._replace(**fields)  # type: ignore[arg-type]

    def _is_sentinel(self, value: float) -> bool:
        if value in self._known:
            return True
        if not abs(value) > self._greatest:
            return False
        least = max(_CLEAR * self._greatest, _LEAST) if self._greatest else _LEAST_IF_FIRST
        if value >= least and _looks_typed(value):
            self._known.add(value)
            return True
        self._greatest = abs(value)
        return False


def _looks_typed(value: float) -> bool:
    """Say whether it is a power of ten, all nines, or as large as can be."""
    digits = f"{value:.14e}".split("e")[0].replace(".", "").rstrip("0")
    return digits == "1" or set(digits) == {"9"} or value >= _NEARLY_THE_LARGEST
