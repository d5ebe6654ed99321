"""SQP's coordinates `z`, which are 0 at its start, and the steps of its differences along them."""

import numpy as np

from ..._core.arrays import Array
from ..._core.space import Space
from ..noise import EPSILON

_LONGEST_IF_SIGNED = 0.2  # of a variable that cannot be 0, and so acts by its ratios
_STEP_IN_ROUNDINGS = 1e3  # the least, so that a step survives conversion to the user's units
# Of a positive variable's bounds. Within a smaller ratio a logarithm is nearly straight, and
# beyond the greater the lower bound only stands for 0, where slopes by ratio vanish.
_RATIOS = (2, 2000)
_GREATEST_RATE = 2.0  # of the logarithm, so that a first step does not go from end to end


class Axes:
    """One for each real variable. At the start, a unit of `z` is `scales` in unit coordinates.

    With `by_ratios`, those of positive variables are logarithmic. The products of powers that
    limit most designs then bend far less, and do not blow up towards the lower bounds.
    """

    def __init__(self, space: Space, start: Array, scales: Array, by_ratios: bool) -> None:
        self._space, self.start = space, start
        self.real = real = np.flatnonzero(~space.integer)
        self.scales, self.is_open = scales[real], space.open[real]
        self._columns = np.flatnonzero(space.free)[real]
        self._ends = np.array([space.unit_lower, space.unit_upper])[:, real]
        above_zero = (space.origin / space.scale + start)[real]
        least, most = space.lower[self._columns], space.upper[self._columns]
        is_suited = (least < most / _RATIOS[0]) & (most / _RATIOS[1] < least) & ~self.is_open
        self._logs = logs = np.flatnonzero(is_suited & (least > 0) & by_ratios)
        self._rates = np.minimum(np.log(most[logs] / least[logs]), _GREATEST_RATE)
        self.scales[logs] = above_zero[logs] * self._rates
        limits = (self._ends - start[real]) / self.scales
        limits[:, logs] = np.log1p(limits[:, logs] * self._rates) / self._rates
        self.lower, self.upper = limits
        self.lengths = space.scale[real] * self.scales
        """One unit of `z` at the start, in the user's units."""
        self._offsets = (np.abs(space.origin / space.scale) + np.abs(start))[real] / self.scales
        self._zeros = -above_zero / self.scales
        self._is_signed = (self._zeros < self.lower) | (self._zeros > self.upper)

    def points(self, z: Array) -> Array:
        """Map rows of `z` to unit coordinates, with the start's integers."""
        points = self.start[None].repeat(len(z), axis=0)
        points[:, self.real] += z * self.scales
        if (logs := self._logs).size:
            z, (least, most) = z[:, logs], self._ends[:, logs]
            moves = np.expm1(z * self._rates) / self._rates * self.scales[logs]
            inside = np.where(z < self.upper[logs], self.start[self.real[logs]] + moves, most)
            points[:, self.real[logs]] = np.where(z > self.lower[logs], inside, least)
        return points

    def scales_at(self, z: Array) -> Array:
        """Return a unit of `z` there, in unit coordinates."""
        scales = self.scales.copy()
        scales[self._logs] *= np.exp(z[self._logs] * self._rates)
        return scales

    def steps(self, z: Array, step: float, least: Array | float = 0.0) -> Array:
        """Return steps towards the inside, long enough to survive rounding in the user's units."""
        magnitudes = np.abs(z)
        rounding = EPSILON * (self._offsets + magnitudes)
        longest = np.where(self._is_signed, _LONGEST_IF_SIGNED * np.abs(z - self._zeros), np.inf)
        longest[self._logs] = _LONGEST_IF_SIGNED / self._rates
        steps = np.minimum(step * np.maximum(magnitudes, 1), longest)
        steps = np.maximum(steps, np.maximum(least, _STEP_IN_ROUNDINGS * rounding))
        room = self.upper - z
        return np.where((steps > room) & (z - self.lower > room), -steps, steps)

    def as_rounded(self, z: Array, ends: Array) -> Array:
        """Return ``ends - z`` as the user's function saw it, which removes a rounding error."""
        x = self._space.to_user(self.points(np.array([z, ends])))[:, self._columns]
        changes, logs = x[1] - x[0], self._logs
        steps = changes / self.lengths
        if logs.size:
            steps[logs] = np.log1p(changes[logs] / x[0, logs]) / self._rates
        return np.asarray(steps)
