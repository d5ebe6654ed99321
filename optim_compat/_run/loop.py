"""A whole run: ask, evaluate and tell until the driver stops."""

import contextlib
import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from typing import Any, TypeAlias

from scipy.optimize import OptimizeResult

from .._core import checks
from .._core.interrupts import note_what_is_kept
from .._core.stops import Status, Stop
from .._evaluation.engine import SECONDS_BETWEEN_LOOKS, Engine, Job, Parallel, Vectorized
from .._evaluation.objective import Objective, has_succeeded
from .._evaluation.workers import start_engine
from .._storage.checkpoint import Checkpoint
from .driver import Driver
from .progress import Progress
from .replay import driver_for, replay
from .result import full_result, result_at_any_cost
from .settings import Settings

_Tell: TypeAlias = Callable[[int, Any], bool]
_READY_PER_WORKER = 0.5  # points kept ready, if proposing takes all of the time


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
    with contextlib.ExitStack() as stack:
        if (checkpoint := settings.new_checkpoint()) is None:
            driver = Driver(settings)
        else:
            driver = driver_for(settings, stack.enter_context(contextlib.closing(checkpoint)))
        stack.callback(driver.close)
        driver.on_iteration = on_iteration
        progress = Progress(driver, soft_budget) if settings.disp else None
        engine = _engine_for(fun, driver, (progress or driver).tell)
        driver.evaluates_elsewhere = engine.is_in_other_processes
        with LeavingPartialResult(driver):
            rows = [] if checkpoint is None else _resume(driver, checkpoint)
            if progress is not None:
                progress.open()
                stack.callback(progress.close)
            streams = settings.asynchronous and engine.streams
            size = 1 if streams else _round_size(driver, engine.count)
            if rows := rows or driver.ask(size):
                if checkpoint is not None:
                    checkpoint.require_writing()
                with engine:
                    if streams and isinstance(engine, Parallel):
                        _as_workers_get_free(driver, engine, rows)
                    else:
                        _in_rounds(driver, engine, rows, size)
            result = full_result(driver)
            if progress is not None:
                progress.close(result)
        return result


def _in_rounds(driver: Driver, engine: Engine, rows: Sequence[int], size: int | None) -> None:
    """Submit `rows`, and then `size` more whenever all the workers are free, to the end."""
    while rows:
        engine.submit(rows, driver.record.points(rows))
        engine.wait()
        while engine.outstanding:
            _drop_if_stopped(driver, engine)
            engine.wait()
        rows = driver.ask(size)


def _as_workers_get_free(driver: Driver, engine: Parallel, rows: Sequence[int]) -> None:
    """Submit `rows`, and then one more whenever a worker is free, to the end.

    If proposing takes much of the time, a few points are kept ready. Otherwise none is, as a point
    proposed later is proposed from more values.
    """
    started, proposing, n_ready = time.perf_counter(), 0.0, 0
    while rows or engine.outstanding:
        if rows:
            engine.submit(rows, driver.record.points(rows))
        if not rows or not engine.room:
            _drop_if_stopped(driver, engine)
            engine.wait(0 if rows and engine.waiting < n_ready else SECONDS_BETWEEN_LOOKS)
        before = time.perf_counter()
        rows = driver.ask(1) if engine.room or engine.waiting < n_ready else ()
        proposing += (now := time.perf_counter()) - before
        n_ready = round(_READY_PER_WORKER * engine.count * proposing / (now - started))


def _drop_if_stopped(driver: Driver, engine: Engine) -> None:
    driver.check_time_of_running()
    if driver.stop is not None:
        engine.drop()


class LeavingPartialResult:
    """A context that attaches the result so far to any exception, even a frozen one."""

    def __init__(self, driver: Driver) -> None:
        self._driver = driver

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        if error is not None:
            stop = Stop(Status.INTERRUPTED, f"The run was ended by {kind.__name__}.")
            vars(error)["partial_result"] = result_at_any_cost(self._driver, stop)
            note_what_is_kept(error, self._driver.settings.checkpoint)
            if self._may_be_out_of_range(error):
                has_declared = self._driver.settings.constraints.declared
                has_start = self._driver.settings.space.x0 is not None
                means = "bounds or a constraint's keep_feasible=True" if has_declared else "bounds"
                note = (
                    f"This came after {self._driver.record.nfev} evaluations, the best of which is "
                    "in the error's partial_result. If the function has no value at some points, "
                    f"keep them out with {means}, or pass catch={kind.__name__} to count them as "
                    f"failed.{self._driver.algorithm.advice if has_start else ''}"
                )
                vars(error)["__notes__"] = [*getattr(error, "__notes__", ()), note]

    def _may_be_out_of_range(self, error: BaseException) -> bool:
        """Say whether a function of the user's that had worked so far may have raised `error`."""
        record, is_ours = (
            self._driver.record,
            isinstance(error, OSError | MemoryError | BrokenExecutor) or checks.is_refusal(error),
        )
        is_calling = record.npending or self._driver.settings.constraints.declared
        return bool(isinstance(error, Exception) and not is_ours and record.nfev and is_calling)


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


def _engine_for(fun: Callable[..., Any], driver: Driver, tell: _Tell) -> Engine:
    settings = driver.settings
    has_outputs = bool(settings.constraints.outputs)
    objective = Objective(fun, settings.args, settings.catch, settings.jac is True, has_outputs)

    def tell_batch(rows: Sequence[int], outcomes: list[Any]) -> bool:
        if settings.disp or not driver.tell_at_once(rows, outcomes):
            tell_all(tell, rows, outcomes)
        return True

    if settings.vectorized:
        return Vectorized(Job(objective.evaluate_columns, tell_batch))
    job = Job(
        objective.evaluate,
        tell,
        timeout=settings.eval_timeout,
        catch=settings.catch,
        is_sound=has_succeeded,
        describe=lambda x: f"x = {x.tolist()}",
    )
    engine = start_engine(settings.workers, job)
    if settings.asynchronous and engine.count > 1 and not engine.streams:
        checks.warn(
            "asynchronous cannot keep workers busy behind a map-like callable, which takes whole "
            "batches. Pass a number as workers, or the executor, pool or Dask client itself."
        )
    return engine


def _resume(driver: Driver, checkpoint: Checkpoint) -> Sequence[int]:
    """Replay the checkpoint, and return the points that are left of the round it ends in."""
    checkpoint.begin()
    earlier, checkpoint.earlier = checkpoint.earlier, None  # the record will have it all
    if earlier is None:
        return []
    if driver.settings.asynchronous:
        replay(driver, earlier.record, 1, in_rounds=False)
        return driver.record.pending() if driver.stop is None else []
    replay(driver, earlier.record, _round_size(driver, earlier.workers), in_rounds=True)
    # A target does not cut short a round that the workers take all at once.
    is_parallel = driver.settings.workers is not None and earlier.workers > 1
    is_owed = is_parallel and driver.settings.limits.f_target > -math.inf
    return driver.record.pending() if driver.stop is None or is_owed else []


def _round_size(driver: Driver, n_workers: int) -> int | None:
    settings = driver.settings
    if driver.runs_ahead:
        return n_workers
    if n_workers > 1:
        # Short rounds waste little past a target, and unlike cancelling they are repeatable.
        return n_workers if settings.limits.f_target > -math.inf else None
    # One at a time, so that an objective can reuse the simulation that its constraint just ran.
    return 1 if settings.constraints.declared and not settings.vectorized else None
