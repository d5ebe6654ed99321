"""How far values can be trusted: their rounding, read from their digits, and their scatter."""

import math
from collections import deque
from typing import TypeVar

import numpy as np

from .._core.arrays import Array

EPSILON = float(np.finfo(float).eps)
_MOST_PRINTED_DIGITS = 11  # a value of full precision seldom ends in the zeros that this needs
_FEWEST_TELLING_DIGITS = 6
_SINGLE_SPACING = 0.7 * float(np.finfo(np.float32).eps)  # relative, in the mean
_ERROR_PER_SPACING = 12**-0.5  # the standard deviation of a uniform error
_GREATEST_RELATIVE = 0.2  # noise beyond this share of the values only shows them to be near 0
_PROBES_KEPT = 12  # more give a steadier level, and follow its changes later

_Values = TypeVar("_Values", float, Array)


class Noise:
    """The error of one function's values, as a standard deviation."""

    def __init__(self) -> None:
        self._digits, self._decimals, self._is_single = 0, -math.inf, True
        self._first = math.nan
        self._has_varied = self._has_arbitrary = False
        self._probes: deque[tuple[float, float]] = deque(maxlen=_PROBES_KEPT)
        self._constant = self._relative = 0.0

    @property
    def is_rounded(self) -> bool:
        is_short = self._is_single or self._digits <= _MOST_PRINTED_DIGITS
        return is_short and self._has_varied and self._has_arbitrary

    @property
    def is_scattered(self) -> bool:
        """Whether probes found errors that the digits do not explain."""
        return bool(self._probes)

    @property
    def is_found(self) -> bool:
        return self.is_scattered or self.is_rounded

    @property
    def n_probes(self) -> int:
        return len(self._probes)

    def read(self, value: float, is_arbitrary: bool) -> None:
        """Note a value's digits. Round points give round values, so only arbitrary ones prove."""
        if not (self._is_single or self._digits <= _MOST_PRINTED_DIGITS):
            return
        if not 0 < (value := abs(value)) < math.inf:
            return
        digits, exponent = _digits_and_exponent(value)
        self._digits = max(self._digits, digits)
        self._decimals = max(self._decimals, digits - 1 - exponent)
        self._is_single &= (math.frexp(value)[0] * 2**24).is_integer()
        self._first = value if math.isnan(self._first) else self._first
        self._has_varied |= value != self._first
        self._has_arbitrary |= is_arbitrary

    def add_probe(self, value: float, error: float, is_step: bool = False) -> None:
        """Note an error seen near a value. The scatter is constant or in proportion to the value,
        whichever makes the probes likelier."""
        self._probes.append((max(abs(value), error), error))
        sizes, errors = np.array(self._probes).T
        constant, relative = _root_mean_square(errors), _root_mean_square(errors / sizes)
        in_proportion = math.log(relative) + np.log(sizes).mean() - 1 / len(sizes)
        if relative > _GREATEST_RELATIVE or math.log(constant) < in_proportion:
            self._constant, self._relative = constant, 0.0
        else:
            # Steps do not vanish where the value does.
            self._constant, self._relative = is_step * float(errors.min()), relative

    def spacing(self, values: _Values) -> _Values:
        """Return the gap between the values that can be returned near these; 0 if unrounded."""
        if not self.is_rounded:
            return 0.0 * values
        if self._digits > _MOST_PRINTED_DIGITS:
            return _SINGLE_SPACING * abs(values)
        exponents = np.floor(np.log10(abs(values) + 1e-300))
        return 10.0 ** np.maximum(exponents + 1 - self._digits, -self._decimals)

    def scatter(self, values: _Values) -> _Values:
        return self._constant + self._relative * abs(values)

    def at(self, values: _Values) -> _Values:
        """Return the error of values like these."""
        error = self._constant + max(self._relative, EPSILON) * abs(values)
        return (
            np.maximum(error, _ERROR_PER_SPACING * self.spacing(values))
            if self.is_rounded
            else error
        )


def looks_printed(value: float) -> bool:
    """Say whether a value has too few digits for full precision, and too many for a round one."""
    if not math.isfinite(value):
        return False
    return _FEWEST_TELLING_DIGITS <= _digits_and_exponent(abs(value))[0] <= _MOST_PRINTED_DIGITS


def _digits_and_exponent(size: float) -> tuple[int, int]:
    mantissa, exponent = f"{size:.13e}".split("e")  # the last digits may be the arithmetic's
    return len(mantissa.rstrip("0")) - 1, int(exponent)


def _root_mean_square(numbers: Array) -> float:
    return math.hypot(*numbers) / math.sqrt(len(numbers))
