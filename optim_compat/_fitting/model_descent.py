"""A descent by the model search, for residuals that are imprecise or expensive."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._algorithms.local.model import MAX_VARIABLES, ModelSearch
from .._algorithms.local.model.squares import PooledProber, SumOfSquares
from .._algorithms.noise import Noise
from .._algorithms.solution import Solution
from .._core.algorithm import END_OF_ITERATION, Problem, Reply, Steps
from .._core.arrays import Array
from .._core.constraints import Constraints
from .._core.space import Space
from .evaluator import LimitReached
from .model import Model
from .starts import Prior

_MOST_NUMBERS = 5_000_000
"""In the Hessians of all the residuals. With more, the models would take too much memory."""
_FIRST_STEP, _LONGEST_FIRST_STEP = 0.35, 0.25  # of a parameter's size, and of its range
_AS_GOOD_AS_ZERO = 1e-8
"""Of its guess. A parameter that is smaller does not show its size."""
_RESOLUTION = 1e-8
"""In first steps."""
_NO_GAIN, _HIDDEN_GAIN = 1e-6, 0.01  # of the cost; and in residual variances, if noise hides it
_STATIONARY = 3
"""Iterations in a row that promise no more than that, after which the search has converged."""


def suits_models(n_parameters: int, n_residuals: int) -> bool:
    return n_parameters <= MAX_VARIABLES and n_residuals * n_parameters**2 <= _MOST_NUMBERS


class ModelEnd(NamedTuple):
    """Where a model search ended, and what its models say there."""

    x: Array
    residuals: Array
    jacobian: Array | None
    noise: float
    converged: bool
    is_cut_short: bool


def descend_on_models(
    model: Model, prior: Prior, start: Array, seed: int, should_end: Callable[[], bool]
) -> ModelEnd:
    """Search from a start that has a value. `should_end` is asked after each iteration."""
    space = Space(np.column_stack([prior.lower, prior.upper]), start, may_be_open=True)
    sizes = np.where(np.abs(start) > _AS_GOOD_AS_ZERO * prior.sizes, np.abs(start), prior.sizes)
    ranges = space.unit_upper - space.unit_lower
    steps = np.minimum(_FIRST_STEP * sizes / space.scale, _LONGEST_FIRST_STEP * ranges)
    goal = SumOfSquares(model.size, model.loss.terms)
    search = ModelSearch(
        _problem(space, model.evaluator.batch_size),
        goal,
        space.anchor(start),
        move=np.ones(start.size, dtype=bool),
        steps=steps,
        tolerance=_RESOLUTION * steps,
        noise=(noise := Noise(goal.offsets)),
        rng=np.random.default_rng(seed),
        prober=PooledProber,
    )
    seen = {start.tobytes(): model(start)}
    n_stationary = 0

    def is_over(best: Solution) -> bool:
        """End once no step promises a gain that matters; the search would go on to prove it."""
        nonlocal n_stationary
        variance = best.fun / max(model.size - start.size, 1)
        least = max(_NO_GAIN * best.fun, min(best.noise, _HIDDEN_GAIN * variance))
        n_stationary = n_stationary + 1 if goal.promise < least else 0
        return should_end() or n_stationary >= _STATIONARY

    try:
        best, is_cut_short = _answer(search.run(is_over), model, space, seen), False
    except LimitReached:
        best, is_cut_short = search.best, True
    x, derivatives = space.to_user(best.point[None])[0], search.derivatives(best.point)
    residuals = seen[x.tobytes()].astype(float)
    return ModelEnd(
        x,
        residuals,
        None if derivatives is None else derivatives.slopes / space.scale,
        float(np.linalg.norm(noise.at(residuals))) if noise.is_found else 0.0,
        best.converged
        or n_stationary >= _STATIONARY
        or (not is_cut_short and search.is_nearly_there()),
        is_cut_short,
    )


def _problem(space: Space, workers: int) -> Problem:
    unused: Any = None  # a model search keeps its own points, and asks the run for none
    return Problem(
        space,
        Constraints(None, space.dim, 0),
        seed=0,
        start=None,
        args=(),
        catch=(),
        has_gradient=False,
        has_limit=True,
        workers=workers,
        observe=unused,
        recall=unused,
        count=unused,
    )


def _answer(
    requests: Steps[Solution], model: Model, space: Space, seen: dict[bytes, Array]
) -> Solution:
    """Evaluate what a search asks for, to its end, and note the residuals in `seen`."""
    reply: Any = None
    while True:
        try:
            request = requests.send(reply)
        except StopIteration as end:
            return end.value
        if request is not END_OF_ITERATION:
            found = model.at(points := list(space.to_user(request.points)))
            seen.update(zip(map(np.ndarray.tobytes, points), found, strict=True))
            rows = np.array(found, float)
            totals = np.einsum("ij,ij->i", rows, rows)
            totals[totals == math.inf] = math.nan
            reply = Reply(totals, np.zeros(len(rows)), equalities=rows)
