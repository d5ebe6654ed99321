"""``global_minimize``, which is called as SciPy's global solvers are."""

import dataclasses
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from scipy.optimize import OptimizeResult

from ..._algorithms.auto import Auto
from ..._core import checks
from ..._core.stops import Status, Stop
from ..._evaluation.objective import MayFailOnBounds
from ..._run.driver import Driver
from ..._run.loop import run
from ..._run.result import intermediate_result
from ..._run.settings import read_settings
from .global_arguments import EVOLUTION, SHGO, GlobalArguments
from .global_callback import GlobalCallback


def global_minimize(
    func: Callable[..., Any], bounds: Any, args: Any = (), *unnamed: Any, **keywords: Any
) -> OptimizeResult:
    """Run ``auto`` in place of ``differential_evolution``, ``dual_annealing`` or ``shgo``.

    The settings of their algorithms, such as `mutation`, `visit` and `tol`, are ignored, and the
    result's ``message`` names them. A cap can end the search, but never makes it longer.

    Parameters
    ----------
    func : callable
        ``func(x, *args)`` returns one number; NaN or +inf means that there is no value at `x`.
        So does a ValueError, ArithmeticError or IndexError at a point exactly on a bound.
    bounds : sequence of (lower, upper) pairs or Bounds
        The search box.
    args : sequence, optional
        Further arguments of `func`. All arguments after this one must be named.
    x0, constraints : optional
        As in `minimize`. `constraints` and `jac` may also be in `minimizer_kwargs`.
    callback : callable, optional
        Takes ``(intermediate_result)`` or ``(x, convergence)`` once for each generation's worth of
        calls, ``(x)`` after each step, or ``(x, f, context)`` after each that improves.
        `convergence` rises while nothing is gained, and at 1 the search stops by itself; `context`
        is 0. It stops the search by returning True or raising `StopIteration`.
    maxfun : int, optional
        Cap on calls of `func`.
    maxiter, popsize : int, optional
        A cap of ``(maxiter + 1) * popsize`` calls per variable, with SciPy's default for the one
        that is not given. If the other arguments show that the call is ``dual_annealing``'s, it is
        ``2 * maxiter`` per variable. SciPy's polish comes on top of that, and ours does not.
    init : array_like, optional
        Its first row is the default of `x0`.
    options : dict, optional
        Those of ``shgo``. ``maxfev``, ``maxev`` and ``maxtime`` are caps, and so is ``maxiter``,
        at `n` calls and 100 per variable each. ``f_min`` and ``f_tol`` set `f_target`.
    **keywords
        The other `CommonOptions`, such as `integrality`, `vectorized`, `workers` and `rng`.

    Returns
    -------
    OptimizeResult
        As from `minimize_auto`, but ``nit`` counts the iterations of SciPy's solver that the calls
        would have paid for, and so never exceeds `maxiter`. It has no ``population``.

    Examples
    --------
    >>> from optim_compat import global_minimize as differential_evolution
    >>> from scipy.optimize import rosen
    >>> differential_evolution(rosen, [(0, 3)] * 2, popsize=20, maxiter=10, seed=0).x.round(3)
    array([1., 1.])
    """
    if unnamed:
        raise TypeError(
            f"Name the fourth argument, {checks.describe(unnamed[0])}, and any after it: it is "
            "strategy= in differential_evolution, maxiter= in dual_annealing and constraints= in "
            "shgo."
        )
    given = GlobalArguments(keywords)
    callback = None if given.callback is None else GlobalCallback(given.callback, given.solver)
    args = () if args is None else tuple(args) if np.iterable(args) else (args,)
    settings = read_settings(Auto, bounds, given.x0, given.constraints, given.options, args)
    solver = given.solver or (callback.solver if callback else None)
    space = settings.space
    limits = dataclasses.replace(
        settings.limits,
        maxfun=given.cap_on_calls(space.dim, solver),
        max_time=min(settings.limits.max_time, given.cap_on_time),
    )

    pace, convergence = given.pace(space.dim, solver), 0.0

    def on_iteration(driver: Driver) -> None:
        nonlocal convergence
        if callback is None:
            return
        so_far = intermediate_result(driver)
        so_far.nit = pace.finished(so_far.nfev)
        convergence = min(cast(Auto, driver.algorithm).patience_used, 1.0)
        if driver.replaying:
            callback.generation = so_far.nit
        elif callback.asks_to_stop(so_far, convergence):
            driver.stop = Stop(Status.CALLBACK, "The callback function requested stop early.")

    if callable(func) and not settings.vectorized:  # a population never lands on a real bound
        is_real = space.free & ~space.integrality
        func = MayFailOnBounds(func, np.where(is_real, [space.lower, space.upper], np.nan))
    result = run(func, dataclasses.replace(settings, limits=limits), on_iteration)
    result.nit = pace.begun(result.nfev)
    if callback and callback.solver != SHGO:
        if result.status != Status.CALLBACK:  # it is owed the end of a broken iteration
            callback.asks_to_stop(result, 1.0 if result.status == Status.CONVERGED else convergence)
        elif callback.solver == EVOLUTION:
            result.nit = callback.generation
    if given.ignored:
        result.message += f" Ignored, as settings of another algorithm: {', '.join(given.ignored)}."
    return result
