"""The shortest vector that meets linear inequalities."""

import numpy as np
from scipy.optimize import nnls

from .._core.arrays import Array


def least_distance(rows: Array, limits: Array, longest: float) -> Array | None:
    """Return the shortest `w` with ``rows @ w >= limits``, or None if it is over about `longest`.

    The method is Lawson and Hanson's (1974, chapter 23).
    """
    matrix = np.vstack([rows.T, limits])
    target = np.eye(1, len(matrix), len(matrix) - 1)[0]
    try:
        weights, distance = nnls(matrix, target)
    except (RuntimeError, ValueError, np.linalg.LinAlgError):  # older SciPy gives up on some
        return None
    residual = matrix @ weights - target
    return -residual[:-1] / residual[-1] if distance * longest > 1 else None
