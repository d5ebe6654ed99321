"""Turning the state of a run into an ``OptimizeResult``."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np
from scipy.optimize import OptimizeResult

from .._core.constraints import Residuals
from .._core.evaluation_log import EVALUATED, GIVEN, SKIPPED, Record, point_of
from .._core.records import Stages
from .._core.stops import RUNAWAY, Status, Stop
from .driver import Driver
from .selection import Choice

_RUNNING = Stop(Status.RUNNING, "The run has not ended.")
_SETTLED = (Status.CONVERGED, Status.F_TARGET, Status.EXHAUSTED)
_OUT_OF_BUDGET = (Status.MAXFEV, Status.MAXITER, Status.MAX_TIME)
_CUT_SHORT = (Status.CALLBACK, Status.INTERRUPTED)
UNCONFIRMED = " x is the best point found, and is not yet known to be a minimum."


def intermediate_result(driver: Driver) -> OptimizeResult:
    """Return the best point so far and the counts, in constant time."""
    return _result_at(driver, _best(driver.record))


def _best(record: Record) -> Choice:
    return Choice(record.best, math.nan if record.best is None else record.values[record.best])


def _answer(driver: Driver) -> Choice:
    """Return the best point, unless the method prefers another or the values are noisy."""
    record, is_noisy = driver.record, driver.algorithm.is_noisy
    best = _best(record)
    if not record.best_feasible_fun <= driver.settings.limits.f_target:
        if is_noisy and (choice := driver.noisy_choice()):
            return choice
        if (point := driver.algorithm.answer()) is not None:
            row = driver.row_at(point)
            if row is not None and record.values[row] < math.inf:
                best = Choice(row, record.values[row])
    return (driver.noisy_choice(best.row) or best) if is_noisy and math.isfinite(best.fun) else best


def _residuals(record: Record, choice: Choice) -> tuple[Residuals, Residuals]:
    assert choice.row is not None
    declared, outputs = record.residuals(record.keys[choice.row])
    return declared, outputs if choice.outputs is None else choice.outputs


def _result_at(driver: Driver, choice: Choice) -> OptimizeResult:
    record, constraints = driver.record, driver.settings.constraints
    keys = [] if choice.row is None else [record.keys[choice.row]]
    result = OptimizeResult(
        x=point_of(keys[0]).copy() if keys else np.full(record.n_variables, np.nan),
        fun=choice.fun,
        nfev=record.nfev,
        nit=driver.nit,
    )
    if driver.settings.jac:
        result.njev = record.nfev if driver.settings.jac is True else len(record.gradients)
    if constraints:
        result.maxcv = max(side.maxcv for side in _residuals(record, choice)) if keys else math.inf
        result.nskipped = record.nskipped
    if (n_outputs := _n_outputs(driver)) is not None:
        result.outputs = record.outputs_at(keys or [b""], n_outputs)[0]
        if choice.outputs is not None and choice.outputs.returned[0].size == n_outputs:
            result.outputs = choice.outputs.returned[0].copy()
    return result


def full_result(driver: Driver, stop: Stop | None = None) -> OptimizeResult:
    """Return the result so far. `stop` overrides the driver's reason for stopping."""
    choice = _answer(driver)
    result, record = _result_at(driver, choice), driver.record
    status, message = stop or driver.stop or _RUNNING
    feasible = choice.fun < math.inf and not any(s.violation for s in _residuals(record, choice))
    if not feasible and status not in (*_CUT_SHORT, Status.RUNNING):
        was_skipped = record.best is not None and record.status[record.best] == SKIPPED
        broken = result.get("maxcv", 0) > 0 and (was_skipped or result.fun < math.inf)
        cause = "satisfies the constraints" if broken else "gave a finite value"
        status = Status.NO_FEASIBLE_POINT
        if math.isnan(record.best_feasible_fun):
            message = f"No feasible point was found: none {cause}. {message}"
        if choice.row is not None and broken and result.maxcv < math.inf:
            message += _worst_violation(driver, choice)
        if not broken and driver.first_caught:  # catch may be hiding a mistake in fun
            message += f" The first exception that catch covered was {driver.first_caught!r}."
    is_settled = status in _SETTLED or (
        driver.stop is not RUNAWAY and driver.algorithm.has_converged()
    )
    if status in _OUT_OF_BUDGET and not is_settled:
        message += UNCONFIRMED
    result.update(
        status=int(status),
        message=" ".join([message, *driver.algorithm.remarks(), *_counts_of_failures(driver)]),
        success=bool(feasible and is_settled and status not in _CUT_SHORT),
    )
    keeps_history, n_outputs = driver.settings.keep_history, _n_outputs(driver)
    result.history = record.history(EVALUATED, n_outputs) if keeps_history else None
    if driver.settings.warm_start is not None:
        result.warm_start = record.history(GIVEN, n_outputs)
    if stages := record.stages():
        result.stages = Stages(stages)
    result.update(driver.algorithm.report(result.x.copy(), result.fun if feasible else math.nan))
    if driver.algorithm.is_noisy:
        result.update(fun_error=float(choice.error), noise=choice.noise)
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


def _worst_violation(driver: Driver, choice: Choice) -> str:
    constraints = driver.settings.constraints
    declared, outputs = _residuals(driver.record, choice)
    equalities = np.abs(np.append(declared.equalities, outputs.equalities))
    missed = np.concatenate([-declared.inequalities, -outputs.inequalities, equalities])
    rows, of_residuals = constraints.rows()
    name, place = rows[of_residuals[missed.argmax()]]
    return (
        f" x breaks row {place} of {name} by {missed.max():.2g}; "
        f"feasibility_tol is {constraints.tolerance:g}."
    )


def _counts_of_failures(driver: Driver) -> Iterator[str]:
    """Yield a sentence for each way in which evaluations gave no value."""
    record = driver.record
    of_all = f"of {record.nfev} evaluations"
    if record.timeouts:
        limit = max(record.timeouts.values())
        yield f"{len(record.timeouts)} {of_all} timed out (eval_timeout={limit:g})."
    if record.deaths:
        yield f"In {len(record.deaths)} {of_all} the worker died."
    if driver.settings.keep_history:
        n_failed = np.count_nonzero(~(np.array(record.values)[record.rows(EVALUATED)] < math.inf))
        if 0 < (n_others := n_failed - len(record.timeouts) - len(record.deaths)) < record.nfev:
            more = " more" if n_others < n_failed else ""
            yield f"{n_others}{more} {of_all} gave no value."


def _n_outputs(driver: Driver) -> int | None:
    outputs = driver.settings.constraints.outputs
    return (outputs.n_values or 1) if outputs else None
