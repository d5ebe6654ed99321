"""Gaussian-process regression over mixed parameters.

Equation numbers are those of Rasmussen and Williams, *Gaussian Processes for Machine Learning*.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import blas, lapack
from scipy.optimize import minimize

from ..._core.arrays import Array, Mask
from .geometry import Geometry, squared_distances, typical_width

# Log-normal priors, as (median, standard deviation of the logarithm). Targets have variance 1.
# Lengths grow with the root of the number of parameters that a point has, as distances do.
LENGTH_PRIOR = (0.23, 0.6)  # longer ones trust a trend further, and overlook narrow optima
CATEGORICAL_LENGTH_PRIOR = (0.65, 1.0)  # longer, as two categories are a whole range apart
SIGNAL_PRIOR = (1.0, 1.0)  # the targets' own variance
NOISE_PRIOR = (0.01, 2.0)  # wide: from exact formulas to scores that are half chance
PRIOR_REACH = 5.0  # standard deviations; keeps the covariance well conditioned
LEVEL_VARIANCE = 1.0  # points crowd where values are good, so their mean is not the usual level
MIN_NOISE = 1e-7  # lets points that all but coincide be factorized
MIN_VARIANCE = 1e-12  # below this, a predicted variance is rounding
# A rough fit steers as well as an exact one, in a fraction of the time.
FIT_OPTIONS = {"maxfun": 15, "ftol": 1e-4, "gtol": 0.05}
MAX_FITTED_POINTS = 80  # the kernel's settings are fitted to this many; prediction uses all


@dataclass(frozen=True)
class Kernel:
    """Matern 3/2 with a length scale for each parameter, about an unknown constant level."""

    geometry: Geometry
    lengths: Array
    signal: float
    noise: float

    def embed(self, points: Array) -> Array:
        """Return coordinates in which the kernel depends on the distance alone."""
        return self.geometry.embed(points) * (math.sqrt(3) / self.lengths)[self.geometry.columns]

    def __call__(self, left: Array, right: Array) -> Array:
        """Return the covariance of each embedded row of `left` with each of `right`."""
        # (4.17), in place: fresh arrays of this size cost more than the arithmetic.
        distances = squared_distances(left, right)
        covariance = np.subtract(math.log(self.signal), np.sqrt(distances, out=distances))
        np.exp(covariance, out=covariance)
        covariance *= np.add(distances, 1, out=distances)
        covariance += LEVEL_VARIANCE
        return np.asarray(covariance)


class GaussianProcess:
    """The posterior, with prior mean zero, given `targets` at `points`.

    The last `exact` targets are free of noise.
    """

    def __init__(self, kernel: Kernel, points: Array, targets: Array, exact: int = 0) -> None:
        self.kernel, self._points, self._targets = kernel, points, targets
        self._embedded = kernel.embed(points)
        noise = np.full(len(points), kernel.noise)
        noise[len(points) - exact :] = MIN_NOISE
        self._whitener = _inverse_cholesky(kernel(self._embedded, self._embedded) + np.diag(noise))
        self._white_targets = self._whitener @ targets

    @classmethod
    def fit(
        cls, points: Array, targets: Array, categorical: Mask, min_noise: float = MIN_NOISE
    ) -> "GaussianProcess":
        """Return the posterior under the most probable kernel."""
        rows = np.linspace(0, len(points) - 1, min(len(points), MAX_FITTED_POINTS)).astype(int)
        return cls(
            _fit_kernel(points[rows], targets[rows], Geometry(points, categorical), min_noise),
            points,
            targets,
        )

    def predict(self, points: Array) -> tuple[Array, Array]:
        """Return the mean and standard deviation of the noise-free function (2.25, 2.26)."""
        covariance = self.kernel(self.kernel.embed(points), self._embedded)
        white = blas.dtrmm(1.0, self._whitener, covariance.T, lower=True, overwrite_b=True).T
        variance = self.kernel.signal + LEVEL_VARIANCE - np.einsum("ij,ij->i", white, white)
        return white @ self._white_targets, np.sqrt(np.maximum(variance, MIN_VARIANCE))

    def leave_one_out(self) -> tuple[Array, Array]:
        """Return the mean and standard deviation of each target, given all the others (5.12)."""
        precisions = np.einsum("ij,ij->j", self._whitener, self._whitener)
        return self._targets - self._white_targets @ self._whitener / precisions, precisions**-0.5

    def smoothed(self) -> "GaussianProcess":
        """Return the posterior with the same mean, but no doubt left at the known points.

        Roughness passes for noise, and would otherwise draw the search back to the same point.
        """
        exact = replace(self.kernel, noise=MIN_NOISE)
        return GaussianProcess(exact, self._points, self.predict(self._points)[0])

    def no_lower_than(self, floor: float, points: Array) -> "GaussianProcess":
        """Return the posterior if `points` had their predicted values, or else `floor`."""
        if not len(points):
            return self
        targets = np.maximum(self.predict(points)[0], floor)
        return GaussianProcess(
            self.kernel,
            np.concatenate([self._points, points]),
            np.concatenate([self._targets, targets]),
            exact=len(points),
        )


def _inverse_cholesky(covariance: Array) -> Array:
    factor, failed = lapack.dpotrf(covariance, lower=True)
    if failed:
        raise np.linalg.LinAlgError("the surrogate's covariance is not positive definite")
    return np.asarray(lapack.dtrtri(factor, lower=True)[0])


def _fit_kernel(points: Array, targets: Array, geometry: Geometry, min_noise: float) -> Kernel:
    count, dimension = points.shape
    embedded = math.sqrt(3) * geometry.embed(points)
    varies = np.ptp(embedded, axis=0) > 0
    embedded, columns = embedded[:, varies], geometry.columns[varies]

    priors = [CATEGORICAL_LENGTH_PRIOR if each else LENGTH_PRIOR for each in geometry.categorical]
    medians, spreads = np.array([*priors, SIGNAL_PRIOR, NOISE_PRIOR]).T
    medians[:dimension] *= math.sqrt(typical_width(points))

    def negative_log_posterior(scores: Array) -> tuple[float, Array]:
        settings = medians * np.exp(spreads * scores)
        scaled, signal, noise = embedded / settings[columns], settings[-2], settings[-1]
        distances = np.sqrt(squared_distances(scaled, scaled))
        decay = signal * np.exp(-distances)
        matern = (1 + distances) * decay
        covariance = matern + LEVEL_VARIANCE
        covariance.flat[:: count + 1] += noise + min_noise
        whitener = _inverse_cholesky(covariance)
        precision = whitener.T @ whitener
        alpha = precision @ targets
        value = targets @ alpha / 2 - np.log(whitener.diagonal()).sum()  # (5.8)
        residual = (precision - alpha[:, np.newaxis] * alpha) / 2  # (5.9)
        pulls = residual * decay
        # For each coordinate, the sum over pairs of the pull times the squared gap.
        slopes = 2 * (scaled * (pulls.sum(axis=1, keepdims=True) * scaled - pulls @ scaled)).sum(0)
        gradient = np.empty(dimension + 2)
        gradient[:-2] = np.bincount(columns, slopes, dimension)
        gradient[-2], gradient[-1] = np.vdot(residual, matern), noise * residual.trace()
        return value + scores @ scores / 2, spreads * gradient + scores

    scores = minimize(
        negative_log_posterior,
        np.zeros(dimension + 2),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-PRIOR_REACH, PRIOR_REACH)] * (dimension + 2),
        options=FIT_OPTIONS,
    ).x
    settings = medians * np.exp(spreads * scores)
    return Kernel(geometry, settings[:-2], settings[-2], settings[-1] + min_noise)
