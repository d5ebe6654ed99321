"""Bringing a new driver to where an earlier one was, from what that one had learnt."""

import dataclasses

from .._core.record import StoredRecord, keys_of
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
    checkpoint.follow(driver.record, settings.seed, driver.width)
    return driver


def replay(driver: Driver, stored: StoredRecord, round_size: int | None, in_rounds: bool) -> None:
    """Run the method for as long as it asks for stored points; those with no value stay pending.

    If it parts from them, it carries on from there, and all stored values still count. A method
    with no state need not run at all, unless its last round has to be made up as it was.
    """
    record, stateless = driver.record, driver.algorithm.stateless
    awaited = dict(stored.asked)
    unstored: list[int] = []
    with driver.replay(len(stored.values)):
        runs_method = in_rounds or not stateless
        while awaited and runs_method and not (stateless and record.npending):
            if not (rows := driver.ask(round_size)):
                break
            for row in rows:
                if awaited.pop(record.keys[row], row) is not None:
                    unstored.append(row)
                _enter_if_stored(driver, row, stored)
        # After parting, these points may be beyond the budget, or proposed from too little.
        while awaited and unstored:
            driver.take_back(unstored.pop())
        for row in driver.adopt(awaited):
            _enter_if_stored(driver, row, stored)
        while driver.room < 0 and record.npending and not in_rounds:
            driver.take_back(record.pending()[-1])
        if not runs_method:
            driver.skip_infeasible(stored.constraints)
            _count_iterations(driver, stored)


def _enter_if_stored(driver: Driver, row: int, stored: StoredRecord) -> None:
    key = driver.record.keys[row]
    if (value := stored.values.get(key)) is not None:
        driver.enter(row, value, stored.outputs.get(key))


def _count_iterations(driver: Driver, stored: StoredRecord) -> None:
    """Catch up with a stateless method, for which each point but `x0` is an iteration."""
    x0 = driver.settings.space.x0
    count = len(stored.asked.keys() - ([] if x0 is None else keys_of(x0[None])))
    for _ in range(count if driver.stop is None else count - 1):  # a target ends the last early
        driver.end_iteration()
