"""The sampling distribution of CMA-ES. Equation numbers are from Hansen's tutorial (2016).

The `cmaes` package samples a point at a time and takes no outside points; here whole generations
are arrays, since this runs for most of a long search.
"""

import math

import numpy as np
from scipy.linalg import lapack

from ..._core.arrays import Array


class Distribution:
    """A normal distribution, ``mean + sigma * stretch * N(0, C)``, that learns from ranked points.

    `stretch` holds the first scale of each variable, and grows to keep its deviation above `floor`.
    """

    def __init__(self, mean: Array, deviations: Array, floor: Array, size: int) -> None:
        n = mean.size
        self.mean, self.size = mean, size
        self.generation = 0
        self._sigma, self._floor = 1.0, floor if floor.any() else None
        self._first_stretch = deviations
        self._stretch = np.maximum(deviations, floor)
        self._covariance, self._root, self._inverse_root = np.eye(n), np.eye(n), np.eye(n)
        self._path_sigma, self._path_c = np.zeros(n), np.zeros(n)
        self.is_degenerate = False

        weights = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))  # (49)
        self._mu = mu = size // 2
        good, bad = weights[:mu], weights[mu:]
        self._mu_eff = mu_eff = float(good.sum() ** 2 / (good @ good))
        self._c_sigma = (mu_eff + 2) / (n + mu_eff + 3)  # (55)
        self._damping = 1 + 2 * max(0, math.sqrt((mu_eff - 1) / (n + 1)) - 1) + self._c_sigma
        self._c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)  # (56)
        self._c_1 = c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)  # (57)
        c_mu = 2 * (0.25 + mu_eff - 2 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff)  # (58)
        self._c_mu = c_mu = min(1 - c_1, c_mu)
        against = min(  # (50) to (52)
            1 + c_1 / c_mu,
            1 + 2 * bad.sum() ** 2 / (bad @ bad) / (mu_eff + 2),
            (1 - c_1 - c_mu) / (n * c_mu),
        )
        self._weights = np.concatenate([good / good.sum(), -against * bad / bad.sum()])  # (53)
        self._decay = 1 - c_1 - c_mu * (1 - against)
        self._expected_norm = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))
        self._longest_step = math.sqrt(n) + 2 * n / (n + 2)
        self._decompose_every = max(1, int(1 / (2 * n * (c_1 + c_mu))))

    @property
    def deviations(self) -> Array:
        """The standard deviation of each variable."""
        return self._sigma * self._stretch * np.sqrt(self._covariance.diagonal())

    def sample(self, rng: np.random.Generator) -> Array:
        """Draw a generation."""
        return self.colour(rng.standard_normal((self.size, self.mean.size)))

    def colour(self, z: Array) -> Array:
        """Map from the coordinates in which the distribution is standard normal."""
        return self.mean + (z @ self._root) * (self._sigma * self._stretch)

    def whitening(self) -> Array:
        """Return the matrix by which offsets from the mean become standard normal."""
        return self._inverse_root / (self._sigma * self._stretch)[:, None]

    def within_reach(self, z: Array) -> Array:
        """Shorten a whitened step from outside to a length that the distribution might draw."""
        return z * (self._longest_step / max(math.sqrt(z @ z), self._longest_step))

    def update(self, ranked: Array) -> None:
        """Learn from a generation, sorted from best to worst."""
        n, mu, c_sigma, c_c = self.mean.size, self._mu, self._c_sigma, self._c_c
        self.generation += 1
        y = (ranked - self.mean) / (self._sigma * self._stretch)
        z = y @ self._inverse_root
        lengths = np.maximum(np.einsum("ij,ij->i", z, z), 1e-30)
        weights = self._weights.copy()
        weights[mu:] *= n / lengths[mu:]  # (46)
        self.mean = weights[:mu] @ ranked[:mu]  # (42)
        # A point that was moved to the bounds can be improbably far out (Hansen 2011).
        shortening = np.minimum(1, self._longest_step / np.sqrt(lengths[:mu]))
        recombination = weights[:mu] * shortening
        weights[:mu] = recombination * shortening

        gain = math.sqrt(c_sigma * (2 - c_sigma) * self._mu_eff)
        self._path_sigma = (1 - c_sigma) * self._path_sigma + gain * (
            recombination @ z[:mu]
        )  # (43)
        excess = math.sqrt(self._path_sigma @ self._path_sigma) / self._expected_norm
        self._path_c *= 1 - c_c
        if excess < (1.4 + 2 / (n + 1)) * math.sqrt(1 - (1 - c_sigma) ** (2 * self.generation)):
            gain = math.sqrt(c_c * (2 - c_c) * self._mu_eff)
            self._path_c += gain * (recombination @ y[:mu])  # (45)
        self._covariance *= self._decay  # (47)
        self._covariance += self._c_1 * self._path_c[:, None] * self._path_c
        self._covariance += (y.T * (self._c_mu * weights)) @ y
        self._sigma *= math.exp(min(1.0, c_sigma / self._damping * (excess - 1)))  # (44)
        if self.generation % self._decompose_every == 0:
            self._decompose()
        if self._floor is not None and not self.is_degenerate:
            needed = self._floor / (self._sigma * np.sqrt(self._covariance.diagonal()))
            self._stretch = np.maximum(self._first_stretch, needed)

    def _decompose(self) -> None:
        variances, axes, failed = lapack.dsyevd(self._covariance)
        self.is_degenerate = failed or not variances[0] > 1e-15 * variances[-1]
        if not self.is_degenerate:
            lengths = np.sqrt(variances)
            self._root, self._inverse_root = (axes * lengths) @ axes.T, (axes / lengths) @ axes.T
