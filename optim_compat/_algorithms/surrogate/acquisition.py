"""How promising a point is: its expected improvement times its chance of being feasible."""

import math

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr

from ..._core.arrays import Array, Mask
from .evidence import Evidence
from .gaussian_process import MIN_NOISE, GaussianProcess
from .values import ValueModel

DOUBT = 1.35  # a kernel fitted to the same few points is surer of itself than it should be
LEAST_GAIN = 0.03  # standard deviations; on a plateau, a smaller gain counts as none
MAX_CONSTRAINT_MODELS = 3  # more constraints than this share one model, of the worst of them
FAILURE_NOISE = 0.1  # lets a smooth model pass over the step from success to failure
RECENT = 6
CAUTION = 3.0  # the clearance demanded if all the recent evaluations failed


class Acquisition:
    """Models of the values, the failures and the constraints, fitted to `evidence`."""

    def __init__(self, evidence: Evidence, categorical: Mask) -> None:
        points, succeeded, pending = evidence.points, evidence.succeeded, evidence.pending
        failed = ~succeeded & ~evidence.broken  # a broken constraint is reason enough for no value
        self._limits = [
            _Limit(points, each, categorical) for each in _modelled(-evidence.inequalities)
        ]
        self._failure: _Limit | None = None
        if failed.any():
            labels = np.select([failed, succeeded], [1.0, -1.0], np.nan)
            self._failure = _Limit(points, labels, categorical, FAILURE_NOISE)
            self._caution = CAUTION * failed[-RECENT:].mean()

        self._objective: GaussianProcess | None = None
        if evidence.feasible.any():
            model = ValueModel(points[succeeded], evidence.values[succeeded], categorical).process
            self._best = model.predict(points[evidence.feasible])[0].min()
            if evidence.is_on_plateau:
                model, self._best = model.smoothed(), self._best - LEAST_GAIN
            # No more is to be learnt at failed and pending points, and no gain is expected.
            self._objective = model.no_lower_than(
                self._best, np.concatenate([points[failed], pending])
            )
        else:
            for each in self._limits:
                each.model = each.model.no_lower_than(each.limit, pending)

    def __call__(self, points: Array) -> Array:
        """Return the logarithm of each point's promise."""
        promise = np.zeros(len(points))
        if self._objective is not None:
            mean, deviation = self._objective.predict(points)
            promise += log_expected_improvement(self._best - mean, DOUBT * deviation)
        for each in self._limits:
            promise += log_ndtr(each.clearance(points))
        if self._failure is not None:
            clearance = self._failure.clearance(points)
            # The values' model knows nothing of failing regions, and can expect any gain there.
            # So the chance of success counts twice, and too little of it is all but a veto.
            promise += 2 * log_ndtr(clearance) + 100 * np.minimum(clearance - self._caution, 0)
        return promise


class _Limit:
    """A model of a quantity that must not exceed 0, from its values where they are not NaN."""

    def __init__(
        self, points: Array, values: Array, categorical: Mask, min_noise: float = MIN_NOISE
    ) -> None:
        known = ~np.isnan(values)
        mean, scale = values[known].mean(), max(values[known].std(), 0.1)
        self.model = GaussianProcess.fit(
            points[known], (values[known] - mean) / scale, categorical, min_noise
        )
        self.limit = -mean / scale

    def clearance(self, points: Array) -> Array:
        """Return by how many standard deviations each point is expected to keep the limit."""
        mean, deviation = self.model.predict(points)
        return np.asarray((self.limit - mean) / deviation)


def log_expected_improvement(gain: Array, deviation: Array) -> Array:
    """Return log E[max(0, gain + deviation * N(0, 1))], without underflow for hopeless points."""
    z = np.maximum(gain / deviation, -1e5)
    low, high = np.minimum(z, 0), np.maximum(z, 0)
    density = 1 / math.sqrt(2 * math.pi)
    below = np.log(density + low * erfcx(-low / math.sqrt(2)) / 2) - low**2 / 2
    above = np.log(high * ndtr(high) + density * np.exp(-(high**2) / 2))
    return np.log(deviation) + np.where(z < 0, below, above)


def _modelled(excesses: Array) -> list[Array]:
    """Return the constraints that have ever been broken, each on a scale of about 1."""
    columns = []
    for column in np.clip(excesses.T, -1e150, 1e150):
        if (column > 0).any():
            typical = max(np.median(np.abs(column[np.abs(column) > 0])), 1e-150)
            scaled = np.arcsinh(np.clip(column / typical, -100, 100))
            # A constraint that reports 0 whenever it is met says only that it is met.
            columns.append(scaled if (column < 0).any() else np.where(scaled == 0, -0.5, scaled))
    return columns if len(columns) <= MAX_CONSTRAINT_MODELS else [np.fmax.reduce(columns)]
