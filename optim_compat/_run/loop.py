"""A whole run: ask, evaluate and tell until the driver stops."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

from scipy.optimize import OptimizeResult

from .._core import checks
from .._core.stops import Status, Stop
from .driver import Driver
from .ledger import Key, points_of
from .objective import Objective
from .result import full_result
from .settings import Settings


def run(
    fun: Callable[..., Any],
    settings: Settings,
    on_iteration: Callable[[Driver], None] | None = None,
) -> OptimizeResult:
    """Minimize `fun`. An exception leaves with the result so far as its ``partial_result``."""
    if not callable(fun):
        raise TypeError(f"fun must be callable, not {checks.describe(fun)}.")
    objective = Objective(fun, settings.args, settings.catch, settings.jac is True)
    with contextlib.closing(Driver(settings)) as driver:
        driver.on_iteration = on_iteration
        try:
            round_size = _round_size(driver)
            while keys := driver.ask(round_size):
                _evaluate(objective, keys, driver)
        except BaseException as error:
            stop = Stop(Status.INTERRUPTED, f"The run was ended by {type(error).__name__}.")
            vars(error)["partial_result"] = full_result(driver, stop)
            raise
        return full_result(driver)


def _round_size(driver: Driver) -> int | None:
    settings = driver.settings
    if settings.workers is not None:
        # Short rounds waste little past a target, and unlike cancelling they are repeatable.
        return driver.width if settings.limits.f_target > -math.inf else None
    # One at a time, so that an objective can reuse the simulation that its constraint just ran.
    return 1 if settings.constraints and not settings.vectorized else None


def _evaluate(objective: Objective, keys: list[Key], driver: Driver) -> None:
    settings, tell = driver.settings, driver.tell
    points = points_of(keys, driver.ledger.n_variables)
    if settings.workers is not None:
        settings.workers.evaluate(objective, points, lambda row, value: tell(keys[row], value))
    elif settings.vectorized:
        for key, outcome in zip(keys, objective.evaluate_columns(points), strict=True):
            tell(key, outcome)
    else:
        evaluate = objective.evaluate
        for key, x in zip(keys, points, strict=True):
            if not tell(key, evaluate(x)):
                break
