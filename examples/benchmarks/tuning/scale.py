"""Long studies and wide ones, on a formula that costs nothing to evaluate."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import optuna

from .contestants import SAMPLERS
from .regret import print_header, print_row

TIMED_TRIALS = 10
TIMED_PARAMETERS = 8
WIDE_PARAMETERS = 30


def mixed_bowl(count: int, seed: int) -> Callable[[optuna.Trial], float]:
    """Return an objective of floats, log floats, integers and categories, of unequal weight."""
    rng = np.random.default_rng(seed)
    optimum, weights = rng.uniform(0.05, 0.95, count), rng.lognormal(size=count)

    def position(trial: optuna.Trial, index: int) -> float:
        name = f"p{index}"
        if index % 4 == 0:
            return trial.suggest_float(name, 0, 1)
        if index % 4 == 1:
            return float(-np.log10(trial.suggest_float(name, 1e-5, 1, log=True)) / 5)
        if index % 4 == 2:
            return trial.suggest_int(name, 0, 20) / 20
        return "abc".index(trial.suggest_categorical(name, ["a", "b", "c"])) / 2

    def objective(trial: optuna.Trial) -> float:
        positions = np.array([position(trial, index) for index in range(count)])
        return float(weights @ np.abs(positions - optimum) ** 1.5 / weights.sum())

    return objective


def dependent_ranges(trial: optuna.Trial) -> float:
    """Ask for eight numbers, each with a range that depends on the one before."""
    x = loss = 0.0
    for index in range(TIMED_PARAMETERS):
        x = trial.suggest_float(f"x{index}", x / 2, 1 + x / 2)
        loss += (x - 0.7) ** 2
    return loss


def shared_total(trial: optuna.Trial) -> float:
    """Ask for eight integers, each up to what those before it have left of a total."""
    left, loss = 100, 0.0
    for index in range(TIMED_PARAMETERS):
        share = trial.suggest_int(f"n{index}", 0, left)
        left, loss = left - share, loss + (share - 10) ** 2
    return loss


def families(trial: optuna.Trial) -> float:
    """Ask for one of 30 families, and for its eight parameters."""
    family = trial.suggest_categorical("family", range(30))
    x = [trial.suggest_float(f"x{family}.{index}", 0, 1) for index in range(TIMED_PARAMETERS)]
    return family / 30 + sum((each - 0.3) ** 2 for each in x)


def several(count: int) -> Callable[[optuna.Trial], list[float]]:
    """Return `count` objectives of the same mixed parameters."""
    bowls = [mixed_bowl(TIMED_PARAMETERS, seed) for seed in range(count)]
    return lambda trial: [bowl(trial) for bowl in bowls]


TIMED: dict[str, tuple[Callable[[optuna.Trial], Any], int]] = {
    "2 floats": (mixed_bowl(2, seed=0), 1),
    "8 mixed parameters": (mixed_bowl(TIMED_PARAMETERS, seed=0), 1),
    "8 dependent ranges": (dependent_ranges, 1),
    "8 integers that share a total": (shared_total, 1),
    "30 families of 8 parameters": (families, 1),
    "2 objectives": (several(2), 2),
    "4 objectives": (several(4), 4),
}


def time_of_trial(sampler: str, space: str, past: Sequence[optuna.trial.FrozenTrial]) -> float:
    """Return the processor time of a whole trial in milliseconds, after the `past` ones."""
    objective, count = TIMED[space]
    study = optuna.create_study(directions=["minimize"] * count, sampler=SAMPLERS[sampler](0))
    study.add_trials(past)
    study.optimize(objective, n_trials=TIMED_TRIALS)
    start = time.process_time()
    study.optimize(objective, n_trials=TIMED_TRIALS)
    return 1e3 * (time.process_time() - start) / TIMED_TRIALS


def report_time(lengths: Sequence[int], spaces: Iterable[str] = TIMED) -> None:
    """Print the time of a whole trial, in studies that random search has brought to a length."""
    print("\nProcessor time of a trial in milliseconds, surrogate / TPE\n")
    print_header("study", *(f"at trial {length}" for length in lengths))
    for space in spaces:
        objective, count = TIMED[space]
        study = optuna.create_study(directions=["minimize"] * count, sampler=SAMPLERS["random"](0))
        study.optimize(objective, n_trials=max(lengths))
        trials, cells = study.get_trials(deepcopy=False), []
        for length in lengths:
            past = trials[: length - TIMED_TRIALS]
            times = (time_of_trial(name, space, past) for name in ("surrogate", "TPE"))
            cells.append(" / ".join(f"{each:.0f}" for each in times))
        print_row(space, *cells)


def report_wide(trials: int, seeds: int) -> None:
    """Print the best values of studies with many parameters."""
    print(f"\nBest value after {trials} trials with {WIDE_PARAMETERS} parameters\n")
    print_header("sampler", f"mean of {seeds} seeds", "worst")
    for name in ("random", "TPE", "surrogate"):
        best = []
        for seed in range(seeds):
            study = optuna.create_study(sampler=SAMPLERS[name](seed))
            study.optimize(mixed_bowl(WIDE_PARAMETERS, seed), n_trials=trials)
            best.append(study.best_value)
        print_row(name, f"{np.mean(best):.4f}", f"{max(best):.4f}")
