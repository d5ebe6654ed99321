"""SQP's coordinates `z`, which are 0 at its start, and the steps of its differences along them."""

import numpy as np

from ..._core.arrays import Array
from ..._core.space import Space
from ..noise import EPSILON

_LONGEST_IF_SIGNED = 0.2  # of a variable that cannot be 0, and so acts by its ratios
_STEP_IN_ROUNDINGS = 1e3  # the least, so that a step survives conversion to the user's units


class Axes:
    """One for each real variable. A unit of `z` is `scales` in unit coordinates."""

    def __init__(self, space: Space, start: Array, scales: Array) -> None:
        self._space, self.start = space, start
        self.real = real = np.flatnonzero(~space.integer)
        self.scales, self.is_open = scales[real], space.open[real]
        ends = np.array([space.unit_lower, space.unit_upper])
        self.lower, self.upper = (ends - start)[:, real] / self.scales
        self.lengths = space.scale[real] * self.scales
        """One unit of `z`, in the user's units or their logarithms."""
        self._offsets = (np.abs(space.origin / space.scale) + np.abs(start))[real] / self.scales
        self._zeros = -(space.origin / space.scale + start)[real] / self.scales
        self._is_signed = (self._zeros < self.lower) | (self._zeros > self.upper)
        self._is_signed &= ~space.logarithmic[real]

    def points(self, z: Array) -> Array:
        """Map rows of `z` to unit coordinates, with the start's integers."""
        points = self.start[None].repeat(len(z), axis=0)
        points[:, self.real] += z * self.scales
        return points

    def steps(self, z: Array, step: float) -> Array:
        """Return steps towards the inside, long enough to survive rounding in the user's units."""
        magnitudes = np.abs(z)
        rounding = EPSILON * (self._offsets + magnitudes)
        longest = np.where(self._is_signed, _LONGEST_IF_SIGNED * np.abs(z - self._zeros), np.inf)
        steps = np.minimum(step * np.maximum(magnitudes, 1), longest)
        steps = np.maximum(steps, _STEP_IN_ROUNDINGS * rounding)
        room = self.upper - z
        return np.where((steps > room) & (z - self.lower > room), -steps, steps)

    def as_rounded(self, z: Array, ends: Array) -> Array:
        """Return ``ends - z`` as the user's function saw it, which removes a rounding error."""
        space = self._space
        x = space.to_user(self.points(np.array([z, ends])))[:, space.free][:, self.real]
        changes, logs = x[1] - x[0], space.logarithmic[self.real]
        changes[logs] = np.log1p(changes[logs] / x[0, logs])
        return np.asarray(changes / self.lengths)
