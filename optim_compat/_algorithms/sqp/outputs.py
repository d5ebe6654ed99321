"""The objective and the constraints as one vector function of the real variables."""

import numpy as np

from ..._core.algorithm import Need, Problem, Request, Steps
from ..._core.arrays import Array
from ..solution import Solution
from .axes import Axes
from .edges import Edges

_BENDS_HOLD = 10  # difference steps, within which the curvature changes little
_LONGER_STEPS = (0.003, 0.02, 0.12)  # in sizes of the variables
_STAIRS = 3  # times the step that first showed a change, so that later ones cross several


class Outputs:
    """The value, the inequalities and the equalities along some `axes`.

    If it `lengthens`, a difference that changes no output is taken again, longer.
    """

    def __init__(self, problem: Problem, axes: Axes, lengthens: bool) -> None:
        self._may_lengthen = np.full(axes.real.size, lengthens)
        self._least_steps = np.zeros(axes.real.size)
        self._problem, self.axes, self.has_gradient = problem, axes, problem.has_gradient
        self.best, self.edges = Solution(axes.start), Edges()
        self.latest = self.best
        self.n_inequalities = self.size = 0
        self.probed = np.empty((0, 0))
        """The outputs at the points of the latest differences."""
        self.reuses_curvature = False
        """Whether forward differences, less the known curvature, may stand for central ones."""
        self._bends: tuple[Array, Array] | None = None

    def at(self, z: Array, need: Need = Need.VALUE) -> Steps[Array]:
        """Return a row of outputs for each row of `z`."""
        points = self.axes.points(z)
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
            reply = yield Request(self.axes.points(z[None]), Need.DERIVATIVES)
            if reply.gradient is not None:
                slopes[0] = reply.gradient[self.axes.real] * self.axes.scales
            if reply.jacobian is not None:
                slopes[1:] = reply.jacobian[:, self.axes.real] * self.axes.scales
        missing = ~np.isfinite(slopes)
        if not missing.any():
            return slopes
        need = Need.VALUE if missing[0].any() else Need.CONSTRAINTS
        steps = self.axes.steps(z, step, self._least_steps)
        estimates = yield from self._differences(z, outputs, steps * missing.any(axis=0), need)
        self.edges.note_differences(np.isnan(estimates).all(axis=0) & missing.any(axis=0))
        yield from self._lengthen(z, outputs, steps, estimates, need)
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

    def _lengthen(
        self, z: Array, outputs: Array, steps: Array, estimates: Array, need: Need
    ) -> Steps[None]:
        """Mend `steps` and `estimates` along variables that the function rounds, as by ``int``."""
        if not (self._may_lengthen.any() and estimates.any()):
            return  # if no variable shows, it is the outputs that are rounded
        for length in _LONGER_STEPS:
            is_blind = self._may_lengthen & ~estimates.any(axis=0)
            if (is_tried := is_blind & (np.abs(steps) < length)).any():
                longer, probed = self.axes.steps(z, 0.0, length * is_tried) * is_tried, self.probed
                found = yield from self._differences(z, outputs, longer, need)
                self.probed, shows = probed, np.abs(found).max(axis=0) > 0
                steps[shows], estimates[:, shows] = longer[shows], found[:, shows]
                self._least_steps[shows] = min(_STAIRS * length, _LONGER_STEPS[-1])
        self._may_lengthen &= estimates.any(axis=0)  # the others have no effect here

    def _bends_near(self, z: Array, step: float) -> Array | None:
        """Return the second derivatives from the last central differences, if those were near."""
        if self._bends is None or np.abs(z - self._bends[0]).max() > _BENDS_HOLD * step:
            return None
        return self._bends[1]

    def first_slope(self, z: Array, outputs: Array, step: float) -> Steps[Array]:
        """Return the first column of the forward differences."""
        steps = self.axes.steps(z, step) * (np.arange(z.size) == 0)
        return (yield from self._differences(z, outputs, steps, Need.VALUE))[:, :1]

    def _differences(self, z: Array, outputs: Array, steps: Array, need: Need) -> Steps[Array]:
        differences = np.full((outputs.size, z.size), np.nan)
        ends = np.minimum(np.maximum(z + steps, self.axes.lower), self.axes.upper)
        if (moved := (ends != z).nonzero()[0]).size:
            probes = z[None].repeat(moved.size, axis=0)
            probes[np.arange(moved.size), moved] = ends[moved]
            self.probed = probed = yield from self.at(probes, need)
            differences[:, moved] = (probed - outputs).T / self.axes.as_rounded(z, ends)[moved]
        return differences
