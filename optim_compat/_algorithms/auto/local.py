"""The stage for depth: SQP over the real variables, and single steps of the integer ones."""

import math

import numpy as np

from ..._core.algorithm import END_OF_ITERATION, Need, Problem, Request, Steps
from ..._core.arrays import Array
from ..sqp import FARTHEST, Descent, descend
from .findings import Findings, is_a_gain

_MAX_CHECKS = 2
_SMALL = 0.01
_LARGEST_SIZE = 1e9
_MAX_RESCALINGS = 6


def search_locally(
    problem: Problem, findings: Findings, start: Array, boldness: float
) -> Steps[bool]:
    """Descend from `start`; if the end is a new minimum, add it to the known and return True.

    An end that beats all others is checked by descending again, with fresh scaling and central
    differences, which mends SLSQP's failures and rounding alike. A descent that travels far
    along an unbounded variable starts again on that larger scale.
    """
    space, rival = problem.space, findings.value_to_beat
    end = Descent(space.snap(start), math.nan, math.inf)
    sizes = np.where(space.open | (findings.scales < 1), findings.sizes_at(end.point), 1.0)
    n_checks, is_new = 0, start is findings.best.point  # to polish the best is never old news

    def is_old_news(best: Descent) -> bool:
        return not is_new and findings.is_old_news(best.point, best.fun)

    while n_checks <= _MAX_CHECKS:
        before, is_check = end, n_checks > 0
        end = yield from descend(
            problem,
            end.point,
            findings.tolerance,
            scales=sizes,
            boldness=1.0 if is_check else boldness,
            careful=is_check,
            rival=rival,
            is_old_news=is_old_news,
        )
        if math.isnan(end.fun) or is_old_news(end):
            return False
        is_new = True
        if space.integer.any():
            moved = yield from _step_integers(problem, end)
            is_at_rest = moved is end and (end.converged or bool(space.integer.all()))
            end = moved._replace(converged=is_at_rest)
        findings.add_minimum(end)
        if end.fun > rival or (is_check and not is_a_gain(end, before, sizes)):
            break
        travelled = (np.abs(end.point - before.point) / sizes)[space.open].max(initial=0.0)
        if travelled > 5 and np.abs(end.point).max() < FARTHEST / 1e10:
            sizes = np.where(space.open, sizes * travelled, sizes)
        else:
            sizes, old_sizes = findings.sizes_at(end.point), sizes
            n_checks += not (is_check and (sizes < old_sizes / 10).any())
    return True


def _step_integers(problem: Problem, best: Descent) -> Steps[Descent]:
    """Move one integer at a time, in strides that grow with success, until no unit step helps."""
    space, stride = problem.space, 1
    axes = np.flatnonzero(space.integer)
    moves = np.eye(space.dim)[axes] / space.scale[axes, None]
    while stride:
        neighbours = space.snap(best.point + stride * np.vstack([moves, -moves]))
        found = Descent.best_of(neighbours, (yield Request(neighbours, Need.VALUE)))
        yield END_OF_ITERATION
        if found.rank < best.rank:
            best, stride = found, min(2 * stride, 2**60)
        else:
            stride //= 2
    return best


def measure_scales(problem: Problem, start: Array) -> Steps[Array]:
    """Return the typical size of each variable, in unit coordinates.

    A range, or a start of ordinary size, gives it. A variable that starts near 0 may be of any
    size, so it is moved until the value changes by neither too little nor too much.
    """
    space = problem.space
    magnitudes = np.abs(space.origin + start * space.scale) / space.scale
    is_small = np.where(space.open, magnitudes < _SMALL, (magnitudes > 1e-15) & (magnitudes < 1e-4))
    scales, axes = np.ones(space.dim), np.flatnonzero(is_small & ~space.integer)
    fun = (yield Request(start[None], Need.VALUE)).fun[0] if axes.size else math.nan
    if not abs(fun) > 0:
        return scales
    sizes = np.where(magnitudes > 1e-30, magnitudes, 1.0)
    factors, largest = np.ones(space.dim), np.where(space.open, _LARGEST_SIZE, 0.5)
    for _ in range(_MAX_RESCALINGS):
        probes = np.repeat(start[None], axes.size, axis=0)
        inwards = np.where(space.unit_upper - start >= start - space.unit_lower, 0.1, -0.1)
        probes[np.arange(axes.size), axes] += (inwards * sizes)[axes]
        values = (yield Request(probes, Need.VALUE)).fun
        with np.errstate(over="ignore"):
            changes = np.abs(values / fun - 1)
        # Below 1 a size is easily doubted; above it only a change near rounding justifies more.
        is_too_small = changes < np.where(sizes[axes] == 1, 1e-7, 1e-4)
        wanted = np.where(is_too_small, 1e3, np.where(changes > 1e5, 1e-3, 1.0))
        is_settled = (wanted == 1) | (wanted * factors[axes] == 1)
        scales[axes[is_settled]] = sizes[axes[is_settled]]
        factors[axes] = wanted
        grown = sizes * factors
        sizes = np.where((sizes < 1) & (factors > 1), 1.0, grown)
        if not (axes := axes[~is_settled & (sizes[axes] <= largest[axes])]).size:
            break
    return scales
