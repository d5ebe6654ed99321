"""Where the candidates for the next point come from."""

from collections.abc import Callable

import numpy as np

from ..._core.arrays import Array
from .parameters import MixedSpace, point_keys

SMALL_SPACE = 1000  # points; listing so many takes about as long as a proposal
RANDOM_TRIES = 300  # before a list is made, which is slower and begins in one corner
CATEGORY_CHANGE = 0.4  # of the chance that a number changes; a new category is a long step
MAX_STRATIFIED = 500  # latest points; among more, chance spreads a new one well enough
SPARE_STRATA = 2  # beyond one for each point; more would make the narrower gaps count as well

Penalty = Callable[[Array], Array]


class Untried:
    """Turns positions into points that are not `taken`, and that have the least penalty."""

    def __init__(self, taken: Array, penalty: Penalty | None) -> None:
        self._taken = set(point_keys(taken))
        self._penalty = penalty or (lambda points: np.zeros(len(points)))
        self._least_penalty = 0.0

    def among(self, space: MixedSpace, positions: Array, rng: np.random.Generator) -> Array:
        """Return candidates from `positions`, in order, or failing that from anywhere."""
        points = self._untried(space.snap(positions))
        if (penalties := self._penalty(points)).all():
            anywhere = rng.random((RANDOM_TRIES, positions.shape[1]))
            points = np.concatenate([points, self._untried(space.snap(anywhere))])
            penalties = self._penalty(points)
        if penalties.all():
            # A list of more points than are taken must hold an untried one.
            listed = space.first_points(len(self._taken) + SMALL_SPACE)
            points = np.concatenate([points, self._untried(listed)])
            penalties = self._penalty(points)
        self._least_penalty = penalties.min(initial=np.inf)
        return points[penalties == self._least_penalty]

    def as_good(self, space: MixedSpace, positions: Array) -> Array:
        """Return further candidates, none with more penalty than those from `among`."""
        points = self._untried(space.snap(positions))
        return points[self._penalty(points) <= self._least_penalty]

    def _untried(self, points: Array) -> Array:
        rows = dict(zip(point_keys(points), range(len(points)), strict=True))
        for key in self._taken.intersection(rows):
            del rows[key]
        return points.take(np.fromiter(rows.values(), np.intp, len(rows)), axis=0)


def stratified(space: MixedSpace, taken: Array, count: int, rng: np.random.Generator) -> Array:
    """Return positions that lie, on every axis, in one of the strata with the fewest `taken`.

    This is a Latin hypercube that grows: a narrow range of one parameter is found sooner than by
    chance, wherever it lies.
    """
    taken, width = taken[-MAX_STRATIFIED:], len(space.parameters)
    rows, columns = np.nonzero((taken >= 0) & (taken <= 1))
    # A stratum that holds no value of its own would stay empty, and be chosen for ever.
    limits = [
        min(each.size, MAX_STRATIFIED) if each.is_even and column not in space.narrowed else 1
        for column, each in enumerate(space.parameters)
    ]
    strata = np.minimum(np.bincount(columns, minlength=width) + SPARE_STRATA, limits).astype(int)
    counts = np.where(np.arange(strata.max()) < strata[:, np.newaxis], 0, np.inf)
    occupied = np.minimum(taken[rows, columns] * strata[columns], strata[columns] - 1)
    np.add.at(counts, (columns, occupied.astype(int)), 1)
    is_emptiest = counts == counts.min(axis=1, keepdims=True)
    emptiest_first = np.argsort(~is_emptiest, axis=1, kind="stable")
    picks = rng.integers(is_emptiest.sum(axis=1), size=(count, width))
    return (emptiest_first[np.arange(width), picks] + rng.random((count, width))) / strata


def neighbours(
    space: MixedSpace,
    parents: Array,
    count: int,
    steps: tuple[float, float],
    rng: np.random.Generator,
) -> Array:
    """Return positions that differ from a parent, the first most often, in a few parameters."""
    shape = (count, len(space.parameters))
    starts = parents[(len(parents) * rng.random(count) ** 2).astype(int)]
    anywhere, is_absent = rng.random(shape), np.isnan(starts)
    sizes = np.exp(rng.uniform(np.log(steps[0]), np.log(steps[1]), (count, 1)))
    moved = np.where(space.categorical, anywhere, starts + sizes * rng.normal(size=shape))
    chances = rng.random((count, 1)) * np.where(space.categorical, CATEGORY_CHANGE, 1.0)
    draws = rng.random(shape) + is_absent
    changed = draws < chances
    changed[np.arange(count), draws.argmin(axis=1)] = True
    return np.where(is_absent, anywhere, np.where(changed, moved, starts))
