"""The genetic stage: simplex crossover, the minimal generation gap, and the spread stop."""

import math

import numpy as np

from ..._core.algorithm import END_OF_ITERATION, Request, Steps
from ..._core.arrays import Array, Indices
from ..._core.ordering import best_first, shortfall
from ..._core.space import Space
from ..._core.stops import Status, Stop
from ..merit import Merit

_CHILDREN_PER_VARIABLE = 10
# The spread never shrinks enough on a plateau, between equal minima, or under noise. Yet among
# many basins, a population may converge after 5 generations per individual without progress.
_PATIENCE_PER_INDIVIDUAL = 15
_PATIENCE_ON_A_PLATEAU = 3
_GENERATIONS_PER_INDIVIDUAL = 100
_MAX_CHILDREN = 10**6  # the paper's limit for its GA


class GeneticAlgorithm:
    """A population in the unit cube, with scores. Integers stay unrounded, to keep diversity.

    A score is a row ``(shortfall, merit)``.
    """

    def __init__(self, space: Space, merit: Merit, rng: np.random.Generator) -> None:
        self._space, self._merit, self._rng = space, merit, rng
        self.points = np.empty((0, space.dim))
        self._scores = np.empty((0, 2))

    @property
    def elite(self) -> Array:
        """The best individual."""
        return self._space.snap(self.points[_order(self._scores)[0]])

    def add(self, points: Array) -> Steps[None]:
        """Evaluate points and add them to the population."""
        scores = yield from self._score(points)
        self.points = np.vstack([self.points, points])
        self._scores = np.vstack([self._scores, scores])

    def fill(self, size: int) -> Steps[None]:
        """Bring the population to `size`, dropping the worst or adding random individuals."""
        kept = _order(self._scores)[:size]
        self.points, self._scores = self.points[kept], self._scores[kept]
        if missing := size - len(kept):
            yield from self.add(self._rng.random((missing, self._space.dim)))

    def evolve(self, spread: Array, target: float) -> Steps[Stop]:
        """Breed until the population spans no more than `spread` in every variable."""
        size, dim = self.points.shape
        n_children = _CHILDREN_PER_VARIABLE * dim
        limit = min(_GENERATIONS_PER_INDIVIDUAL * size, _MAX_CHILDREN // n_children)
        best_median, improved_at = [math.inf, math.inf], 0
        for generation in range(limit):
            best, median, worst = self._scores[_order(self._scores)[[0, size // 2, -1]]].tolist()
            if best[1] < target:
                return Stop(Status.F_TARGET, f"Fell below ga_target={target}.")
            if (np.ptp(self._space.snap(self.points), axis=0) <= spread).all():  # equation (11)
                return Stop(Status.CONVERGED, "The population's spread is within its tolerance.")
            is_flat = median in (best, worst)
            patience = _PATIENCE_ON_A_PLATEAU if is_flat else _PATIENCE_PER_INDIVIDUAL
            if median < best_median:
                best_median, improved_at = median, generation
            elif generation - improved_at >= patience * size:
                if median == best and best[0] == 0:  # a few other integers keep the spread wide
                    return Stop(Status.CONVERGED, "Half of the population shares the best value.")
                return Stop(Status.STALLED, "The population has stopped improving.")
            yield from self._breed(n_children)
            yield END_OF_ITERATION
        return Stop(Status.STALLED, f"The population did not converge in {limit} generations.")

    def _breed(self, n_children: int) -> Steps[None]:
        """Replace two parents by their family's best and by one drawn by rank."""
        rng = self._rng
        parents = rng.permutation(len(self.points))[: self._space.dim + 1]
        children = reflect(simplex_crossover(self.points[parents], n_children, rng))
        replaced = parents[:2]
        family = np.vstack([self.points[replaced], children])
        scores = np.vstack([self._scores[replaced], (yield from self._score(children))])
        # The least of two distinct draws falls on each rank with linearly decreasing odds.
        drawn = 1 + rng.choice(len(family), 2, replace=False).min()
        survivors = _order(scores)[[0, drawn]]
        self.points[replaced], self._scores[replaced] = family[survivors], scores[survivors]

    def _score(self, points: Array) -> Steps[Array]:
        reply = yield Request(points)
        merit = self._merit(reply)
        return np.column_stack([shortfall(merit, reply.violation), np.fmin(merit, math.inf)])


def simplex_crossover(parents: Array, n_children: int, rng: np.random.Generator) -> Array:
    """Draw children uniformly from the parents' simplex, expanded about its centre of mass.

    Flat Dirichlet weights give the distribution of equations (9) and (10) in one product.
    """
    centre = parents.mean(axis=0)  # equation (8)
    expansion = math.sqrt(parents.shape[1] + 2)
    weights = rng.dirichlet(np.ones(len(parents)), n_children)
    return centre + expansion * (weights @ (parents - centre))


def reflect(points: Array) -> Array:
    """Mirror points into the unit cube. Clipping would flatten later simplices against a face."""
    folded = np.abs(points) % 2
    return np.where(folded > 1, 2 - folded, folded)


def _order(scores: Array) -> Indices:
    return best_first(scores[:, 1], scores[:, 0])
