"""The user's residuals, as the descents of a fit call them."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np

from .._core import checks
from .._core.arrays import Array
from .._core.interrupts import is_interrupt
from .._evaluation.engine import Unfinished
from .attempt import Attempt, CallOutcome, Failure, Stuck
from .evaluator import Evaluator, LimitReached
from .loss import Loss

Errors: TypeAlias = tuple[type[BaseException], ...]

HOW_TO_SPLIT = (
    "A fit takes real numbers only. Fit the real and the imaginary parts together: use "
    "np.concatenate([z.real, z.imag]) in place of each complex array z, in the model and the data."
)
_MOST_STUCK_CALLS = 2
"""Of one descent. The first may be a mere trial of a start."""


class NoValue(ValueError):
    """Ends a descent that cannot back off from a failure."""


class Model:
    """The residuals during one descent. Where they cannot be had they are NaN, so it backs off.

    Attributes
    ----------
    tolerated
        The exceptions that mean "no value here".
    error
        The last of those that was raised.
    mishaps
        How many calls ``raised``, ``timed_out``, ``died`` or were ``stuck``.
    lowest
        The least cost seen, with its point and residuals.
    size
        How many residuals a fit has had, or 0. Another number, as from an integrator that gave up
        half way, is then a failure, and so are complex residuals.
    """

    def __init__(self, evaluator: Evaluator, loss: Loss, tolerated: Errors, size: int = 0) -> None:
        self.evaluator, self.loss, self.tolerated, self.size = evaluator, loss, tolerated, size
        self.calls = 0
        self.error: BaseException | None = None
        self.mishaps: Counter[str] = Counter()
        self.lowest: tuple[float, Array, Array] | None = None
        self._last: tuple[bytes, Array] = (b"", np.array([np.nan]))
        self._fetched: dict[bytes, Array] = {}

    def __call__(self, x: Array) -> Array:
        # SciPy asks up to three times for the start.
        if (key := x.tobytes()) != self._last[0]:
            self._last = (key, self._fetched.pop(key) if key in self._fetched else self.at([x])[0])
        return self._last[1].copy()  # MINPACK writes into the first array that it is given

    def at(self, points: list[Array]) -> list[Array]:
        """Return the residuals at several points, which workers evaluate at once."""
        deadline = self.evaluator.deadline
        # Even the shortest fit tries one point, so that it has an answer.
        if deadline < math.inf and self.calls and time.monotonic() >= deadline:
            raise LimitReached
        # SciPy's step from a Jacobian of zeros is NaN.
        if self.size and any(math.isnan(x.dot(x).real) for x in points):
            raise NoValue
        self.calls += len(points)
        found = list(map(self._read, points, self.evaluator.evaluate(points)))
        if len(found) < len(points):
            raise LimitReached
        return found

    def map(self, fun: Callable[[Array], Any], points: Iterable[Array]) -> list[Any]:
        """Serve as SciPy's ``workers``: evaluate all the points of a Jacobian at once."""
        points = [x.copy() for x in points]
        self._fetched = dict(zip(map(np.ndarray.tobytes, points), self.at(points), strict=True))
        return [fun(x) for x in points]

    def guard(self, jac: Callable[[Array], Any]) -> Callable[[Array], Any]:
        """Return the user's `jac`, with its failures tolerated as the residuals' are."""
        attempt = Attempt(jac, False, self.evaluator.limiter)
        last: tuple[bytes, Any] = (b"", None)

        def guarded(x: Array) -> Any:
            nonlocal last
            if (key := x.tobytes()) != last[0]:
                try:
                    last = (key, attempt.call(x, self.evaluator.seconds_per_call))
                except Exception as error:
                    self._count(self._tolerate(error))
                    raise NoValue(f"jac has no value at {x}.") from error
            # A robust loss scales it in place.
            return last[1].copy() if hasattr(last[1], "copy") else last[1]

        return guarded

    def _read(self, x: Array, outcome: CallOutcome) -> Array:
        if not isinstance(outcome, np.ndarray):
            self._read_failure(x, outcome)
        elif x.dtype.kind == "c":  # as with jac="cs"
            return outcome
        elif outcome.dtype.kind == "c" and outcome.imag.any():
            if self.calls == 1 and not self.size:
                raise checks.refusal(f"The residuals at the guess are complex. {HOW_TO_SPLIT}")
        elif outcome.dtype.kind not in "fiuc":
            if not self.size:
                return outcome  # for SciPy to convert or refuse
        elif self.size in (0, outcome.size):
            cost = self.loss.cost(outcome := outcome.real)
            if cost < (self.lowest[0] if self.lowest else math.inf):
                self.lowest = (cost, x.copy(), outcome)
            return outcome
        return np.full(self.size or self._last[1].shape, np.nan)

    def _read_failure(self, x: Array, outcome: Failure | Unfinished) -> None:
        if isinstance(outcome, Unfinished):
            mishap = outcome.name.lower()
        elif outcome.raised is not None:
            mishap = self._tolerate(outcome.raised.error)
        else:
            return self._count(outcome.mishap) if outcome.mishap else None
        self.evaluator.store(x, mishap)
        return self._count(mishap)

    def _tolerate(self, error: BaseException) -> str:
        """Raise an error, or return which mishap it is."""
        if is_interrupt(error) or not isinstance(error, self.tolerated):
            raise error
        self.error = error
        return "stuck" if isinstance(error, Stuck) else "raised"

    def _count(self, mishap: str) -> None:
        self.mishaps[mishap] += 1
        if self.mishaps["stuck"] >= _MOST_STUCK_CALLS:
            raise NoValue
