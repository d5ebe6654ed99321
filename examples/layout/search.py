"""Running the library's searches on a layout problem."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import optim_compat as oc
from examples.layout.effects import geometric_effect
from examples.layout.parts import QUARTER_TURN, Floats, LayoutError
from examples.layout.problem import Cost, Problem

GROUPED_METHODS = ("eps", "grouped-ops")
METHODS = ("gps", "ops", "calibrated-ops", *GROUPED_METHODS)
DEFAULT_DEPTH = 3

# Steps of translation, as shares of the objective's length, and of rotation.
_LONGEST_STEPS = (1.0, math.pi / 2)
_SHORTEST_STEPS = (0.015, 0.06)
# The paper's 100 would cost more than a search.
_CALIBRATION_SAMPLES = 3


class Search(NamedTuple):
    """Where a search ended. `nfev` includes the evaluations with coarser octrees."""

    x: Floats
    cost: float
    nfev: int


def search(
    problem: Problem,
    method: str,
    n_levels: int,
    rng: np.random.Generator,
    depth: int = DEFAULT_DEPTH,
    step_factor: float = 1.0,
) -> Search:
    """Run one search.

    Parameters
    ----------
    problem : Problem
        What to minimize.
    method : {'gps', 'ops', 'calibrated-ops', 'eps', 'grouped-ops'}
        The search. 'calibrated-ops' measures its effects as the paper does, and the other
        kinds of OPS take them from the geometry. The last two schedule translations and
        rotations separately, and use random order, step jumps, swaps and coarser octrees.
    n_levels : int
        The number of step sizes. More take longer and end better.
    rng : numpy.random.Generator
        Draws the first layout, then drives the search.
    depth : int
        Depth of the octrees.
    step_factor : float
        Multiplies the shortest steps.
    """
    if method not in METHODS:
        raise LayoutError(f"method must be one of {METHODS}, not {method!r}.")
    x0, units = problem.random_layout(rng), _units(problem)
    options = _options(problem, step_factor)
    options.update(n_levels=n_levels, rng=rng)
    variables = np.arange(x0.size).reshape(-1, 6)
    if method in GROUPED_METHODS:
        options["groups"] = [variables[:, :3].ravel(), variables[:, 3:].ravel()]
        movers = variables[np.isnan(problem.pinned[::6]), :3]
        options.update(shuffle=True, jumps=0.5, swaps=movers if len(movers) > 1 else None)
        options["models"] = [
            partial(_in_units, problem.cost_function(coarse), units) for coarse in range(2, depth)
        ]
    if method == "calibrated-ops":
        options.update(effects="endpoints", n_samples=_CALIBRATION_SAMPLES)
    elif method in ("ops", "grouped-ops"):
        objective = problem.objective
        options["effects"] = lambda pattern, step: geometric_effect(
            objective.parts[pattern // 6],
            objective.skins[pattern // 6],
            is_rotation=pattern % 6 >= 3,
            step=step * units[pattern],
        )
    minimize = {"gps": oc.minimize_gps, "eps": oc.minimize_eps}.get(method, oc.minimize_ops)
    cost = partial(_in_units, problem.cost_function(depth), units)
    result = minimize(cost, _variables(problem, x0), **options)
    return Search(result.x * units, result.fun, result.nfev + result.get("nmodel", 0))


def _units(problem: Problem) -> Floats:
    """Return each variable's unit: the library counts quarter turns as integers."""
    return np.where(problem.stepped, QUARTER_TURN, 1.0)


def _in_units(cost: Cost, units: Floats, variables: Floats) -> float:
    return cost(variables * units)


def _variables(problem: Problem, x: Floats) -> Floats:
    return np.where(problem.stepped, np.round(x / QUARTER_TURN), x)


def _bounds(problem: Problem) -> Floats:
    free = np.tile(np.hstack([problem.region, [[-np.inf] * 3, [np.inf] * 3]]), len(problem.names))
    return np.where(np.isnan(problem.pinned), free, problem.pinned)


def _options(problem: Problem, step_factor: float) -> dict[str, Any]:
    """Return the options that all methods share. Each variable is its own pattern."""

    def steps(shares: ArrayLike, n_quarters: int) -> Floats:
        of_a_part = np.repeat(np.multiply(shares, (problem.objective.length, 1.0)), 3)
        return np.where(problem.stepped, n_quarters, np.tile(of_a_part, len(problem.names)))

    return {
        "bounds": oc.Bounds(*_bounds(problem)),
        "integrality": problem.stepped,
        "max_step": steps(_LONGEST_STEPS, 2),
        "min_step": steps(np.multiply(_SHORTEST_STEPS, step_factor), 1),
        "keep_history": False,
    }
