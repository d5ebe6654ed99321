"""Moves along a constraint that lies at an angle to the patterns, where every poll fails.

All vectors here have one entry per active pattern, in units of its step.
"""

import math

import numpy as np
from scipy.optimize import nnls

from ..._core.algorithm import Need, Request, Steps
from ..._core.arrays import Array, Indices, Mask
from .incumbent import Incumbent
from .patterns import Patterns

_BISECTIONS = 9
_TILTS = (0.0, *(4.0**-power for power in range(6, -1, -1)))
_WORTHWHILE_GAIN = 0.05  # as a share of the largest change that a poll caused
_SIGNS = np.array([1.0, -1.0])


class Boundary:
    """The constraints within a step of the incumbent, after a sweep that failed."""

    def __init__(
        self, patterns: Patterns, incumbent: Incumbent, active: Indices, steps: Array
    ) -> None:
        self._patterns, self._incumbent = patterns, incumbent
        self._active, self._steps = active, steps

    def slide(self, neighbours: Array, has_declared: bool) -> Steps[bool]:
        """Go downhill along the constraints, given the polls' values; say if it gained much."""
        before = self._incumbent.value
        if np.isinf(neighbours).any(axis=1).sum() < 2:
            return False
        normals = yield from self._normals(neighbours, has_declared)
        if not len(normals):
            return False
        inwards = np.linalg.lstsq(normals, np.ones(len(normals)), rcond=None)[0].astype(float)
        gradient = _slopes(neighbours, np.array(before))
        if steepest := np.abs(gradient).max():
            yield from self._advance(-gradient / steepest, normals, inwards)
        # A pattern that is blocked both ways has no known slope, so try both.
        is_blocked = np.isinf(neighbours).any(axis=1) & ~np.isfinite(neighbours).any(axis=1)
        for pattern in np.flatnonzero(is_blocked & normals.any(axis=0)):
            for sign in _SIGNS:
                wanted = sign * (np.arange(len(gradient)) == pattern)
                yield from self._advance(wanted, normals, inwards)
        return bool(before / 4 - self._incumbent.value / 4 > _WORTHWHILE_GAIN * steepest)

    def _normals(self, neighbours: Array, has_declared: bool) -> Steps[Array]:
        """Return an inward normal for each bound and constraint that is in the way."""
        at_bound, side = np.nonzero(np.isnan(neighbours))
        normals = np.zeros((len(at_bound), len(neighbours)))
        normals[np.arange(len(at_bound)), at_bound] = -_SIGNS[side]
        blocked = np.isinf(neighbours)
        if has_declared:
            declared, broken = yield from self._declared_normals()
            normals, blocked = np.vstack([normals, declared]), blocked & ~broken
        if (sides := blocked @ _SIGNS).any():
            normals = np.vstack([normals, (yield from self._hidden_normal(sides))])
        normals = normals[normals.any(axis=1)]
        return normals / np.abs(normals).max(axis=1, keepdims=True)

    def _declared_normals(self) -> Steps[tuple[Array, Mask]]:
        """Return the gradients of the inequalities that a poll breaks, and which polls do."""
        x = self._incumbent.x
        moves = zip(self._active.tolist(), self._steps.tolist(), strict=True)
        polls = [self._patterns.move(x, i, sign * step) for i, step in moves for sign in (1, -1)]
        points = np.array([x, *(x if point is None else point for point in polls)])
        margins = (yield Request(points, Need.CONSTRAINTS)).inequalities
        margins[np.isinf(margins)] = np.nan  # these have no slope, and so count as hidden
        margins[1:][[point is None for point in polls]] = np.nan
        around = margins[1:].T.reshape(-1, len(self._active), 2)
        near = (around < 0).any(axis=(1, 2))
        return _slopes(around[near], margins[0, near, None]), np.asarray((around < 0).any(axis=0))

    def _hidden_normal(self, sides: Array) -> Steps[Array]:
        """Treat the boundary as a plane, and bisect for where the blocked directions meet it."""
        patterns, incumbent = self._patterns, self._incumbent
        members = np.flatnonzero(sides)
        if len(members) == 1:
            return -sides
        inside = self._shift(incumbent.x, -sides / len(members))
        inside = incumbent.x if inside is None else inside
        angles = np.full(len(members), math.pi / 4)  # their tangents are the distances
        for halving in range(_BISECTIONS):
            steps = (sides * self._steps)[members] * np.tan(angles)
            moves = zip(self._active[members].tolist(), steps.tolist(), strict=True)
            moved = [patterns.move(inside, *move) for move in moves]
            points = [inside if point is None else point for point in moved]
            ranks = yield from incumbent.rank_points(points)
            incumbent.take_best(points, ranks)
            has_value = np.isfinite(ranks).all(axis=1)
            angles += np.where(has_value, 1, -1) * math.pi / 8 / 2**halving
        normal = np.zeros(len(sides))
        normal[members] = -sides[members] / np.tan(angles)
        return normal

    def _advance(self, wanted: Array, normals: Array, inwards: Array) -> Steps[None]:
        """Take doubling steps in the feasible direction nearest to the one wanted.

        Each is tilted inwards just enough to clear a curved boundary.
        """
        along = wanted + nnls(normals.T, -wanted, maxiter=100 * len(normals))[0] @ normals
        if (size := np.abs(along).max()) < 1e-9:
            return
        incumbent, length, tilts = self._incumbent, 1.0, list(_TILTS)
        while tilts:
            point = self._shift(incumbent.x, length * (along / size + tilts[0] * inwards))
            if point is None:
                return
            ranks = yield from incumbent.rank_points([point])
            if incumbent.take_best([point], ranks):
                length *= 2
            elif ranks[0][2] < math.inf:
                return
            else:
                tilts.pop(0)

    def _shift(self, x: Array, amounts: Array) -> Array | None:
        steps = np.zeros(self._patterns.count)
        with np.errstate(over="ignore"):
            steps[self._active] = amounts * self._steps
        longest = self._patterns.longest
        return self._patterns.shift(x, self._patterns.combine(steps.clip(-longest, longest)))


def _slopes(neighbours: Array, centre: Array) -> Array:
    """Return a quarter of the central differences; they are one-sided where a value is missing."""
    with np.errstate(invalid="ignore"):
        differences = (neighbours / 4 - centre[..., None] / 4) * _SIGNS
    known = np.isfinite(differences)
    return np.asarray(np.where(known, differences, 0).sum(-1) / np.maximum(known.sum(-1), 1))
