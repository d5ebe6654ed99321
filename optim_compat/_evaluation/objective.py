"""Calling the user's objective, and checking what comes back."""

import math
import numbers
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._core import checks
from .._core.arrays import Array
from .._core.interrupts import is_interrupt, pass_on_interrupt

Outcome: TypeAlias = float | tuple[float, Array]
"""A value, alone or with its gradient or its outputs."""

_MEND_FOR_A_PAIR = (
    "Pass jac=True for a value and its gradient, or an OutputConstraint for a value and outputs."
)


class Caught(float):
    """The NaN of a call whose exception was in `catch`."""

    headline: str

    @classmethod
    def of(cls, error: BaseException) -> "Caught":
        caught = cls(math.nan)
        lines = traceback.format_exception_only(error)
        caught.headline = next(line for line in lines if not line.startswith(" ")).strip()
        return caught


class WithTruthValues(tuple[float, Array]):
    """A value and its outputs, of which some were True or False before they became numbers."""

    WARNING = (
        "An output for the OutputConstraint is True or False. It counts as 1 or 0, which may turn "
        "its limit round, and does not show the search how far off a point is. Give the quantity "
        "itself: for `stress < 250`, give stress, with ub=250. If it is a mere flag, give "
        "float(flag)."
    )


def pair_type(outputs: Any) -> type[tuple[Any, ...]]:
    """Return the class of outcome for outputs as the user gave them."""
    return WithTruthValues if checks.has_truth_value(outputs) else tuple


@dataclass(frozen=True, slots=True)
class Objective:
    """`fun` with its arguments. It holds nothing else, as it is sent to the workers."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    catch: tuple[type[BaseException], ...]
    returns_gradient: bool = False
    returns_outputs: bool = False

    def evaluate(self, x: Array) -> Outcome:
        """Evaluate one point."""
        try:
            returned = self.fun(x, *self.args)
        except self.catch as error:
            pass_on_interrupt(error, self.catch)
            return Caught.of(error)
        if not (self.returns_gradient or self.returns_outputs):
            return float(returned) if isinstance(returned, float) else read_value(returned)
        if isinstance(returned, float | np.floating) and not returned < math.inf:
            return float(returned)
        value, extra = self._read_pair(returned)
        has_failed = not (value := read_value(value)) < math.inf
        if self.returns_gradient:  # a failed point has none, whatever stands in its place
            return value if has_failed else (value, read_gradient(extra, x.size))
        if has_failed and extra is None:
            return value
        outputs = _read_outputs(extra)
        return value if has_failed and not outputs.size else pair_type(extra)((value, outputs))

    def evaluate_columns(self, points: Array) -> list[Any]:
        """Evaluate rows of points in one call, which gets them as columns."""
        is_pair = self.returns_gradient or self.returns_outputs
        failure = math.nan
        try:
            returned = self.fun(points.T.copy(), *self.args)
            has_failed = is_pair and isinstance(returned, float) and not returned < math.inf
        except self.catch as error:
            pass_on_interrupt(error, self.catch)
            has_failed, failure = True, Caught.of(error)
        if has_failed:
            if len(points) == 1:
                return [failure]
            # The call gave no values, and only some of its points may be to blame.
            return [self.evaluate_columns(point[None])[0] for point in points]
        values, extra = self._read_pair(returned) if is_pair else (returned, None)
        array = np.asarray(checks.unmasked(values))
        if array.size != len(points) or array.dtype.kind not in "fiub":
            raise checks.refusal(
                f"With vectorized=True, fun gets {len(points)} points as the columns of x and "
                f"must return one number for each, but returned {checks.describe(values)}."
            )
        outcomes = array.astype(float, copy=False).ravel().tolist()
        if self.returns_outputs:
            columns = _read_output_columns(extra, len(points))
        elif extra is None:
            return outcomes
        elif (columns := checks.floats("The gradient", extra)).shape != points.T.shape:
            raise checks.refusal(
                f"The gradient must have shape {points.T.shape}, not {columns.shape}."
            )
        pair = pair_type(extra) if self.returns_outputs else tuple
        return list(map(pair, zip(outcomes, columns.T, strict=True)))

    def _read_pair(self, returned: Any) -> tuple[Any, Any]:
        if not isinstance(returned, tuple | list) or len(returned) != 2:
            cause = "jac=True" if self.returns_gradient else "an OutputConstraint"
            extra = "gradient" if self.returns_gradient else "outputs, as in `return mass, [a, b]`"
            raise checks.refusal(
                f"With {cause}, fun must return its value and its {extra}, but returned "
                f"{checks.describe(returned)}. A failed call may return a bare NaN."
            )
        return returned[0], returned[1]


@dataclass(frozen=True, slots=True)
class MayFailOnBounds:
    """`fun`, written for an open box: a domain error on one of the `bounds` means no value."""

    fun: Callable[..., Any]
    bounds: Array
    """A row of lower and one of upper bounds, with NaN where an error is to be raised."""

    def __call__(self, x: Array, *args: Any) -> Any:
        is_on_a_bound = (x == self.bounds).any()  # now, as fun may change x
        try:
            return self.fun(x, *args)
        except (ValueError, ArithmeticError, IndexError) as error:
            if not is_on_a_bound or is_interrupt(error):
                raise
            return math.nan


def has_succeeded(outcome: Outcome) -> bool:
    """Whether an evaluation gave all that it should, so that no interrupt can have cut it short."""
    if isinstance(outcome, tuple):
        return outcome[0] < math.inf and not np.isnan(outcome[1]).any()
    return outcome < math.inf


def read_value(returned: Any) -> float:
    """Return the one number that `fun` gave."""
    try:
        array = np.asarray(checks.unmasked(returned))
        if array.size == 1 and array.dtype.kind in "fiubO":
            item = array.item()
            if isinstance(item, numbers.Number):
                return float(item)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        pass
    is_pair = isinstance(returned, tuple) and len(returned) == 2
    raise checks.refusal(
        f"fun must return one number, but returned {checks.describe(returned)}. "
        + (_MEND_FOR_A_PAIR if is_pair else "Return NaN for no value.")
    )


def read_gradient(returned: Any, n_variables: int) -> Array:
    """Return a gradient as a new vector."""
    gradient = checks.flat_floats("The gradient from jac", returned)
    if gradient.size != n_variables:
        raise checks.refusal(
            f"The gradient from jac must have one entry per variable ({n_variables}), but is "
            f"{checks.describe(returned)}."
        )
    return gradient


def _read_outputs(returned: Any) -> Array:
    if returned is None:
        raise checks.refusal(
            "fun's outputs must be numbers, but are None. Return NaN for no output."
        )
    return checks.flat_floats("fun's outputs", returned)


def _read_output_columns(returned: Any, n_points: int) -> Array:
    """Return a column for each point, from rows and blocks of rows."""
    outputs = _read_outputs(returned)
    if n_points > 1 and (shapes := _shapes_without(n_points, returned)):
        raise checks.refusal(
            f"With vectorized=True, fun's outputs must have one column per point ({n_points}), "
            f"but have shape {shapes[0]}."
        )
    return outputs.reshape(-1, n_points)


def _shapes_without(n_columns: int, value: Any) -> list[tuple[int, ...]]:
    """Return the shapes of the parts that have another number of columns."""
    try:
        shape = np.shape(value)
    except ValueError:  # its parts differ in shape
        return [shape for part in value for shape in _shapes_without(n_columns, part)]
    return [] if shape[-1:] == (n_columns,) and len(shape) <= 2 else [shape]
