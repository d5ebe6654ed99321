"""The objective and the constraints as one vector function of the real variables."""

import numpy as np

from ..._core.algorithm import Need, Problem, Request, Steps
from ..._core.arrays import Array
from ..solution import Solution
from .axes import Axes

_AMPLE = 1e100  # stands for an infinite margin, whose differences would be NaN


class Outputs:
    """The value, the inequalities and the equalities along some `axes`.

    Attributes
    ----------
    best, latest
        The best point of all, and of the latest request.
    last
        The outputs at the last point that was asked for.
    """

    def __init__(self, problem: Problem, axes: Axes) -> None:
        self._problem, self.axes, self.has_gradient = problem, axes, problem.has_gradient
        self.best = self.latest = Solution(axes.start)
        self.n_inequalities = self.size = 0
        self.last = np.empty(0)

    def at(self, z: Array, need: Need = Need.VALUE) -> Steps[Array]:
        """Return a row of outputs for each row of `z`."""
        points = self.axes.points(z)
        reply = yield Request(points, need)
        outputs = reply.fun[:, None]
        if self._problem.constraints:
            margins = np.minimum(reply.inequalities, _AMPLE)
            outputs = np.column_stack([reply.fun, margins, reply.equalities])
        if not self.size:
            self.n_inequalities, self.size = reply.inequalities.shape[1], outputs.shape[1]
        if outputs.shape[1] != self.size:  # the constraints failed at every point
            outputs = np.full((len(outputs), self.size), np.nan)
        self.latest, self.last = Solution.best_of(points, reply, outputs), outputs[-1]
        if self.latest.rank < self.best.rank:
            self.best = self.latest
        return outputs

    def slopes(self, z: Array, outputs: Array, step: float, central: bool) -> Steps[Array]:
        """Return a row of derivatives per output: the user's, or else finite differences."""
        slopes = np.full((outputs.size, z.size), np.nan)
        if self._problem.has_gradient:
            reply = yield Request(self.axes.points(z[None]), Need.DERIVATIVES)
            if reply.gradient is not None:
                slopes[0] = reply.gradient[self.axes.real] * self.axes.scales
            if reply.jacobian is not None:
                slopes[1:] = reply.jacobian[:, self.axes.real] * self.axes.scales
        missing = ~np.isfinite(slopes)
        if not missing.any():
            return slopes
        need = Need.VALUE if missing[0].any() else Need.CONSTRAINTS
        steps = self.axes.steps(z, step)
        estimates = yield from self._differences(z, outputs, steps * missing.any(axis=0), need)
        again = (missing if central else missing & np.isnan(estimates)).any(axis=0)
        if again.any():
            others = yield from self._differences(z, outputs, -steps * again, need)
            estimates = np.fmin(estimates, others) / 2 + np.fmax(estimates, others) / 2
        slopes = np.where(missing, estimates, slopes)
        return slopes if np.isfinite(slopes).all() else np.nan_to_num(slopes)

    def _differences(self, z: Array, outputs: Array, steps: Array, need: Need) -> Steps[Array]:
        differences = np.full((outputs.size, z.size), np.nan)
        ends = np.minimum(np.maximum(z + steps, self.axes.lower), self.axes.upper)
        if (moved := (ends != z).nonzero()[0]).size:
            probes = z[None].repeat(moved.size, axis=0)
            probes[np.arange(moved.size), moved] = ends[moved]
            probed = yield from self.at(probes, need)
            differences[:, moved] = (probed - outputs).T / self.axes.as_rounded(z, ends)[moved]
        return differences
