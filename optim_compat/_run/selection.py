"""The answer of a noisy run: its last calls race the leading candidates, and measure the winner."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from .._algorithms.smoothing import estimate
from .._core.algorithm import Algorithm, Estimates
from .._core.arrays import Array, Indices
from .._core.blas import with_one_blas_thread
from .._core.constraints import Residuals
from .._core.evaluation_log import EVALUATED, GIVEN, Key, Record, first_key, repeat_key, repeat_of
from .._core.ordering import Rank, rank
from .replies import Replies
from .settings import Settings

_LEAST_SHARE, _GREATEST_SHARE = 0.04, 0.25  # of the calls; between them, their square root
_CALLS_PER_RIVAL = 6
_FEWEST_FOR_A_RACE = 6  # calls: two for each of two candidates, and two for the winner
# Standard errors by which a rival must beat the favourite, which has the whole search behind it.
_HEAD_START = 1.5
_MARGINS = (1.2, 0.5, 3)  # deviations of noisy outputs, by which some rivals keep their limits
_FAR_FROM_A_LIMIT = 100  # ranges of a few repeats, which may be close by chance
_OPTIMISM = 2  # standard errors by which the least of many estimates tends to be too low
_CONFIDENCE = 0.95  # the quantile at which Student's t widens an error that rests on few values


class Choice(NamedTuple):
    """The row of a result's point, and what is to be reported of it."""

    row: int | None
    fun: float
    error: float = math.nan
    noise: float = math.nan
    outputs: Residuals | None = None
    """The mean of its outputs, if it was measured repeatedly."""


def calls_to_select(n_calls: float, settings: Settings) -> int:
    """Return how many of a run's calls go to the selection."""
    if n_calls == math.inf:
        return 0
    wanted = max(math.sqrt(n_calls), _LEAST_SHARE * n_calls)
    # No model interpolates between whole numbers, or vouches for a limit on a noisy output.
    if settings.space.integer.all() or settings.constraints.outputs:
        wanted *= 2
    count = min(math.ceil(wanted), int(_GREATEST_SHARE * n_calls))
    return count if count > 1 else 0


class Ranking:
    """The method's estimates of the true values, from the first `n_calls` evaluations."""

    def __init__(self, algorithm: Algorithm, replies: Replies, record: Record, n_calls: int):
        self.rows = np.append(record.rows(GIVEN), record.rows(EVALUATED)[:n_calls])
        self.points, self.known = replies.observe_rows(self.rows.tolist())
        self.estimates: Estimates = with_one_blas_thread(
            algorithm.estimate, self.points, self.known, is_evaluating=record.npending > 0
        )
        self._is_feasible = np.isfinite(self.known.fun) & (self.known.violation == 0)

    def best_first(self, by_value: bool = False) -> Indices:
        """Return the places of the feasible points, by cautious estimates or by their values."""
        fun, errors = self.estimates.fun, np.nan_to_num(self.estimates.errors)
        order = np.argsort(self.known.fun if by_value else fun + _OPTIMISM * errors, kind="stable")
        return order[self._is_feasible[order]]

    def choice(self, row: int | None = None) -> Choice | None:
        """Return the point with the best estimate or, for a given row, its own value."""
        fun, errors, noise, _ = self.estimates
        if row is None and (order := self.best_first()).size:
            best = order[0]
            return Choice(int(self.rows[best]), float(fun[best]), _OPTIMISM * errors[best], noise)
        for place in np.flatnonzero(self.rows == row):
            value = float(self.known.fun[place])
            return Choice(row, value, math.hypot(noise, value - fun[place]), noise)
        return None


