"""The stage for loud noise: it samples where a regression through all the values is low."""

import copy
import math
from collections import Counter, deque

import numpy as np

from ..._core.algorithm import END_OF_ITERATION, Request, Steps
from ..._core.arrays import Array
from ..local import SearchStage
from ..smoothing import Smoother
from ..solution import Solution

_MOST_VARIABLES = 100
# How many deviations of the noise the samples lie above the minimum. Higher ones show more of the
# slope, so the height rises while the fit misses by little more than repeats of a point differ.
_FIRST_HEIGHT, _HEIGHTS, _FASTEST_RISE = 10.0, (1.5, 40.0), 1.5
_ALLOWED_MISS = 1.3
_REPEATED_SHARE, _PAIRS_KEPT = 0.1, 60
_CANDIDATES, _CANDIDATES_PER_VARIABLE = 200, 15
_EFFECTIVE_SHARE = 0.5  # of the candidates, which must keep their weight in one update
_UPDATES_PER_FIT = 3
_CAUTION = 0.3  # standard errors; less than for an answer, as the samples will check the place
_OUTSIDE = 1.0  # temperatures per squared width beyond a bound, which hold the distribution inside
_LEAST_VARIANCE = 0.01  # added in an update, which few candidates may have survived
_GROWTH = 0.04  # of the points so far, in one generation, so that fits stay few
_STALL = 2  # points per variable without a gain, after which noise may be what hinders descents
_POINTS_TO_SETTLE = 8  # per variable
_ERRORS_OF_A_VALUE, _ERRORS_OF_AN_ESTIMATE = 5, 2  # by which one elsewhere must be lower


