"""Keeping a model search's centre at its best point, and a model round it."""

import numpy as np

from ..._core.arrays import Array
from ..solution import Derivatives, Solution
from .model import Quadratic, fit, length, points_to_fit
from .region import Region, decompose
from .samples import Samples

_ROUNDING_OFF = 0.15  # how far each fit draws the Hessian to the region's shape, lest it fit noise
_CLEAR = 1e5  # errors of curvature
_LUCK_OF_A_START = 2  # errors
_NEARBY = 2.5  # radii
# The most points to fit where their errors average out: by default, and for an estimated answer.
_TO_AVERAGE, _TO_AVERAGE_IF_NOISY = 100, 400
_FIT_PER_POINT = 100  # a fit of more points than this is shared by several new ones, to stay quick


class Tracker:
    """Fits the points nearest the region's centre, and moves that to the lowest.

    Attributes
    ----------
    seen, level
        The value at the centre, as it was returned and as it is estimated.
    n_per_fit
        How many new points should come between fits.
    """

    def __init__(self, samples: Samples, region: Region, is_noisy: bool) -> None:
        self._samples, self._region, self._noise = samples, region, samples.noise
        self._size = points_to_fit(samples.real.size)
        self._most = max(self._size, _TO_AVERAGE_IF_NOISY if is_noisy else _TO_AVERAGE)
        self.seen = self.level = samples.best.fun
        self.n_per_fit, self._n_averaged = 1, 1.0
        self._spread: tuple[Array, Array] | None = None
        self._latest: tuple[Quadratic, Array, Array] | None = None
        self._curved: tuple[Array, Array] | None = None
        """The latest model, and the latest Hessian, that the arithmetic's rounding did not blur."""

    def best(self) -> Solution:
        if not self._noise.is_scattered:
            return self._samples.best
        point = self._samples.complete(self._region.centre[None])[0]
        # The second term is for a start that was chosen as the luckiest of many.
        errors = self._n_averaged**-0.5 + _LUCK_OF_A_START / self._n_averaged
        doubt = errors * float(self._noise.at(self.level))
        return Solution(point, self.level, 0.0, doubt=doubt)

    def fit(self) -> Quadratic | None:
        """Return a new model about the new centre, or None if the arithmetic fails."""
        samples, region, noise = self._samples, self._region, self._noise
        if samples.best.fun < self.seen and not noise.is_scattered:
            region.centre = samples.best.point[samples.real]
            self.seen = self.level = samples.best.fun
        points, values = samples.points, samples.values
        z = region.locate(points)
        squares, size = np.einsum("ij,ij->i", z, z), self._size
        if noise.is_found:
            size = min(max(size, int(np.count_nonzero(squares < _NEARBY**2))), self._most)
        if len(z) > size:
            rows = np.argpartition(squares, size)[:size]
            points, z, values = points[rows], z[rows], values[rows]
        prior = region.hessian
        if noise.is_scattered:
            prior = prior + _ROUNDING_OFF * (
                prior.trace() / len(prior) * np.eye(len(prior)) - prior
            )
        fitted = fit(
            z, values - self.level, noise.at(values), prior, self._slope(), noise.is_scattered
        )
        if fitted is None:
            return None
        model, smoothed = fitted
        region.hessian = model.hessian
        if noise.is_scattered:
            row = smoothed.argmin()
            region.centre, self.seen = points[row].copy(), float(values[row])
            self.level += float(smoothed[row])
            model, z = model.about(z[row]), z - z[row]
            self._n_averaged = max(np.count_nonzero(squares < _NEARBY**2) / (z.shape[1] + 1) / 2, 1)
        self._z, self._spread = z, None
        self.n_per_fit = max(1, len(z) ** 2 // max(self._size, _FIT_PER_POINT) ** 2)
        least, bend = _CLEAR * noise.at(self.level), abs(model.hessian.trace()) / len(prior)
        if self._latest is None or noise.is_found or bend > least:
            self._curved = model.hessian, region.axes
        if self._latest is None or noise.is_found or bend + length(model.gradient) > least:
            self._latest = model, region.centre, region.inverse
        return model

    def _slope(self) -> Array | None:
        """Return the last slope against the bounds, which steps along them no longer show."""
        if self._latest is None or not (at_bounds := self._region.at_bounds).any():
            return None
        model, centre, inverse = self._latest
        gradient = model.about(inverse @ (self._region.centre - centre)).gradient @ inverse
        return np.asarray((gradient * at_bounds) @ self._region.axes)

    def spread(self) -> tuple[Array, Array]:
        """Return the nearby points' sums of squares along their principal axes, and those axes."""
        if self._spread is None:
            nearby = self._z[np.einsum("ij,ij->i", self._z, self._z) < _NEARBY**2]
            self._spread = decompose(nearby.T @ nearby)
        return self._spread

    @np.errstate(all="ignore")
    def derivatives(self, point: Array) -> Derivatives | None:
        if self._latest is None or self._curved is None:
            return None
        (model, centre, inverse), (hessian, axes) = self._latest, self._curved
        gradient = model.about(inverse @ (point[self._samples.real] - centre)).gradient
        curvatures, directions = decompose(hessian)
        root = axes @ directions
        inverse_hessian = (root / curvatures) @ root.T if curvatures[0] > 0 else None
        return Derivatives(gradient @ inverse, inverse_hessian)
