"""Choose the next point. This is a pure function of the random stream and the evidence."""

from collections.abc import Callable

import numpy as np

from ..._core.arrays import Array, Mask
from .acquisition import Acquisition
from .evidence import Evidence
from .geometry import Geometry
from .parameters import MixedSpace, point_keys

MAX_MODELLED = 300  # finished points; this bounds the time and memory of a proposal
MAX_PENDING = 64
SMALL_SPACE = 1000  # a space of up to this many points can be listed in full

DESIGN_CANDIDATES = 10  # more would drive the first points into the corners
GLOBAL_CANDIDATES = 300
LOCAL_CANDIDATES = 300
REFINING_CANDIDATES = 100
PARENTS = 5
LOCAL_STEPS = (0.01, 0.4)
REFINING_STEPS = [(0.0025, 0.2), (0.0006, 0.1)]

COVER_EVERY = 5
STALLED_EVALUATIONS = 8  # and one more for each parameter
STALLED_SHARE = 0.01


def propose(
    space: MixedSpace,
    evidence: Evidence,
    rng: np.random.Generator,
    n_initial: float | None = None,
    penalty: Callable[[Array], Array] | None = None,
) -> Array | None:
    """Return a point that is neither finished nor pending, or None if there is none.

    Parameters
    ----------
    space : MixedSpace
        Where to search.
    evidence : Evidence
        The finished and pending points.
    rng : numpy.random.Generator
        The only source of randomness.
    n_initial : int, optional
        How many points are spread out before the models steer; infinity never uses them.
    penalty : callable, optional
        Maps points to numbers. Only the candidates with the least are considered.
    """
    dimension = len(space.parameters)
    if n_initial is None:
        n_initial = 3 + dimension // 4
    candidates = _Candidates(space, evidence.taken, penalty, rng)
    # Points far outside a range that has since been changed would only mislead the models.
    is_far = (np.abs(evidence.points - 0.5) > 1).any(axis=1)
    evidence = evidence.subset(np.flatnonzero(~is_far), evidence.pending)
    count = len(evidence.taken)
    if count < n_initial or not evidence.is_informative:
        return _spread_out(candidates, evidence, rng)
    if count % COVER_EVERY == 0 and evidence.has_stalled(
        STALLED_EVALUATIONS + dimension, STALLED_SHARE
    ):
        # A model that is sure of itself can be wrong. This makes the search dense, as DIRECT's is.
        return _spread_out(candidates, evidence, rng)

    evidence = _most_relevant(evidence, space.categorical, rng)
    acquisition = Acquisition(evidence, space.categorical)
    parents = evidence.points[evidence.ranking()[:PARENTS]]
    pool = candidates.among(
        np.concatenate(
            [
                rng.random((GLOBAL_CANDIDATES, dimension)),
                _neighbours(space, parents, LOCAL_CANDIDATES, LOCAL_STEPS, rng),
            ]
        )
    )
    if not len(pool):
        return None
    promise = acquisition(pool)
    for steps in REFINING_STEPS:
        leaders = pool[np.argsort(-promise)[:PARENTS]]
        extra = candidates.as_good(_neighbours(space, leaders, REFINING_CANDIDATES, steps, rng))
        pool, promise = np.concatenate([pool, extra]), np.append(promise, acquisition(extra))
    return np.array(pool[promise.argmax()])


