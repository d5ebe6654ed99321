"""The gain that is expected at a point: in the value, or in the volume that the front dominates."""

import math

import numpy as np
from scipy.special import erfcx, ndtr

from ..._core.arrays import Array, Mask
from .evidence import Evidence
from .pareto import is_on_front, open_boxes
from .values import ValueModel

DEVIATION_FACTOR = 1.35  # a kernel fitted to few points is surer of itself than it should be
LEAST_GAIN = 0.03  # standard deviations; on a plateau, a smaller gain counts as none
REFERENCE_MARGIN = 0.3  # standard deviations past the front's ends; more favours those ends
_HOPELESS = -1e5  # standard deviations; further out, the logarithm's argument is rounding
_DENSITY = 1 / math.sqrt(2 * math.pi)  # the normal distribution's, at 0


class ValueImprovement:
    """The logarithm of the expected improvement on the best feasible point.

    No more is to be learnt at the `spent` points, and no gain is expected there.
    """

    def __init__(self, evidence: Evidence, categorical: Mask, spent: Array) -> None:
        points, rows = evidence.points, evidence.succeeded
        process = ValueModel(points[rows], evidence.scores[rows], categorical).process
        self._best = process.predict(points[evidence.feasible])[0].min()
        if evidence.is_on_plateau:
            process, self._best = process.smoothed(), self._best - LEAST_GAIN
        self._process = process.no_lower_than(self._best, spent)

    def __call__(self, points: Array) -> Array:
        mean, deviation = self._process.predict(points)
        return log_expected_improvement(self._best - mean, DEVIATION_FACTOR * deviation)


class FrontImprovement:
    """The logarithm of the expected gain in hypervolume over the feasible and `spent` points.

    The objectives are modelled apart, so the gain within a box is a product of one for each.
    """

    def __init__(self, evidence: Evidence, categorical: Mask, spent: Array) -> None:
        points, rows, usual = evidence.points, evidence.succeeded, evidence.usual
        models = [
            ValueModel(points[rows], values, categorical, level)
            for values, level in zip(evidence.objectives[rows].T, usual, strict=True)
        ]
        known = np.concatenate([points[evidence.feasible], spent])
        means = np.column_stack([model.process.predict(known)[0] for model in models])
        reached = means[: evidence.feasible.sum()]
        # Measured from its own ends alone, a front that began short would never grow.
        levels = [model.warp(level) for model, level in zip(models, usual, strict=True)]
        reference = np.maximum(reached[is_on_front(reached)].max(axis=0), levels) + REFERENCE_MARGIN
        self._edges, self._lower, self._upper = open_boxes(means[is_on_front(means)], reference)
        self._processes = [model.process.no_lower_than(-np.inf, spent) for model in models]

    def __call__(self, points: Array) -> Array:
        gains = np.ones((len(self._lower), len(points)))
        for axis, process in enumerate(self._processes):
            mean, deviation = process.predict(points)
            deviation *= DEVIATION_FACTOR
            z = (self._edges[:, axis, np.newaxis] - mean) / deviation
            below = deviation * (z * ndtr(z) + _DENSITY * np.exp(-(z**2) / 2))
            below[0] = 0
            gains *= below[self._upper[:, axis]] - below[self._lower[:, axis]]
        return np.log(np.maximum(gains.sum(axis=0), np.finfo(float).tiny))


def log_expected_improvement(gain: Array, deviation: Array) -> Array:
    """Return log E[max(0, gain + deviation * N(0, 1))], without underflow for hopeless points."""
    z = np.maximum(gain / deviation, _HOPELESS)
    low, high = np.minimum(z, 0), np.maximum(z, 0)
    below = np.log(_DENSITY + low * erfcx(-low / math.sqrt(2)) / 2) - low**2 / 2
    above = np.log(high * ndtr(high) + _DENSITY * np.exp(-(high**2) / 2))
    return np.log(deviation) + np.where(z < 0, below, above)
