"""Regret of the samplers, and scores of the searchers, on real tuning tasks."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .contestants import cached, run
from .task import Task

BUDGETS = (20, 50)
CANDIDATES = {"RandomizedSearchCV": 60, "DirectSearchCV": 20}

Losses = dict[str, NDArray[np.float64]]
"""For each contestant, an array indexed by task, seed and trial."""


def collect(
    trials: dict[str, int], tasks: Sequence[Task], seeds: int, cache: Path | None
) -> Losses:
    """Run each contestant for its number of trials, on every task with every seed."""
    losses = {}
    for name, count in trials.items():
        losses[name] = np.full((len(tasks), seeds, count), np.nan)
        for (row, seed), _ in np.ndenumerate(losses[name][..., 0]):
            found = cached(cache, run, name, tasks[row], seed, count)
            losses[name][row, seed, : len(found)] = found
    return losses


def regrets(losses: Losses, samplers: Sequence[str]) -> Losses:
    """Return (best so far - best of any sampler) / (median random trial - best of any sampler)."""
    best = np.nanmin([losses[name] for name in samplers], axis=(0, 3))[..., np.newaxis]
    typical = np.nanmedian(losses["random"], axis=2, keepdims=True)
    return {
        name: (np.fmin.accumulate(each, axis=2) - best) / (typical - best)
        for name, each in losses.items()
    }


def report(samplers: Sequence[str], tasks: Sequence[Task], seeds: int, cache: Path | None) -> None:
    """Print the tables of regret and of the searchers' scores."""
    losses = collect(dict.fromkeys(samplers, BUDGETS[-1]) | CANDIDATES, tasks, seeds, cache)
    regret = regrets(losses, samplers)
    print(f"Mean regret and its standard error, over {len(tasks)} tasks and {seeds} seeds\n")
    print_header("sampler", *(f"{budget} trials" for budget in BUDGETS))
    for name in samplers:
        print_row(name, *(mean_and_error(regret[name][..., budget - 1]) for budget in BUDGETS))

    print(f"\nMean regret by task, at {BUDGETS[0]} / {BUDGETS[1]} trials\n")
    print_header("task", *samplers)
    for row, task in enumerate(tasks):
        means = [regret[name][row].mean(axis=0)[np.array(BUDGETS) - 1] for name in samplers]
        print_row(task.name, *(f"{early:.3f} / {late:.3f}" for early, late in means))

    print("\nBest cross-validated score\n")
    print_header("task", *(f"{name}, {count}" for name, count in CANDIDATES.items()))
    scores = [-np.nanmin(losses[name], axis=2) for name in CANDIDATES]
    for row, task in enumerate(tasks):
        print_row(task.name, *(f"{score[row].mean():.4f}" for score in scores))
    print_row("mean", *(f"{score.mean():.4f}" for score in scores))
    print_row("mean regret", *(mean_and_error(regret[name][..., -1]) for name in CANDIDATES))


def print_header(*titles: str) -> None:
    """Print the head of a Markdown table."""
    print_row(*titles)
    print("|---" * len(titles) + "|")


def print_row(*cells: str) -> None:
    """Print a row of a Markdown table."""
    print(f"| {' | '.join(cells)} |", flush=True)


def mean_and_error(values: NDArray[np.float64]) -> str:
    """Summarize values indexed by task and seed; the error is that due to the seeds."""
    if values.shape[1] == 1:
        return f"{values.mean():.4f}"
    error = np.sqrt(values.var(axis=1, ddof=1).mean() / values.size)
    return f"{values.mean():.4f} ± {error:.4f}"