class Averaging(SearchStage):
    """Moves a normal distribution towards ``exp(-fit / temperature)``, and samples from it.

    The temperature follows the noise, so the distribution does not collapse as that of CMA-ES
    does, and each further value sharpens the fit. The update is a tempered step of relative entropy
    search, as in MORE (Abdolmaleki and others, 2015).
    """

    name = "evolution"
    _smoother: Smoother | None = None
    _level = math.inf
    """The least fitted value."""
    _level_at_last_gain, _n_without_gain = math.inf, 0
    _height = _FIRST_HEIGHT
    _origin: Solution | None = None

    @property
    def share(self) -> float:  # type: ignore[override]
        return 1.0 if self.problem.constraints else 6.0

    def has_work(self) -> bool:
        findings, n = self.findings, self.problem.space.dim
        if not findings.is_noisy or self.problem.constraints.equality_names or n > _MOST_VARIABLES:
            return False
        has_stalled = self._smoother is not None or findings.n_without_gain >= _STALL * n
        return findings.best.is_feasible and has_stalled

    def has_settled(self) -> bool:
        """Say whether many samples have lowered the fit's centre by no more than noise."""
        is_quiet = self._n_without_gain >= _POINTS_TO_SETTLE * self.problem.space.dim
        return is_quiet and self._better_elsewhere() is None

    def smoother(self) -> Smoother | None:
        """Return a copy of the regression, unless a clearly better point lies elsewhere."""
        return None if self._better_elsewhere() else copy.copy(self._smoother)

    def search(self) -> Steps[None]:
        problem, space, n_asked = self.problem, self.problem.space, Counter[bytes]()
        gaps = deque[float](maxlen=_PAIRS_KEPT)
        while True:
            points, known, _ = problem.observe()
            values = np.where(known.violation > 0, math.nan, known.fun)
            if (found := self._better_elsewhere()) is not None:
                self._origin, self._level_at_last_gain = found, math.inf
                self._smoother = Smoother.around(space, found.point, points, values)
            size = max(space.dim + 2, _GROWTH * len(points))
            size = problem.workers * math.ceil(size / problem.workers)
            if self._smoother is not None and self._smoother.fit(points, values):
                scatter = np.hypot.reduce(gaps) / math.sqrt(2 * len(gaps)) if gaps else math.nan
                generation = self._next_generation(self._smoother, size, scatter)
            else:  # all values are equal, or too few
                self._smoother, self._level = None, math.inf
                generation = space.snap(
                    self.rng.uniform(*self.findings.window(), (size, space.dim))
                )
            n_pairs, repeats = math.ceil(_REPEATED_SHARE * size), []
            generation[-n_pairs:] = generation[:n_pairs]
            for key in map(np.ndarray.tobytes, generation):
                repeats.append(n_asked[key])
                n_asked[key] += 1
            fun = (yield Request(generation, may_lag=size // 2, repeats=repeats)).fun.tolist()
            pairs = zip(fun[:n_pairs], fun[-n_pairs:], strict=True)
            gaps.extend(abs(one - other) for one, other in pairs if math.isfinite(one - other))
            yield END_OF_ITERATION

    def _better_elsewhere(self) -> Solution | None:
        """Return the point at which to start anew, if there is one."""
        lead, best = self.findings.lead(), self.findings.best
        noise = self.findings.noise if self._smoother is None else self._smoother.noise
        bounds = [(best.fun + _ERRORS_OF_A_VALUE * noise, best)]
        if lead is not None and lead[1].is_estimate:
            bounds.append((lead[1].fun + _ERRORS_OF_AN_ESTIMATE * lead[1].doubt, lead[1]))
        bound, found = min(bounds, key=lambda pair: pair[0])
        if self._smoother is None:
            return found
        is_tried = self._origin is not None and (found.point == self._origin.point).all()
        is_new = bound < self._level and not is_tried and not self._smoother.holds(found.point)
        return found if is_new else None

    @np.errstate(all="ignore")
    def _next_generation(self, smoother: Smoother, size: int, scatter: float) -> Array:
        space, n = self.problem.space, self.problem.space.dim
        explained = np.nan_to_num(scatter / smoother.noise, nan=1 / _ALLOWED_MISS)
        rise = np.clip(
            _ALLOWED_MISS * explained * smoother.noise / smoother.miss,
            1 / _FASTEST_RISE,
            _FASTEST_RISE,
        )
        self._height = float(np.clip(self._height * rise, *_HEIGHTS))
        # Ripples pass for noise, and are smoothed out at first; then the search descends into one.
        noise = smoother.noise * math.sqrt(np.clip(explained, 0.01, 1))
        temperature = 2 * self._height * noise / n
        for update in range(_UPDATES_PER_FIT):
            if update == 1:  # the distribution alone would prefer wide places to low ones
                smoother.centre = smoother.minimum(smoother.centre, space, _CAUTION)
                self._level = float(smoother.mean(smoother.centre[None])[0])
            z = self._standard_sample(max(_CANDIDATES + _CANDIDATES_PER_VARIABLE * n, 2 * size))
            free = smoother.centre + z @ smoother.root
            points = space.snap(free)
            beyond = (free - free.clip(space.unit_lower, space.unit_upper)) / smoother.widths
            heights = smoother.mean(points) / temperature + _OUTSIDE * (beyond**2).sum(axis=1)
            heights[~smoother.is_promising(points)] = math.inf
            weights = _tempered((z**2).sum(axis=1) / 2 - heights)
            shift = weights @ z
            # Taken about the old centre, as in CMA-ES, they lengthen the region along a slope.
            moments = z.T * weights @ z + _LEAST_VARIANCE * np.eye(n)
            smoother.move(shift, np.asarray(np.linalg.cholesky(moments).T), space)
        self._n_without_gain += size
        if self._level < self._level_at_last_gain - noise:
            self._level_at_last_gain, self._n_without_gain = self._level, 0
        weights += 1e-12
        return points[self.rng.choice(len(points), size, replace=False, p=weights / weights.sum())]

    def _standard_sample(self, size: int) -> Array:
        """Draw mirrored points whose covariance is exactly the identity, so that none drifts."""
        half = self.rng.standard_normal((size // 2, self.problem.space.dim))
        half = np.linalg.qr(half)[0] * math.sqrt(len(half))
        return np.vstack([half, -half])


def _tempered(logs: Array) -> Array:
    """Return weights from their logarithms, flattened until enough of them count."""
    if not (is_allowed := np.isfinite(logs)).any():
        return np.full(logs.size, 1 / logs.size)
    logs = logs[is_allowed] - logs[is_allowed].max()
    logs /= max(-np.median(logs) / 30, 1)  # which spares most of the loop
    while (kept := np.exp(logs)).sum() ** 2 < _EFFECTIVE_SHARE * kept.size * (kept @ kept):
        logs *= 0.8
    weights = np.zeros(is_allowed.size)
    weights[is_allowed] = kept / kept.sum()
    return weights
