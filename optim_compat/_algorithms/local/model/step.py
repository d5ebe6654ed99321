"""The best step on the models: in the region and the bounds, behind edges, and on the lattice."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._core.arrays import Array, Mask
from .quadratic import Quadratics, length, lengths
from .region import Region
from .subproblem import Program, constrained_minimum, minimum_in_ball, violations

_LEAST_ROOM = 0.5  # radii that the other variables keep, however far integers were rounded
_WHOLE = 1e-7  # steps from a whole number, or radii from a bound, that count as none
_ROUNDING = 1e-14  # in unit coordinates
_MET = 1e-4  # of a constraint's change over the region
# While more integers are free, those nearest to whole are simply rounded. In a wide region the
# models err by more than a rounding does.
_MOST_TO_BRANCH, _MOST_TO_BRANCH_IF_WIDE = 8, 2
_FURTHER = 6  # radii that the other variables may go, to meet the constraints after a rounding
_COARSE = 0.3  # of the region; rounding a shorter step cannot need more room
_MOST_NODES = 24  # subproblems, after which no new dive begins


class _Node(NamedTuple):
    """The solution with some integers fixed. The lesser of two nodes is the better."""

    missed: float
    objective: float
    age: int
    point: Array
    is_fixed: Mask
    radius: float


def best_step(
    program: Program,
    region: Region,
    edges: Quadratics,
    radius: float = 1.0,
    is_wanted: Callable[[Array], bool] = lambda point: True,
) -> Array:
    """Return the point that solves `program`, on the side of the `edges` where they are positive.

    Integers are rounded one at a time, and the other variables are solved for again. Where the
    lattice is coarse, this is a short branch and bound, for the best point that `is_wanted`.
    """
    if region.is_listable and region.is_down_to_the_lattice:
        return _best_neighbour(program, region, edges, is_wanted)
    point = _relaxed(program, region, edges, radius, region.spacing < 0, region.centre)
    if not region.integers.size:
        return point
    ages, unit = itertools.count(), (program.functions.sizes()[1:] * program.weights).max(initial=0)

    level = program.functions.at(region.locate(point))[1:]
    may_go_further = (
        length(violations(level, program.n_equalities) * program.weights) <= _MET * unit
    )

    is_coarse = region.spacing > _COARSE * region.extent

    def solve(is_fixed: Mask, at: Array, reach: float) -> _Node:
        point = _relaxed(program, region, edges, reach, is_fixed, at)
        found = program.functions.at(region.locate(point))
        missed = length(violations(found[1:], program.n_equalities) * program.weights)
        missed *= missed > _MET * unit
        if (
            missed
            and may_go_further
            and is_coarse[is_fixed].any()
            and reach == radius
            and not is_fixed.all()
        ):
            further = solve(is_fixed, at, _FURTHER * radius)
            if not further.missed:
                return further
        return _Node(missed, float(found[0]), next(ages), point, is_fixed, reach)

    heap, best = [_Node(0.0, -math.inf, next(ages), point, region.spacing < 0, radius)], None
    most = _MOST_NODES * region.is_down_to_the_lattice
    while heap and (best is None or (heap[0] < best and next(ages) < most)):
        node = heapq.heappop(heap)
        while branches := _branches(node, region, is_wanted):
            children = [solve(*branches[0], node.radius)]
            if most or children[0].missed:  # on a fine lattice, the nearest value will do
                children += [solve(*branch, node.radius) for branch in branches[1:]]
            node, *others = sorted(children)
            for other in others:
                heapq.heappush(heap, other)
        if is_wanted(region.snap(node.point)):
            best = node if best is None else min(best, node)
        elif node.age > 2 * _MOST_NODES:
            break
    return region.centre if best is None else region.snap(best.point)


def _best_neighbour(
    program: Program, region: Region, edges: Quadratics, is_wanted: Callable[[Array], bool]
) -> Array:
    """Compare the models at all the points that are at most one step away along each integer."""
    n = region.centre.size
    points = region.centre + (np.indices((3,) * n).reshape(n, -1).T - 1) * region.spacing
    margin = region.spacing / 2
    points = points[((points > region.lower - margin) & (points < region.upper + margin)).all(1)]
    z, (level, gradient, hessian) = region.locate(points), program.functions
    found = level + z @ gradient.T + 0.5 * np.einsum("kij,ij->ik", z @ hessian, z)
    missed = lengths(violations(found[:, 1:], program.n_equalities) * program.weights)
    missed *= missed > _MET * (program.functions.sizes()[1:] * program.weights).max(initial=0)
    is_beyond = (edges.level + z @ edges.gradient.T < 0).any(axis=1)
    ranked = points[np.lexsort((lengths(z), found[:, 0], missed, is_beyond))]
    return next(filter(is_wanted, map(region.snap, ranked)), region.centre)


def _branches(
    node: _Node, region: Region, is_wanted: Callable[[Array], bool]
) -> list[tuple[Mask, Array]]:
    """Return the ways to fix one more integer, or none if the node needs no more."""
    free, nearest = region.integers[~node.is_fixed[region.integers]], region.snap(node.point)
    offsets, is_fixed = (node.point - nearest)[free] / region.spacing[free], node.is_fixed.copy()
    is_whole = bool((np.abs(offsets) < _WHOLE).all())
    if not free.size or (is_whole and is_wanted(nearest)):
        return []
    order = np.abs(offsets).argsort()
    most = _MOST_TO_BRANCH if region.is_down_to_the_lattice else _MOST_TO_BRANCH_IF_WIDE
    if free.size > most:
        is_fixed[free[order[: free.size - max(free.size // 2, most)]]] = True
        return [(is_fixed, nearest)]
    is_fixed[axis := free[order[-1]]] = True
    move = region.spacing * (np.arange(nearest.size) == axis)
    signs = (1, -1) if is_whole else (math.copysign(1, offsets[order[-1]]),)
    others = [region.snap(nearest + sign * move) for sign in signs]
    return [(is_fixed, nearest)] + [
        (is_fixed, at) for at in others if abs(at - nearest)[axis] > move[axis] / 2
    ]


def _relaxed(
    program: Program, region: Region, edges: Quadratics, radius: float, is_fixed: Mask, at: Array
) -> Array:
    """Solve with some variables fixed as they are in `at`, and the others taken as real."""
    if is_fixed.all():
        return at
    z, free = _slice(region, is_fixed, at)
    if is_fixed.any():
        radius = math.hypot(length(z), math.sqrt(max(radius**2 - float(z @ z), _LEAST_ROOM**2)))
    if program.functions.level.size == 1 and not edges.level.size:
        return _within_bounds(program.functions, region, radius, is_fixed.copy(), at.copy())
    room = np.append(region.centre - region.lower, region.upper - region.centre)
    planes = Quadratics.planes(room, np.vstack([region.axes, -region.axes]))
    planes = planes.rows(np.flatnonzero(~np.tile(is_fixed, 2))).joined(edges)
    if is_fixed.any():
        program = program._replace(functions=program.functions.about(z).along(free.T))
        planes = planes.about(z).along(free.T)
    z = z + constrained_minimum(program, planes, math.sqrt(radius**2 - z @ z)) @ free
    point = region.centre + region.axes @ z
    for bound, side in ((region.lower, 1), (region.upper, -1)):  # SLSQP ends a rounding away
        point = np.where(
            side * (point - bound) < _WHOLE * radius * region.extent + _ROUNDING, bound, point
        )
    return np.where(is_fixed, at, point)


def _within_bounds(
    model: Quadratics, region: Region, radius: float, is_fixed: Mask, at: Array
) -> Array:
    """Return a quadratic's lowest point, fixing each variable that would leave the bounds."""
    centre, gradient, hessian = region.centre, model.gradient[0], model.hessian[0]
    while True:
        if not is_fixed.any():
            z = minimum_in_ball(gradient, hessian, radius)
        else:
            z, free = _slice(region, is_fixed, at)
            if free.size and (room := radius**2 - z @ z) > 1e-12:
                slope = free @ (gradient + hessian @ z)
                z = z + minimum_in_ball(slope, free @ hessian @ free.T, math.sqrt(room)) @ free
        point = centre + region.axes @ z
        inside = np.minimum(np.maximum(point, region.lower), region.upper)
        if not (outside := ((inside != point) & ~is_fixed).nonzero()[0]).size:
            return np.where(is_fixed, at, inside)
        first = outside[((inside - centre)[outside] / (point - centre)[outside]).argmin()]
        is_fixed[first], at[first] = True, inside[first]


def _slice(region: Region, is_fixed: Mask, at: Array) -> tuple[Array, Array]:
    """Return the shortest `z` that fixes some variables, and the directions that leave them so."""
    if not is_fixed.any():
        return np.zeros(at.size), np.eye(at.size)
    sizes = np.abs(region.axes[is_fixed]).max(axis=1)
    left, singular, right = np.linalg.svd(region.axes[is_fixed] / sizes[:, None])
    targets = left.T @ ((at - region.centre)[is_fixed] / sizes)
    return (targets / singular) @ right[: singular.size], right[singular.size :]
