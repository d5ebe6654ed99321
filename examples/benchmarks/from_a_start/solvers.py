"""The solvers compared: plain functions of a task and a seed, which return ``x`` and ``success``.

SciPy's default runs as it comes. The other peers have tolerances so tight that they do not stop
short of the last target, and get the constraints as shares of their limits, as their manuals
advise. Ours get no setting but the budget, and the constraints in their own units.
"""

from collections.abc import Callable
from functools import partial

import nlopt
import numpy as np
import pybobyqa
from scipy.optimize import NonlinearConstraint, OptimizeResult, minimize

import optim_compat as oc

from ..suites.seeding import global_seed
from .squares import Vector
from .task import KINDS, Kind, Task

Solver = Callable[[Task, int], OptimizeResult]

_FINAL_STEP = 1e-8


def scipy_default(task: Task, seed: int) -> OptimizeResult:
    """Run BFGS, or SLSQP under constraints, until it stops by itself."""
    return minimize(task.fun, task.x0, bounds=task.bounds, constraints=task.constraints())


def nelder_mead(task: Task, seed: int) -> OptimizeResult:
    """Run SciPy's Nelder-Mead, with its parameters adapted to the number of variables."""
    options = {"maxfev": task.budget, "xatol": _FINAL_STEP, "fatol": np.inf, "adaptive": True}
    return minimize(task.fun, task.x0, method="Nelder-Mead", options=options)


def cobyqa(task: Task, seed: int) -> OptimizeResult:
    """Run SciPy's COBYQA, with the variables scaled to the box if there is one.

    Its first region then spans the box, so it moves the start to the centre.
    """
    options = {"maxfev": task.budget, "final_tr_radius": _FINAL_STEP}
    if task.bounds is None:
        return minimize(task.fun, task.x0, method="COBYQA", options=options)
    # Its own option `scale` hands the scaled variables to nonlinear constraints (SciPy 1.17).
    lower, upper = task.bounds.lb, task.bounds.ub
    centre, radius = (lower + upper) / 2, (upper - lower) / 2

    def unscaled(point: Vector) -> Vector:
        return np.clip(centre + radius * point, lower, upper)

    [limits] = task.constraints(normalized=True)
    result = minimize(
        lambda point: task.fun(unscaled(point)),
        (task.x0 - centre) / radius,
        method="COBYQA",
        bounds=[(-1, 1)] * centre.size,
        constraints=NonlinearConstraint(lambda p: limits.fun(unscaled(p)), limits.lb, limits.ub),
        options=options,
    )
    return OptimizeResult(x=unscaled(result.x), success=result.success)


def slsqp(task: Task, seed: int) -> OptimizeResult:
    """Run SciPy's SLSQP, with differences as long as the digits or the noise call for."""
    digits = task.kind.digits
    step = 10 ** (-digits / 2) if digits else task.kind.relative_noise**0.5 or None
    return minimize(
        task.fun,
        task.x0,
        method="SLSQP",
        jac="2-point",
        bounds=task.bounds,
        constraints=task.constraints(normalized=True),
        options={"ftol": 1e-10, "maxiter": 100, "finite_diff_rel_step": step},
    )


def nlopt_bobyqa(task: Task, seed: int) -> OptimizeResult:
    """Run NLopt's BOBYQA."""
    solver = nlopt.opt(nlopt.LN_BOBYQA, task.x0.size)
    solver.set_min_objective(lambda x, _gradient: task.fun(x))
    solver.set_maxeval(task.budget)
    solver.set_xtol_rel(_FINAL_STEP)
    # Otherwise it raises, and gives no answer, when rounding ends the run.
    solver.set_exceptions_enabled(False)
    x = solver.optimize(task.x0)
    return OptimizeResult(x=x, success=solver.last_optimize_result() == nlopt.XTOL_REACHED)


def py_bobyqa(task: Task, seed: int) -> OptimizeResult:
    """Run Py-BOBYQA, told of noise where there is noise."""
    with global_seed(seed):
        result = pybobyqa.solve(
            task.fun,
            task.x0,
            maxfun=task.budget,
            rhoend=_FINAL_STEP,
            objfun_has_noise=task.kind.is_random,
            do_logging=False,
        )
    return OptimizeResult(x=result.x, success=result.flag == result.EXIT_SUCCESS)


def ours(
    task: Task, seed: int, *, method: str, capped: bool = True, **options: object
) -> OptimizeResult:
    """Call `optim_compat.minimize` once."""
    return oc.minimize(
        task.fun,
        task.x0,
        method=method,
        bounds=task.bounds,
        constraints=task.constraints(),
        options={"maxfev": task.budget if capped else None, "rng": seed, **options},
    )


PEERS: dict[str, Solver] = {
    "scipy-default": scipy_default,
    "nelder-mead": nelder_mead,
    "cobyqa": cobyqa,
    "nlopt-bobyqa": nlopt_bobyqa,
    "py-bobyqa": py_bobyqa,
    "slsqp": slsqp,
}
SOLVERS: dict[str, Solver] = {
    "auto": partial(ours, method="auto"),
    "local": partial(ours, method="local"),
    "auto-noisy": partial(ours, method="auto", noisy=True),
    "local-noisy": partial(ours, method="local", noisy=True),
    "local-uncapped": partial(ours, method="local", capped=False),
    **PEERS,
}


def takes_part(solver: str, kind: Kind) -> bool:
    """Return whether a solver is run on a kind of problem."""
    match solver:
        case "nelder-mead" | "nlopt-bobyqa" | "py-bobyqa":
            return not kind.constrained
        case "slsqp":
            return kind.constrained
        case "auto-noisy" | "local-noisy":
            return kind.is_random
        case "local-uncapped":
            return kind == KINDS["exact"]
    return True
