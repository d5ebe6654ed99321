"""The model of an objective's values."""

import numpy as np

from ..._core.arrays import Array, Mask
from .gaussian_process import GaussianProcess

# Both in typical excesses over the best value.
WARP_OFFSET = 0.8  # a smaller one stretches the differences among the best values, and their noise
WARP_CAP = 10.0  # all disasters beyond this are alike
OPTIMISM = 0.2  # unexplored places are expected to be this many standard deviations above par


class Warp:
    """Standardizes values on a log scale, on which disasters cannot hide the good ones' order.

    The scale follows the values as they close in on the best, but keeps `usual` in view, if given.
    """

    def __init__(self, values: Array, usual: float = -np.inf) -> None:
        self._least = values[np.isfinite(values)].min(initial=np.finfo(float).max)
        excess = self._excess(values)
        typical = np.quantile(excess[excess > 0], 0.5, method="lower") if excess.any() else 1.0
        self._typical = max(typical, float(self._excess(np.array(usual))))
        logs = self._logs(values)
        self._mean, self._deviation = logs.mean(), logs.std() if np.ptp(logs) else 1.0

    def __call__(self, values: Array) -> Array:
        """Return the targets that stand for `values`."""
        return np.asarray((self._logs(values) - self._mean) / self._deviation + OPTIMISM)

    def inverse(self, targets: Array) -> Array:
        """Return the values that `targets` stand for."""
        logs = (targets - OPTIMISM) * self._deviation + self._mean
        return np.asarray(2 * (self._least / 2 + self._typical * (np.exp(logs) - WARP_OFFSET)))

    def _excess(self, values: Array) -> Array:
        return np.asarray(np.maximum(values, self._least) / 2 - self._least / 2)  # cannot overflow

    def _logs(self, values: Array) -> Array:
        capped = np.minimum(self._excess(values) / WARP_CAP, self._typical)
        return np.asarray(np.log(capped / self._typical * WARP_CAP + WARP_OFFSET))


class ValueModel:
    """A Gaussian process, `process`, fitted to `targets`, which are the warped values."""

    def __init__(
        self, points: Array, values: Array, categorical: Mask, usual: float = -np.inf
    ) -> None:
        self.warp = Warp(values, usual)
        self.targets = self.warp(values)
        self.process = GaussianProcess.fit(points, self.targets, categorical)

    def mean(self, points: Array) -> Array:
        """Return the estimate of the noise-free value at each point, in the values' own units."""
        return self.warp.inverse(self.process.predict(points)[0])

    def noise(self, points: Array) -> Array:
        """Return the standard deviation of one value at each point, in the values' own units."""
        mean, half = self.process.predict(points)[0], np.sqrt(self.process.kernel.noise) / 2
        return self.warp.inverse(mean + half) - self.warp.inverse(mean - half)
