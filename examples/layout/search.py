"""Running the pattern searches on a layout problem."""

import dataclasses
import itertools
import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

import optim_compat as oc
from examples.layout.effects import geometric_effect
from examples.layout.hierarchy import DEPTHS
from examples.layout.objectives import Sphere
from examples.layout.parts import Floats, LayoutError
from examples.layout.problem import MAX_PART_OVERLAP, Assessment, Cost, Problem

METHODS = ("gps", "ops", "eps", "grouped-ops")
DEFAULT_DEPTH = 3

# Steps of translation, as shares of the side of a cube with the parts' volume, and of rotation.
_LONGEST_STEPS = (1.0, math.pi / 2)
_POLISH_STEPS = (0.15, 0.4)
_SHORTEST_STEPS = (0.015, 0.06)
_POLISH_LEVELS = 8
_REHOUSE_NFEV = 1000
_MAX_REPAIRS = 12
_MAX_GROWTH = 1.2


class Search(NamedTuple):
    """Where a search ended. `nfev` includes the evaluations with coarser octrees."""

    x: Floats
    cost: float
    nfev: int


class Packing(NamedTuple):
    """A finished layout `x` of `problem`, found in `nfev` evaluations."""

    problem: Problem
    x: Floats
    assessment: Assessment
    nfev: int


def search(
    problem: Problem,
    method: str,
    n_levels: int,
    rng: np.random.Generator,
    depth: int = DEFAULT_DEPTH,
) -> Search:
    """Run one search from a random layout.

    Parameters
    ----------
    problem : Problem
        What to minimize.
    method : {'gps', 'ops', 'eps', 'grouped-ops'}
        The search. The last two schedule translations and rotations separately, and
        use random order, step jumps, swaps of position and coarser octrees.
    n_levels : int
        The number of step sizes. More take longer and end better.
    rng : numpy.random.Generator
        Draws the first layout, then drives the search.
    depth : int
        Depth of the octrees.
    """
    if method not in METHODS:
        raise LayoutError(f"method must be one of {METHODS}, not {method!r}.")
    x0 = problem.random_layout(rng)
    options = _options(problem, _LONGEST_STEPS, _SHORTEST_STEPS)
    options.update(n_levels=n_levels, rng=rng)
    variables = np.arange(x0.size).reshape(-1, 6)
    if method in ("eps", "grouped-ops"):
        options["groups"] = [variables[:, :3].ravel(), variables[:, 3:].ravel()]
        options.update(shuffle=True, jumps=0.5, swaps=variables[:, :3])
        options["models"] = [problem.cost_function(coarse) for coarse in range(2, depth)]
    if method in ("ops", "grouped-ops"):
        options["effects"] = partial(geometric_effect, problem.objective.parts)
    minimize = {"gps": oc.minimize_gps, "eps": oc.minimize_eps}.get(method, oc.minimize_ops)
    result = minimize(problem.cost_function(depth), x0, **options)
    return Search(result.x, result.fun, result.nfev + result.get("nmodel", 0))


def pack(
    problem: Problem,
    *,
    method: str = "ops",
    n_levels: int = 60,
    n_starts: int = 20,
    depth: int = DEFAULT_DEPTH,
    may_grow: bool = False,
    rng: int | None = None,
    progress: bool = False,
) -> Packing:
    """Search from several random layouts, then polish the best with finer octrees.

    While it is not acceptable, the penalties are raised and it is polished again.

    Parameters
    ----------
    problem, method, n_levels, depth
        As in `search`.
    n_starts : int
        The number of searches.
    may_grow : bool
        Whether a sphere that the parts do not fit may be enlarged.
    rng : int, optional
        The same seed gives the same packing.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    Packing
        Check its ``assessment.acceptable``: the parts may be impossible to fit.
    """
    results = []
    with tqdm(total=n_starts, unit="search", disable=not progress) as bar:
        for start_rng in np.random.default_rng(rng).spawn(n_starts):
            results.append(search(problem, method, n_levels, start_rng, depth))
            bar.set_postfix(best=min(result.cost for result in results), refresh=False)
            bar.update()
    problem = dataclasses.replace(problem, objective=problem.objective.for_finishing())
    x = min((result.x for result in results), key=problem.cost_function(depth))
    nfev = sum(result.nfev + 1 for result in results)
    assessment = problem.assess(x)
    for n_repairs in itertools.count():
        cost = problem.cost_function(min(depth + 1, DEPTHS[-1]))
        for stray in np.flatnonzero(assessment.part_overlaps >= MAX_PART_OVERLAP).tolist():
            x, _, n_spent = _rehouse(problem, cost, x, stray)
            nfev += n_spent
        polished = _polish(problem, cost, x)
        x, nfev, assessment = polished.x, nfev + polished.nfev, problem.assess(polished.x)
        if assessment.acceptable or n_repairs == _MAX_REPAIRS:
            break
        problem = _stricter(problem, assessment, may_grow)
    return Packing(problem, x, assessment, nfev)


def _rehouse(problem: Problem, cost: Cost, x: Floats, part: int) -> Search:
    """Search the whole region for one part's pose: buried or outside, it feels no slope."""
    poses = x.reshape(-1, 6).copy()

    def cost_of_pose(pose: Floats) -> float:
        poses[part] = pose
        return cost(poses.ravel())

    angles = poses[part, 3:] + np.array([[-np.pi], [np.pi]])
    bounds = oc.Bounds(*np.hstack([problem.region, angles]))
    result = oc.minimize_direct(
        cost_of_pose, poses[part].copy(), bounds=bounds, maxfev=_REHOUSE_NFEV
    )
    poses[part] = result.x
    return Search(poses.ravel(), result.fun, result.nfev)


def _polish(problem: Problem, cost: Cost, x: Floats) -> oc.OptimizeResult:
    """Search on in short steps, which OPS mostly spares the smallest parts."""
    options = _options(problem, _POLISH_STEPS, np.divide(_SHORTEST_STEPS, 4))
    return oc.minimize_gps(cost, x, n_levels=_POLISH_LEVELS, **options)


def _stricter(problem: Problem, assessment: Assessment, may_grow: bool) -> Problem:
    """Raise the penalties, and enlarge a sphere by about what it lacks."""
    objective = problem.objective
    if may_grow and isinstance(objective, Sphere):
        growth = min(1.005 + (assessment.overlap + assessment.violation) / 2, _MAX_GROWTH)
        objective = Sphere(objective.parts, growth * objective.radius)
    return dataclasses.replace(problem, objective=objective, strictness=1.5 * problem.strictness)


def _options(problem: Problem, longest: ArrayLike, shortest: ArrayLike) -> dict[str, Any]:
    """Return the options that all methods share. Each variable is its own pattern."""
    n_parts = len(problem.names)
    units = (math.cbrt(problem.objective.volume), 1.0)
    lower, upper = np.tile(np.hstack([problem.region, [[-np.inf] * 3, [np.inf] * 3]]), n_parts)
    return {
        "bounds": oc.Bounds(lower, upper),
        "max_step": np.tile(np.repeat(np.multiply(longest, units), 3), n_parts),
        "min_step": np.tile(np.repeat(np.multiply(shortest, units), 3), n_parts),
        "keep_history": False,
    }
