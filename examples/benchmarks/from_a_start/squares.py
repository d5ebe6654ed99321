"""Twenty sums of squares without bounds, in 2 to 10 variables.

They are from Moré, Garbow and Hillstrom, "Testing unconstrained optimization software" (1981).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from numpy.typing import ArrayLike, NDArray

Vector = NDArray[np.float64]


@dataclass(frozen=True)
class SumOfSquares:
    """Residuals, their standard start, and the least sum that a descent from there reaches."""

    residuals: Callable[[Vector], ArrayLike]
    start: Sequence[float]
    minimum: float = 0.0


def _rosenbrock(x: Vector) -> ArrayLike:
    return np.concatenate([10 * (x[1::2] - x[::2] ** 2), 1 - x[::2]])


def _freudenstein_roth(x: Vector) -> ArrayLike:
    a, b = x
    return [a - 13 + ((5 - b) * b - 2) * b, a - 29 + ((b + 1) * b - 14) * b]


def _powell_badly_scaled(x: Vector) -> ArrayLike:
    return [1e4 * x[0] * x[1] - 1, np.exp(-x).sum() - 1.0001]


def _brown_badly_scaled(x: Vector) -> ArrayLike:
    return [x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2]


def _beale(x: Vector) -> ArrayLike:
    return np.array([1.5, 2.25, 2.625]) - x[0] * (1 - x[1] ** np.arange(1, 4))


def _jennrich_sampson(x: Vector) -> ArrayLike:
    i = np.arange(1, 11)
    return 2 + 2 * i - np.exp(i * x[0]) - np.exp(i * x[1])


def _helical_valley(x: Vector) -> ArrayLike:
    turns = (np.arctan2(x[1], x[0]) / (2 * np.pi) + 0.25) % 1 - 0.25
    return [10 * (x[2] - 10 * turns), 10 * (np.hypot(x[0], x[1]) - 1), x[2]]


_BARD = np.array([14, 18, 22, 25, 29, 32, 35, 39, 37, 58, 73, 96, 134, 210, 439]) / 100


def _bard(x: Vector) -> ArrayLike:
    u = np.arange(1, 16)
    return _BARD - x[0] - u / ((16 - u) * x[1] + np.minimum(u, 16 - u) * x[2])


def _box(x: Vector) -> ArrayLike:
    t = np.arange(1, 11) / 10
    return np.exp(-t * x[0]) - np.exp(-t * x[1]) - x[2] * (np.exp(-t) - np.exp(-10 * t))


def _powell_singular(x: Vector) -> ArrayLike:
    a, b, c, d = x
    return [a + 10 * b, 5**0.5 * (c - d), (b - 2 * c) ** 2, 10**0.5 * (a - d) ** 2]


def _wood(x: Vector) -> ArrayLike:
    a, b, c, d = x
    valleys = [10 * (b - a**2), 1 - a, 90**0.5 * (d - c**2), 1 - c]
    return [*valleys, 10**0.5 * (b + d - 2), (b - d) / 10**0.5]


_ENZYME_RATES = np.array([1957, 1947, 1735, 1600, 844, 627, 456, 342, 323, 235, 246]) / 1e4
_ENZYME_DOSES = np.array([4, 2, 1, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625])


def _kowalik_osborne(x: Vector) -> ArrayLike:
    u = _ENZYME_DOSES
    return _ENZYME_RATES - x[0] * u * (u + x[1]) / (u * (u + x[2]) + x[3])


def _brown_dennis(x: Vector) -> ArrayLike:
    t = np.arange(1, 21) / 5
    return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2


def _brown_almost_linear(x: Vector) -> ArrayLike:
    return np.append(x[:-1] + x.sum() - (x.size + 1), x.prod() - 1)


def _watson(x: Vector) -> ArrayLike:
    t = np.arange(1, 30) / 29
    slope = polynomial.polyval(t, x[1:] * np.arange(1, x.size))
    return np.append(slope - polynomial.polyval(t, x) ** 2 - 1, [x[0], x[1] - x[0] ** 2 - 1])


def _chebyquad(x: Vector) -> ArrayLike:
    integrals = [0 if i % 2 else 1 / (1 - i**2) for i in range(1, x.size + 1)]
    return chebyshev.chebvander(2 * x - 1, x.size).mean(axis=0)[1:] - integrals


def _broyden_tridiagonal(x: Vector) -> ArrayLike:
    padded = np.concatenate([[0], x, [0]])
    return (3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1


def _variably_dimensioned(x: Vector) -> ArrayLike:
    moment = np.arange(1, x.size + 1) @ (x - 1)
    return np.append(x - 1, [moment, moment**2])


def _penalty(x: Vector) -> ArrayLike:
    return np.append(1e-5**0.5 * (x - 1), x @ x - 0.25)


SQUARES = {
    "rosenbrock": SumOfSquares(_rosenbrock, [-1.2, 1]),
    "freudenstein-roth": SumOfSquares(_freudenstein_roth, [0.5, -2], 48.984253679),
    "powell-badly-scaled": SumOfSquares(_powell_badly_scaled, [0, 1]),
    "brown-badly-scaled": SumOfSquares(_brown_badly_scaled, [1, 1]),
    "beale": SumOfSquares(_beale, [1, 1]),
    "jennrich-sampson": SumOfSquares(_jennrich_sampson, [0.3, 0.4], 124.36218236),
    "helical-valley": SumOfSquares(_helical_valley, [-1, 0, 0]),
    "bard": SumOfSquares(_bard, [1, 1, 1], 8.2148773066e-3),
    "box": SumOfSquares(_box, [0, 10, 20]),
    "powell-singular": SumOfSquares(_powell_singular, [3, -1, 0, 1]),
    "wood": SumOfSquares(_wood, [-3, -1, -3, -1]),
    "kowalik-osborne": SumOfSquares(_kowalik_osborne, [0.25, 0.39, 0.415, 0.39], 3.0750560385e-4),
    "brown-dennis": SumOfSquares(_brown_dennis, [25, 5, -5, -1], 85822.201626),
    "brown-almost-linear": SumOfSquares(_brown_almost_linear, [0.5] * 5),
    "watson": SumOfSquares(_watson, [0] * 6, 2.2876700536e-3),
    "chebyquad": SumOfSquares(_chebyquad, [j / 7 for j in range(1, 7)]),
    "broyden-tridiagonal": SumOfSquares(_broyden_tridiagonal, [-1] * 7),
    "extended-rosenbrock": SumOfSquares(_rosenbrock, [-1.2, 1] * 4),
    "penalty": SumOfSquares(_penalty, range(1, 11), 7.0876514671e-5),
    "variably-dimensioned": SumOfSquares(_variably_dimensioned, [1 - j / 8 for j in range(1, 9)]),
}
