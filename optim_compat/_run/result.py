"""Turning the state of a run into an ``OptimizeResult``."""

import contextlib
import math

import numpy as np
from scipy.optimize import OptimizeResult

from .._core.record import EVALUATED, GIVEN, SKIPPED, Record
from .._core.records import Stages
from .._core.stops import RUNAWAY, Status, Stop
from .driver import Driver

_RUNNING = Stop(Status.RUNNING, "The run has not ended.")
_SETTLED = (Status.CONVERGED, Status.F_TARGET, Status.EXHAUSTED)
_CUT_SHORT = (Status.CALLBACK, Status.INTERRUPTED)


def intermediate_result(driver: Driver) -> OptimizeResult:
    """Return the best point so far and the counts, in constant time."""
    best = driver.record.best
    return _result_at(driver, best, math.nan if best is None else driver.record.values[best])


def _result_at(driver: Driver, row: int | None, fun: float) -> OptimizeResult:
    record, constraints = driver.record, driver.settings.constraints
    keys = [] if row is None else [record.keys[row]]
    result = OptimizeResult(
        x=np.frombuffer(keys[0]).copy() if keys else np.full(record.n_variables, np.nan),
        fun=fun,
        nfev=record.nfev,
        nit=driver.nit,
    )
    if driver.settings.jac:
        result.njev = record.nfev if driver.settings.jac is True else len(record.gradients)
    if constraints:
        result.maxcv = max(side.maxcv for side in record.residuals(keys[0])) if keys else math.inf
        result.nskipped = record.nskipped
    if (n_outputs := _n_outputs(driver)) is not None:
        result.outputs = record.outputs_at(keys or [b""], n_outputs)[0]
    return result


def full_result(driver: Driver, stop: Stop | None = None) -> OptimizeResult:
    """Return the result so far. `stop` overrides the driver's reason for stopping."""
    result = _result_at(driver, *driver.answer())
    record = driver.record
    status, message = stop or driver.stop or _RUNNING
    feasible = not math.isnan(record.best_feasible_fun)
    if not feasible and status not in (*_CUT_SHORT, Status.RUNNING):
        was_skipped = record.best is not None and record.status[record.best] == SKIPPED
        broken = result.get("maxcv", 0) > 0 and (was_skipped or result.fun < math.inf)
        cause = "satisfies the constraints" if broken else "gave a finite value"
        status = Status.NO_FEASIBLE_POINT
        message = f"No feasible point was found: none {cause}. {message}"
        if not broken and driver.first_caught:  # catch may be hiding a mistake in fun
            message += f" The first exception that catch covered was {driver.first_caught!r}."
    is_settled = status in _SETTLED or (
        driver.stop is not RUNAWAY and driver.algorithm.has_converged()
    )
    result.update(
        status=int(status),
        message=" ".join([message, *driver.algorithm.remarks()]) + _count_of_unfinished(record),
        success=bool(feasible and is_settled and status not in _CUT_SHORT),
    )
    keeps_history, n_outputs = driver.settings.keep_history, _n_outputs(driver)
    result.history = record.history(EVALUATED, n_outputs) if keeps_history else None
    if driver.settings.warm_start is not None:
        result.warm_start = record.history(GIVEN, n_outputs)
    if stages := record.stages():
        result.stages = Stages(stages)
    result.update(driver.algorithm.report(result.x.copy(), result.fun if feasible else math.nan))
    return result


def result_at_any_cost(driver: Driver, stop: Stop) -> OptimizeResult:
    """Return the result so far or, if there is no memory for that, what there is memory for."""
    with contextlib.suppress(Exception):  # the method may have been left in the middle of a step
        return full_result(driver, stop)
    result = intermediate_result(driver)
    result.update(status=int(stop.status), message=stop.message, success=False, history=None)
    if driver.settings.keep_history:
        with contextlib.suppress(Exception):
            result.history = driver.record.history(EVALUATED, _n_outputs(driver))
    return result


def _count_of_unfinished(record: Record) -> str:
    """Return a sentence for each way in which evaluations never came back."""
    text = ""
    if record.timeouts:
        limit = max(record.timeouts.values())
        text += f" {len(record.timeouts)} of {record.nfev} evaluations timed out"
        text += f" (eval_timeout={limit:g})."
    if record.deaths:
        text += f" In {len(record.deaths)} of {record.nfev} evaluations the worker died."
    return text


def _n_outputs(driver: Driver) -> int | None:
    outputs = driver.settings.constraints.outputs
    return (outputs.n_values or 1) if outputs else None
