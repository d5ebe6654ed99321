"""How far outputs can be trusted: their rounding, read from their digits, and their scatter."""

import math
from collections import deque

import numpy as np

from .._core.arrays import Array, Mask

EPSILON = float(np.finfo(float).eps)
_DIGITS_READ = 14  # further ones may be the arithmetic's
_POWERS = 10.0 ** np.arange(1, _DIGITS_READ)
_MOST_PRINTED_DIGITS = 11  # a value of full precision seldom ends in the zeros that this needs
_FEWEST_TELLING_DIGITS = 6
_READABLE = 0.01  # of its limit; a smaller output has lost its digits in the residual
_SINGLE_SPACING = 0.7 * float(np.finfo(np.float32).eps)  # relative, in the mean
_ERROR_PER_SPACING = 12**-0.5  # the standard deviation of a uniform error
_GREATEST_RELATIVE = 0.2  # noise beyond this share of the values only shows them to be near 0
_PROBES_KEPT = 12  # more give a steadier level, and follow its changes later


class Noise:
    """The error of each output of a function, as a standard deviation.

    The methods take a vector of outputs, or rows of them. A constraint's output is its residual,
    and `offsets` turns that back into the number that the user's function returned.

    Attributes
    ----------
    rounded, scattered
        Which outputs have few digits, and which have errors that their digits do not explain.
    is_found, is_scattered
        Whether any output has either, and whether any is scattered.
    floor
        The error that the arithmetic alone causes, beyond the output's own last digit.
    """

    def __init__(self, offsets: Array) -> None:
        self._offsets, size = offsets, offsets.size
        self._digits, self._decimals = np.zeros(size), np.full(size, -math.inf)
        self._is_single, self._is_short = np.ones((2, size), dtype=bool)
        self._first = np.full(size, math.nan)
        self._has_varied, self._has_arbitrary = np.zeros(size, dtype=bool), False
        self._probes: deque[tuple[Array, Array]] = deque(maxlen=_PROBES_KEPT)
        self._constant, self._relative, self.floor = np.zeros((3, size))
        self.rounded, self.scattered = np.zeros((2, size), dtype=bool)
        self.is_found = self.is_scattered = False

    @property
    def imprecise(self) -> Mask:
        return self.rounded | self.scattered

    @property
    def n_probes(self) -> int:
        return len(self._probes)

    @np.errstate(all="ignore")
    def read(self, outputs: Array, is_arbitrary: bool) -> None:
        """Note the digits. Round points give round outputs, so only arbitrary ones prove much."""
        if not self._is_short.any():
            return
        sizes = self.sizes(outputs)
        is_read = (sizes > _READABLE * np.abs(self._offsets)) & (sizes < math.inf)
        digits, exponents = _digits_and_exponents(sizes)
        np.maximum(self._digits, digits, out=self._digits, where=is_read)
        np.maximum(self._decimals, digits - 1 - exponents, out=self._decimals, where=is_read)
        self._is_single &= ~is_read | (np.frexp(sizes)[0] * 2**24 % 1 == 0)
        self._is_short = self._is_single | (self._digits <= _MOST_PRINTED_DIGITS)
        np.copyto(self._first, sizes, where=is_read & np.isnan(self._first))
        self._has_varied |= is_read & (sizes != self._first)
        self._has_arbitrary |= is_arbitrary
        self.rounded = self._is_short & self._has_varied & self._has_arbitrary
        self.is_found = self.is_scattered or bool(self.rounded.any())

    @np.errstate(all="ignore")
    def add_probe(self, outputs: Array, errors: Array, is_step: Mask | bool = False) -> None:
        """Note the errors seen near some outputs, with NaN for those that showed none.

        The scatter is constant or in proportion to the output, whichever makes the probes likelier.
        """
        if not (errors > 0).any():
            return
        self._probes.append((self.sizes(outputs), errors))
        sizes, errors = np.array(self._probes).transpose(1, 0, 2)
        is_seen = errors > 0
        counts, errors = is_seen.sum(axis=0), np.where(is_seen, errors, 0)
        sizes = np.where(is_seen, np.fmax(sizes, errors), 1)
        constant = np.hypot.reduce(errors) / np.sqrt(counts)
        relative = np.hypot.reduce(errors / sizes) / np.sqrt(counts)
        in_proportion = np.log(relative) + (np.log(sizes).sum(axis=0) - 1) / counts
        is_constant = (relative > _GREATEST_RELATIVE) | (np.log(constant) < in_proportion)
        # Steps do not vanish where the output does.
        least = np.where(is_step, np.where(is_seen, errors, math.inf).min(axis=0), 0)
        np.copyto(self._constant, np.where(is_constant, constant, least), where=counts > 0)
        np.copyto(self._relative, np.where(is_constant, 0, relative), where=counts > 0)
        self.scattered |= counts > 0
        self.is_found = self.is_scattered = True

    def sizes(self, outputs: Array) -> Array:
        """Return the magnitudes of what the user's function returned."""
        return np.abs(outputs + self._offsets)

    def spacing(self, outputs: Array) -> Array:
        """Return the gap between the outputs that can be returned near these; 0 if unrounded."""
        sizes = self.sizes(outputs)
        exponents = np.floor(np.log10(sizes + 1e-300))
        decimal = 10.0 ** np.minimum(np.maximum(exponents + 1 - self._digits, -self._decimals), 308)
        gaps = np.where(self._digits > _MOST_PRINTED_DIGITS, _SINGLE_SPACING * sizes, decimal)
        return np.where(self.rounded, gaps, 0.0)

    def scatter(self, outputs: Array) -> Array:
        return self._constant + self._relative * self.sizes(outputs)

    def at(self, outputs: Array) -> Array:
        """Return the errors of outputs like these."""
        if not self.is_found:
            return self.floor + EPSILON * self.sizes(outputs)
        errors = self.floor + self._constant
        errors = errors + np.maximum(self._relative, EPSILON) * self.sizes(outputs)
        if self.rounded.any():
            return np.maximum(errors, _ERROR_PER_SPACING * self.spacing(outputs))
        return errors

    @np.errstate(all="ignore")
    def looks_printed(self, outputs: Array) -> Mask:
        """Say which have too few digits for full precision, and too many for a round number."""
        digits = _digits_and_exponents(self.sizes(outputs))[0]
        return np.asarray((digits >= _FEWEST_TELLING_DIGITS) & (digits <= _MOST_PRINTED_DIGITS))


def _digits_and_exponents(sizes: Array) -> tuple[Array, Array]:
    exponents = np.floor(np.log10(sizes))
    mantissas = np.rint(sizes / 10.0**exponents * _POWERS[-1])
    return _DIGITS_READ - (mantissas[:, None] % _POWERS == 0).sum(axis=1), exponents
