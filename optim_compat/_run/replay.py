"""Bringing a new driver to where an earlier one was, from what that one had learnt."""

import dataclasses
from collections.abc import Sequence

from .._core.evaluation_log import PENDING, StoredRecord, keys_of, repeat_of
from .._storage.checkpoint import Checkpoint
from .driver import Driver
from .settings import Settings


def driver_for(settings: Settings, checkpoint: Checkpoint) -> Driver:
    """Read the file, and return a driver that writes to it and is ready for the replay."""
    if (earlier := checkpoint.read()) is None:
        driver = Driver(settings, checkpoint.write)
    else:
        settings = dataclasses.replace(settings, seed=earlier.seed)
        width = None if settings.method.stateless else earlier.workers
        driver = Driver(settings, checkpoint.write, earlier.record, width)
    checkpoint.set_header(settings.seed, driver.width)
    return driver


def replay(driver: Driver, stored: StoredRecord, round_size: int | None, in_rounds: bool) -> None:
    """Run the method for as long as it asks for stored points; those with no value stay pending.

    If it parts from them, it carries on from there, and all stored values still count. A method
    with no state need not run at all, unless its last round has to be made up as it was.
    """
    record, stateless = driver.record, driver.algorithm.stateless
    _take_endings(driver, stored)
    awaited = dict(stored.asked)
    unstored: list[int] = []

    def take(rows: Sequence[int]) -> None:
        unstored.extend(row for row in rows if awaited.pop(record.keys[row], row) is not None)

    overlaps = driver.algorithm.overlaps
    with driver.replay(len(stored.values)):
        runs_method = in_rounds or not stateless
        for key, turn in stored.turns.items() if overlaps else ():
            take(driver.ask_up_to(turn))
            if key not in stored.values or record.status_of(key) != PENDING:
                runs_method = False
                break
            _enter_if_stored(driver, record.row_of[key], stored)
        while awaited and runs_method and not (stateless and record.npending):
            if (overlaps and unstored) or not (rows := driver.ask(round_size)):
                break
            take(rows)
            for row in rows:
                _enter_if_stored(driver, row, stored)
        # After parting, these points may be beyond the budget, or proposed from too little.
        while (awaited or overlaps) and unstored:
            driver.take_back(unstored.pop())
        for row in [*record.pending(), *driver.adopt(awaited)]:
            _enter_if_stored(driver, row, stored)
        if stateless and not runs_method:
            driver.skip_infeasible(stored.constraints)
            _count_iterations(driver, stored)
    for row in reversed(record.pending()):
        if driver.room < 0:
            driver.take_back(row)


def _take_endings(driver: Driver, stored: StoredRecord) -> None:
    """Take how evaluations ended. Those that now get longer are reopened, if the budget allows."""
    if driver.room >= len(stored.values):
        for key, seconds in list(stored.timeouts.items()):
            if seconds < driver.settings.eval_timeout:
                stored.reopen(key)
    driver.record.timeouts.update(stored.timeouts)
    driver.record.deaths.update(stored.deaths)
    driver.record.turns.update(stored.turns)


def _enter_if_stored(driver: Driver, row: int, stored: StoredRecord) -> None:
    key = driver.record.keys[row]
    if (value := stored.values.get(key)) is not None:
        driver.enter(row, value, stored.outputs.get(key))


def _count_iterations(driver: Driver, stored: StoredRecord) -> None:
    """Catch up with a stateless method, for which each point but `x0` is an iteration."""
    x0 = driver.settings.space.x0
    proposed = stored.asked.keys() - ([] if x0 is None else keys_of(x0[None]))
    count = sum(not repeat_of(key) for key in proposed)
    for _ in range(count if driver.stop is None else count - 1):  # a target ends the last early
        driver.end_iteration()
