"""Finding a point to descend from, when the start has no value or lies on a plateau."""

import math

import numpy as np

from ..._core.algorithm import Need, Problem, Request, Steps
from .findings import Findings
from .scales import first_steps


def search_surroundings(
    problem: Problem,
    findings: Findings,
    rng: np.random.Generator,
    distances: tuple[float, float],
    tries_per_variable: int,
    to_beat: float = math.inf,
) -> Steps[None]:
    """Evaluate the start and then points ever further from it, until a value is below `to_beat`.

    `distances` are those of the first and the last try, in first steps.
    """
    space, start, width = problem.space, findings.best.point, problem.workers
    yield Request(start[None], Need.VALUE)
    steps = np.maximum(first_steps(problem, findings.scales, start), space.integer / space.scale)
    for distance in np.geomspace(*distances, tries_per_variable * space.dim // width + 2):
        if findings.best.fun < to_beat:
            return
        lower = space.snap(findings.best.point - distance * steps)
        upper = space.snap(findings.best.point + distance * steps)
        yield Request(rng.uniform(lower, upper, (width, space.dim)), Need.VALUE)