class Selection:
    """Successive halving among the leading candidates, and then new values of the winner.

    Those values had no part in the choice, so their mean is unbiased. All that it asks for follows
    from the `ranking` and the record, so a resumed run can take it up at any point.
    """

    def __init__(
        self, settings: Settings, record: Record, replies: Replies, ranking: Ranking, n_calls: int
    ) -> None:
        self._record, self._replies, self._ranking = record, replies, ranking
        self._space, self._constraints, self._n_left = settings.space, settings.constraints, n_calls
        self._n_rivals = n_calls // _CALLS_PER_RIVAL if n_calls >= _FEWEST_FOR_A_RACE else 0
        self._earlier = [record.keys[row] for row in ranking.rows.tolist()]
        self._last_repeat = dict(sorted(map(_split, self._earlier)))
        self._measured: dict[Key, list[Key]] = {}
        """The measurements that were asked of each candidate. The favourite comes first."""
        self._deviations: dict[int, float] = {}
        """The noise of each inequality on the outputs that has some, and is near its limit."""
        self._final: list[Key] = []
        self._round: list[Key] | None = []
        self._rounds = self._plan()

    @property
    def n_measured(self) -> int:
        return sum(len(self._rows(keys)) for keys in self._measured.values())

    def wanted(self) -> list[Key]:
        """Return what to measure next, or nothing at the end. No point may be pending."""
        while self._round is not None:
            if new := [key for key in self._round if key not in self._record.row_of]:
                return new
            self._round = next(self._rounds, None)
        return []

    def choice(self) -> Choice | None:
        """Return the winner, once it has been measured."""
        if not self._final:
            return None
        winner, keys = first_key(self._final[0]), self._final
        if self._standing(winner)[:2] != (False, 0):  # the last values have refuted it
            winner = min(self._measured, key=self._standing)
        if winner != first_key(keys[0]) or not self._values(keys).size:
            keys = self._measured[winner]
        if not (values := self._values(keys)).size:
            return None
        noise, freedom = self._noise([winner])
        if not noise > 0:  # a few draws of a discrete score may well be equal
            noise, freedom = self._noise(list(self._measured))
        widening = stdtrit(freedom, _CONFIDENCE) / ndtri(_CONFIDENCE)
        if not freedom:
            noise, widening = self._ranking.estimates.noise, 1.0
        error, row = float(widening * noise / math.sqrt(values.size)), self._rows(keys)[0]
        return Choice(row, float(_mean(values)), error, noise, self._mean_outputs(winner))

    def _plan(self) -> Iterator[list[Key]]:
        if not (order := self._ranking.best_first()).size or self._n_left < 2:
            return
        left = [self._favourite(first_key(self._earlier[order[0]]))]
        if self._n_rivals:
            per_round = self._n_left // 2 // self._n_rivals.bit_length()
            each = max(per_round // (self._n_rivals + 1), 2)
            yield self._ask(left, each)
            left += self._rivals(left[0])
            yield self._ask(left[1:], each)
            while len(left := self._better_half(left)) > 1:
                yield self._ask(left, per_round // len(left))
        self._final = self._ask(left, self._n_left)
        yield self._final

    def _ask(self, candidates: list[Key], count: int) -> list[Key]:
        keys = []
        for candidate in candidates * count:
            self._last_repeat[candidate] = self._last_repeat.get(candidate, 0) + 1
            keys.append(repeat_key(candidate, self._last_repeat[candidate]))
            self._measured.setdefault(candidate, []).append(keys[-1])
        self._n_left -= len(keys)
        return keys

    def _favourite(self, best: Key) -> Key:
        """Return the minimum of the estimates, if it is feasible and a race can vet it."""
        if not self._n_rivals or self._constraints.outputs:
            return best
        minimum = with_one_blas_thread(self._ranking.estimates.minimum)
        (key,) = self._replies.keys_for(minimum[None])
        self._replies.test_constraints([key])
        return best if self._record.violation(key) else key

    def _rivals(self, favourite: Key) -> list[Key]:
        """Return the best by value and by estimate in turn, after some that are safely feasible."""
        ranking = self._ranking
        order = ranking.best_first()
        places = np.column_stack([ranking.best_first(by_value=True), order]).ravel().tolist()
        if (margins := with_one_blas_thread(self._margins, favourite, order[0])) is not None:
            margins = np.nan_to_num(margins[order])
            places[:0] = [order[(margins >= min(m, margins.max())).argmax()] for m in _MARGINS]
        rivals = dict.fromkeys(first_key(self._earlier[place]) for place in places)
        return [key for key in rivals if key != favourite][: self._n_rivals]

    def _margins(self, favourite: Key, place: int) -> Array | None:
        """Estimate by how many deviations each point keeps its nearest limit on a noisy output."""
        if len(outputs := self._outputs(favourite)) < 2:
            return None
        points, margins = self._ranking.points, []
        spreads = np.ptp([each.inequalities for each in outputs], axis=0)
        slack = self._ranking.known.inequalities.T[-spreads.size :]
        for limit in np.flatnonzero(spreads).tolist():
            if slack[limit, place] < _FAR_FROM_A_LIMIT * spreads[limit]:
                values, distances = slack[limit].copy(), np.abs(slack[limit])
                is_near = distances <= np.nanmedian(distances)
                found = estimate(self._space, points[is_near], values[is_near], points[place])
                values[is_near] = found.fun
                self._deviations[limit] = np.fmax(found.noise, spreads[limit] / len(outputs))
                margins.append(values / self._deviations[limit])
        return np.min(margins, axis=0) if margins else None

    def _better_half(self, candidates: list[Key]) -> list[Key]:
        favourite = next(iter(self._measured))

        def handicapped(candidate: Key) -> Rank:
            has_no_value, violation, fun = self._standing(candidate)
            count = max(self._values(self._measured[candidate]).size, 1)
            if (outputs := self._mean_outputs(candidate)) is not None and violation < math.inf:
                for limit, deviation in self._deviations.items():
                    violation += max(deviation / math.sqrt(count) - outputs.inequalities[limit], 0)
            if candidate == favourite and noise > 0:
                fun -= _HEAD_START * noise * math.sqrt(2 / count)
            return has_no_value, violation, fun

        noise = self._noise(candidates)[0]
        return sorted(candidates, key=handicapped)[: math.ceil(len(candidates) / 2)]

    def _standing(self, candidate: Key) -> Rank:
        values, outputs = self._values(self._measured[candidate]), self._mean_outputs(candidate)
        fun = float(_mean(values)) if values.size else math.nan
        return rank(fun, 0.0 if outputs is None else outputs.violation)

    def _rows(self, keys: list[Key]) -> list[int]:
        record = self._record
        return [record.row_of[key] for key in keys if record.status_of(key) == EVALUATED]

    def _values(self, keys: list[Key]) -> Array:
        values = self._record.values_at(keys)
        return values[~np.isnan(values)]

    @np.errstate(all="ignore")
    def _noise(self, candidates: list[Key]) -> tuple[float, int]:
        """Return the pooled standard deviation of their values, and its degrees of freedom."""
        samples = [self._values(self._measured[candidate]) for candidate in candidates]
        deviations = [values - _mean(values) for values in samples if values.size > 1]
        if not (freedom := sum(each.size - 1 for each in deviations)):
            return math.nan, 0
        return float(np.hypot.reduce(np.concatenate(deviations))) / math.sqrt(freedom), freedom

    def _outputs(self, candidate: Key) -> list[Residuals]:
        found = map(self._record.outputs.get, self._measured[candidate])
        return [each for each in found if each is not None and each.violation < math.inf]

    def _mean_outputs(self, candidate: Key) -> Residuals | None:
        if not (outputs := self._outputs(candidate)):
            return next(
                filter(None, map(self._record.outputs.get, self._measured[candidate])), None
            )
        mean = _mean(np.array([each.returned[0] for each in outputs]))
        return self._constraints.outputs.residuals([mean])


def _split(key: Key) -> tuple[Key, int]:
    return first_key(key), repeat_of(key)


@np.errstate(all="ignore")
def _mean(rows: Array) -> Array:
    """Return the mean, which for equal numbers is exactly that number."""
    return np.where((rows == rows[0]).all(axis=0), rows[0], (rows / len(rows)).sum(axis=0))
