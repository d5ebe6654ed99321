"""From ``param_distributions`` to a space, and from its points to candidates."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._algorithms.surrogate import Evidence, opening_size
from ..._algorithms.surrogate.branches import with_first_looks
from ..._algorithms.surrogate.parameters import Condition, MixedSpace, Range
from ..._core import checks
from ..._core.arrays import Array, Indices
from ..._tuning.racing import FoldScores
from ..._tuning.tuner import END_MARGIN, Tuner
from .dimensions import Dimension, identity, read_dimension

Candidate = dict[str, Any]
_PROBES = np.linspace(0, 1, 9)  # positions at which two distributions are compared
_MAX_COMPARED = 10**4  # choices; of more, only those at the probes are compared


class Alternatives:
    """One or more dicts of parameters as a single space.

    With several dicts, the first column picks one. Dicts that give a parameter the same values
    share its column, so that what is learnt in one helps in the others.
    """

    def __init__(self, distributions: Any, rng: np.random.RandomState) -> None:
        dicts = [distributions] if isinstance(distributions, Mapping) else list(distributions)
        if not dicts:
            raise ValueError("param_distributions is an empty list; give it at least one dict.")
        self._switch = Range.of_indices(len(dicts), categorical=True)
        self._has_switch = len(dicts) > 1
        self._dimensions = [_read(each, rng) for each in dicts]
        self._columns: list[dict[str, int]] = []
        parameters: list[Any] = [self._switch] * self._has_switch
        shared: dict[Hashable, int] = {}
        for dimensions in self._dimensions:
            self._columns.append({})
            for name, dimension in dimensions.items():
                if dimension.parameter.size > 1:
                    column = shared.setdefault((name, _likeness(dimension)), len(parameters))
                    parameters += [dimension.parameter] * (column == len(parameters))
                    self._columns[-1][name] = column
        conditions = {c: self._condition(c, parameters[c]) for c in shared.values()}
        self.space = MixedSpace(
            parameters or [self._switch], conditions if self._has_switch else {}, margin=END_MARGIN
        )

    def candidate(self, point: Array) -> Candidate:
        """Return the parameters that a point stands for."""
        return self._candidate(int(self._chosen(point[np.newaxis])[0]), point)

    def locate(self, params: Candidate, defaults: Mapping[str, Any]) -> Array | None:
        """Return the point for `params` over the estimator's `defaults`, if the space has one."""
        values = {**defaults, **params}
        changed = {
            name
            for name, value in params.items()
            if name not in defaults or identity(value) != identity(defaults[name])
        }
        for index, dimensions in enumerate(self._dimensions):
            if not changed <= dimensions.keys() <= values.keys():
                continue
            positions = {name: each.position_of(values[name]) for name, each in dimensions.items()}
            if None not in positions.values():
                point = np.full(len(self.space.parameters), np.nan)
                point[0] = self._switch.to_unit(index)
                for name, column in self._columns[index].items():
                    point[column] = positions[name]
                return point
        return None

    @property
    def size(self) -> float:
        """How many candidates there are; one that several dicts have counts for each."""
        return sum(
            math.prod(float(each.parameter.size) for each in dimensions.values())
            for dimensions in self._dimensions
        )

    def contents(self) -> list[dict[str, Any]]:
        """Return each dict's values, as far as they are compared, and how they are spread."""
        return [
            {name: [each.parameter.size, *_samples(each)] for name, each in dimensions.items()}
            for dimensions in self._dimensions
        ]

    def examples(self) -> Iterator[Candidate]:
        """Yield a candidate from each dict, and one more for each choice that is an estimator."""
        centre = np.full(len(self.space.parameters), 0.5)
        for index, dimensions in enumerate(self._dimensions):
            yield (example := self._candidate(index, centre))
            for name, (parameter, value_of, _) in dimensions.items():
                choices = map(value_of, range(int(parameter.size)) if parameter.categorical else ())
                yield from ({**example, name: v} for v in choices if hasattr(v, "get_params"))

    def are_all_among(self, points: Array) -> bool:
        """Say whether each dict has one of these points."""
        return not self._has_switch or len(set(self._chosen(points))) == len(self._dimensions)

    def _candidate(self, index: int, point: Array) -> Candidate:
        columns = self._columns[index]
        return {
            name: dimension.value_at(point[columns[name]] if name in columns else 0.5)
            for name, dimension in self._dimensions[index].items()
        }

    def _chosen(self, points: Array) -> Indices:
        return self._switch.from_unit(points[:, 0]).astype(np.intp)

    def _condition(self, column: int, parameter: Any) -> Condition:
        is_used = np.array([column in columns.values() for columns in self._columns], np.intp)
        return Condition([None, parameter], lambda points: is_used[self._chosen(points)])


