"""From ``param_distributions`` to a space, and from its points to candidates."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..._algorithms.surrogate import Evidence
from ..._algorithms.surrogate.parameters import Condition, MixedSpace, Range
from ..._core import checks
from ..._core.arrays import Array, Indices
from ..._tuning.tuner import Tuner
from .dimensions import Dimension, identity, read_dimension

Candidate = dict[str, Any]
_PROBES = np.linspace(0, 1, 9)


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
            parameters or [self._switch], conditions if self._has_switch else {}
        )

    def candidate(self, point: Array) -> Candidate:
        """Return the parameters that a point stands for."""
        return self._candidate(int(self._chosen(point[np.newaxis])[0]), point)

    def examples(self) -> Iterator[Candidate]:
        """Yield a candidate from each dict, and one more for each choice that is an estimator."""
        centre = np.full(len(self.space.parameters), 0.5)
        for index, dimensions in enumerate(self._dimensions):
            yield (example := self._candidate(index, centre))
            for name, (parameter, value_of) in dimensions.items():
                choices = map(value_of, range(int(parameter.size)) if parameter.categorical else ())
                yield from ({**example, name: v} for v in choices if hasattr(v, "get_params"))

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


class Candidates:
    """Hands out batches of new candidates, and takes their losses."""

    def __init__(self, alternatives: Alternatives, tuner: Tuner) -> None:
        self._alternatives, self._tuner = alternatives, tuner
        self._points: list[Array] = []
        self._keys: list[Hashable] = []
        self._losses: dict[Hashable, float] = {}

    def ask(self, count: int) -> list[Candidate]:
        """Return `count` candidates, or fewer if the space runs out."""
        batch: dict[Hashable, Candidate] = {}
        while len(batch) < count:
            stream = [len(self._points)]
            point = self._tuner.propose(self._alternatives.space, self._evidence(), stream)
            if point is None:
                break
            candidate = self._alternatives.candidate(point)
            self._points.append(point)
            self._keys.append(key := identity(candidate))
            if key not in self._losses:  # dicts may overlap
                batch[key] = candidate
        return list(batch.values())

    def tell(self, batch: Sequence[Candidate], losses: Sequence[float]) -> None:
        """Take a batch's losses, with NaN for a failure."""
        self._losses.update(zip(map(identity, batch), losses, strict=True))

    def _evidence(self) -> Evidence:
        points = np.reshape(self._points, (-1, len(self._alternatives.space.parameters)))
        finished = np.array([key in self._losses for key in self._keys], bool)
        losses = np.array([self._losses[key] for key in self._keys if key in self._losses])
        return Evidence(points[finished], losses, np.empty((len(losses), 0)), points[~finished])


def _read(given: Any, rng: np.random.RandomState) -> dict[str, Dimension]:
    if not isinstance(given, Mapping):
        raise TypeError(f"Parameter distribution is not a dict ({checks.describe(given)}).")
    return {name: read_dimension(name, given[name], rng) for name in sorted(given)}


def _likeness(dimension: Dimension) -> Hashable:
    """Return a key that dimensions share if they have the same values, as far as a probe shows."""
    values = [dimension.value_at(position) for position in _PROBES]
    return dimension.parameter, identity(values)
