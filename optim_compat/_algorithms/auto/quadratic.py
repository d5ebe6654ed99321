"""A quadratic fitted to an evolution's latest points, after Hansen's lq-CMA-ES (2019)."""

import numpy as np
from scipy.linalg import lapack

from ..._core.arrays import Array

MAX_VARIABLES = 25  # a fit costs the sixth power of this


class RankingModel:
    """Linear, then with squares, then with products too, as its points allow."""

    def __init__(self, n: int, population: int) -> None:
        self._n = n
        first, second = np.triu_indices(n, 1)
        self._first = np.concatenate([np.arange(n), first])
        self._second = np.concatenate([np.arange(n), second])
        self._sizes = (n + 1, 2 * n + 1, n + 1 + self._first.size)
        self._capacity = max(2 * self._sizes[-1], population)
        self._points, self._values = np.empty((0, n)), np.empty(0)
        self._centre, self._whitening = np.zeros(n), np.eye(n)
        self._coefficients = np.empty(0)

    @property
    def is_fitted(self) -> bool:
        return self._coefficients.size > 0

    def add(self, points: Array, values: Array) -> None:
        """Remember finite values, forgetting the oldest. Of those given, the best lasts longest."""
        order = np.argsort(-values)
        self._points = np.concatenate([self._points, points[order]])[-self._capacity :]
        self._values = np.concatenate([self._values, values[order]])[-self._capacity :]

    def fit(self, centre: Array, whitening: Array, n_new: int) -> float:
        """Fit by least squares, in whitened coordinates and weighted towards the best points.

        Return Kendall's tau between the fit and the latest values.
        """
        values, self._coefficients = self._values / 2, np.empty(0)
        size = max((size for size in self._sizes if 1.1 * size <= values.size), default=0)
        used = np.argsort(values)[: max(int(1.1 * size) + 1, 3 * values.size // 4)]
        if not size or not (spread := values[used[-1]] - values[used[0]]) > 0:
            return 0.0
        self._centre, self._whitening = centre, whitening
        with np.errstate(all="ignore"):
            terms = self._terms(self._points, size)
            weights = 20 - np.arange(used.size) * (19 / used.size)
            design = terms[used] * weights[:, None]
            normal = design.T @ design
            normal.flat[:: size + 1] *= 1 + 1e-12
            targets = weights * ((values[used] - values[used[0]]) / spread)
            _, coefficients, failed = lapack.dposv(normal, targets @ design)
            if failed or not np.isfinite(coefficients).all():
                return 0.0
            self._coefficients = coefficients
            latest = slice(-min(max(15, int(1.2 * n_new)), 60), None)
            return _kendall_tau(terms[latest] @ coefficients, values[latest])

    def predict(self, points: Array) -> Array:
        """Return numbers in the order of the fitted values."""
        return self._terms(points, self._coefficients.size) @ self._coefficients

    def minimum(self) -> Array:
        """Return the fit's minimum or else a point downhill, in whitened coordinates."""
        n = self._n
        slope, curvatures = self._coefficients[1 : n + 1], self._coefficients[n + 1 :]
        half = np.zeros((n, n))
        half[self._first[: curvatures.size], self._second[: curvatures.size]] = curvatures
        _, step, is_indefinite = lapack.dposv(half + half.T, -slope)
        return -slope * (np.sqrt(n) / max(np.linalg.norm(slope), 1e-100)) if is_indefinite else step

    def _terms(self, points: Array, size: int) -> Array:
        n, n_products = self._n, size - self._n - 1
        terms = np.empty((size, len(points)))
        terms[0] = 1
        terms[1 : n + 1] = z = ((points - self._centre) @ self._whitening).T
        np.multiply(z[self._first[:n_products]], z[self._second[:n_products]], out=terms[n + 1 :])
        return terms.T


def _kendall_tau(a: Array, b: Array) -> float:
    # SciPy's also computes a p-value, which takes longer than the whole fit.
    signs_a, signs_b = np.sign(a[:, None] - a).ravel(), np.sign(b[:, None] - b).ravel()
    return float(signs_a @ signs_b / max(np.sqrt((signs_a @ signs_a) * (signs_b @ signs_b)), 1))