class Batch(NamedTuple):
    """New candidates: a number of `given` ones, then those of the proposed `points`."""

    given: int
    points: Array
    candidates: list[Candidate]


class Candidates:
    """Hands out batches of new candidates, the `given` ones first.

    Attributes
    ----------
    scores, seconds
        What the caller has added of the candidates so far. With `seconds`, the time of one fit of
        each row, the search prefers those that are cheap.
    """

    def __init__(
        self,
        alternatives: Alternatives,
        tuner: Tuner,
        given: Sequence[Candidate],
        defaults: Mapping[str, Any],
        n_folds: int,
    ) -> None:
        self.scores, self.seconds = FoldScores(n_folds), dict[int, float]()
        self._alternatives, self._tuner = alternatives, tuner
        distinct = {identity(each): dict(each) for each in given}.values()
        self._given = [(each, alternatives.locate(each, defaults)) for each in distinct]
        self.size = alternatives.size + sum(point is None for _, point in self._given)
        self._rows: dict[Hashable, int] = {}  # of each candidate, in the order of handing out
        self._points = np.empty((0, len(alternatives.space.parameters)))
        self._row_of_point: list[int] = []

    def ask(self, size: int, limit: float) -> Batch:
        """Return `size` candidates, but no more than `limit` or than the space has left.

        Those that need no scores to be chosen all go out in the first batch.
        """
        given, points = len(self._given), []
        batch = self._take_given(given)
        while len(batch) < limit and (len(batch) < size or self._is_opening()):
            space, stream = self._alternatives.space, [len(self._points)]
            # Only the surrogate looks at every dict by itself.
            spread = self._tuner.replays and not self._alternatives.are_all_among(self._points)
            penalty = with_first_looks(space, self._points, None)
            point, _ = self._tuner.propose(space, self._evidence(), stream, penalty, spread=spread)
            if point is None:
                break
            points.append(point)
            batch += self._take(self._alternatives.candidate(point), point)
        return Batch(given, np.array(points), batch)

    def ask_again(self, given: int, points: Array) -> list[Candidate]:
        """Return the candidates of a batch that an earlier search was handed."""
        batch = self._take_given(given)
        for point in points:
            batch += self._take(self._alternatives.candidate(point), point)
        return batch

    def _is_opening(self) -> bool:
        if len(self.scores) or self._tuner.replays:
            return False
        return len(self._points) < opening_size(self._points)

    def _take_given(self, count: int) -> list[Candidate]:
        taken, self._given = self._given[:count], self._given[count:]
        return [new for candidate, point in taken for new in self._take(candidate, point)]

    def _take(self, candidate: Candidate, point: Array | None) -> list[Candidate]:
        """Return the candidate in a list, unless it has been handed out, as dicts may overlap."""
        count = len(self._rows)
        row = self._rows.setdefault(identity(candidate), count)
        if point is not None:
            self._points = np.vstack([self._points, point])
            self._row_of_point.append(row)
        return [candidate] * (row == count)

    def _evidence(self) -> Evidence:
        rows = np.array(self._row_of_point, np.intp)
        finished, points = rows < len(self.scores), self._points
        losses = self.scores.losses()[rows[finished]]
        seconds = np.array([self.seconds[row] for row in rows[finished]]) if self.seconds else None
        limits = np.empty((len(losses), 0))
        return Evidence(points[finished], losses, limits, points[~finished], seconds)


def _read(given: Any, rng: np.random.RandomState) -> dict[str, Dimension]:
    if not isinstance(given, Mapping):
        raise TypeError(f"Parameter distribution is not a dict ({checks.describe(given)}).")
    return {name: read_dimension(name, given[name], rng) for name in sorted(given)}


def _likeness(dimension: Dimension) -> Hashable:
    """Return a key that dimensions share if they have the same values, as far as samples show."""
    parameter = dimension.parameter
    return parameter if isinstance(parameter, Range) else parameter.size, identity(
        _samples(dimension)
    )


def _samples(dimension: Dimension) -> list[Any]:
    size = dimension.parameter.size
    listed = range(int(size) if size <= _MAX_COMPARED else 0)
    return [*map(dimension.value_of, listed), *map(dimension.value_at, _PROBES)]
