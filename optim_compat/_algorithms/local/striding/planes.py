"""A piecewise linear model of the value and the constraints, and its best step on the integers."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from ...._core.algorithm import Need, Reply, Request, Steps
from ...._core.arrays import Array
from ...._core.space import Space
from .branching import minimize_on_grid
from .walls import Walls

# Prices, beside a change of the value by as much as any one variable can change it.
_PRICE_OF_VIOLATION = 1e3  # likewise scaled
_PRICE_OF_MOVING = 1e-6  # so that a variable with no effect stays
_LEAST_PROMISE = 1e-4
_FINEST_GRID = 1e4  # steps within reach; an integer with more is simply rounded
_FAR = 1e6  # times such a change; a limit further off is out of reach, and would upset the solver


class Planes:
    """Models the costs round `centre`: the value, and then the constraints, broken where positive.

    A plane has a row per cost, and a column for the move up each variable and then for each down.
    """

    def __init__(self, space: Space, centre: Array) -> None:
        self._space, self._centre = space, centre
        self._planes: list[Array] = []

    def measure(self, lengths: Array) -> Steps[bool]:
        """Take secants, to both sides along integers. Say whether the centre has all its costs."""
        space, centre = self._space, self._centre
        ends = self._ends(lengths)
        is_probed = (lengths := np.abs(ends - centre)) > 0
        is_probed[lengths.argmin(axis=0), np.arange(space.dim)] &= space.integer
        sides, axes = is_probed.nonzero()
        points = np.tile(centre, (1 + axes.size, 1))
        points[1 + np.arange(axes.size), axes] = ends[sides, axes]
        reply = yield Request(points, Need.VALUE)
        costs = _costs(reply)
        self._costs, self._n_one_sided = costs[0], 1 + reply.inequalities.shape[1]
        slopes = np.full((2, space.dim, self._costs.size), np.nan)
        with np.errstate(all="ignore"):
            slopes[sides, axes] = (costs[1:] - costs[0]) / lengths[sides, axes, None]
            slopes = np.where(np.isfinite(slopes), slopes, -slopes[::-1])
            # A linear program would exploit a concave bend by moving both ways at once.
            bends = slopes.mean(axis=0)
            bends[:, : self._n_one_sided] = np.minimum(bends[:, : self._n_one_sided], 0)
            slopes -= bends
        self._is_known = np.asarray(np.isfinite(slopes).all(axis=(0, 2)))
        slopes[:, ~self._is_known] = 0
        self._planes = [slopes.reshape(2 * space.dim, -1).T]
        return bool(np.isfinite(self._costs).all())

    def learn(self, point: Array, reply: Reply, reach: Array) -> bool:
        """Add the least change of the first plane that fits a point, unless that has no costs."""
        step, first = point - self._centre, self._planes[0]
        moves = np.maximum(np.concatenate([step, -step]), 0)
        with np.errstate(all="ignore"):
            weights = moves / np.tile(reach, 2) ** 2
            errors = _costs(reply)[0] - self._costs - first @ moves
            is_known = np.isfinite(errors)  # keep_feasible withholds the value, but not the rest
            change = np.outer(np.where(is_known, errors, 0), weights / (weights @ moves))
            self._planes.append(first + change)
        return bool(is_known.any())

    def forget(self) -> None:
        """Keep only the first plane, as the others overstate the costs of shorter steps."""
        del self._planes[1:]

    def minimum(self, reach: Array, walls: Walls) -> Array | None:
        """Return the point within reach that is best on the worst plane, if it promises a gain."""
        space, n_costs = self._space, self._costs.size
        units = np.tile(reach, 2)
        room = (np.abs(self._ends(reach) - self._centre) * self._is_known).ravel() / units
        grid = np.tile(np.rint(reach * space.scale) * space.integer, 2)
        with np.errstate(all="ignore"):
            norms = np.abs(self._planes[0] * units * room).max(axis=1)
            norms[norms == 0] = 1.0
            planes = np.array(self._planes) * units / norms[:, None]
            slacks = np.append(0.0, -self._costs[1:] / norms[1:]).clip(-_FAR, _FAR)
        if not np.isfinite(planes).all():
            return None
        # Only the latest plane holds for an equality, which several would leave no way to meet.
        holds = np.tile(np.arange(n_costs) < self._n_one_sided, (len(planes), 1))
        holds[-1] = True
        rows = holds.nonzero()[1]
        # Each cost has one more variable: the change of the value, or the constraint's violation.
        prices = np.append(1.0, np.full(n_costs - 1, _PRICE_OF_VIOLATION))
        blocks = [
            [planes[holds], -np.eye(n_costs)[rows]],
            [walls.normals, -walls.normals, np.zeros((len(walls.normals), n_costs))],
        ]
        found = minimize_on_grid(
            np.concatenate([np.full(room.size, _PRICE_OF_MOVING), prices]),
            LinearConstraint(np.block(blocks), ub=np.append(slacks[rows], walls.distances)),
            Bounds(
                np.concatenate([0 * room, [-np.inf], np.zeros(n_costs - 1)]),
                np.concatenate([room, np.full(n_costs, np.inf)]),
            ),
            np.concatenate([grid * (grid < _FINEST_GRID), np.zeros(n_costs)]),
            to_beat=prices @ np.maximum(-slacks, 0) - _LEAST_PROMISE,
        )
        if found is None:
            return None
        up, down = (found[: room.size] * units).reshape(2, -1)
        return space.snap(self._centre + up - down)

    def _ends(self, lengths: Array) -> Array:
        return self._space.snap(self._centre + np.array([lengths, -lengths]))


def _costs(reply: Reply) -> Array:
    return np.column_stack([reply.fun, -reply.inequalities, reply.equalities, -reply.equalities])
