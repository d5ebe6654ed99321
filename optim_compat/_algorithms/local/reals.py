"""The best real variables for one choice of the integers."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..._core.algorithm import Need, Problem, Request, Steps
from ..._core.arrays import Array
from ..solution import Solution
from ..sqp import Sqp
from .findings import Findings

SolveReals: TypeAlias = Callable[[Array], Steps[Solution]]

_ROUGHLY = 1e-5  # sizes, to which the real variables follow a trial step of an integer
_RETRIES, _NUDGE = 3, 1e-3  # and by how many sizes, lest one crash be taken for a wall


def solve_reals(
    problem: Problem, findings: Findings, rng: np.random.Generator, start: Array
) -> Steps[Solution]:
    """Search from `start` with its integers held, for as long as the best value may be beaten."""
    sizes, space = findings.sizes_at(start), problem.space
    for _ in range(_RETRIES):
        if not math.isnan((yield Request(start[None], Need.VALUE)).fun[0]):
            break
        nudges = rng.uniform(-_NUDGE, _NUDGE, start.size) * ~space.integer
        start = space.snap(start + nudges * sizes)
    search = Sqp(
        problem,
        start,
        np.maximum(findings.tolerance, _ROUGHLY * sizes),
        scales=sizes,
        rival=findings.value_to_beat,
        is_plain=False,
        expects_noise=bool(findings.noise),
    )
    return (yield from search.run())
