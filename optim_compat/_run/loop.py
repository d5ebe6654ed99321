"""A whole run: ask, evaluate and tell until the driver stops."""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from scipy.optimize import OptimizeResult

from .._core import checks
from .._core.stops import Status, Stop
from .._evaluation.objective import Objective, Outcome
from .._evaluation.workers import Evaluate
from .._storage.checkpoint import Checkpoint
from .driver import Driver
from .progress import Progress
from .replay import driver_for, replay
from .result import full_result
from .settings import Settings

_Tell: TypeAlias = Callable[[int, Outcome], bool]


def run(
    fun: Callable[..., Any],
    settings: Settings,
    on_iteration: Callable[[Driver], None] | None = None,
    soft_budget: float = math.inf,
) -> OptimizeResult:
    """Minimize `fun`. An exception leaves with the result so far as its ``partial_result``.

    `soft_budget` tells the progress bar after about how many evaluations `on_iteration` stops it.
    """
    if not callable(fun):
        raise TypeError(f"fun must be callable, not {checks.describe(fun)}.")
    has_outputs = bool(settings.constraints.outputs)
    objective = Objective(fun, settings.args, settings.catch, settings.jac is True, has_outputs)
    with contextlib.ExitStack() as stack:
        if (checkpoint := settings.new_checkpoint()) is None:
            driver = Driver(settings)
        else:
            driver = driver_for(settings, stack.enter_context(contextlib.closing(checkpoint)))
        stack.callback(driver.close)
        driver.on_iteration = on_iteration
        with LeavingPartialResult(driver), _start_workers(objective, settings) as in_parallel:
            lacking = [] if checkpoint is None else _resume(driver, checkpoint)
            progress = Progress(driver, soft_budget) if settings.disp else None
            tell = driver.tell
            if progress is not None:
                stack.callback(progress.close)
                tell = progress.tell
            round_size = _round_size(driver, settings.workers.count if settings.workers else 1)
            rows = lacking or driver.ask(round_size)
            while rows:
                _evaluate(objective, in_parallel, rows, driver, tell)
                rows = driver.ask(round_size)
            result = full_result(driver)
            if progress is not None:
                progress.close(result)
        return result


class LeavingPartialResult:
    """A context that attaches the result so far to any exception, even a frozen one."""

    def __init__(self, driver: Driver) -> None:
        self._driver = driver

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        if error is not None:
            stop = Stop(Status.INTERRUPTED, f"The run was ended by {kind.__name__}.")
            vars(error)["partial_result"] = full_result(self._driver, stop)


def tell_all(tell: _Tell, rows: Sequence[int], outcomes: list[Any]) -> None:
    """Tell values that are already paid for, even if the checkpoint fails on one of them."""
    failure = None
    for row, outcome in zip(rows, outcomes, strict=True):
        try:
            tell(row, outcome)
        except Exception as error:
            failure = failure or error
    if failure is not None:
        raise failure


def _start_workers(
    objective: Objective, settings: Settings
) -> contextlib.AbstractContextManager[Evaluate | None]:
    workers = settings.workers
    return contextlib.nullcontext() if workers is None else workers.start(objective)


def _resume(driver: Driver, checkpoint: Checkpoint) -> list[int]:
    """Replay the checkpoint, and return the points that are left of the round it ends in."""
    checkpoint.begin()
    earlier, checkpoint.earlier = checkpoint.earlier, None  # the record will have it all
    if earlier is None:
        return []
    replay(driver, earlier.record, _round_size(driver, earlier.workers), in_rounds=True)
    # A target does not cut short a round that the workers take all at once.
    is_parallel = driver.settings.workers is not None and earlier.workers > 1
    is_owed = is_parallel and driver.settings.limits.f_target > -math.inf
    return driver.record.pending() if driver.stop is None or is_owed else []


def _round_size(driver: Driver, n_workers: int) -> int | None:
    settings = driver.settings
    if driver.algorithm.stateless:
        return n_workers
    if n_workers > 1:
        # Short rounds waste little past a target, and unlike cancelling they are repeatable.
        return n_workers if settings.limits.f_target > -math.inf else None
    # One at a time, so that an objective can reuse the simulation that its constraint just ran.
    return 1 if settings.constraints.declared and not settings.vectorized else None


def _evaluate(
    objective: Objective,
    in_parallel: Evaluate | None,
    rows: Sequence[int],
    driver: Driver,
    tell: _Tell,
) -> None:
    points = driver.record.points(rows)
    if in_parallel is not None:
        in_parallel(points, lambda i, outcome: tell(rows[i], outcome))
    elif driver.settings.vectorized:
        outcomes = objective.evaluate_columns(points)
        if driver.settings.disp or not driver.tell_at_once(rows, outcomes):
            tell_all(tell, rows, outcomes)
    else:
        evaluate = objective.evaluate
        for row, x in zip(rows, points, strict=False):
            if not tell(row, evaluate(x)):
                break
