"""One number to minimize, for the stages that cannot meet an equality by sampling."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._core.algorithm import Problem, Reply, Request, Steps
from .._core.arrays import Array

Merit: TypeAlias = Callable[[Reply], Array]
"""Turns a reply into the values to minimize, NaN where there is none."""

_LARGEST = float(np.finfo(float).max)


def plain_value(reply: Reply) -> Array:
    """The merit of a problem with no equalities."""
    return reply.fun


def choose_merit(problem: Problem) -> Steps[Merit]:
    """Return the value itself or, with equalities, the value plus a penalty on their violation.

    The weight is measured on DIRECT's first points, so that a typical violation costs several
    times the typical change in value.
    """
    if not problem.constraints.equality_names:
        return plain_value
    thirds = np.eye(problem.space.dim) / 3
    reply = yield Request(problem.space.centre + np.vstack([0 * thirds[:1], -thirds, thirds]))
    valid = np.isfinite(reply.fun) & np.isfinite(reply.violation)
    with np.errstate(all="ignore"):
        ratio = np.ptp(reply.fun[valid]) / np.ptp(reply.violation[valid]) if valid.any() else 0
        weight = 4 * float(ratio)
    if not 0 < weight < np.inf:
        weight = 1.0

    def penalised(reply: Reply) -> Array:
        with np.errstate(over="ignore"):
            return np.minimum(reply.fun + weight * reply.violation, _LARGEST)

    return penalised
