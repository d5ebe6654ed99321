"""How promising a point is: its expected improvement times its chance of being feasible."""

import math

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr

from ..._core.arrays import Array, Mask
from .evidence import Evidence
from .gaussian_process import GaussianProcess

WARP_QUANTILE = 0.5
WARP_OFFSET = 0.3
WARP_CAP = 10.0
MEAN_SHIFT = 0.0
EXPLORE = 1.0
SUCCESS_POWER = 2.0
MAX_CONSTRAINT_MODELS = 3  # more constraints than this share one model, of the worst of them
ABSENT = 0.5 + 1e-9  # where the models put an absent parameter: mid-range, and no category


class Acquisition:
    """Models of the values, the failures and the constraints, fitted to `evidence`."""

    def __init__(self, evidence: Evidence, categorical: Mask) -> None:
        points, succeeded = model_inputs(evidence.points), evidence.succeeded
        self._limits = [
            (GaussianProcess.fit(points[known], margins, categorical), limit, 1.0)
            for known, margins, limit in map(_margins, _modelled(evidence.constraints))
        ]
        failed = ~succeeded & ~evidence.broken  # a broken constraint is reason enough for no value
        if failed.any():
            known, margins, limit = _margins(np.select([failed, succeeded], [1.0, -1.0], np.nan))
            model = GaussianProcess.fit(points[known], margins, categorical)
            self._limits.append((model, limit, SUCCESS_POWER))

        self._objective: GaussianProcess | None = None
        unvalued = model_inputs(np.concatenate([evidence.points[failed], evidence.pending]))
        if evidence.feasible.any():
            targets = warp(evidence.values[succeeded])
            model = GaussianProcess.fit(points[succeeded], targets, categorical)
            self._best = model.predict(points[evidence.feasible])[0].min()
            if len(unvalued):
                # No more is to be learnt at failed and pending points, and no gain expected.
                model = model.assuming(unvalued, np.maximum(model.predict(unvalued)[0], self._best))
            self._objective = model
        elif len(pending := model_inputs(evidence.pending)):
            self._limits = [
                (
                    model.assuming(pending, np.maximum(model.predict(pending)[0], limit)),
                    limit,
                    power,
                )
                for model, limit, power in self._limits
            ]

    def __call__(self, points: Array) -> Array:
        """Return the logarithm of each point's promise."""
        points = model_inputs(points)
        promise = np.zeros(len(points))
        if self._objective is not None:
            mean, deviation = self._objective.predict(points)
            promise += log_expected_improvement(self._best - mean, EXPLORE * deviation)
        for model, limit, power in self._limits:
            mean, deviation = model.predict(points)
            promise += power * log_ndtr((limit - mean) / deviation)
        return promise


def model_inputs(points: Array) -> Array:
    """Return finite coordinates, also for absent parameters and points far outside the cube."""
    return np.where(np.isnan(points), ABSENT, np.clip(points, -3, 4))


def warp(values: Array) -> Array:
    """Standardize values on a log scale, on which disasters cannot hide the good ones' order."""
    finite = values[np.isfinite(values)]
    values = np.maximum(values, finite.min(initial=np.finfo(float).max))
    excess = values / 2 - values.min() / 2
    if not excess.any():
        return excess
    typical = np.quantile(excess[excess > 0], WARP_QUANTILE, method="lower")
    warped = np.log(np.minimum(excess / WARP_CAP, typical) / typical * WARP_CAP + WARP_OFFSET)
    return (warped - warped.mean()) / warped.std() - MEAN_SHIFT


def log_expected_improvement(gain: Array, deviation: Array) -> Array:
    """Return log E[max(0, gain + deviation * N(0, 1))], without underflow for hopeless points."""
    z = np.maximum(gain / deviation, -1e5)
    low, high = np.minimum(z, 0), np.maximum(z, 0)
    density = 1 / math.sqrt(2 * math.pi)
    below = np.log(density + low * erfcx(-low / math.sqrt(2)) / 2) - low**2 / 2
    above = np.log(high * ndtr(high) + density * np.exp(-(high**2) / 2))
    return np.log(deviation) + np.where(z < 0, below, above)


def _modelled(constraints: Array) -> list[Array]:
    """Return the constraints that have ever been broken, each on a scale of about 1."""
    columns = []
    for column in np.clip(constraints.T, -1e150, 1e150):
        if (column > 0).any():
            typical = max(np.median(np.abs(column[np.abs(column) > 0])), 1e-150)
            scaled = np.arcsinh(np.clip(column / typical, -100, 100))
            # A constraint that reports 0 whenever it is met says only that it is met.
            columns.append(scaled if (column < 0).any() else np.where(scaled == 0, -0.5, scaled))
    return columns if len(columns) <= MAX_CONSTRAINT_MODELS else [np.fmax.reduce(columns)]


def _margins(column: Array) -> tuple[Mask, Array, float]:
    """Return where a constraint is known, its standardized values, and their limit."""
    known = ~np.isnan(column)
    mean, scale = column[known].mean(), max(column[known].std(), 0.1)
    return known, (column[known] - mean) / scale, -mean / scale
