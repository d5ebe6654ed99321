"""Choose the next point. This is a pure function of the random stream and the evidence."""

import math
from functools import cached_property

import numpy as np

from ..._core.arrays import Array, Mask
from .acquisition import Acquisition
from .branches import in_branch, neglected_branch
from .candidates import Penalty, Untried, neighbours, stratified
from .evidence import Evidence
from .feasibility import Feasibility
from .geometry import Geometry, typical_width
from .parameters import MixedSpace, point_keys

# These bound the time and memory of a proposal.
MAX_MODELLED = 300  # finished points, if one model is fitted; several get fewer
MODELLED_BASE, MODELLED_PER_PARAMETER = 100, 25  # in few parameters, fewer say as much
KEPT_SHARE = 0.2  # of those, each for the best, the nearest and the latest; the rest give coverage
MAX_PENDING = 64  # the latest; older ones are only kept from being repeated
FULL_EFFORT_WIDTH = 50  # parameters; with more, there are fewer candidates and modelled points
LEAST_EFFORT = 0.2  # with fewer candidates than this share, the model would hardly steer
REVISION_EFFORT = 0.25  # a trial may be revised once for each of its parameters

MAX_OVERSHOOT = 0.5  # of a range that has since been changed; points further out only mislead

LEAST_OPENING = 3  # points; fewer cannot show a curve
PARAMETERS_PER_OPENING_POINT = 4  # the model explores well enough to take over early
DESIGN_CANDIDATES = 10  # more would drive the first points into the corners

# More candidates find the acquisition's peak more exactly, which is not worth their time.
GLOBAL_CANDIDATES = 300
LOCAL_CANDIDATES = 300
REFINING_CANDIDATES = 100
PARENTS = 5  # more keep rival optima alive, at the cost of the best one's polish
# The shortest and longest steps from a parent, as shares of a range: each round looks closer.
LOCAL_STEPS = (0.01, 0.4)
REFINING_STEPS = [(0.0025, 0.2), (0.0006, 0.1)]

COVER_EVERY = 5  # points, once stalled; more often would cost the last digits of a smooth optimum
STALLED_EVALUATIONS = 8  # and one more for each parameter: about what one step forward takes
STALLED_SHARE = 0.01  # of the progress so far; less is polish


def propose(
    space: MixedSpace, evidence: Evidence, rng: np.random.Generator, n_initial: float | None = None
) -> Array | None:
    """Return a point that is neither finished nor pending, or None if there is none."""
    return Proposer(evidence, space.categorical, rng, n_initial).propose(space)


def opening_size(points: Array) -> int:
    """Return how many points like these are spread out before the models steer, by default."""
    return LEAST_OPENING + int(typical_width(points)) // PARAMETERS_PER_OPENING_POINT


