"""The populations of ``differential_evolution``: the one that is given, and the one reported."""

import dataclasses
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..._algorithms.auto import Auto
from ..._core.algorithm import Problem, Request, Steps, answered
from ..._core.arrays import Array
from ..._core.evaluation_log import EVALUATED, GIVEN, PENDING, Record, keys_of, points_of
from ..._core.ordering import best_first
from ..._core.stops import Stop


class AutoFromPopulation(Auto):
    """Evaluate every row of a population, and then run ``auto`` from the best."""

    def __init__(self, problem: Problem, *, population: Array, **options: Any) -> None:
        super().__init__(problem, **options)
        self._population, self._options = population, options

    def search(self) -> Steps[Stop]:
        space, problem = self.space, self.problem
        rows = np.where(space.integrality, np.rint(self._population), self._population)
        points = np.array([problem.start, *map(space.anchor, rows.clip(space.lower, space.upper))])
        reply = yield from answered(Request(points))
        start = points[best_first(reply.fun, reply.violation)[0]]
        super().__init__(dataclasses.replace(problem, start=start), **self._options)
        return (yield from super().search())


class BestPoints:
    """The best distinct feasible points, up to `size` of them."""

    def __init__(self, size: float) -> None:
        self._size = size
        self._values: dict[bytes, float] = {}
        self._n_read, self._pending = 0, list[int]()

    def add(self, x: Array, fun: Array) -> None:
        """Take feasible points in rows, and their values."""
        pairs = [*self._values.items(), *zip(keys_of(x), fun.tolist(), strict=True)]
        self._values = {}
        for key, value in sorted(pairs, key=lambda pair: pair[1]):
            if len(self._values) < self._size:
                self._values.setdefault(key, value)

    def follow(self, record: Record) -> None:
        """Take the points of a run that have got their values since the last call."""
        rows = [*self._pending, *range(self._n_read, len(record.keys))]
        self._n_read = len(record.keys)
        self._pending = [row for row in rows if record.status[row] == PENDING]
        rows = [
            row
            for row in rows
            if record.status[row] in (EVALUATED, GIVEN)
            and record.values[row] < np.inf
            and not record.violation(record.keys[row])
        ]
        self.add(record.points(rows), np.array([record.values[row] for row in rows]))

    def report_in(self, result: OptimizeResult) -> None:
        """Set the two fields of `result`. Its own point comes first, as in SciPy."""
        others = [pair for pair in self._values.items() if pair[0] != result.x.tobytes()]
        keys, values = zip((result.x.tobytes(), result.fun), *others, strict=True)
        count = int(min(len(keys), self._size))
        result.population = points_of(keys[:count], len(result.x))
        result.population_energies = np.array(values[:count])
