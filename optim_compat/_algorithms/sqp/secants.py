"""The gradients that SQP has seen, and the curvature that their changes show."""

from collections import deque

import numpy as np

from ..._core.arrays import Array
from ..solution import Derivatives

_MEMORY = 200  # pairs; BFGS has long forgotten older ones


class Secants:
    """SLSQP does not show its own Hessian, so BFGS's is rebuilt from these when it is wanted."""

    def __init__(self) -> None:
        self._seen: deque[tuple[Array, Array, Array, bool]] = deque(maxlen=_MEMORY + 1)

    def add(self, point: Array, slopes: Array, scales: Array, shows_curvature: bool) -> None:
        """Note the slopes per `scales`, and whether their latest change is more than error."""
        self._seen.append((point, slopes, scales, shows_curvature))

    def derivatives(self, point: Array) -> Derivatives:
        """Return estimates at a point near the latest."""
        latest, slopes, scales, _ = self._seen[-1]
        inverse = self._inverse_hessian(scales) if len(slopes) == 1 else None
        if inverse is None:
            return Derivatives(slopes / scales, None)
        slopes = slopes + np.linalg.lstsq(inverse, (point - latest) / scales, rcond=None)[0]
        return Derivatives(slopes / scales, inverse * np.outer(scales, scales))

    def _inverse_hessian(self, scales: Array) -> Array | None:
        points, slopes, units, shows = map(np.array, zip(*self._seen, strict=True))
        steps, changes = (
            np.diff(points, axis=0) / scales,
            np.diff(slopes[:, 0] / units, axis=0) * scales,
        )
        products = np.einsum("ij,ij->i", steps, changes)
        if not (rows := np.flatnonzero(shows[1:] & (products > 0))).size:
            return None
        # Nocedal and Wright, equations (6.20) and (6.17).
        inverse = np.eye(scales.size) * products[rows[-1]] / np.sum(changes[rows[-1]] ** 2)
        for step, change, product in zip(steps[rows], changes[rows], products[rows], strict=True):
            image = inverse @ change
            half = np.outer(step, (1 + change @ image / product) * step / 2 - image) / product
            inverse += half + half.T
        return inverse if np.isfinite(inverse).all() else None
