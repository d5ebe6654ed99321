"""A regression through noisy values near a point, which says what they would be without noise."""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import Bounds, minimize
from scipy.spatial.distance import cdist

from .._core.algorithm import Estimates
from .._core.arrays import Array, Mask
from .._core.space import Space

# Distances are in the smoother's own coordinates, where a typical point is 1 from the centre.
_MOST_POINTS = 4000  # the nearest; a fit's time is in proportion
_MOST_WITH_PRODUCTS = 20  # variables; more have too many products to estimate
_MOST_KNOTS, _KERNEL_LENGTH = 100, 1.0  # of the Gaussian kernel that corrects the quadratic
_INNER = 0.7  # the points within it matter most to the place of the minimum
_REACH = 3  # beyond it a point says little, and is no knot
_OUTLIER = 100  # typical excesses over the least value; a greater one is a penalty or a wall
_MISFIT = 0.02  # of a value's excess: what no model of this kind is expected to explain
_FIRST_PASSES, _LATER_PASSES = 10, 2  # of the estimation of the variances
_LEAST_VARIANCE, _GREATEST_VARIANCE = 1e-8, 1e4  # in squares of the typical excess
_CAUTION = 1.0  # standard errors, which keep the minimum where the data vouch for it
_LEAST_MOMENT = 0.3  # of the first points in a variable, in squares of their width
_ROUNDNESS = 1e-6  # added to the correlations of the first points, which may lie in a plane
_MOST_OVERRULED = 4.5  # deviations of the noise, by which an estimate may differ from its value
_WIDEST, _WIDEST_IF_OPEN = 0.3, 0.5  # a region, in ranges or in sizes of a variable with no effect
_FEWEST = 5  # points that tell noise from the function


