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
from .global_polish import polish_result
from .global_population import AutoFromPopulation, BestPoints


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
        ``2 * maxiter`` per variable. Only a callable `polish` comes on top of that.
    init : array_like, optional
        Points in rows. They are all evaluated first, and the search starts from the best.
    polish : callable, optional
        Called at the end as ``polish(func, x, bounds=..., constraints=...)``. Its result is taken
        if it is a success, feasible and better. Its calls count in ``nfev``, but not in the caps.
    options : dict, optional
        Those of ``shgo``. ``maxfev``, ``maxev`` and ``maxtime`` are caps, and so is ``maxiter``,
        at `n` calls and 100 per variable each. ``f_min`` and ``f_tol`` set `f_target`.
    **keywords
        The other `CommonOptions`, such as `integrality`, `vectorized`, `workers` and `rng`. If
        the other arguments show that the call is ``shgo``'s, `rng` is 0 by default.

    Returns
    -------
    OptimizeResult
        As from `minimize_auto`, but ``nit`` counts the iterations of SciPy's solver that the calls
        would have paid for, and so never exceeds `maxiter`. ``population`` and
        ``population_energies`` are the best distinct points and their values, best first.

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
    solver = given.solver or (callback.solver if callback else None)
    options = given.options_for(solver)
    settings = read_settings(Auto, bounds, given.x0, given.constraints, options, args)
    space = settings.space
    if given.population is not None:
        if given.population.shape[1] != space.free.size:
            raise ValueError(
                f"init needs a column for each of the {space.free.size} variables, but has shape "
                f"{given.population.shape}."
            )
        own_options = {**settings.own_options, "population": given.population}
        settings = dataclasses.replace(settings, method=AutoFromPopulation, own_options=own_options)
    limits = dataclasses.replace(
        settings.limits,
        maxfun=given.cap_on_calls(space.dim, solver),
        max_time=min(settings.limits.max_time, given.cap_on_time),
    )

    pace, convergence = given.pace(space.dim, solver), 0.0
    population = BestPoints(given.population_size(space.dim))

    def on_iteration(driver: Driver) -> None:
        nonlocal convergence
        if callback is None:
            return
        so_far = intermediate_result(driver)
        so_far.nit = pace.finished(so_far.nfev)
        convergence = min(cast(Auto, driver.algorithm).patience_used, 1.0)
        if driver.replaying:
            callback.generation = so_far.nit
            return
        if callback.takes_result and callback.generation < so_far.nit:
            population.follow(driver.record)
            population.report_in(so_far)
        if callback.asks_to_stop(so_far, convergence):
            driver.stop = Stop(Status.CALLBACK, "The callback function requested stop early.")

    objective = func
    if callable(func) and not settings.vectorized:  # a population never lands on a real bound
        is_real = space.free & ~space.integrality
        objective = MayFailOnBounds(func, np.where(is_real, [space.lower, space.upper], np.nan))
    result = run(objective, dataclasses.replace(settings, limits=limits), on_iteration)
    result.nit = pace.begun(result.nfev)
    for known in filter(None, [result.get("warm_start"), result.history]):
        population.add(known.x[known.feasible], known.fun[known.feasible])
    population.report_in(result)
    if callback and callback.solver != SHGO:
        if result.status != Status.CALLBACK:  # it is owed the end of a broken iteration
            callback.asks_to_stop(result, 1.0 if result.status == Status.CONVERGED else convergence)
        elif callback.solver == EVOLUTION:
            result.nit = callback.generation
    if given.polish and settings.constraints.outputs:  # which no solver of SciPy's could read
        given.ignored.append("polish")
    elif given.polish and space.dim and not space.integer.all():
        polish_result(result, given.polish, func, given.constraints, settings)
        population.report_in(result)
    if given.ignored:
        result.message += f" Ignored, as settings of another algorithm: {', '.join(given.ignored)}."
    return result
