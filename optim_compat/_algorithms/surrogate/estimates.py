"""Which of some noisy evaluations is likely the best, and how noisy they are."""

import math

import numpy as np

from ..._core.algorithm import Reply
from ..._core.arrays import Array
from .values import ValueModel

_FEWEST = 5  # points that tell noise from the function
_MOST = 300  # the nearest, as a fit costs the cube of their number


def likely_best(points: Array, known: Reply) -> tuple[Array, float]:
    """Return the feasible point with the best estimate, and the error of one value there."""
    has_value = np.isfinite(known.fun) & (known.violation < np.inf)
    points, values, is_feasible = points[has_value], known.fun[has_value], known.violation == 0
    is_feasible = is_feasible[has_value]
    if len(points) < _FEWEST or not is_feasible.any():
        return np.full(points.shape[1], 0.5), math.nan
    centre = points[np.where(is_feasible, values, np.inf).argmin()]
    rows = np.argsort(np.abs(points - centre).max(axis=1), kind="stable")[:_MOST]
    points, values, is_feasible = points[rows], values[rows], is_feasible[rows]
    spans = np.ptp(points, axis=0)
    cube = (points - points.min(axis=0)) / np.where(spans > 0, spans, 1)
    model = ValueModel(cube, values, np.zeros(spans.size, dtype=bool))
    means = np.where(is_feasible, model.mean(cube), np.inf)
    best = means.argmin()
    return points[best], float(model.noise(cube[[best]])[0])
