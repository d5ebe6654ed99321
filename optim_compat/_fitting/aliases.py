"""The lowest frequencies that regular samples cannot tell from a given one."""

import itertools
import math

import numpy as np

from .._core.arrays import Array
from .model import Model

CALLS_TO_PROBE = 4
_PROBE = 1e-5
"""Relative step. It must turn no residual by half a cycle, and yet show its curvature."""
_SINUSOIDS = 0.9
"""The share of the residuals that must curve as a sinusoid does. A few are lost in rounding."""
_SAME_TIME = 0.1
"""Of the mean gap: samples that are closer are repeats."""


def unalias_on_grid(value: float, abscissae: Array) -> list[float]:
    """Take `value` for a frequency or a period, in cycles or in radians, and fold each."""
    if not value:
        return []
    gap, sizes = np.median(np.diff(abscissae)), []
    for sampling, power in itertools.product((1 / gap, math.tau / gap), (1, -1)):
        sizes += [rate**power for rate in _folded(abs(value) ** power, sampling)]
    return sizes


def unalias_by_probing(
    model: Model, x: Array, index: int, lower: float, upper: float
) -> list[float]:
    """Fold a parameter if the residuals are sinusoids of it, whose rates then show the grid.

    At four values that are ``h`` apart, the outer difference of ``sin(value * time + phase)`` is
    the inner one times ``1 + 2 cos(h * time)``, whatever is added to it or multiplies it.
    """
    step = _PROBE * abs(x[index])
    points = np.tile(x, (CALLS_TO_PROBE, 1))
    points[:, index] += step * np.arange(-1, CALLS_TO_PROBE - 1)
    if not (step and lower <= points[0, index] and points[-1, index] <= upper):
        return []
    first, second, third, fourth = map(model, points)
    times = np.arccos(((fourth - first) / (third - second) - 1) / 2) / step
    times = np.sort(times[np.isfinite(times)])
    if times.size < _SINUSOIDS * first.size:
        return []
    gaps = np.diff(times)
    gaps = gaps[gaps > _SAME_TIME * times[-1] / times.size]
    return _folded(abs(x[index]), math.tau / np.median(gaps)) if gaps.size else []


def _folded(rate: float, sampling: float) -> list[float]:
    return [np.abs(math.remainder(rate, sampling))] if sampling / 2 < rate < math.inf else []
