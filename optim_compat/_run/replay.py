"""Bringing a new driver to where an earlier one was, from what that one had learnt.

The method is replayed for as long as it asks for points in the log. If it parts from the log, it
carries on from there, and all logged values still count and stay known.
"""

from collections.abc import Collection

from .driver import Driver
from .ledger import Key, Log, keys_of


def replay_rounds(driver: Driver, log: Log, round_size: int | None) -> list[Key]:
    """Repeat the rounds of a whole run, and return the points that its last round still lacks."""
    values = dict(log.values)
    lacking: list[Key] = []
    with driver.replay(len(values)):
        while values and not lacking and (keys := driver.ask(round_size)):
            lacking = _enter_known(driver, keys, values)
        has_parted = bool(values)
        _enter_known(driver, driver.adopt(values), values)
        # After parting, these points may be beyond the budget, or proposed from too little.
        while has_parted and lacking:
            driver.take_back(lacking.pop())
    return lacking


def restore(driver: Driver, log: Log, asked: Collection[Key]) -> None:
    """Restore a run whose points were told in any order; those without a value stay pending."""
    values, awaited = dict(log.values), set(asked)
    unasked: list[Key] = []
    with driver.replay(len(values)):
        while awaited and not driver.algorithm.asynchronous and (keys := driver.ask(1)):
            unasked += [key for key in _enter_known(driver, keys, values) if key not in awaited]
            awaited.difference_update(keys)
        while unasked:
            driver.take_back(unasked.pop())
        _enter_known(driver, driver.adopt(asked), values)
        while driver.room < 0 and driver.ledger.pending:
            driver.take_back(next(reversed(driver.ledger.pending)))
        if driver.algorithm.asynchronous:
            driver.skip_infeasible(log.outputs)
            _count_iterations(driver, set(asked))


def _enter_known(driver: Driver, keys: list[Key], values: dict[Key, float]) -> list[Key]:
    """Move the values of `keys` to the driver, and return the keys that have none."""
    unknown = []
    for key in keys:
        if (value := values.pop(key, None)) is None:
            unknown.append(key)
        else:
            driver.enter(key, value)
    return unknown


def _count_iterations(driver: Driver, asked: set[Key]) -> None:
    """Catch up with an asynchronous method, for which each point but `x0` is an iteration."""
    x0 = driver.settings.space.x0
    count = len(asked.difference([] if x0 is None else keys_of(x0[None])))
    for _ in range(count if driver.stop is None else count - 1):  # a target ends the last early
        driver.end_iteration()
