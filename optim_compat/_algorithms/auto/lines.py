"""The stage for sums of one-variable terms: a global search along every axis at once.

Each axis is searched by Brent-STEP (Baudis and Posik, 2015): parabolas where one promises a
better value, and otherwise the middle of the interval most likely to hide one.
"""

import numpy as np

from ..._core.algorithm import END_OF_ITERATION, Request, Steps
from ..._core.space import Space
from ..local import Findings, SearchStage

_ROUNDS = (30, 70, 100)  # before each descent
_HALVINGS = 3  # of the variables, to test that their terms add up
_ADDS_UP = 1e-6  # of the values' spread
_ADDS_UP_IN_ERRORS = 2
_FINEST = 1e-9  # of a variable's size
_FORCED_PARABOLAS = 10  # one round in this many refines a dip even if it promises nothing
_SAMPLES_TO_SEE_DIPS = 20
_MOST_LOPSIDED = 30  # a bracket with sides more unequal than this is split, not interpolated
_LEAST_PROMISE = 1e-14  # of the highest sample
_HOPE = 1e-3  # of the mean height; how far below the best a hidden value is sought


class Lines(SearchStage):
    """If the objective is a sum of one-variable terms, search each of them, and polish."""

    name = "lines"
    share = 20.0  # it seldom runs, and soon ends

    def search(self) -> Steps[None]:
        findings = self.findings
        if self.problem.constraints or not (yield from self._is_separable()):
            return
        lines = _LineSearches(self.problem.space, findings)
        for n_rounds in _ROUNDS:
            yield from lines.search(n_rounds)
            if not findings.is_best_at_rest():
                yield from self.polish()

    def _is_separable(self) -> Steps[bool]:
        """Test whether moves of two halves of the variables add up, for a few random halvings."""
        rng, base, (lower, upper) = self.rng, self.findings.best.point, self.findings.window()
        for _ in range(min(base.size - 1, _HALVINGS)):
            other, half = rng.uniform(lower, upper), rng.permutation(base.size) < base.size // 2
            corners = [base, other, np.where(half, base, other), np.where(half, other, base)]
            quarters = (yield Request(np.array(corners))).fun / 8
            allowed = _ADDS_UP * np.ptp(quarters) + _ADDS_UP_IN_ERRORS * self.findings.noise / 4
            if not abs(quarters @ (1, 1, -1, -1)) < allowed:
                return False
        return True


class _LineSearches:
    """Improves each variable of the best point on its own, and combines the gains."""

    def __init__(self, space: Space, findings: Findings) -> None:
        self._space = space
        cells = np.where(space.integer, 0.999 / space.scale, 0.0)
        finest = np.maximum(np.maximum(findings.tolerance, _FINEST * findings.scales), cells)
        ends = space.snap(np.array(findings.window()))
        self._lines = [
            _Line(*each) for each in zip(findings.best.point, *ends, finest, strict=True)
        ]

    def search(self, n_rounds: int) -> Steps[None]:
        """Try one new position on every axis, this many times."""
        lines = self._lines
        for round_ in range(n_rounds):
            base = np.array([line.best for line in lines])
            proposals = np.array([line.propose(round_ % _FORCED_PARABOLAS == 0) for line in lines])
            axes = np.flatnonzero(~np.isnan(proposals))
            targets = self._space.snap(np.where(np.isnan(proposals), base, proposals))
            points = np.tile(base, (1 + axes.size, 1))
            points[1 + np.arange(axes.size), axes] = targets[axes]
            reply = yield Request(points, may_lag=len(points) // 3)
            if reply.pending.any() and reply.pending[0]:
                reply = yield Request(points)
            quarters = reply.fun / 4
            if np.isnan(quarters[0]) or not axes.size:
                return
            changes = quarters[1:] - quarters[0]
            has_come = ~reply.pending[1:] if reply.pending.any() else slice(None)
            for axis, change in zip(axes[has_come], changes[has_come], strict=True):
                lines[axis].add(targets[axis], change)
            yield END_OF_ITERATION
        yield Request(np.array([[line.best for line in lines]]))


class _Line:
    """Samples along one axis, with their heights above the best of them."""

    def __init__(self, start: float, lower: float, upper: float, finest: float) -> None:
        self.best = start
        self._at, self._heights = np.array([start]), np.zeros(1)
        self._ends = [end for end in (lower, upper) if end != start]
        self._finest = finest

    def add(self, at: float, height: float) -> None:
        place = np.searchsorted(self._at, at)
        height = self._heights.max() if np.isnan(height) else height
        self._at = np.concatenate([self._at[:place], [at], self._at[place:]])
        self._heights = np.concatenate([self._heights[:place], [height], self._heights[place:]])
        if height < 0:
            self.best = at
            self._heights -= height

    def propose(self, forces_parabola: bool) -> float:
        """Return the next position to try, or NaN if the axis is resolved."""
        if self._ends:
            return self._ends.pop()
        at, heights = self._at, self._heights / (self._heights.max() or 1.0)
        widths = at[1:] - at[:-1]
        is_open = widths > 2 * self._finest
        if not is_open.any():
            return np.nan
        slopes = (heights[1:] - heights[:-1]) / np.maximum(widths, 1e-30)
        dips = np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] > 0) & (is_open[:-1] | is_open[1:]))
        if at.size > _SAMPLES_TO_SEE_DIPS and np.all(np.diff(slopes) >= 0):
            return np.nan  # convex, so the last descent will do better
        if dips.size:
            left, right = widths[dips], widths[dips + 1]
            curvature = (slopes[dips + 1] - slopes[dips]) / (left + right)
            shifts = -(slopes[dips] + curvature * left) / (2 * curvature)
            lows = heights[dips + 1] - curvature * shifts**2
            i = lows.argmin()
            if lows[i] < -_LEAST_PROMISE or forces_parabola:
                shift, wide = shifts[i], right[i] if right[i] > left[i] else -left[i]
                if abs(shift) < self._finest or abs(wide) > _MOST_LOPSIDED * min(left[i], right[i]):
                    shift = np.copysign(max(np.sqrt(left[i] * right[i]), self._finest), wide)
                return float(at[dips[i] + 1] + shift)
        roots = np.sqrt(heights + _HOPE * heights.sum() / at.size + 1e-30)
        i = np.argmax(is_open * widths / (roots[1:] + roots[:-1]))
        return float(at[i] + widths[i] / 2)
