"""The typical size of each variable, which neither a start near 0 nor loose bounds reveal."""

import math

import numpy as np

from ..._core.algorithm import Need, Problem, Request, Steps
from ..._core.arrays import Array
from ..._core.space import Space
from .model import MAX_VARIABLES, inwards

_SMALL = 0.01  # an unbounded variable that starts below this may be of any size
_SMALL_IN_A_RANGE = (1e-15, 1e-4)  # shares of its range for which the same holds of a bounded one
_SIZES = (1e-100, 1e9)  # the least and the greatest to try
_RESCALING, _MAX_RESCALINGS = 1e3, 6
# The relative change of the value shows a size to be wrong if it is outside these. A size of 1
# is the likeliest, so only a change near rounding speaks against it.
_LEAST_CHANGE, _LEAST_CHANGE_AT_ONE, _GREATEST_CHANGE = 1e-4, 1e-7, 1e5
_FIRST_STEP = 0.5  # of a variable's size
# Of a bounded variable's size. Constraints lead far from the start, and long steps skip ripples.
_LEAST_UNDER_CONSTRAINTS = 0.5
_LOGARITHMIC = 5  # the size of a logarithm, so that a first step spans a decade if there is room
_LONGEST_FIRST_STEP = 0.25  # of its range


def can_model(problem: Problem) -> bool:
    """Say whether a model search suits the problem."""
    n_real = int(np.count_nonzero(~problem.space.integer))
    return n_real <= MAX_VARIABLES and not problem.has_gradient


def measure_scales(problem: Problem, start: Array) -> Steps[Array]:
    """Return the typical size of each variable, in unit coordinates.

    A range, or a start of ordinary size, gives it. A variable that starts near 0 may be of any
    size, so it is moved until the value changes by neither too little nor too much. Those moves
    are a model search's first steps, so that it pays for them only once. SQP has no use for them,
    so for it the variables at 0 are first moved all at once.
    """
    space = problem.space
    limits = space.unit_lower, space.unit_upper
    magnitudes = _magnitudes(space, start)
    is_lost_in_range = (_SMALL_IN_A_RANGE[0] < magnitudes) & (magnitudes < _SMALL_IN_A_RANGE[1])
    is_small = np.where(space.open, magnitudes < _SMALL, is_lost_in_range)
    scales, axes = np.ones(space.dim), np.flatnonzero(is_small & ~space.integer)
    fun = (yield Request(start[None], Need.VALUE)).fun[0] if axes.size else math.nan
    if not abs(fun) > 0:
        return scales
    sizes = np.where(magnitudes > _SIZES[0], magnitudes, 1.0)
    if not can_model(problem) and (at_zero := axes[sizes[axes] == 1]).size > 1:
        probe = start.copy()
        probe[at_zero] += inwards(start, _FIRST_STEP * sizes, *limits)[at_zero]
        change = abs(float((yield Request(probe[None], Need.VALUE)).fun[0]) / float(fun) - 1)
        if _LEAST_CHANGE < change < _GREATEST_CHANGE:
            axes = np.setdiff1d(axes, at_zero)
    factors, largest = np.ones(space.dim), np.where(space.open, _SIZES[1], 0.5)
    for _ in range(_MAX_RESCALINGS if axes.size else 0):
        probes = np.repeat(start[None], axes.size, axis=0)
        steps = inwards(start, _FIRST_STEP * sizes, *limits)
        probes[np.arange(axes.size), axes] += steps[axes]
        values = (yield Request(probes, Need.VALUE)).fun
        with np.errstate(over="ignore"):
            changes = np.abs(values / fun - 1)
        is_too_small = changes < np.where(sizes[axes] == 1, _LEAST_CHANGE_AT_ONE, _LEAST_CHANGE)
        is_too_large = changes > _GREATEST_CHANGE
        wanted = np.where(is_too_small, _RESCALING, np.where(is_too_large, 1 / _RESCALING, 1.0))
        is_settled = (wanted == 1) | (wanted * factors[axes] == 1)
        scales[axes[is_settled]] = sizes[axes[is_settled]]
        factors[axes] = wanted
        sizes = np.where((sizes < 1) & (factors > 1), 1.0, sizes * factors)
        if not (axes := axes[~is_settled & (sizes[axes] <= largest[axes])]).size:
            break
    return scales


def sizes_at(space: Space, scales: Array, point: Array) -> Array:
    """Return the size of each variable at a point, which loose bounds may far overstate."""
    magnitudes = np.maximum(_magnitudes(space, point), np.minimum(1 / space.scale, scales))
    return np.where(space.open, np.maximum(scales, np.abs(point)), np.minimum(10 * magnitudes, 1))


def first_steps(problem: Problem, scales: Array, point: Array) -> Array:
    """Return how far from a point a model search first samples along each variable."""
    space = problem.space
    magnitudes = _magnitudes(space, point)
    least = np.where(space.open, scales, np.minimum(1 / space.scale, scales))
    sizes = np.where(magnitudes < _SMALL * least, least, magnitudes)
    if space.x0 is None:  # then only the range tells the size
        sizes = np.where(space.open, sizes, sizes_at(space, scales, point))
    if problem.constraints:
        is_linear = ~(space.open | space.logarithmic)
        sizes = np.maximum(
            sizes, _LEAST_UNDER_CONSTRAINTS * sizes_at(space, scales, point) * is_linear
        )
    sizes = np.where(space.logarithmic, np.maximum(sizes, _LOGARITHMIC / space.scale), sizes)
    ranges = space.unit_upper / 2 - space.unit_lower / 2
    return np.minimum(_FIRST_STEP * sizes, 2 * _LONGEST_FIRST_STEP * ranges)


def _magnitudes(space: Space, point: Array) -> Array:
    """Return the distances from 0; for a logarithm, the change that is a factor of e."""
    return np.where(space.logarithmic, 1 / space.scale, np.abs(space.origin / space.scale + point))
