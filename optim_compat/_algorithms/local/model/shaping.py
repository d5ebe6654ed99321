"""How the trust region changes its shape after an iteration."""

import math

import numpy as np

from ...._core.arrays import Array
from .plan import Plan
from .region import Region

_RATE = 0.3  # how far the region takes the Hessian's shape in n steps,
_FASTEST_RATE = 0.25  # and at most in one round
_GREATEST_LOG_RATIO = 4  # of one curvature to the mean; beyond it the fit is not believed
# Curvatures below these shares are all alike. The last is of a slope that constraints hold back.
_FLAT_IN_PROMISES, _FLAT_IN_VARIATIONS, _FLAT_IN_SLOPES = 0.01, 1e-8, 0.03
# Of the region towards a failure, so that it comes to lie along the edge. Along a known edge half
# the steps fail, so each counts less.
_SQUEEZE, _SQUEEZE_ACROSS_AN_EDGE = 0.7, 0.8


def follow_the_hessian(
    region: Region, plan: Plan, factor: float, n_points: int, held_slope: float
) -> None:
    """Scale the region, and stretch it along the directions of least curvature."""
    (curvatures, directions), n = plan.spectrum, plan.trial.size
    flat = _FLAT_IN_PROMISES * plan.promise + _FLAT_IN_VARIATIONS * plan.variation + plan.error
    logs = np.log(np.abs(curvatures) + (flat + _FLAT_IN_SLOPES * held_slope + 1e-300))
    logs = np.minimum(logs.sum() / n - logs, _GREATEST_LOG_RATIO)
    logs = np.maximum(logs, -_GREATEST_LOG_RATIO)
    rate = min(_RATE / n * math.sqrt(max(n_points - 1, 1)), _FASTEST_RATE)
    region.stretch(directions, np.exp(rate * (logs - logs.sum() / n)), factor)


def avoid_failures(region: Region, plan: Plan, factor: float, failures: list[Array]) -> None:
    """Scale the region, and flatten it across the edges at which some points failed."""
    edges, n = plan.edges, plan.trial.size
    located = region.locate(np.reshape(failures, (-1, n)))
    region.stretch(np.eye(n), np.ones(n), factor)
    for z in located[:n]:
        if edges.level.size:
            region.squeeze(edges.gradient[edges.at(z).argmin()], _SQUEEZE_ACROSS_AN_EDGE)
        else:
            region.squeeze(z, _SQUEEZE)
