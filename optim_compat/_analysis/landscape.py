"""Hiwa, Hiroyasu and Miki's polynomial picture of a landscape (section V-C).

Users' pickles name this module and `Landscape`: do not move them.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._core import checks
from .._core.arrays import Array
from .._core.versions import Versioned
from .evaluations import finite_points, read_variables


@dataclass(frozen=True, eq=False)
class Landscape(Versioned):
    """A fitted polynomial. Call it with one number or array per variable, in the user's units.

    Attributes
    ----------
    variables : tuple of int
        The variables that it is a function of.
    degree : int
        Its total degree.
    bounds : tuple of (lower, upper) pairs
        The range that the points cover in each variable. Beyond it the fit extrapolates.
    r_squared : float
        The share of the values' variance that it explains.
    rmse : float
        The root mean square of its errors at the points.
    """

    variables: tuple[int, ...]
    degree: int
    bounds: tuple[tuple[float, float], ...]
    r_squared: float
    rmse: float
    _coefficients: Array = field(repr=False)
    _scale: float = field(repr=False)

    def __call__(self, *coordinates: ArrayLike) -> Array:
        """Return the fitted values; the arguments are broadcast together."""
        if len(coordinates) != len(self.variables):
            raise TypeError(
                f"This landscape takes one argument for each of the variables {self.variables}, "
                f"but got {len(coordinates)}."
            )
        grids = np.broadcast_arrays(*(checks.floats("A coordinate", c) for c in coordinates))
        terms = _terms([grid.ravel() for grid in grids], self.bounds, self.degree)
        with np.errstate(over="ignore"):
            return (terms @ self._coefficients * self._scale).reshape(grids[0].shape)[()]


def fit_landscape(
    result: OptimizeResult, variables: Sequence[int] = (0, 1), degree: int = 4
) -> Landscape:
    """Fit a polynomial in two variables to all that a run evaluated, by least squares.

    Parameters
    ----------
    result : OptimizeResult
        Any result with a ``history``. Points of its warm start count too, and points where the
        objective failed do not.
    variables : sequence of int, default (0, 1)
        The indices of two variables, or of one. The effect of all others counts as error.
    degree : int, default 4
        The polynomial's total degree.

    Returns
    -------
    Landscape
        Callable as ``landscape(x, y)``, with its goodness of fit in ``r_squared`` and ``rmse``.

    Examples
    --------
    >>> import optim_compat as oc
    >>> from scipy.optimize import rosen
    >>> result = oc.minimize_direct(rosen, bounds=[(-2, 2), (-2, 2)], maxfev=200)
    >>> landscape = oc.fit_landscape(result)
    >>> print(landscape(0, 1).round(6), round(landscape.r_squared, 6))
    101.0 1.0
    """
    x, fun = finite_points(result)
    indices = read_variables(variables, x)
    degree = checks.count("degree", degree, 0)
    n_terms = math.comb(degree + len(indices), degree)
    if len(fun) < n_terms:
        raise ValueError(
            f"A fit of degree {degree} needs {n_terms} points with a finite value, and this result "
            f"has {len(fun)}. Lower degree, or run for longer."
        )
    bounds = tuple((float(x[:, i].min()), float(x[:, i].max())) for i in indices)
    for i, (lower, upper) in zip(indices, bounds, strict=True):
        if lower == upper:
            raise ValueError(f"Variable {i} is {lower} at every point; choose other variables.")

    terms = _terms([x[:, i] for i in indices], bounds, degree)
    scale = float(np.abs(fun).max()) or 1.0  # squares of the values themselves may overflow
    values = fun / scale
    deviations = values - values.mean()
    coefficients, _, rank, _ = np.linalg.lstsq(terms, deviations, rcond=None)
    if rank < n_terms:
        raise ValueError(
            f"The points take too few distinct values in variables {tuple(indices)} to fix a "
            f"polynomial of degree {degree}. Lower degree, or run for longer."
        )
    error = float(np.mean((terms @ coefficients - deviations) ** 2))
    variance = float(np.mean(deviations**2))
    coefficients[0] += values.mean()
    r_squared = 1 - error / variance if variance else 1.0
    rmse = math.sqrt(error) * scale
    return Landscape(tuple(indices), degree, bounds, r_squared, rmse, coefficients, scale)


def _terms(columns: list[Array], bounds: Sequence[tuple[float, float]], degree: int) -> Array:
    """Return a column per term of equation (12), in Legendre's basis, which is well conditioned."""
    factors = [
        legvander((column - (lower / 2 + upper / 2)) / (upper / 2 - lower / 2), degree)
        for column, (lower, upper) in zip(columns, bounds, strict=True)
    ]
    return np.column_stack(
        [
            math.prod(factor[:, order] for factor, order in zip(factors, orders, strict=True))
            for orders in itertools.product(range(degree + 1), repeat=len(factors))
            if sum(orders) <= degree
        ]
    )
