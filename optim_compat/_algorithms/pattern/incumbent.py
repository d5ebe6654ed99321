"""The current point of the search, and the comparison of trial points with it."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..._core import checks
from ..._core.algorithm import Need, Problem, Request, Steps
from ..._core.arrays import Array
from ..._core.interrupts import pass_on_interrupt
from ..._core.ordering import UNRANKED, Rank, rank

CoarseModel: TypeAlias = Callable[..., Any]

_MODEL_CALLS_PER_VARIABLE = 2000  # in a level; a model may have no minimum, and has no budget


class Incumbent:
    """The best point by the objective or, while `model` is set, by that cheaper version of it."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.batch_size = problem.workers
        space = problem.space
        self.x: Array = space.snap(space.centre) if problem.start is None else problem.start
        self.rank = UNRANKED
        self.n_moves = 0
        self.model: CoarseModel | None = None
        self.n_model_calls = 0
        self._model_calls_allowed = 0
        self._best_by_objective = (self.x, self.rank)

    @property
    def value(self) -> float:
        """The value, or infinity."""
        return self.rank[2]

    @property
    def has_value(self) -> bool:
        return self.value < math.inf

    def move_to(self, x: Array, rank: Rank) -> None:
        """Move to a point whose rank is known."""
        self.x, self.rank = x, rank
        self.n_moves += 1

    def rank_points(self, points: Sequence[Array]) -> Steps[list[Rank]]:
        """Return the rank of each point."""
        rows = points[0][None] if len(points) == 1 else np.array(points)
        if self.model is not None:
            return (yield from self._rank_by_model(self.model, rows))
        reply = yield Request(rows)
        return list(map(rank, reply.fun.tolist(), reply.violation.tolist()))

    def take_best(self, points: Sequence[Array], ranks: list[Rank]) -> bool:
        """Move to the best of some points if it is an improvement, and say whether it was."""
        best = min(ranks)
        if improves := best < self.rank:
            self.move_to(points[ranks.index(best)], best)
        return improves

    def try_points(self, points: Sequence[Array | None]) -> Steps[bool]:
        """Rank those points that are not None, and `take_best`."""
        present = [point for point in points if point is not None]
        return bool(present) and self.take_best(present, (yield from self.rank_points(present)))

    def try_each(self, points: Iterable[Array | None]) -> Steps[None]:
        """Try points a batch at a time, drawing each batch only after the last was ranked."""
        present = (point for point in points if point is not None)
        while batch := list(itertools.islice(present, self.batch_size)):
            yield from self.try_points(batch)

    def use_model(self, model: CoarseModel | None) -> Steps[None]:
        """Go on with a model, or with the objective itself if None.

        The objective is evaluated here too, so that a run which is cut short shows its progress.
        """
        if model is None and self.model is None:
            return
        previous, rank = self.model, self.rank
        if previous is not None:
            self.model = None
            (rank,) = yield from self.rank_points([self.x])
        if previous is None or rank < self._best_by_objective[1]:
            self._best_by_objective = (self.x, rank)
        self.model = model
        self._model_calls_allowed = self.n_model_calls + _MODEL_CALLS_PER_VARIABLE * self.x.size
        if model is None:
            self.move_to(*self._best_by_objective)
        elif model is not previous:
            self.move_to(self.x, (yield from self.rank_points([self.x]))[0])

    def _rank_by_model(self, model: CoarseModel, rows: Array) -> Steps[list[Rank]]:
        if self.n_model_calls >= self._model_calls_allowed:
            return [UNRANKED] * len(rows)  # so every move fails, and the level ends
        problem = self._problem
        violations, allowed = np.zeros(len(rows)), np.ones(len(rows), dtype=bool)
        if problem.constraints:
            reply = yield Request(rows, Need.CONSTRAINTS)
            violations = reply.violation
            allowed = (violations == 0) & ~(reply.inequalities < 0).any(axis=1)
        points = zip(problem.space.to_user(rows), violations.tolist(), allowed, strict=True)
        return [rank(self._call(model, x) if ok else math.inf, excess) for x, excess, ok in points]

    def _call(self, model: CoarseModel, x: Array) -> float:
        self.n_model_calls += 1
        try:
            value = model(x, *self._problem.args)
        except self._problem.catch as error:
            pass_on_interrupt(error, self._problem.catch)
            return math.inf
        if not isinstance(value, float):
            if value is None or np.size(value) != 1:
                returned = checks.describe(value)
                raise ValueError(f"Each of models must return one number, not {returned}.")
            value = checks.floats("What each of models returns", value).item()
        return float(value) if math.isfinite(value) else math.inf
