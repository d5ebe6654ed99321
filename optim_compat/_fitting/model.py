"""The user's residuals, as the descents of a fit call them."""

import contextlib
import math
import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._core.arrays import Array
from .._core.interrupts import is_interrupt
from .._core.silence import ignoring
from .._evaluation.engine import Unfinished
from .._evaluation.raised import Raised
from .stiffness import TooStiff

Errors: TypeAlias = tuple[type[BaseException], ...]


class Point(NamedTuple):
    """Where to call the model, and whether SciPy alone would not have."""

    x: Array
    is_explored: bool


@dataclass(frozen=True)
class Attempt:
    """Computes residuals wherever the engine runs it, and returns an exception as a value."""

    residuals: Callable[[Array], Any]
    is_quiet: bool

    def __call__(self, point: Point) -> "Outcome":
        try:
            with (
                np.errstate(all="ignore") if self.is_quiet else contextlib.nullcontext(),
                ignoring() if point.is_explored else contextlib.nullcontext(),
            ):
                return np.array(self.residuals(point.x), ndmin=1)
        except Exception as error:
            if is_interrupt(error):
                raise
            return Failure(Raised(error))


class Failure(NamedTuple):
    """An exception from the model, on which only the descent can decide."""

    raised: Raised | None


KNOWN_FAILURE = Failure(None)
"""Stands for any failure that a descent has already counted."""
Outcome: TypeAlias = Array | Failure | Unfinished
Evaluate: TypeAlias = Callable[[list[Array]], list[Outcome]]


class MaxTimeReached(Exception):
    """Ends a descent when ``max_time`` has passed."""


class NoValue(ValueError):
    """Ends a descent that cannot back off from a failure."""


class Model:
    """The residuals during one descent. Where they cannot be had they are NaN, so it backs off.

    Attributes
    ----------
    tolerated
        The exceptions that mean "no value here".
    is_exploring
        Whether the descent has left SciPy's path, so that `jac` may not warn.
    error
        The last of those that was raised.
    mishaps
        How many calls ``raised``, ``timed_out``, ``died`` or were ``too_stiff``.
    lowest
        If there is a deadline, the least sum of squares seen, with its point and residuals.
    size
        How many residuals a fit has had, or 0. Another number, as from an integrator that gave up
        half way, is then a failure, and so are complex residuals.
    """

    def __init__(
        self, evaluate: Evaluate, tolerated: Errors, deadline: float = math.inf, size: int = 0
    ) -> None:
        self.tolerated, self.size = tolerated, size
        self.calls = 0
        self.is_exploring = False
        self.error: BaseException | None = None
        self.mishaps: Counter[str] = Counter()
        self.lowest: tuple[float, Array, Array] | None = None
        self._evaluate = evaluate
        self._deadline = deadline
        self._last: tuple[bytes, Array] = (b"", np.array([np.nan]))
        self._fetched: dict[bytes, Outcome] = {}

    def __call__(self, x: Array) -> Array:
        if self.size and np.isnan(x).any():  # SciPy's step from a Jacobian of zeros
            raise NoValue
        # SciPy asks up to three times for the start.
        if (key := x.tobytes()) != self._last[0]:
            outcome = self._fetched.pop(key) if key in self._fetched else self._fetch([x])[0]
            self._last = (key, self._read(x, outcome))
        return self._last[1].copy()  # MINPACK writes into the first array that it is given

    def map(self, fun: Callable[[Array], Any], points: Iterable[Array]) -> list[Any]:
        """Serve as SciPy's ``workers``: evaluate all the points of a Jacobian at once."""
        points = [x.copy() for x in points]
        self._fetched = dict(zip(map(np.ndarray.tobytes, points), self._fetch(points), strict=True))
        return [fun(x) for x in points]

    def guard(self, jac: Callable[[Array], Any]) -> Callable[[Array], Any]:
        """Return the user's `jac`, with its failures tolerated as the residuals' are."""
        last: tuple[bytes, Any] = (b"", None)

        def guarded(x: Array) -> Any:
            nonlocal last
            if (key := x.tobytes()) != last[0]:
                try:
                    with ignoring() if self.is_exploring else contextlib.nullcontext():
                        last = (key, jac(x))
                except Exception as error:
                    self._tolerate(error)
                    raise NoValue(f"jac has no value at {x}.") from error
            # A robust loss scales it in place.
            return last[1].copy() if hasattr(last[1], "copy") else last[1]

        return guarded

    def _fetch(self, points: list[Array]) -> list[Outcome]:
        # Even the shortest fit tries one point, so that it has an answer.
        if self._deadline < math.inf and self.calls and time.monotonic() >= self._deadline:
            raise MaxTimeReached
        self.calls += len(points)
        return self._evaluate([x.copy() for x in points])

    def _read(self, x: Array, outcome: Outcome) -> Array:
        if isinstance(outcome, np.ndarray):
            is_real = outcome.dtype.kind in "fiu" or x.dtype.kind == "c"  # as with jac="cs"
            if self.size and not (outcome.size == self.size and is_real):
                return np.full(self.size, np.nan)
            if self._deadline < math.inf and np.isrealobj(x):
                total = sum_of_squares(outcome)
                if total < (self.lowest[0] if self.lowest else math.inf):
                    self.lowest = (total, x.copy(), outcome)
            return outcome
        if isinstance(outcome, Unfinished):
            self.mishaps[outcome.name.lower()] += 1
        elif outcome.raised is not None:
            self._tolerate(outcome.raised.error)
        return np.full(self.size or self._last[1].shape, np.nan)

    def _tolerate(self, error: BaseException) -> None:
        if is_interrupt(error) or not isinstance(error, self.tolerated):
            raise error
        self.error = error
        self.mishaps["too_stiff" if isinstance(error, TooStiff) else "raised"] += 1


def sum_of_squares(residuals: Array) -> float:
    """Return the sum of squares, or infinity if there is none."""
    total = float(np.vdot(residuals, residuals).real)
    return total if total < math.inf else math.inf
