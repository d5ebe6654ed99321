"""Finding a point to descend from, when the start has no value."""

import math

import numpy as np

from ..._core.algorithm import Need, Problem, Request, Steps
from .findings import Findings
from .scales import first_steps


def find_a_foothold(
    problem: Problem,
    findings: Findings,
    rng: np.random.Generator,
    distances: tuple[float, float],
    tries_per_variable: int,
) -> Steps[None]:
    """Evaluate the start and, while there is no value, points ever further from it.

    `distances` are those of the first and the last try, in first steps.
    """
    space, start, width = problem.space, findings.best.point, problem.workers
    yield Request(start[None], Need.VALUE)
    steps = np.maximum(first_steps(space, findings.scales, start), space.integer / space.scale)
    for distance in np.geomspace(*distances, tries_per_variable * space.dim // width + 2):
        if not math.isnan(findings.best.fun):
            return
        lower = space.snap(findings.best.point - distance * steps)
        upper = space.snap(findings.best.point + distance * steps)
        yield Request(rng.uniform(lower, upper, (width, space.dim)), Need.VALUE)
