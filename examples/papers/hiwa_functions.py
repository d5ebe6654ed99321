"""The three test functions of Hiwa, Hiroyasu and Miki's DIRECT, GA and SQP hybrid.

The formulas and bounds are the paper's equations (5) to (7), and every minimum is 0. Each function
takes one point, or many in columns.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

DIMENSION = 10

# The paper rounds this to 418.98, which would put the minimum at -0.003 per variable.
_SCHWEFEL_DEPTH = 418.9828872724338


def rosenbrock(x: NDArray[np.float64]) -> Any:
    """Return Rosenbrock's function with every variable coupled to the first."""
    rest = x[1:]
    return np.sum(100 * (x[0] - rest**2) ** 2 + (1 - rest) ** 2, axis=0)


def rastrigin(x: NDArray[np.float64]) -> Any:
    """Return Rastrigin's function, which has a lattice of local minima."""
    return 10 * len(x) + np.sum(x**2 - 10 * np.cos(2 * np.pi * x), axis=0)


def schwefel(x: NDArray[np.float64]) -> Any:
    """Return Schwefel's function, whose best minima lie far apart."""
    return _SCHWEFEL_DEPTH * len(x) - np.sum(x * np.sin(np.sqrt(np.abs(x))), axis=0)


@dataclass(frozen=True)
class HiwaFunction:
    """A test function, its box, and what the paper's hybrid spent on it.

    Attributes
    ----------
    fun : callable
        The objective, for any number of variables.
    lower, upper : float
        The bounds of every variable.
    optimum : float
        The value of every variable at the minimum.
    hybrid_evaluations : int
        The hybrid's mean evaluations over 30 runs in 10 variables (Table II).
    """

    fun: Callable[[NDArray[np.float64]], Any]
    lower: float
    upper: float
    optimum: float
    hybrid_evaluations: int

    def bounds(self, dimension: int = DIMENSION) -> list[tuple[float, float]]:
        """Return one ``(lower, upper)`` pair per variable."""
        return [(self.lower, self.upper)] * dimension


FUNCTIONS = {
    "rosenbrock": HiwaFunction(rosenbrock, -2.048, 2.048, 1.0, 108_485),
    "rastrigin": HiwaFunction(rastrigin, -4.12, 6.12, 0.0, 163_627),
    "schwefel": HiwaFunction(schwefel, -512.0, 640.0, 420.9687, 125_432),
}
