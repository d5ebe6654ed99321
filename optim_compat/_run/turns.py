"""When a method may be asked for more, though values that it wanted are still out."""

import math

_FRUITLESS = 100  # requests for nothing new, after which values that are out must come first


class Turns:
    """Counts a method's requests, and makes it wait once it has nothing new to ask.

    Attributes
    ----------
    count
        The requests so far. A checkpoint notes it with each value, to repeat their order.
    last
        The request beyond which the method may not run ahead, in a replay.
    """

    def __init__(self) -> None:
        self.count, self.last = 0, math.inf
        self._last_fruitful, self._waits_at_nfev = 0, -1

    def note(self, nfev: int, is_fruitful: bool, wants_to_wait: bool) -> None:
        """Take note of the latest request, which came after `nfev` values."""
        if is_fruitful:
            self._last_fruitful = self.count
        if wants_to_wait or self.count > self._last_fruitful + _FRUITLESS:
            self._waits_at_nfev, self._last_fruitful = nfev, self.count

    def may_run_ahead(self, nfev: int) -> bool:
        return nfev != self._waits_at_nfev and self.count < self.last
