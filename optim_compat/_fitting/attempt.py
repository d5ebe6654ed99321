"""One call of the user's model, wherever the engine makes it."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._core import checks
from .._core.arrays import Array
from .._core.interrupts import is_interrupt
from .._evaluation.engine import Unfinished
from .._evaluation.raised import Raised
from .._evaluation.time_limit import OutOfTime, TimeLimiter, call_within


class Point(NamedTuple):
    """Where to call the model, and after how many seconds to give up."""

    x: Array
    seconds: float


class Stuck(Exception):
    """A call that SciPy alone would not have made took far longer than those that it did make."""


class Failure(NamedTuple):
    """An exception from the model, on which only the descent can decide."""

    raised: Raised | None
    mishap: str | None = None
    """How a stored call ended, whose exception was tolerated at the time."""


KNOWN_FAILURE = Failure(None)
"""Stands for any failure that a descent has already counted."""
CallOutcome: TypeAlias = Array | Failure | Unfinished


@dataclass(frozen=True)
class Attempt:
    """Calls `function`, and returns an exception as a value."""

    function: Callable[[Array], Any]
    is_quiet: bool
    """Whether to keep NumPy from warning of overflows and the like."""
    limiter: TimeLimiter | None = None
    """Makes the time limit cheap, if the calls are made in this process."""

    def __call__(self, point: Point) -> CallOutcome:
        try:
            return np.array(self.call(*point), ndmin=1)
        except Exception as error:
            if is_interrupt(error):
                raise
            return Failure(Raised(error))

    def call(self, x: Array, seconds: float) -> Any:
        def compute() -> Any:
            with np.errstate(all="ignore") if self.is_quiet else contextlib.nullcontext():
                return checks.unmasked(self.function(x))

        if seconds == math.inf:
            return compute()
        try:
            return (self.limiter.call_within if self.limiter else call_within)(seconds, compute)
        except OutOfTime:
            raise Stuck from None
