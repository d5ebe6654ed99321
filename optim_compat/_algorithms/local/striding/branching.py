"""A small mixed-integer linear program, solved nearly enough by a short branch and bound.

SciPy's own takes far longer over the last percent, and at times prints to standard output.
"""

import heapq
import itertools
import math

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from ...._core.arrays import Array

_MOST_PROGRAMS = 24  # linear ones, after which no new dive begins
_WHOLE = 1e-6  # steps


def minimize_on_grid(
    prices: Array, limits: LinearConstraint, bounds: Bounds, grid: Array, to_beat: float
) -> Array | None:
    """Return the cheapest point found, if it costs less than `to_beat`.

    `grid` has the number of steps in a unit of each variable, and 0 for one that is continuous.
    """
    best, order, n_solved = None, itertools.count(), 0
    branches = [(-math.inf, next(order), bounds.lb, bounds.ub)]
    while branches and branches[0][0] < to_beat and n_solved < _MOST_PROGRAMS:
        _, _, lower, upper = heapq.heappop(branches)
        for _ in range(prices.size):  # a dive seldom splits a variable twice
            relaxed = milp(prices, bounds=Bounds(lower, upper), constraints=limits)
            n_solved += 1
            if not relaxed.success or relaxed.fun >= to_beat:
                break
            steps = relaxed.x * grid
            fractions = steps - np.rint(steps)
            if abs(fractions[split := np.abs(fractions).argmax()]) < _WHOLE:
                best, to_beat = relaxed.x, relaxed.fun
                break
            below, above = upper.copy(), lower.copy()
            below[split] = math.floor(steps[split]) / grid[split]
            above[split] = math.ceil(steps[split]) / grid[split]
            sides = [(lower, below), (above, upper)]
            (lower, upper), other = sides if fractions[split] > 0 else sides[::-1]
            heapq.heappush(branches, (relaxed.fun, next(order), *other))
    return best
