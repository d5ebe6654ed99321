"""The objective and the constraints as one vector function of the real variables."""

import numpy as np

from ..._core.algorithm import Need, Problem, Request, Steps
from ..._core.arrays import Array
from ..noise import EPSILON
from ..solution import Solution

_BENDS_HOLD = 10  # difference steps, within which the curvature changes little
_LONGEST_IF_SIGNED = 0.2  # of a variable that cannot be 0, and so acts by its ratios
_STEP_IN_ROUNDINGS = 1e3  # the least, so that a step survives conversion to the user's units


class Outputs:
    """The value, the inequalities and the equalities at ``start + z * scales``."""

    def __init__(self, problem: Problem, start: Array, scales: Array) -> None:
        space = problem.space
        self._problem, self._start, self.has_gradient = problem, start, problem.has_gradient
        self.real = real = np.flatnonzero(~space.integer)
        self.scales, self.is_open = scales[real], space.open[real]
        self.lower = (space.unit_lower - start)[real] / self.scales
        self.upper = (space.unit_upper - start)[real] / self.scales
        self.lengths = space.scale[real] * self.scales
        """One unit of `z`, in the user's units."""
        self._columns = np.flatnonzero(space.free)[real]
        self._offsets = (np.abs(space.origin / space.scale) + np.abs(start))[real] / self.scales
        self._zeros = -(space.origin / space.scale + start)[real] / self.scales
        self._is_signed = (self._zeros < self.lower) | (self._zeros > self.upper)
        self.best = Solution(start)
        self.latest = self.best
        self.n_inequalities = self.size = 0
        self.probed = np.empty((0, 0))
        """The outputs at the points of the latest differences."""
        self.reuses_curvature = False
        """Whether forward differences, less the known curvature, may stand for central ones."""
        self._bends: tuple[Array, Array] | None = None

    def at(self, z: Array, need: Need = Need.VALUE) -> Steps[Array]:
        """Return a row of outputs for each row of `z`."""
        points = self.points(z)
        reply = yield Request(points, need)
        self.latest = Solution.best_of(points, reply)
        if self.latest.rank < self.best.rank:
            self.best = self.latest
        if not self._problem.constraints:
            self.size = 1
            return reply.fun[:, None]
        outputs = np.column_stack([reply.fun, reply.inequalities, reply.equalities])
        if not self.size:
            self.n_inequalities, self.size = reply.inequalities.shape[1], outputs.shape[1]
        if outputs.shape[1] != self.size:  # the constraints failed at every point
            return np.full((len(outputs), self.size), np.nan)
        return outputs

    def slopes(self, z: Array, outputs: Array, step: float, central: bool) -> Steps[Array]:
        """Return a row of derivatives per output: the user's, or else finite differences."""
        slopes = np.full((outputs.size, z.size), np.nan)
        if self._problem.has_gradient:
            reply = yield Request(self.points(z[None]), Need.DERIVATIVES)
            if reply.gradient is not None:
                slopes[0] = reply.gradient[self.real] * self.scales
            if reply.jacobian is not None:
                slopes[1:] = reply.jacobian[:, self.real] * self.scales
        missing = ~np.isfinite(slopes)
        if not missing.any():
            return slopes
        need = Need.VALUE if missing[0].any() else Need.CONSTRAINTS
        steps = self._steps(z, step)
        estimates = yield from self._differences(z, outputs, steps * missing.any(axis=0), need)
        if central and (bends := self._bends_near(z, step)) is not None:
            estimates, central = estimates - bends * steps / 2, False
        again = (missing if central else missing & np.isnan(estimates)).any(axis=0)
        if again.any():
            others = yield from self._differences(z, outputs, -steps * again, need)
            if central and self.reuses_curvature:
                self._bends = z, np.nan_to_num((estimates - others) / steps, posinf=0, neginf=0)
            estimates = np.fmin(estimates, others) / 2 + np.fmax(estimates, others) / 2
        slopes = np.where(missing, estimates, slopes)
        return slopes if np.isfinite(slopes).all() else np.nan_to_num(slopes)

    def _bends_near(self, z: Array, step: float) -> Array | None:
        """Return the second derivatives from the last central differences, if those were near."""
        if self._bends is None or np.abs(z - self._bends[0]).max() > _BENDS_HOLD * step:
            return None
        return self._bends[1]

    def first_slope(self, z: Array, outputs: Array, step: float) -> Steps[Array]:
        """Return the first column of the forward differences."""
        steps = self._steps(z, step) * (np.arange(z.size) == 0)
        return (yield from self._differences(z, outputs, steps, Need.VALUE))[:, :1]

    def _steps(self, z: Array, step: float) -> Array:
        """Return steps towards the inside, long enough to survive rounding in the user's units."""
        magnitudes = np.abs(z)
        rounding = EPSILON * (self._offsets + magnitudes)
        longest = np.where(self._is_signed, _LONGEST_IF_SIGNED * np.abs(z - self._zeros), np.inf)
        steps = np.minimum(step * np.maximum(magnitudes, 1), longest)
        steps = np.maximum(steps, _STEP_IN_ROUNDINGS * rounding)
        room = self.upper - z
        return np.where((steps > room) & (z - self.lower > room), -steps, steps)

    def _differences(self, z: Array, outputs: Array, steps: Array, need: Need) -> Steps[Array]:
        differences = np.full((outputs.size, z.size), np.nan)
        ends = np.minimum(np.maximum(z + steps, self.lower), self.upper)
        if (axes := (ends != z).nonzero()[0]).size:
            probes = z[None].repeat(axes.size, axis=0)
            probes[np.arange(axes.size), axes] = ends[axes]
            self.probed = probed = yield from self.at(probes, need)
            # Dividing by the steps as they were rounded removes that rounding's error.
            x = self._problem.space.to_user(self.points(np.array([z, ends])))
            lengths = (x[1] - x[0])[self._columns] / self.lengths
            differences[:, axes] = (probed - outputs).T / lengths[axes]
        return differences

    def points(self, z: Array) -> Array:
        points = self._start[None].repeat(len(z), axis=0)
        points[:, self.real] += z * self.scales
        return points
