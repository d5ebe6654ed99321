"""Where one descent ended, and whether that looks like the right fit."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult
from scipy.special import chdtrc

from .._core.arrays import Array
from .loss import sum_of_squares

REPORTED = ("status", "message", "success", "active_mask", "covariance")
STOPPED_BY_CALLBACK = -2
_SAME_COST = 1e-6
"""Relative difference of cost that descents to one minimum show, at SciPy's tolerances."""
_ROUNDING = 1e-13
"""Relative change of the parameters that is lost in computing a model."""
_NOISES = 2
"""Standard deviations by which two costs of imprecise residuals must differ."""
_LEAST_SINGULAR_VALUE = 1e-6
"""Of the Jacobian with unit columns. Differences cannot tell one much smaller from zero."""
_NEARLY_LINEAR = 0.15
"""Relative change of a slope within one standard error. Fits to noise show 0.25 and more."""
_LAGS = 5
"""How many neighbours a residual is compared with. One alone is blind to some frequencies."""
_FALSE_ALARMS = 1e-3
"""The share of right fits whose noise is taken for a pattern, and which so get a long search."""
_MOST_TIMES = 120
"""With more, some neighbours are near enough to show a wave, and a periodogram is slow."""
_RATES_PER_TIME = 8
"""At a quarter of a cycle apart, these reach four times Nyquist's rate for the mean gap."""


@dataclass
class Fit:
    """The end of a descent. Its size does not depend on the number of residuals."""

    x: Array
    cost: float = math.inf
    sum_of_squares: float = math.inf
    """Whatever the loss. By this a resumed fit knows its model and data again."""
    variance: float = math.inf
    """Of one residual, in units of `cost`."""
    rounding: float = 0.0
    """The cost that rounding or `noise` alone could leave."""
    noise: float = 0.0
    """The norm of the residuals' own errors, if they are imprecise."""
    curvature: float = math.inf
    """As in `Jacobian`, if that was measured."""
    n_residuals: int = 0
    converged: bool = False
    is_isolated: bool = False
    """Whether the data determine every parameter, which they do not on a plateau."""
    looks_right: bool = False
    leaves_noise: bool = False
    """Whether the residuals show no pattern, even if the fit is no minimum."""
    report: dict[str, Any] = field(default_factory=dict)
    """The fields of SciPy's result that cannot be computed again from `x`."""
    counts: Counter[str] = field(default_factory=Counter)
    """``nfev``, ``njev``, the ``calls`` that it asked for, and the model's mishaps."""

    @property
    def is_stopped(self) -> bool:
        return self.report.get("status") == STOPPED_BY_CALLBACK

    @property
    def is_exact(self) -> bool:
        return self.converged and self.cost <= self.rounding

    @property
    def is_convincing(self) -> bool:
        """Whether it looks right, and is too well determined to be a fit to the noise itself."""
        return self.looks_right and self.curvature * math.sqrt(2 * self.variance) < _NEARLY_LINEAR

    def is_below(self, other: "Fit", variances: float = 0.0) -> bool:
        """Say whether the cost is lower by more than chance of that size and than rounding."""
        margin = max(variances * self.variance, _SAME_COST * self.cost)
        return self.cost + margin + max(self.rounding, other.rounding) < other.cost

    def ties_with(self, other: "Fit") -> bool:
        """Say whether the two costs are the same, as those of one minimum or of its mirror are."""
        return self.cost < math.inf and not (self.is_below(other) or other.is_below(self))


@np.errstate(all="ignore")
def summarize(result: OptimizeResult, times: Array | None, noise: float) -> Fit:
    """Judge SciPy's result. `times` says which residuals are neighbours."""
    x, cost = result.x, float(result.cost)
    if not (math.isfinite(cost) and np.isfinite(x).all()):
        return Fit(x)
    rounding = np.square(_ROUNDING * effect_of_parameters(result))
    scatter = _NOISES * noise * (math.sqrt(2 * cost) + noise) / math.sqrt(result.fun.size)
    converged = bool(result.success) and math.isfinite(rounding)
    is_isolated = converged and _has_full_rank(result.jac)
    residuals = result.fun
    if times is not None and times.size == residuals.size:
        residuals = residuals[np.argsort(times, kind="stable")]
    is_exact, leaves_noise = converged and cost <= rounding + scatter, _looks_like_noise(residuals)
    return Fit(
        x,
        cost,
        sum_of_squares(residuals),
        variance=cost / max(residuals.size - x.size, 1),
        rounding=scatter + (float(rounding) if converged else 0.0),
        noise=noise,
        n_residuals=residuals.size,
        converged=converged,
        is_isolated=is_isolated,
        looks_right=bool(is_exact) or (is_isolated and leaves_noise),
        leaves_noise=leaves_noise,
        report={name: result[name] for name in REPORTED if result.get(name) is not None},
    )


def effect_of_parameters(result: OptimizeResult) -> float:
    """Return about how far the residuals would move if the parameters were doubled."""
    # Alternate signs keep terms that cancel in the model from cancelling here too.
    lines = (result.x, result.x * (-1.0) ** np.arange(result.x.size))
    return math.sqrt(max(sum_of_squares(result.jac @ line) for line in lines))


def holds_a_wave(residuals: Array, times: Array | None) -> bool:
    """Say whether the periodogram has a peak that noise would not.

    Uneven samples resolve a wave that is faster than their mean gap, but neighbours do not show it.
    """
    if times is None or times.shape != residuals.shape:
        return False
    if times.size > _MOST_TIMES or not np.ptp(times) > 0:
        return False
    rates = np.arange(1, _RATES_PER_TIME * times.size) * (math.pi / 2 / np.ptp(times))
    phases = np.outer(rates, times)  # a complex exponential would abort the process under Wine
    power = ((np.cos(phases) @ residuals) ** 2 + (np.sin(phases) @ residuals) ** 2).max()
    return bool(power > math.log(rates.size / _FALSE_ALARMS) * sum_of_squares(residuals))


def _has_full_rank(jacobian: Any) -> bool:
    if not isinstance(jacobian, np.ndarray):
        return True  # a sparse problem is too large to tell
    products = jacobian.T @ jacobian
    norms = np.sqrt(np.diag(products))
    if not (np.isfinite(products).all() and norms.all()):
        return False
    least = np.linalg.eigvalsh(products / norms / norms[:, None])[0]
    return bool(least > _LEAST_SINGULAR_VALUE**2)


def _looks_like_noise(residuals: Array) -> bool:
    """Apply the Ljung-Box test, to the signs as well, since outliers can hide a pattern."""
    size = residuals.size
    lags = np.arange(1, min(_LAGS, size // 3) + 1)
    if not lags.size:
        return False
    for series in (residuals, np.sign(residuals)):
        correlations = np.array([series[lag:] @ series[:-lag] for lag in lags]) / (series @ series)
        statistic = size * (size + 2) * np.sum(correlations**2 / (size - lags))
        if not chdtrc(lags.size, statistic) > _FALSE_ALARMS:
            return False
    return True
