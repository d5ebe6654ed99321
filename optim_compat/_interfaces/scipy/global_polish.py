"""A callable ``polish`` of ``differential_evolution``."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from ..._core import checks
from ..._run.settings import Settings


def polish_result(
    result: OptimizeResult,
    polish: Callable[..., Any],
    func: Callable[..., Any],
    constraints: Any,
    settings: Settings,
) -> None:
    """Call `polish` as SciPy does, and take its answer if it is a better, feasible success."""
    space, system = settings.space, settings.constraints
    lower, upper = np.where(space.integrality, result.x, [space.lower, space.upper])
    objective = functools.partial(_with_args, func, settings.args) if settings.args else func
    try:
        found = polish(
            objective, result.x.copy(), bounds=Bounds(lower, upper), constraints=constraints
        )
        if not isinstance(found, OptimizeResult):
            raise ValueError(
                "The result from a user defined polishing function should return an "
                f"OptimizeResult, but polish returned {checks.describe(found)}."
            )
    except BaseException as error:
        vars(error)["partial_result"] = result
        raise
    result.nfev += found.get("nfev", 0)
    x = np.array(found.x, float)
    if not (found.fun < result.fun and found.success and ((lower <= x) & (x <= upper)).all()):
        return
    if system.declared:
        if (residuals := system.declared.residuals(system.call(x))).violation:
            return
        result.maxcv = residuals.maxcv
    result.update(x=x, fun=float(found.fun), jac=found.get("jac"))
    result.xl[:1], result.funl[:1] = x, result.fun


def _with_args(func: Callable[..., Any], args: tuple[Any, ...], x: Any, *own: Any) -> Any:
    """SciPy does not pass ``args`` on, so a `polish` that was written for it brings its own."""
    return func(x, *(own or args))
