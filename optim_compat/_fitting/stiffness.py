"""Giving up an integration that a far start has made stiff.

`scipy.integrate.solve_ivp` has no limit on its steps, and a rate that is far too large or has the
wrong sign can take it hours. Steps are counted, not seconds, so that a fit stays repeatable.
"""

import math
import statistics
import sys
from collections.abc import Callable
from types import FrameType
from typing import Any

from .._core.arrays import Array

_MORE_STEPS = 10
"""The factor by which a call may exceed the median one of the first descent."""
_FEWEST_STEPS = 500
"""Always allowed, since the guess may be a far duller curve than the answer."""


class TooStiff(ArithmeticError):
    """Raised inside the integrator, between two of its steps."""


class StepLimit:
    """Calls the residuals, and counts the steps of SciPy's ODE solvers in each call."""

    def __init__(self, residuals: Callable[[Array], Any]) -> None:
        self._counts: list[int] = []
        self._residuals = residuals
        self._limit = math.inf
        self._is_watching = True

    @property
    def usual(self) -> int:
        """The median steps of the calls that integrated. Not the most: any descent may stray."""
        return statistics.median_high(self._counts or [0])

    def tighten(self, usual: int) -> None:
        """Give up from now on each call that takes far more steps than `usual`."""
        self._limit = max(_MORE_STEPS * usual, _FEWEST_STEPS)
        self._is_watching = usual > 0

    def __call__(self, x: Array) -> Any:
        if not self._is_watching or sys.getprofile() is not None:  # a profiler has the only hook
            return self._residuals(x)
        steps = 0

        def count(frame: FrameType, event: str, _: Any) -> None:
            nonlocal steps
            if event == "call" and frame.f_code.co_qualname == "OdeSolver.step":
                steps += 1
                if steps > self._limit:
                    raise TooStiff

        sys.setprofile(count)
        try:
            return self._residuals(x)
        finally:
            sys.setprofile(None)
            if self._limit == math.inf:
                self._counts += [steps] if steps else []
                self._is_watching = bool(self._counts)  # the hook slows a model down
