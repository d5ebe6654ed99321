"""Turning the state of a run into an ``OptimizeResult``."""

import math

import numpy as np
from scipy.optimize import OptimizeResult

from .._core.records import Stages
from .._core.stops import Status, Stop
from .driver import Driver

_RUNNING = Stop(Status.RUNNING, "The run has not ended.")
_SETTLED = (Status.CONVERGED, Status.F_TARGET, Status.EXHAUSTED)
_CUT_SHORT = (Status.CALLBACK, Status.INTERRUPTED)


def intermediate_result(driver: Driver) -> OptimizeResult:
    """Return the best point so far and the counts, in constant time."""
    ledger, best = driver.ledger, driver.ledger.best
    result = OptimizeResult(
        x=np.full(ledger.n_variables, np.nan) if best is None else np.frombuffer(best.key).copy(),
        fun=math.nan if best is None else best.fun,
        nfev=ledger.nfev,
        nit=driver.nit,
    )
    if driver.settings.jac:
        result.njev = ledger.nfev if driver.settings.jac is True else len(ledger.gradients)
    if driver.settings.constraints:
        result.maxcv = math.inf if best is None else ledger.residuals[best.key].maxcv
        result.nskipped = ledger.nskipped
    return result


def full_result(driver: Driver, stop: Stop | None = None) -> OptimizeResult:
    """Return the result so far. `stop` overrides the driver's reason for stopping."""
    result = intermediate_result(driver)
    ledger = driver.ledger
    status, message = stop or driver.stop or _RUNNING
    feasible = ledger.best is not None and ledger.best.feasible
    if not feasible and status not in (*_CUT_SHORT, Status.RUNNING):
        broken = result.get("maxcv", 0) > 0
        cause = "satisfies the constraints" if broken else "gave a finite value"
        status = Status.NO_FEASIBLE_POINT
        message = f"No feasible point was found: none {cause}. {message}"
    is_settled = status in _SETTLED or driver.algorithm.has_converged()
    result.update(
        status=int(status),
        message=message,
        success=bool(feasible and is_settled and status not in _CUT_SHORT),
    )
    warm_start, history = ledger.histories()
    result.history = history if driver.settings.keep_history else None
    if driver.settings.warm_start is not None:
        result.warm_start = warm_start
    if stages := driver.stages:
        result.stages = Stages(stages)
    result.update(driver.algorithm.report(result.x.copy(), ledger.best_feasible_fun))
    return result
