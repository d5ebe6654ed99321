"""Long studies and wide ones, on a formula that costs nothing to evaluate."""

import time
from collections.abc import Callable, Sequence

import numpy as np
import optuna

from .contestants import SAMPLERS
from .regret import print_header, print_row

TIMED_TRIALS = 20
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


def report_time(lengths: Sequence[int]) -> None:
    """Print the time of a whole trial, in studies that random search has brought to a length."""
    objective = mixed_bowl(TIMED_PARAMETERS, seed=0)
    print(f"\nProcessor time of a trial with {TIMED_PARAMETERS} parameters, in milliseconds\n")
    print_header("sampler", *(f"at trial {length}" for length in lengths))
    for name in ("TPE", "surrogate"):
        cells = []
        for length in lengths:
            study = optuna.create_study(sampler=SAMPLERS["random"](0))
            study.optimize(objective, n_trials=length - TIMED_TRIALS)
            study.sampler = SAMPLERS[name](0)
            study.optimize(objective, n_trials=TIMED_TRIALS)
            start = time.process_time()
            study.optimize(objective, n_trials=TIMED_TRIALS)
            cells.append(f"{1e3 * (time.process_time() - start) / TIMED_TRIALS:.1f}")
        print_row(name, *cells)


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
