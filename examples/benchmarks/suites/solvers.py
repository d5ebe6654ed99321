"""The solvers compared: plain functions of a task and a seed.

A solver minimizes ``task.fun`` until the task ends the run. The random peers restart
whenever they stop. The DIRECT peers, which would only repeat themselves, have their
stopping rules turned off instead. Peers that take no constraints get an exact penalty.
"""

import itertools
import threading
from collections.abc import Callable
from functools import partial
from unittest import mock

import cma
import nlopt
import numpy as np
from scipy import optimize

import optim_compat as oc

from .problems import Vector
from .seeding import global_seed
from .task import EQUALITY_TOLERANCE, RunEndedError, Task

Solver = Callable[[Task, int], object]

# Above the Lagrange multipliers of every CEC problem here, which makes the penalty exact.
_PENALTY = 1e5


def _penalized(task: Task) -> Callable[[Vector], float]:
    if not task.constraints:
        return task.fun
    return lambda x: task.fun(x) + _PENALTY * task.violation(x)


def _banded(task: Task) -> list[optimize.NonlinearConstraint]:
    """Widen equalities, which sampling never meets, to the band that counts as met."""
    band = optimize.NonlinearConstraint(task.equalities, -EQUALITY_TOLERANCE, EQUALITY_TOLERANCE)
    return [band if each.fun == task.equalities else each for each in task.constraints]


def scipy_direct(task: Task, seed: int, *, locally_biased: bool = True) -> None:
    """Run `scipy.optimize.direct` with its tolerances at 0."""
    optimize.direct(
        _penalized(task),
        task.bounds,
        # Its own count includes repeated points.
        maxfun=2 * task.budget,
        maxiter=task.budget,
        locally_biased=locally_biased,
        vol_tol=0,
        len_tol=0,
    )


def nlopt_direct_l(task: Task, seed: int) -> None:
    """Run NLopt's DIRECT-L."""
    objective = _penalized(task)
    solver = nlopt.opt(nlopt.GN_DIRECT_L, len(task.bounds.lb))
    solver.set_lower_bounds(task.bounds.lb)
    solver.set_upper_bounds(task.bounds.ub)

    def stopping_objective(x: Vector, _gradient: Vector) -> float:
        # NLopt may call again with an exception pending, so none can pass through it.
        try:
            return objective(x)
        except RunEndedError:
            solver.force_stop()
            return 0.0

    solver.set_min_objective(stopping_objective)
    try:
        solver.optimize((task.bounds.lb + task.bounds.ub) / 2)
    except nlopt.ForcedStop:
        raise RunEndedError from None


def differential_evolution(task: Task, seed: int) -> None:
    """Restart `scipy.optimize.differential_evolution`, unpolished, each time it has converged."""
    rng = np.random.default_rng(seed)
    while True:
        optimize.differential_evolution(
            task.fun,
            task.bounds,
            constraints=_banded(task),
            maxiter=task.budget,
            # The default is relative to the values, so it depends on their offset.
            tol=0,
            atol=1e-9,
            polish=False,
            rng=rng,
        )


def dual_annealing(task: Task, seed: int) -> None:
    """Restart `scipy.optimize.dual_annealing` with its defaults."""
    rng = np.random.default_rng(seed)
    while True:
        optimize.dual_annealing(_penalized(task), task.bounds, rng=rng)


def restarted_slsqp(task: Task, seed: int, *, centre_first: bool = False) -> None:
    """Run SciPy's SLSQP to a tight tolerance from uniformly random starts."""
    rng = np.random.default_rng(seed)
    lower, upper = task.bounds.lb, task.bounds.ub
    start = (lower + upper) / 2 if centre_first else rng.uniform(lower, upper)
    while True:
        optimize.minimize(
            task.fun,
            start,
            method="SLSQP",
            bounds=task.bounds,
            constraints=task.constraints,
            options={"ftol": 1e-9, "maxiter": 200},
        )
        start = rng.uniform(lower, upper)


