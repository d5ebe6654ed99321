"""From SciPy's calling conventions to a run."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from scipy.optimize import OptimizeResult

from ..._core import checks
from ..._core.algorithm import Algorithm
from ..._core.stops import Status, Stop
from ..._run.driver import Driver
from ..._run.loop import run
from ..._run.result import intermediate_result
from ..._run.settings import read_settings


def solve(
    method: type[Algorithm],
    fun: Callable[..., Any],
    x0: Any,
    args: Any,
    bounds: Any,
    constraints: Any,
    callback: Callable[..., Any] | None,
    options: Mapping[str, Any],
) -> OptimizeResult:
    """Run a method on the arguments of a SciPy minimizer."""
    options = dict(options)
    if type(fun).__name__ == "MemoizeJac" and getattr(options.get("jac"), "__self__", None) is fun:
        # SciPy splits jac=True in two around a one-point cache, which would repeat evaluations.
        fun, options["jac"] = vars(fun)["fun"], True
    if "bracket" in options:  # only minimize_scalar passes this
        bracket = options.pop("bracket")
        fun = _ScalarFunction(fun)
        x0, bounds = (_start_in(bracket), None) if bounds is None else (None, [bounds])
    settings = read_settings(method, bounds, x0, constraints, options, args)
    if callback is None:
        return run(fun, settings)
    notify = adapt_callback(callback)

    def on_iteration(driver: Driver) -> None:
        try:
            if not driver.replaying:
                notify(intermediate_result(driver))
        except StopIteration:
            driver.stop = Stop(Status.CALLBACK, "`callback` raised `StopIteration`.")

    return run(fun, settings, on_iteration)


def solve_by_keywords(method: type[Algorithm], options: Any, **named: Any) -> OptimizeResult:
    """Like `solve`, given all arguments of a ``minimize_*`` function by name."""
    names = ("fun", "x0", "args", "bounds", "constraints", "callback")
    shared = {name: named.pop(name) for name in names}
    return solve(method, **shared, options={**named, **options})


def adapt_callback(
    callback: Callable[..., Any], present: Callable[[Any], Any] = lambda x: x
) -> Callable[[OptimizeResult], Any]:
    """Call back in whichever of SciPy's two forms `callback` takes; `present` converts ``x``."""
    if takes_result(read_signature(callback)):
        return lambda result: callback(intermediate_result=result)
    return lambda result: callback(present(result.x))


def read_signature(callback: Any) -> inspect.Signature:
    """Return a callback's signature; for a built-in that has none, one that takes anything."""
    if not callable(callback):
        raise TypeError(f"callback must be callable, not {checks.describe(callback)}.")
    try:
        return inspect.signature(callback)
    except ValueError:
        return inspect.signature(lambda *arguments: None)


def takes_result(signature: inspect.Signature) -> bool:
    """Whether a callback asks, by SciPy's convention, for a result and not for a point."""
    return set(signature.parameters) == {"intermediate_result"}


def _start_in(bracket: Any) -> float:
    if bracket is None:
        return 0.0
    points = checks.floats("bracket", bracket)
    if points.shape not in ((2,), (3,)):
        raise ValueError(f"bracket must hold two or three numbers, not {checks.describe(bracket)}.")
    return points[1]


class _ScalarFunction:
    def __init__(self, fun: Callable[..., Any]) -> None:
        self._fun = fun

    def __call__(self, x: Any, *args: Any) -> Any:
        return self._fun(x[0], *args)