class Proposer:
    """Chooses one point, and chooses again with the same models if the space turns out narrower.

    Parameters
    ----------
    evidence : Evidence
        The finished and pending points.
    categorical : array of bool
        Which parameters have no order.
    rng : numpy.random.Generator
        The only source of randomness.
    n_initial : int, optional
        How many points are spread out before the models steer; infinity never uses them.
    penalty : callable, optional
        Maps points to numbers. Only the candidates with the least are considered.
    """

    def __init__(
        self,
        evidence: Evidence,
        categorical: Mask,
        rng: np.random.Generator,
        n_initial: float | None = None,
        penalty: Penalty | None = None,
    ) -> None:
        self._categorical, self._rng = categorical, rng
        self._untried = Untried(evidence.taken, penalty)
        self._effort = min(max(FULL_EFFORT_WIDTH / len(categorical), LEAST_EFFORT), 1.0)
        if (is_far := (np.abs(evidence.points - 0.5) > 0.5 + MAX_OVERSHOOT).any(axis=1)).any():
            evidence = evidence.subset(np.flatnonzero(~is_far), evidence.pending)
        self._evidence = evidence
        count, recent = len(evidence.taken), evidence.taken[-MAX_MODELLED:]
        window = STALLED_EVALUATIONS + int(typical_width(recent))
        self._spreads = (
            count < (opening_size(recent) if n_initial is None else n_initial)
            or evidence.is_flat
            # A model that is sure of itself can be wrong. This makes the search dense.
            or (count % COVER_EVERY == 0 and evidence.has_stalled(window, STALLED_SHARE))
        )
        self._branch = None if self._spreads else neglected_branch(evidence)

    def propose(self, space: MixedSpace, earlier: Array | None = None) -> Array | None:
        """Return an untried point of `space`, or None. It revises the `earlier` one, if given."""
        if earlier is not None:
            kept = self._untried.as_good(space, np.nan_to_num(earlier[np.newaxis], nan=0.5))
            if point_keys(kept) == point_keys(earlier[np.newaxis]):
                return earlier
        if self._spreads:
            return self._spread_out(space)
        rng, effort, parents, rounds = self._rng, self._effort, self._parents, REFINING_STEPS
        if earlier is not None:
            effort, rounds = effort * REVISION_EFFORT, rounds[:1]
            parents = np.vstack([earlier, parents])
        anywhere = rng.random((math.ceil(effort * GLOBAL_CANDIDATES), len(space.parameters)))
        near = neighbours(space, parents, math.ceil(effort * LOCAL_CANDIDATES), LOCAL_STEPS, rng)
        pool = self._untried.among(space, np.concatenate([anywhere, near]), rng)
        if not len(pool):
            return None
        if (belongs := in_branch(pool, self._branch)).any():
            pool = pool[belongs]
        else:  # it is used up, or the trial has gone another way
            self._leave_branch()
        if self._branch is not None and len(self._modelled.taken) < LEAST_OPENING:
            return np.array(pool[0])
        promise = self._acquisition(pool)
        for steps in rounds:
            leaders = pool[np.argsort(-promise)[:PARENTS]]
            near = neighbours(space, leaders, math.ceil(effort * REFINING_CANDIDATES), steps, rng)
            extra = self._untried.as_good(space, near)
            extra = extra[in_branch(extra, self._branch)]
            pool = np.concatenate([pool, extra])
            promise = np.append(promise, self._acquisition(extra))
        return np.array(pool[promise.argmax()])

    def _spread_out(self, space: MixedSpace) -> Array | None:
        """Return the centre first, then points that are far from all taken, on every axis."""
        rng, evidence, width = self._rng, self._evidence, len(space.parameters)
        if not len(evidence.taken):
            pool = self._untried.among(space, np.full((1, width), 0.5), rng)
            return np.array(pool[0]) if len(pool) else None
        pool = self._untried.among(
            space, stratified(space, evidence.taken, DESIGN_CANDIDATES, rng), rng
        )
        if not len(pool):
            return None
        # One bad point may be chance; more may mark a region to keep out of.
        if evidence.feasible.any() and (~evidence.feasible).sum() > 1:
            if not (is_likely := self._feasibility.is_likely(pool)).any():
                anywhere = rng.random((math.ceil(self._effort * GLOBAL_CANDIDATES), width))
                pool = np.concatenate([pool, self._untried.as_good(space, anywhere)])
                is_likely = self._feasibility.is_likely(pool)
            pool = pool[is_likely] if is_likely.any() else pool
        pool, taken = pool[:DESIGN_CANDIDATES], evidence.taken[-MAX_MODELLED:]
        squares = Geometry(taken, self._categorical).squared_distances(pool, taken)
        crowding = ((squares + np.finfo(float).eps) ** -2).sum(axis=1)
        return np.array(pool[crowding.argmin()])

    def _leave_branch(self) -> None:
        self._branch = None
        for name in ("_modelled", "_parents", "_feasibility", "_acquisition"):
            vars(self).pop(name, None)

    @cached_property
    def _parents(self) -> Array:
        """The points to look near, best first; with several objectives, all of the front."""
        evidence = self._modelled
        ranking = evidence.ranking()
        if evidence.objectives.shape[1] > 1:
            front = ranking[evidence.feasible[ranking] & (evidence.scores[ranking] == 0)]
            if len(front) > PARENTS:
                return evidence.points[self._rng.permutation(front)]
        return evidence.points[ranking[:PARENTS]]

    @cached_property
    def _feasibility(self) -> Feasibility:
        return Feasibility(self._modelled, self._categorical, self._rng)

    @cached_property
    def _acquisition(self) -> Acquisition:
        return Acquisition(self._modelled, self._categorical, self._feasibility)

    @cached_property
    def _modelled(self) -> Evidence:
        """The best points, the latest, those nearest to the best, and a sample of the rest."""
        evidence, branch = self._evidence, self._branch
        if branch is not None:  # beside the leader's, all its values might look like disasters
            pending = evidence.pending[in_branch(evidence.pending, branch)]
            evidence = evidence.subset(in_branch(evidence.points, branch), pending)
        models = evidence.objectives.shape[1] + evidence.failed.any() + evidence.broken.any()
        most = min(MODELLED_BASE + MODELLED_PER_PARAMETER * len(self._categorical), MAX_MODELLED)
        limit = int(most * math.sqrt(self._effort / models))
        points, rows = evidence.points, np.arange(len(evidence.points))
        if len(points) > limit:
            ranking, share = evidence.ranking(), int(limit * KEPT_SHARE)
            best = points[ranking[0]]
            present = ~np.isnan(best)
            gaps = np.abs(points[:, present] - best[present])
            gaps = np.where(self._categorical[present], gaps != 0, np.fmin(gaps, 1))
            nearest = np.argsort((gaps**2).sum(axis=1), kind="stable")
            priority = self._rng.random(len(points))
            priority[np.concatenate([ranking[:share], nearest[:share], rows[-share:]])] = -1
            rows = np.sort(np.argsort(priority, kind="stable")[:limit])
        return evidence.subset(rows, evidence.pending[-MAX_PENDING:])