class _Candidates:
    """Turns positions into untried points of the least penalty."""

    def __init__(
        self,
        space: MixedSpace,
        taken: Array,
        penalty: Callable[[Array], Array] | None,
        rng: np.random.Generator,
    ) -> None:
        self.space, self._rng = space, rng
        self._taken = set(point_keys(taken))
        self._penalty = penalty or (lambda points: np.zeros(len(points)))
        self._least_penalty = 0.0

    def among(self, positions: Array) -> Array:
        """Return candidates from `positions`, or failing that from anywhere in the space."""
        points = self._untried(self.space.snap(positions))
        if not (self._penalty(points) == 0).any():
            anywhere = self._rng.random((GLOBAL_CANDIDATES, positions.shape[1]))
            points = np.concatenate([points, self._untried(self.space.snap(anywhere))])
        if not (self._penalty(points) == 0).any():
            # A list of more points than are taken must hold an untried one.
            listed = self.space.first_points(len(self._taken) + SMALL_SPACE)
            points = np.concatenate([points, self._untried(listed)])
        penalties = self._penalty(points)
        self._least_penalty = penalties.min(initial=np.inf)
        return points[penalties == self._least_penalty]

    def as_good(self, positions: Array) -> Array:
        """Return further candidates, none with more penalty than those from `among`."""
        points = self._untried(self.space.snap(positions))
        return points[self._penalty(points) <= self._least_penalty]

    def _untried(self, points: Array) -> Array:
        rows = {key: row for row, key in enumerate(point_keys(points)) if key not in self._taken}
        return points[list(rows.values())]


def _spread_out(
    candidates: _Candidates, evidence: Evidence, rng: np.random.Generator
) -> Array | None:
    """Return the centre first, then centres of DIRECT's boxes that are far from all taken."""
    space, taken = candidates.space, evidence.taken
    dimension, categorical = len(space.parameters), space.categorical
    if not len(taken):
        return np.array(candidates.among(np.full((1, dimension), 0.5))[0])
    boxes = 3  # along each side; divided again before they can run short, or stay too coarse
    while boxes ** np.clip((~categorical).sum(), 1, 2) <= len(taken):
        boxes *= 3
    positions = rng.random((DESIGN_CANDIDATES, dimension))
    centres = (np.floor(positions * boxes) + 0.5) / boxes
    pool = candidates.among(np.where(categorical, positions, centres))
    if not len(pool):
        return None
    geometry, weights = Geometry.of(pool, categorical), np.ones(dimension)
    squares = geometry.squared_distances(pool, taken[-MAX_MODELLED:], weights)
    crowding = ((squares + 1e-12) ** -2).sum(axis=1)
    bad = np.append(~evidence.feasible, np.zeros(len(evidence.pending), bool))[-MAX_MODELLED:]
    # One failure may be chance; two side by side mark a region to keep out of.
    doomed = bad[squares.argsort(axis=1)[:, :2]].sum(axis=1) == 2
    return np.array(pool[np.lexsort((crowding, doomed & evidence.feasible.any()))[0]])


def _neighbours(
    space: MixedSpace,
    parents: Array,
    count: int,
    steps: tuple[float, float],
    rng: np.random.Generator,
) -> Array:
    """Return positions that differ from a parent, the first most often, in a few parameters."""
    shape = (count, len(space.parameters))
    starts = parents[(len(parents) * rng.random(count) ** 2).astype(int)]
    anywhere = rng.random(shape)
    starts = np.where(np.isnan(starts), anywhere, starts)
    sizes = np.exp(rng.uniform(np.log(steps[0]), np.log(steps[1]), (count, 1)))
    moved = np.where(space.categorical, anywhere, starts + sizes * rng.normal(size=shape))
    chances = rng.random((count, 1)) * np.where(space.categorical, 0.4, 1.0)
    changed = rng.random(shape) < chances
    changed[np.arange(count), rng.integers(shape[1], size=count)] = True
    return np.where(changed, moved, starts)


def _most_relevant(evidence: Evidence, categorical: Mask, rng: np.random.Generator) -> "Evidence":
    """Keep the best points, the latest, those nearest to the best, and a sample of the rest."""
    count = len(evidence.points)
    rows = np.arange(count)
    if count > MAX_MODELLED:
        ranking, points = evidence.ranking(), evidence.points
        geometry, weights = Geometry.of(points, categorical), np.ones(len(categorical))
        squares = geometry.squared_distances(points[ranking[:1]], points, weights)
        nearest = np.argsort(squares[0], kind="stable")
        share = MAX_MODELLED // 5
        priority = rng.random(count)
        priority[np.concatenate([ranking[:share], nearest[:share], rows[-share:]])] = -1
        rows = np.sort(np.argsort(priority, kind="stable")[:MAX_MODELLED])
    return evidence.subset(rows, evidence.pending[-MAX_PENDING:])