def _on_unit_cube(task: Task) -> Callable[[Vector], float]:
    objective, lower, upper = _penalized(task), task.bounds.lb, task.bounds.ub
    return lambda point: objective(np.clip(lower + point * (upper - lower), lower, upper))


def ipop_cma_es(task: Task, seed: int, *, surrogate: bool = False) -> None:
    """Restart CMA-ES with a doubling population, as Auger and Hansen (2005) do.

    With `surrogate` it is lq-CMA-ES, in which a linear or quadratic model ranks most points.
    """
    rng = np.random.default_rng(seed)
    objective, dimension = _on_unit_cube(task), len(task.bounds.lb)
    first_population = 4 + int(3 * np.log(dimension))
    for restart in itertools.count():
        options = {
            "bounds": [0, 1],
            "popsize": first_population * 2**restart,
            "randn": lambda *shape: rng.standard_normal(shape),
            "seed": np.nan,  # Leaves NumPy's global state alone.
            "verbose": -9,
        }
        start = rng.uniform(0.1, 0.9, dimension)
        if surrogate:
            cma.fmin_lq_surr2(objective, start, 0.2, options)
            continue
        strategy = cma.CMAEvolutionStrategy(start, 0.2, options)
        while not strategy.stop():
            points = strategy.ask()
            strategy.tell(points, [objective(point) for point in points])


def nevergrad_default(task: Task, seed: int) -> None:
    """Run Nevergrad's NGOpt, which picks its method by the budget and the number of variables."""
    # Slow to import, and needed on one suite only.
    import nevergrad
    from nevergrad.optimization import metamodel, recaster

    # Version 1.0.12 calls float on an array of one value there, which NumPy 2.4 refuses.
    lenient = mock.patch.object(metamodel, "float", lambda v: np.asarray(v).item(), create=True)
    objective, lower, upper = _penalized(task), task.bounds.lb, task.bounds.ub
    try:
        with global_seed(seed), lenient:
            while True:
                box = nevergrad.p.Array(init=(lower + upper) / 2, lower=lower, upper=upper)
                optimizer = nevergrad.optimizers.NGOpt(box, budget=task.budget)
                for _ in range(task.budget):
                    candidate = optimizer.ask()
                    optimizer.tell(candidate, objective(candidate.value))
    finally:
        # It runs some methods in threads, which would keep the program from ending.
        for thread in threading.enumerate():
            if isinstance(thread, recaster._MessagingThread):
                thread.stop()
                thread.join()


def ours(task: Task, seed: int, *, method: str, **options: object) -> None:
    """Call `optim_compat.minimize` once, with its defaults."""
    oc.minimize(
        task.fun,
        bounds=task.bounds,
        constraints=_banded(task) if method == "direct" else task.constraints,
        method=method,
        options={"maxfev": task.budget, "rng": seed, **options},
    )


QUICK_PEERS: dict[str, Solver] = {
    "scipy-direct": scipy_direct,
    "scipy-direct-unbiased": partial(scipy_direct, locally_biased=False),
    "nlopt-direct-l": nlopt_direct_l,
    "differential-evolution": differential_evolution,
    "dual-annealing": dual_annealing,
    "restarted-slsqp": restarted_slsqp,
    # Ours start at the centre, which is a good start on several of these problems.
    "restarted-slsqp-centre": partial(restarted_slsqp, centre_first=True),
    "ipop-cma-es": ipop_cma_es,
}
# These take milliseconds for each point, so they run on one short suite.
SLOW_PEERS: dict[str, Solver] = {
    "lq-cma-es": partial(ipop_cma_es, surrogate=True),
    "nevergrad": nevergrad_default,
}
PEERS = QUICK_PEERS | SLOW_PEERS
SOLVERS: dict[str, Solver] = {
    "auto": partial(ours, method="auto"),
    "direct": partial(ours, method="direct"),
    **PEERS,
}
_STAGES = {"sqp", "lines", "evolution", "direct"}
ABLATIONS: dict[str, Solver] = {
    f"auto-without-{stage}": partial(ours, method="auto", stages=_STAGES - {stage})
    for stage in sorted(_STAGES)
}
