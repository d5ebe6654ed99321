"""Which of some noisy evaluations is likely the best, and how noisy they are."""

from typing import TypeAlias

import numpy as np

from ..._core.algorithm import Answer, Problem, Reply
from ..._core.arrays import Array
from .values import ValueModel

_FEWEST = 5  # points that tell noise from the function
_MOST = 300  # the nearest, as a fit costs the cube of their number


Estimate: TypeAlias = tuple[Answer, float]
"""The feasible point with the best estimate, and the error of one value there."""


class Estimator:
    """Fits a model to the values so far, and only again when they have changed."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._latest: tuple[bytes, Estimate | None] = (b"", None)

    def near(self, centre: Array | None = None) -> Estimate | None:
        """Model the points nearest to `centre`, by default the one with the best value."""
        points, known, _ = self._problem.observe()
        key = known.fun.tobytes() + (b"" if centre is None else centre.tobytes())
        if key != self._latest[0]:
            self._latest = key, _estimate(points, known, centre)
        return self._latest[1]


def _estimate(points: Array, known: Reply, centre: Array | None) -> Estimate | None:
    has_value = np.isfinite(known.fun) & (known.violation < np.inf)
    points, values, is_feasible = points[has_value], known.fun[has_value], known.violation == 0
    is_feasible = is_feasible[has_value]
    if len(points) < _FEWEST or not is_feasible.any():
        return None
    if centre is None:
        centre = points[np.where(is_feasible, values, np.inf).argmin()]
    rows = np.argsort(np.abs(points - centre).max(axis=1), kind="stable")[:_MOST]
    points, values, is_feasible = points[rows], values[rows], is_feasible[rows]
    spans = np.ptp(points, axis=0)
    cube = (points - points.min(axis=0)) / np.where(spans > 0, spans, 1)
    model = ValueModel(cube, values, np.zeros(spans.size, dtype=bool))
    means = np.where(is_feasible, model.mean(cube), np.inf)
    best = means.argmin()
    return Answer(points[best], float(means[best])), float(model.noise(cube[[best]])[0])
