"""The test problems of Zhu and Bogy's section 3."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]

UNIT_SQUARE = [(0.0, 1.0), (0.0, 1.0)]
SIX_HUMP_BOUNDS = [(-2.0, 2.0), (-1.0, 1.0)]
SIX_HUMP_MINIMA = np.array([(0.52246, 0.14367), (0.47754, 0.85633)]) * (4, 2) - (2, 1)
BRANIN_BOUNDS = [(-10.0, 10.0), (-10.0, 10.0)]
BRANIN_MINIMA = (
    np.array(
        [(0.55, 0.5), (0.50743, 0.5201), (0.52013, 0.51437), (0.57987, 0.48563), (0.59257, 0.4799)]
    )
    * 20
    - 10
)


def bowl(x: Vector) -> float:
    """Section 3.1."""
    return (x[0] - 0.4) ** 2 + (x[1] - 0.2) ** 2


def six_hump(x: Vector) -> float:
    a, b = x
    return 4 * a**2 - 2.1 * a**4 + a**6 / 3 + a * b - 4 * b**2 + 4 * b**4


def branin(x: Vector) -> float:
    """Branin's function with five global minima, which is not Branin-Hoo."""
    a, b = x
    first = 1 - 2 * b + math.sin(4 * math.pi * b) / 20 - a
    return first**2 + (b - math.sin(2 * math.pi * a) / 2) ** 2


def disc_or_under_parabola(x: Vector) -> bool:
    """Figure 12."""
    return (x[0] - 0.35) ** 2 + (x[1] - 0.35) ** 2 <= 0.15**2 or x[1] <= x[0] ** 2


def ring(x: Vector) -> bool:
    """Figure 14."""
    return 0.1**2 <= bowl(x) <= 0.2**2


def disc(x: Vector) -> bool:
    """Figure 16."""
    return bowl(x) <= 0.1**2


def middle_square(x: Vector) -> bool:
    """Figure 22: from 0.2 to 0.8 of each of the six-hump function's ranges."""
    return abs(x[0]) <= 1.2 and abs(x[1]) <= 0.6


def hide(
    fun: Callable[[Vector], float], is_hidden: Callable[[Vector], bool]
) -> Callable[[Vector], float]:
    """Return `fun` with no value in a region."""
    return lambda x: math.nan if is_hidden(x) else fun(x)


def count_found(xl: Vector, minima: Vector) -> int:
    """Count the minima that have a row of `xl` within 0.04, the tolerance in Figures 27 and 28."""
    return int((np.abs(xl[:, None] - minima).max(axis=2).min(axis=0) <= 0.04).sum())
