"""What ``least_squares`` and ``curve_fit`` read alike."""

import contextlib
import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from ..._core import checks
from ..._core.arrays import Array
from ..._evaluation.workers import read_workers
from ..._fitting.local_fit import FitProblem
from ..._fitting.search import FitOptions, FitOutcome, search
from ..._run.options import read_catch, read_eval_timeout, read_limit, read_seed
from ..._run.settings import read_path
from .bridge import adapt_callback

_LARGEST_CAP = 2**31 - 1  # MINPACK counts in a C int


def read_fit_options(
    restarts: Any,
    rng: Any,
    workers: Any,
    checkpoint: Any,
    max_time: Any,
    eval_timeout: Any,
    catch: Any,
    max_calls: Any,
) -> FitOptions:
    """Check the options that SciPy's functions lack."""
    return FitOptions(
        restarts=None if restarts is None else checks.count("restarts", restarts, 0),
        seed=0 if rng is None else read_seed({"rng": rng}),
        workers=read_workers(workers),
        checkpoint=read_path(checkpoint),
        max_time=math.inf if max_time is None else checks.number("max_time", max_time, 0),
        eval_timeout=read_eval_timeout(eval_timeout),
        catch=read_catch(catch),
        ends_stuck_calls=eval_timeout is None,
        max_calls=read_limit("max_calls", max_calls),
    )


class Counted:
    """A function that counts its calls, for a fit that is handed straight to SciPy."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.__wrapped__, self.ncalls = function, 0  # under this name, it keeps its signature

    def __call__(self, *arguments: Any) -> Any:
        self.ncalls += 1
        return self.__wrapped__(*arguments)


def read_cap(name: str, value: Any) -> int | None:
    """Return the limit on one descent."""
    if value is None:
        return None
    if checks.number(name, value) <= 0:
        raise ValueError(f"`{name}` must be None or positive integer.")
    return math.ceil(min(value, _LARGEST_CAP))


def read_sides(bounds: Any, size: int) -> tuple[Array, Array]:
    """Return the lower and the upper bounds. SciPy checks them further."""
    if isinstance(bounds, Bounds):
        bounds = [np.squeeze(side) for side in (bounds.lb, bounds.ub)]
    if len(bounds) != 2:
        raise ValueError("`bounds` must contain 2 elements: all the lower, and all the upper.")
    lower, upper = (checks.floats("bounds", side) for side in bounds)
    if lower.shape == upper.shape == (2,) and (lower >= upper).any():  # perhaps two pairs
        raise ValueError(
            "Each lower bound must be strictly less than each upper bound. In a fit, bounds is "
            "(all the lower, all the upper), not one pair per parameter."
        )
    return (
        lower if lower.ndim else np.full(size, lower),
        upper if upper.ndim else np.full(size, upper),
    )


def as_numbers(data: Any) -> Array | None:
    """Return data as an array of floats, if they are numbers."""
    try:
        numbers = np.asarray(data)
    except (TypeError, ValueError, RuntimeError):
        return None
    return numbers.astype(float, copy=False) if numbers.dtype.kind in "fiub" else None


def fit(problem: FitProblem, ours: FitOptions) -> FitOutcome:
    """Search, and tell `callback` and `verbose`, which saw the first descent, of a better end."""
    options = problem.solver.options
    if options.get("callback") is not None and options["method"] != "lm":
        problem = dataclasses.replace(problem, callback=adapt_callback(options["callback"]))
    result = (found := search(problem, ours)).result
    if not found.is_scipys:
        if options.get("verbose"):
            print(f"{result.message}\nFunction evaluations {result.nfev}, cost {result.cost:.4e}.")
        if problem.callback is not None and not found.fits[0].is_stopped:
            fields = {"fun": result.fun, "cost": result.cost, "nfev": result.nfev}
            with contextlib.suppress(StopIteration):
                problem.callback(OptimizeResult(x=result.x.copy(), **fields, nit=result.njev))
    return found
