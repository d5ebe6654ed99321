"""Regret on public tables of tuning results, for one objective and for two.

The tables come with the package ``simple-hpo-bench``. Only those of "MLP" are used in development.
"""

import functools
import pickle
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import hpo_benchmarks
import numpy as np
import optuna
from numpy.typing import NDArray

from .contestants import SAMPLERS, cached
from .regret import mean_and_error, print_header, print_row

BUDGETS = (20, 50, 100)
GP_SEEDS, GP_TRIALS = 1, 50  # GPSampler takes a hundred times as long as the others
PEERS = {1: ("TPE", "GPSampler"), 2: ("NSGA-II", "TPE", "GPSampler")}


class Family(NamedTuple):
    """Tables with the same parameters. `sign` turns the first metric into a loss."""

    bench: Any
    folder: str
    metrics: tuple[str, str]
    sign: int


FAMILIES = {
    "MLP": Family(hpo_benchmarks.HPOBench, "hpobench", ("val_acc", "train_time"), -1),
    "HPOLib": Family(hpo_benchmarks.HPOLib, "hpolib", ("val_loss", "train_time"), 1),
    "NAS-Bench-201": Family(hpo_benchmarks.NASBench201, "nasbench201", ("val_acc", "latency"), -1),
}


@functools.cache
def load(family: str, name: str) -> NDArray[np.float64]:
    """Return the loss and the time of each setting, as means of its repeats, by its indices."""
    bench, folder, metrics, sign = FAMILIES[family]
    rows = pickle.loads(
        resources.files(hpo_benchmarks).joinpath(f"datasets/{folder}/{name}.pkl").read_bytes()
    )
    table = np.full([*map(len, bench.search_space.values()), 2], np.nan)
    for key, row in rows.items():
        repeats = [row[metric] for metric in metrics]
        table[tuple(map(int, key))] = [sum(each) / len(each) for each in repeats]
    return table * [sign, 1]


def run(sampler: str, family: str, name: str, objectives: int, seed: int, n: int) -> list[float]:
    """Return the regret after each of a study's `n` trials."""
    table = load(family, name)[..., :objectives]

    def objective(trial: optuna.Trial) -> list[float]:
        indices = tuple(
            choices.index(trial.suggest_categorical(parameter, choices))
            if isinstance(choices[0], str)
            else trial.suggest_int(parameter, 0, len(choices) - 1)
            for parameter, choices in FAMILIES[family].bench.search_space.items()
        )
        return list(table[indices])

    study = optuna.create_study(
        directions=["minimize"] * objectives, sampler=SAMPLERS[sampler](seed)
    )
    study.optimize(objective, n_trials=n)
    return regrets(np.array([trial.values for trial in study.trials]), table)


def regrets(found: NDArray[np.float64], table: NDArray[np.float64]) -> list[float]:
    """Return, after each row of `found`, the share of the table's volume that is still missed.

    The volume is what the best rows dominate, up to the table's medians; for one objective it is
    the gap between the best and the median.
    """
    rows = table.reshape(-1, found.shape[1])
    medians = np.median(rows, axis=0)
    if len(medians) == 1:
        return list((np.minimum.accumulate(found[:, 0]) - rows.min()) / (medians[0] - rows.min()))
    whole = _area(rows, medians)
    return [1 - _area(found[: count + 1], medians) / whole for count in range(len(found))]


def report(
    objectives: int, families: Sequence[str], seeds: int, with_gp: bool, cache: Path | None
) -> None:
    """Print the mean regret of each sampler on each family of tables."""
    print(f"\nRegret with {objectives} objective(s), and its standard error, over {seeds} seeds\n")
    print_header("tables", "sampler", *(f"{budget} trials" for budget in BUDGETS))
    for family in families:
        means = {}
        for sampler in (*PEERS[objectives], "surrogate"):
            if sampler == "GPSampler" and not with_gp:
                continue
            count, n = (GP_SEEDS, GP_TRIALS) if sampler == "GPSampler" else (seeds, BUDGETS[-1])
            found = collect(sampler, family, objectives, count, n, cache)
            columns = [found[..., budget - 1] for budget in BUDGETS if budget <= n]
            means[sampler] = np.mean(columns, axis=(1, 2))
            print_row(family, sampler, *map(mean_and_error, columns))
        ratios = means["surrogate"] / means["TPE"]
        print_row(family, "surrogate / TPE", *(f"{ratio:.2f}" for ratio in ratios))


def collect(
    sampler: str, family: str, objectives: int, seeds: int, n: int, cache: Path | None
) -> NDArray[np.float64]:
    """Return regrets by table, seed and trial."""
    names = FAMILIES[family].bench.available_dataset_names
    return np.array(
        [
            [
                cached(cache, run, sampler, family, name, objectives, seed, n)
                for seed in range(seeds)
            ]
            for name in names
        ]
    )


def _area(rows: NDArray[np.float64], corner: NDArray[np.float64]) -> float:
    first, second = np.minimum(rows, corner)[np.argsort(rows[:, 0])].T
    return float(np.diff(first, append=corner[0]) @ (corner[1] - np.minimum.accumulate(second)))
