"""Where one descent ended, and whether that looks like the right fit."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult
from scipy.special import chdtrc

from .._core.arrays import Array, Indices
from .model import sum_of_squares

REPORTED = ("status", "message", "success", "active_mask", "covariance")
_SAME_COST = 1e-6
"""Relative difference of cost that descents to one minimum show, at SciPy's tolerances."""
_ROUNDING = 1e-13
"""Relative change of the parameters that is lost in computing a model."""
_LEAST_SINGULAR_VALUE = 1e-6
"""Of the Jacobian with unit columns. Differences cannot tell one much smaller from zero."""
_LAGS = 5
"""How many neighbours a residual is compared with. One alone is blind to some frequencies."""
_FALSE_ALARMS = 1e-3
"""The share of right fits whose noise is taken for a pattern, and which so get a long search."""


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
    """The cost that rounding alone would leave."""
    n_residuals: int = 0
    converged: bool = False
    is_isolated: bool = False
    """Whether the data determine every parameter, which they do not on a plateau."""
    looks_right: bool = False
    report: dict[str, Any] = field(default_factory=dict)
    """The fields of SciPy's result that cannot be computed again from `x`."""
    counts: Counter[str] = field(default_factory=Counter)
    """``nfev``, ``njev``, the model's mishaps, and the ``ode_steps`` of its median call."""

    @property
    def is_exact(self) -> bool:
        return self.converged and self.cost <= self.rounding

    def is_below(self, other: "Fit", variances: float = 0.0) -> bool:
        """Say whether the cost is lower by more than chance of that size and than rounding."""
        margin = max(variances * self.variance, _SAME_COST * self.cost)
        return self.cost + margin + max(self.rounding, other.rounding) < other.cost

    def ties_with(self, other: "Fit") -> bool:
        """Say whether the two costs are the same, as those of one minimum or of its mirror are."""
        return self.cost < math.inf and not (self.is_below(other) or other.is_below(self))


@np.errstate(all="ignore")
def summarize(result: OptimizeResult, order: Indices | None) -> Fit:
    """Judge SciPy's result. `order` sorts the residuals so that neighbours are adjacent."""
    x, cost = result.x, float(result.cost)
    if not (math.isfinite(cost) and np.isfinite(x).all()):
        return Fit(x)
    # Alternate signs keep terms that cancel in the model from cancelling here too.
    effects = [result.jac @ (x * signs) for signs in (1.0, (-1.0) ** np.arange(x.size))]
    rounding = _ROUNDING**2 * max(float(np.dot(effect, effect)) for effect in effects)
    converged = bool(result.success) and math.isfinite(rounding)
    is_isolated = converged and _has_full_rank(result.jac)
    residuals = result.fun if order is None or order.size != result.fun.size else result.fun[order]
    is_exact = converged and cost <= rounding
    return Fit(
        x,
        cost,
        sum_of_squares(residuals),
        variance=cost / max(residuals.size - x.size, 1),
        rounding=rounding if converged else 0.0,
        n_residuals=residuals.size,
        converged=converged,
        is_isolated=is_isolated,
        looks_right=is_exact or (is_isolated and _looks_like_noise(residuals)),
        report={name: result[name] for name in REPORTED if result.get(name) is not None},
    )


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
