"""The tables: how soon a race matches a full search, and held-out regret at equal fit time."""

import contextlib
import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..contestants import cached
from ..regret import mean_and_error, print_header, print_row
from .recording import FOLDS, record
from .replay import FACTOR, SEARCHERS, OutOfTime, Replay, halving
from .tasks import GridTask

Array = NDArray[np.float64]

BUDGETS = (5, 10, 30)  # in average cross-validations of one setting
CANDIDATES = (10, 30)  # of race=False, whose score a race is to reach
HALVING = "HalvingRandomSearchCV"
HALVING_CANDIDATES = (3, 6, 12, 27, 54)  # its time cannot be set, so these span the budgets
SHARES = np.linspace(0.01, 1, 100)  # of the time of race=False
RESAMPLES = 200  # of the seeds, for a standard error


def report(tasks: Sequence[GridTask], seeds: int, cache: Path | None) -> None:
    """Print both tables, after recording whatever `cache` lacks."""
    matches, regrets = zip(*(_measure(task, seeds, cache) for task in tasks), strict=True)
    print(f"\nShare of race=False's fit time in which a race reaches its score, {seeds} seeds\n")
    print_header("task", *(f"{count} candidates" for count in CANDIDATES))
    for task, each in zip(tasks, matches, strict=True):
        print_row(task.name, *(_share_and_error(part[np.newaxis]) for part in each))
    print_row("all tasks", *map(_share_and_error, np.swapaxes(matches, 0, 1)))

    print("\nHeld-out regret at equal fit time\n")
    print_header("searcher", *(f"time {budget}" for budget in BUDGETS))
    for name in regrets[0]:
        by_budget = np.transpose([each[name] for each in regrets], (2, 0, 1))
        print_row(name, *map(mean_and_error, by_budget))
    print(f"\nThe same by task, at times {' / '.join(map(str, BUDGETS))}\n")
    print_header("task", *regrets[0])
    for task, each in zip(tasks, regrets, strict=True):
        cells = (" / ".join(f"{x:.2f}" for x in found.mean(axis=0)) for found in each.values())
        print_row(task.name, *cells)


def _measure(task: GridTask, seeds: int, cache: Path | None) -> tuple[Array, dict[str, Array]]:
    """Return a race's lag behind race=False, and each searcher's held-out regret.

    The first is by `CANDIDATES`, seed and `SHARES`; the others are by seed and `BUDGETS`.
    """

    @functools.cache
    def table(divisor: int) -> Array:
        numbers = cached(cache, record, task, divisor)
        return np.reshape(numbers, [*map(len, task.grid.values()), FOLDS, -1])

    def run(name: str, task: GridTask, seed: int, limit: int) -> list[float]:
        divisors = (1, FACTOR) if name == HALVING else (1,)
        replay = Replay(task.grid, {divisor: table(divisor) for divisor in divisors}, seed)
        if name == HALVING:
            halving(replay, n_candidates=limit)
        else:
            replay.budget = limit
            replay.least_complete = CANDIDATES[-1] if name == "race=False" else 1
            with contextlib.suppress(OutOfTime):
                SEARCHERS[name](replay)
        return list(replay.progress().ravel().tolist())

    def runs(name: str, limit: int) -> list[Array]:
        return [np.reshape(cached(cache, run, name, task, s, limit), (-1, 3)) for s in range(seeds)]

    found = {name: runs(name, BUDGETS[-1]) for name in SEARCHERS if name != "race=True"}
    goals = np.array([each[list(CANDIDATES)] for each in found["race=False"]]).swapaxes(0, 1)
    times = goals[..., 0].mean(axis=1)
    # Rounded up coarsely, so that a cache serves for other numbers of seeds.
    found = {"race=True": runs("race=True", 10 * int(max(times[-1] / 10 + 1, 3))), **found}
    lags = [
        [_at(each, time * SHARES)[:, 1] for each in found["race=True"]] - goal[:, [1]]
        for time, goal in zip(times, goals, strict=True)
    ]
    regrets = {
        name: np.array([_at(each, BUDGETS)[:, 2] for each in by_seed])
        for name, by_seed in found.items()
    }
    ends = np.array([[each[-1] for each in runs(HALVING, n)] for n in HALVING_CANDIDATES])
    spent = ends[..., 0].mean(axis=1)
    regrets[HALVING] = np.array([np.interp(BUDGETS, spent, each) for each in ends[..., 2].T])
    return np.array(lags), regrets


def _at(progress: Array, times: Sequence[float] | Array) -> Array:
    return progress[np.searchsorted(progress[:, 0], times, side="right") - 1]


def _share_and_error(lags: Array) -> str:
    """Say when the mean lag is gone, given lags by task, seed and share."""

    def share(seeds: NDArray[np.intp]) -> float:
        is_level = lags[:, seeds].mean(axis=(0, 1)) <= 1e-12
        return float(SHARES[is_level.argmax()]) if is_level.any() else 1.0

    count = lags.shape[1]
    resampled = np.random.default_rng(0).integers(count, size=(RESAMPLES, count))
    found, error = share(np.arange(count)), np.std([share(each) for each in resampled])
    return f"{found:.2f} ± {error:.2f}" if found < 1 else "1 or more"