class Smoother:
    """Bayesian linear regression on a quadratic and a Gaussian kernel, round a `centre`.

    Each group of terms has a prior variance, which is estimated with that of the noise by MacKay's
    evidence updates (Bayesian Interpolation, 1992). The misfit may grow as the cube of the
    distance, so far points count only if the function is nearly quadratic.

    Attributes
    ----------
    centre, root
        The region of interest is ``centre + z @ root`` for standard normal `z`. Fit again after
        changing them.
    noise
        The standard deviation of a value at the centre. It includes ripples too fine to fit.
    """

    def __init__(self, centre: Array, root: Array) -> None:
        self.centre, self.root, self.noise = centre, root, math.nan
        self._pairs = np.triu_indices(centre.size * (centre.size <= _MOST_WITH_PRODUCTS), 1)
        self._variances: Array | None = None
        """Of the noise, the misfit, and each group of terms, in squares of the typical excess."""

    @classmethod
    def around(cls, space: Space, centre: Array, points: Array, values: Array) -> "Smoother | None":
        """Return one whose region holds the better points, if there are enough."""
        if np.count_nonzero(has_value := np.isfinite(values)) < _FEWEST:
            return None
        points, values, least = points[has_value], values[has_value], _least_widths(space, centre)
        best = np.argsort(values)[: max(3 * centre.size, len(values) // 3)]
        offsets = points[best] - centre
        widths = np.maximum(np.quantile(np.abs(offsets), 0.8, axis=0), least)
        # The better points may all lie on a bound, and then only the others show the slope off it.
        for i in np.flatnonzero(_distances_to_bounds(space, centre) <= widths):
            if (away := np.abs(points[:, i] - centre[i])).max() > _REACH * widths[i]:
                widths[i] = np.median(away[away > _REACH * widths[i]]) / _REACH
        offsets = offsets / widths
        offsets /= np.maximum(np.sqrt((offsets**2).mean(axis=1, keepdims=True)) / 2, 1)
        moments = offsets.T @ offsets / len(best)
        moments += np.diag(np.maximum(_LEAST_MOMENT - moments.diagonal(), _ROUNDNESS))
        return cls(centre, np.linalg.cholesky(moments).T * widths)

    @property
    def widths(self) -> Array:
        """The standard deviation of each variable in the region."""
        return np.hypot.reduce(self.root, axis=0)

    @property
    def miss(self) -> float:
        """The standard deviation of values about the fit, in the inner part of the region."""
        assert self._variances is not None
        return self._unit * math.sqrt(self._variances[0] + self._variances[1] * _INNER**6)

    @np.errstate(all="ignore")
    def holds(self, point: Array) -> bool:
        """Say whether a point is within reach of the last fit."""
        return bool(np.linalg.norm(self._whiten(point)) < _REACH)

    def move(self, shift: Array, root: Array, space: Space) -> None:
        """Move and reshape the region, in its own coordinates."""
        self.centre = (self.centre + shift @ self.root).clip(space.unit_lower, space.unit_upper)
        self.root = root @ self.root
        widest = np.where(space.open, _WIDEST_IF_OPEN * np.maximum(np.abs(self.centre), 1), _WIDEST)
        allowed = np.maximum(np.minimum(self.widths, widest), _least_widths(space, self.centre))
        self.root = self.root * (allowed / self.widths)

    @np.errstate(all="ignore")
    def fit(self, points: Array, values: Array) -> bool:
        """Fit the values, which are NaN at failures, and say whether that was possible."""
        self._origin = self.centre
        inverse = np.linalg.pinv(self.root / self.widths, 1e-13) / self.widths[:, None]
        self._whitening = inverse / math.sqrt(self.centre.size)
        squares = (self._whiten(points) ** 2).sum(axis=1)
        rows = np.argsort(squares, kind="stable")[:_MOST_POINTS]
        u, squares, values = self._whiten(points[rows]), squares[rows], values[rows]
        has_value = np.isfinite(values)
        n_near = max(np.count_nonzero(squares[has_value] < _REACH**2), _FEWEST + u.shape[1])
        if (near := values[has_value][:n_near]).size < _FEWEST or not np.ptp(near) > 0:
            return False
        self._least = near.min()
        unit = np.quantile(near[near > self._least] - self._least, 0.25)
        if self._variances is not None:
            self._variances = self._variances * (self._unit / unit) ** 2
        self._unit: float = unit
        targets = (values - self._least) / self._unit
        self._seen, self._is_usable = u, np.abs(targets) < _OUTLIER
        u, squares, targets = (each[self._is_usable] for each in (u, squares, targets))
        self._choose_knots(u[:n_near])
        try:
            self._regress(*self._terms(u), targets, squares**3)
        except np.linalg.LinAlgError:
            self._variances = None
        return self._variances is not None

    @np.errstate(all="ignore")
    def mean(self, points: Array) -> Array:
        """Return the fitted values."""
        return self._least + self._unit * (self._terms(self._whiten(points))[0] @ self._weights)

    @np.errstate(all="ignore")
    def predict(self, points: Array) -> tuple[Array, Array, Array]:
        """Return the fitted values, their standard errors, and the misfit to be expected."""
        assert self._variances is not None
        terms = self._terms(u := self._whiten(points))[0]
        errors = self._unit * np.linalg.norm(terms @ self._error_root, axis=1)
        misfits = self._unit * np.sqrt(self._variances[1] * (u**2).sum(axis=1) ** 3)
        return self._least + self._unit * (terms @ self._weights), errors, misfits

    def is_promising(self, points: Array) -> Mask:
        """Say for each point whether the nearest known one has a value, and no outlier."""
        if self._is_usable.all():
            return np.ones(len(points), dtype=bool)
        return self._is_usable[cdist(self._whiten(points), self._seen).argmin(axis=1)]

    @np.errstate(all="ignore")
    def minimum(self, start: Array, space: Space, caution: float = _CAUTION) -> Array:
        """Return the point near `start` at which the fit plus its error is lowest."""
        lower, upper, widths = space.unit_lower, space.unit_upper, self.widths
        # The region's own axes suit a narrow valley; only the variables' axes end on a bound.
        reach = np.full(start.size, float(_REACH))
        height = functools.partial(self._height, caution=caution)
        end = _descend(height, start, self.root, -reach, reach).clip(lower, upper)
        room = np.array([lower - end, upper - end]) / widths
        end = _descend(height, end, np.diag(widths), *room.clip(-_REACH, _REACH))
        best = min(space.snap(np.array([end, start])), key=lambda x: height(x[None])[0])
        return best if self.is_promising(best[None])[0] else start

    def _height(self, points: Array, caution: float) -> Array:
        means, errors, misfits = self.predict(points)
        return (means + caution * np.hypot(errors, misfits) - self._least) / self._unit

    @np.errstate(all="ignore")
    def estimates(self, points: Array, values: Array, space: Space) -> Estimates:
        """Return an estimate for each value: the fit's, or its own where the fit is poor."""
        means, errors, misfits = self.predict(points)
        excess = np.abs(values - self._least)
        misfits = np.hypot(misfits, _MISFIT * excess)
        trust = 1 / (1 + (misfits / self.noise) ** 2)
        is_refuted = ~(trust * np.abs(means - values) < _MOST_OVERRULED * self.noise)
        is_own = is_refuted | ~(excess < _OUTLIER * self._unit)
        fun = np.where(is_own, values, values + trust * (means - values))
        errors = np.hypot(trust * errors, np.sqrt(1 - trust) * self.noise)
        errors = np.where(is_own, self.noise, np.fmin(errors, self.noise))
        start = points[np.fmin(np.where(is_own, math.inf, means + errors / trust), np.inf).argmin()]
        return Estimates(fun, errors, self.noise, lambda: self.minimum(start, space))

    def _whiten(self, points: Array) -> Array:
        return (points - self._origin) @ self._whitening

    def _choose_knots(self, u: Array) -> None:
        """Spread the knots over the points, for Nystrom's approximation of the kernel."""
        self._knots = u[np.linspace(0, len(u) - 1, min(len(u), _MOST_KNOTS)).astype(int)]
        covariance = self._kernel(self._knots) + 1e-6 * np.eye(len(self._knots))
        self._knot_whitening = _inverse_root(covariance)

    def _kernel(self, u: Array) -> Array:
        return np.exp(cdist(u, self._knots, "sqeuclidean") / (-2 * _KERNEL_LENGTH**2))

    def _terms(self, u: Array) -> tuple[Array, list[int]]:
        """Return the terms of the regression, and the number in each group."""
        squares = u**2
        first, second = self._pairs
        groups = [
            np.column_stack([np.ones(len(u)), squares.sum(axis=1)]),
            u,
            np.hstack([squares, math.sqrt(2) * u[:, first] * u[:, second]]),
            self._kernel(u) @ self._knot_whitening,
        ]
        return np.hstack(groups), [group.shape[1] for group in groups]

    def _regress(self, terms: Array, sizes: list[int], targets: Array, remoteness: Array) -> None:
        starts, shapes = np.cumsum([0, *sizes[:-1]]), np.array([np.ones(len(terms)), remoteness])
        if self._variances is None:
            variances, n_passes = np.array([0.1, 0.01, 10, 1, 1, 0.3]), _FIRST_PASSES
        else:
            variances, n_passes = self._variances, _LATER_PASSES
        for _ in range(n_passes):
            variances = variances.clip(_LEAST_VARIANCE, _GREATEST_VARIANCE)
            precisions = 1 / (variances[:2] @ shapes + (_MISFIT * targets) ** 2)
            prior = np.sqrt(np.repeat(variances[2:], sizes))
            design = terms * prior * np.sqrt(precisions)[:, None]
            root = _inverse_root(design.T @ design + np.eye(prior.size))
            white = design @ root
            weights = root @ (targets * np.sqrt(precisions) @ white)
            self._weights, self._error_root = prior * weights, prior[:, None] * root
            misses = (targets - terms @ self._weights) ** 2 * precisions
            freedom = 1 - np.einsum("ij,ij->i", white, white)
            seen = np.append(shapes * precisions @ misses, np.add.reduceat(weights**2, starts))
            determined = np.add.reduceat(1 - np.einsum("ij,ij->i", root, root), starts)
            expected = np.append(shapes * precisions @ freedom, determined)
            # A little of an observation keeps a variance from vanishing where data are few.
            seen[2:] += 0.1
            expected[2:] += 0.05
            variances *= (seen / expected).clip(0.1, 10)
        if not np.isfinite(variances).all():
            raise np.linalg.LinAlgError("the variances overflow")
        self._variances, self.noise = variances, float(self._unit * math.sqrt(variances[0]))


def estimate(
    space: Space, points: Array, values: Array, centre: Array, smoother: Smoother | None = None
) -> Estimates:
    """Estimate the true values at `points`, with a new smoother round `centre` unless given one."""
    if smoother is None and space.dim:
        smoother = Smoother.around(space, centre, points, values)
    if smoother is not None and smoother.fit(points, values):
        return smoother.estimates(points, values, space)
    return Estimates(values, np.full(len(values), math.nan), math.nan, lambda: centre)


def _descend(
    height: Callable[[Array], Array], start: Array, axes: Array, lower: Array, upper: Array
) -> Array:
    """Minimize from `start`, within limits on the steps along some `axes`."""
    steps = 1e-5 * np.vstack([np.zeros(start.size), np.eye(start.size)])

    def with_slopes(z: Array) -> tuple[float, Array]:
        heights = height(start + (z + steps) @ axes)
        return heights[0], (heights[1:] - heights[0]) / steps.max()

    bounds, options = Bounds(lower, upper), {"maxfun": 15}
    z = minimize(with_slopes, steps[0], jac=True, bounds=bounds, options=options).x
    return start + np.nan_to_num(z) @ axes


def _distances_to_bounds(space: Space, point: Array) -> Array:
    return np.minimum(point - space.unit_lower, space.unit_upper - point)


def _least_widths(space: Space, centre: Array) -> Array:
    return np.maximum(space.integer / space.scale / 2, 1e-10 * (np.abs(centre) + 1e-10))


def _inverse_root(matrix: Array) -> Array:
    """Return the triangular R for which ``R @ R.T`` is the inverse of a positive matrix."""
    factor, failed = lapack.dpotrf(matrix)
    if failed or not np.isfinite(factor).all():
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return np.asarray(lapack.dtrtri(factor)[0])
