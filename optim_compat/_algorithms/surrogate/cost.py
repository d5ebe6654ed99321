"""The model of how long an evaluation takes."""

import numpy as np

from ..._core.arrays import Array, Mask
from .geometry import Geometry

RIDGE = 0.1  # keeps the slopes small until a few points have shown them
SHORTEST = 1e-4  # seconds; a coarse clock may report 0


class CostModel:
    """A ridge regression of the logarithm of the time, as most parameters act on it as factors."""

    def __init__(self, points: Array, seconds: Array, categorical: Mask) -> None:
        self._geometry = Geometry(points, categorical)
        inputs = self._geometry.embed(points)
        inputs -= inputs.mean(axis=0)
        logs = np.log(np.maximum(seconds, SHORTEST))
        gram = inputs.T @ inputs + RIDGE * np.eye(inputs.shape[1])
        self._slopes = np.linalg.solve(gram, inputs.T @ logs)

    def __call__(self, points: Array) -> Array:
        """Return the logarithm of each point's time, up to a constant."""
        return self._geometry.embed(points) @ self._slopes
