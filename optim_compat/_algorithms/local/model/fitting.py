"""Keeping a model search's centre at its best point, and the models fitted round it."""

import math

import numpy as np

from ...._core.arrays import Array
from ...noise import EPSILON
from ...solution import Derivatives
from .quadratic import Quadratics, fit, lengths
from .region import Region
from .samples import Samples
from .subproblem import decompose

_ROUNDING_OFF = 0.15  # how far each fit draws a Hessian to the region's shape, lest it fit noise
_CLEAR = 1e5  # errors of curvature
_LUCK_OF_A_START = 3  # errors
_NEARBY = 2.5  # radii
_FARTHEST_CENTRE = 1.5  # radii; further off, the penalty may be too low
# The most points to fit where their errors average out: by default, and for an estimated answer.
_TO_AVERAGE, _TO_AVERAGE_IF_NOISY = 100, 400
_FIT_PER_POINT = 100  # a fit of more points than this is shared by several new ones, to stay quick


class Fitter:
    """Fits the points nearest to the region's centre, and moves that to the one of least merit.

    `magnitudes` are the sizes of the variables at the origin of their coordinates.

    Attributes
    ----------
    seen, level
        The outputs at the centre, as they were returned and as they are estimated.
    n_per_fit
        How many new points should come between fits.
    """

    def __init__(self, samples: Samples, region: Region, magnitudes: Array, is_noisy: bool) -> None:
        self._samples, self._region, self._noise = samples, region, samples.noise
        self._goal, self._magnitudes = samples.goal, magnitudes
        self._embedding = np.eye(samples.best.point.size)[:, samples.free]
        self._size = self._goal.points_to_fit(samples.free.size)
        self._most = max(self._size, _TO_AVERAGE_IF_NOISY if is_noisy else _TO_AVERAGE)
        self.seen = self.level = samples.best_outputs
        self.n_per_fit, self._n_averaged, self._n_seen = 1, 1.0, samples.n_kept
        self._spread: tuple[Array, Array] | None = None
        self._last: tuple[Quadratics, Array, Array] | None = None
        """The last models, with the centre and the inverse axes of their region."""
        self._sloped: tuple[Quadratics, Array, Array] | None = None
        self._curved: tuple[Array, Array] | None = None
        """The last of those, and the last Hessian, that the arithmetic's rounding did not blur."""

    @property
    def merit(self) -> float:
        return float(self._goal.merit(self.level))

    @property
    def doubt(self) -> float:
        """The error of the estimate at the centre, in errors of one evaluation."""
        # The second term is for a start that was chosen as the luckiest of many.
        return float(self._n_averaged**-0.5 + _LUCK_OF_A_START / self._n_averaged)

    def fit(self) -> Quadratics | None:
        """Return new models about the new centre, or None if the arithmetic fails."""
        region, noise, goal = self._region, self._noise, self._goal
        points, outputs = self._samples.points, self._samples.outputs
        z = region.locate(points)
        n_new, self._n_seen = self._samples.n_kept - self._n_seen, self._samples.n_kept
        if not noise.is_scattered:
            merits = self._merits(z, outputs, n_new)
            if merits[row := merits.argmin()] < goal.merit(self.seen):
                region.centre, z = points[row].copy(), (points - points[row]) @ region.inverse.T
                self.seen = self.level = outputs[row].copy()
        squares, size = np.einsum("ij,ij->i", z, z), self._size
        n_nearby = int(np.count_nonzero(squares < _NEARBY**2))
        if noise.is_found:
            size = min(max(size, n_nearby), self._most)
        if len(z) > size:
            rows = np.argpartition(squares, size)[:size]
            points, z, outputs = points[rows], z[rows], outputs[rows]
        errors = noise.at(outputs) * noise.imprecise if noise.is_found else np.zeros(outputs.shape)
        fitted = fit(z, outputs, errors, self._prior(), noise.is_scattered)
        if fitted is None:
            return None
        models, smoothed = fitted
        if noise.is_scattered:
            row = self._merits(z, np.where(np.isnan(outputs), math.nan, smoothed), 0).argmin()
            region.centre, self.seen = points[row].copy(), outputs[row].copy()
            self.level = smoothed[row]
            models, z = models.about(z[row]), z - z[row]
            self._n_averaged = max(n_nearby / (z.shape[1] + 1) / 2, 1)
        models = goal.with_known_parts(
            models._replace(level=self.level), self._embedding @ region.axes
        )
        self._z, self._spread = z[~np.isnan(outputs[:, 0])], None
        self.n_per_fit = max(1, len(z) ** 2 // max(self._size, _FIT_PER_POINT) ** 2)
        self._remember(models)
        return models

    def _merits(self, z: Array, outputs: Array, n_new: int) -> Array:
        """Return the merits of the points that may become the centre, and infinity for others."""
        merits = np.fmin(self._goal.merit(outputs), math.inf)
        if self._goal.is_constrained:  # the penalty changes, and must not lead back to old points
            old = slice(max(len(z) - n_new, 0))
            merits[old][lengths(z[old]) > _FARTHEST_CENTRE] = math.inf
        return merits

    def _prior(self) -> Quadratics:
        """Return what the last models lead one to expect in the present region."""
        region, n = self._region, self._region.centre.size
        if self._last is None or self._sloped is None:
            return Quadratics.planes(self.level, np.zeros((self.level.size, n)))
        models, _, inverse = self._last
        hessian = self._goal.curvature_memory * models.along(inverse @ region.axes).hessian
        if self._noise.is_scattered:
            round_ones = hessian.trace(axis1=1, axis2=2)[:, None, None] / n * np.eye(n)
            hessian += _ROUNDING_OFF * (round_ones - hessian) * self._noise.scattered[:, None, None]
        # Steps along a bound or a constraint no longer show the slope across it.
        is_kept, slopes = region.at_bounds | self._goal.keeps_slopes, np.zeros((self.level.size, n))
        if is_kept.any():
            slopes = (self._slopes_at(region.centre) * is_kept) @ region.axes
        return Quadratics(self.level, slopes, hessian)

    def _remember(self, models: Quadratics) -> None:
        region, noise = self._region, self._noise
        self._last = models, region.centre, region.inverse
        is_blurred = self._sloped is not None and not noise.is_found
        least = _CLEAR * noise.at(self.level)
        bends = np.abs(models.hessian.trace(axis1=1, axis2=2)) / region.centre.size
        if not is_blurred or bends[0] > least[0]:
            self._curved = models.hessian[0], region.axes
        if not is_blurred or (bends + lengths(models.gradient) > least).any():
            self._sloped = self._last
        if self.level.size > 1:  # a residual may be near 0 while its terms are not
            sizes = self._magnitudes + np.abs(region.centre)
            noise.floor = EPSILON * np.abs(models.gradient @ region.inverse) @ sizes

    def _slopes_at(self, point: Array) -> Array:
        assert self._sloped is not None
        models, centre, inverse = self._sloped
        return (models.gradient + models.hessian @ (inverse @ (point - centre))) @ inverse

    def spread(self) -> tuple[Array, Array]:
        """Return the nearby points' sums of squares along their principal axes, and those axes."""
        if self._spread is None:
            nearby = self._z[np.einsum("ij,ij->i", self._z, self._z) < _NEARBY**2]
            self._spread = decompose(nearby.T @ nearby)
        return self._spread

    @np.errstate(all="ignore")
    def derivatives(self, point: Array) -> Derivatives | None:
        if self._curved is None:
            return None
        (curvatures, directions), axes = decompose(self._curved[0]), self._curved[1]
        root, is_a_bowl = axes @ directions, curvatures[0] > 0 and self.level.size == 1
        inverse_hessian = (root / curvatures) @ root.T if is_a_bowl else None
        return Derivatives(self._slopes_at(point[self._samples.free]), inverse_hessian)
