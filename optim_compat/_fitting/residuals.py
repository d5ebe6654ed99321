"""The user's function and data as one function of the parameters, which can go to a worker."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.arrays import Array, Mask
from .._core.checks import unmasked

_NUDGE = 1e-9  # SciPy moves a guess off its bounds by less


@dataclass(frozen=True)
class WithArguments:
    """``fun(x, *args, **kwargs)`` as a function of ``x`` that can go to a worker."""

    fun: Callable[..., Any]
    args: Any
    kwargs: dict[str, Any]

    def __call__(self, x: Array) -> Any:
        return self.fun(x, *self.args, **self.kwargs)


class MaskedAtTheGuess(Exception):
    """Some residuals, whose mask is the argument, are masked before the fit has moved."""


@dataclass(frozen=True)
class WithoutMissingData:
    """Residuals, with 0 for those that are masked as they were at the `guess`.

    While `missing` is None, such residuals raise `MaskedAtTheGuess`, which tells what to pass.
    """

    fun: Callable[[Array], Any]
    guess: Array
    missing: Mask | None = None

    def __call__(self, x: Array) -> Any:
        residuals = self.fun(x)
        if not np.ma.is_masked(residuals):
            return residuals
        if self.missing is not None:
            return np.where(residuals.mask & self.missing, 0.0, unmasked(residuals))
        if residuals.count() and np.allclose(x, self.guess, _NUDGE, _NUDGE):
            raise MaskedAtTheGuess(residuals.mask)
        return residuals


@dataclass(frozen=True)
class Misfit:
    """A curve's weighted distance from the data, and its derivatives."""

    curve: Callable[..., Any]
    derivatives: Any
    xdata: Any
    ydata: Array
    weights: Array | None = None
    cholesky: Array | None = None
    """The lower factor of the data's covariance, for correlated errors."""

    def residuals(self, parameters: Array) -> Any:
        misfit = unmasked(self.curve(self.xdata, *parameters)) - self.ydata
        if self.cholesky is not None:
            return _whitened(self.cholesky, misfit)
        return misfit if self.weights is None else self.weights * misfit

    def jacobian(self, parameters: Array) -> Any:
        columns = unmasked(self.derivatives(self.xdata, *parameters))
        if self.cholesky is not None:
            return _whitened(self.cholesky, columns)
        return columns if self.weights is None else np.reshape(self.weights, (-1, 1)) * columns


def _whitened(cholesky: Array, values: Any) -> Array:
    from scipy.linalg import solve_triangular  # here, so that workers start without SciPy

    return solve_triangular(cholesky, values, lower=True, check_finite=False)
