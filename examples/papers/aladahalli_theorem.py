"""Theorem 5.1 against a simulation: python -m examples.papers.aladahalli_theorem"""

import argparse

import numpy as np

import optim_compat as oc

from .aladahalli_protocol import Floats

CASES = ((2, 0.3), (6, 0.1), (6, 0.3), (12, 0.1), (12, 0.2), (24, 0.05), (24, 0.1))


def predicted(n_moves: int, acceptance: float) -> float:
    """Return the expected trials until a whole pass over the moves fails."""
    return n_moves / (1 - acceptance) ** n_moves


def simulated(n_moves: int, acceptance: float, n_runs: int, rng: np.random.Generator) -> Floats:
    """Return the trials of each run, when every move succeeds by chance."""
    trials, running = np.zeros(n_runs), np.arange(n_runs)
    while running.size:
        trials[running] += n_moves
        running = running[(rng.random((running.size, n_moves)) < acceptance).any(axis=1)]
    return trials


def by_our_poll(n_moves: int, acceptance: float, rng: np.random.Generator) -> int:
    """Return the trials of `minimize_gps` at one step size, on a function that falls by chance."""
    lowest = 0.0

    def lottery(x: Floats) -> float:
        nonlocal lowest
        if x.any() and rng.random() >= acceptance:
            return lowest + 1
        lowest -= 1
        return lowest

    x0 = np.zeros(n_moves // 2)  # each pattern gives two moves
    result = oc.minimize_gps(lottery, x0, max_step=1, min_step=1, accelerate=False)
    return result.nfev - 1


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a fiftieth of the runs")
    n_runs = 2_000 if parser.parse_args(argv).quick else 100_000
    rng = np.random.default_rng(0)
    print(f"Trials at one step size: means of {n_runs:,} simulated runs, {n_runs // 200} of ours")
    print("moves  acceptance  theorem  simulation (standard error)  minimize_gps")
    for n_moves, acceptance in CASES:
        trials = simulated(n_moves, acceptance, n_runs, rng)
        ours = np.mean([by_our_poll(n_moves, acceptance, rng) for _ in range(n_runs // 200)])
        print(
            f"{n_moves:5}{acceptance:12}{predicted(n_moves, acceptance):9.2f}{trials.mean():12.2f}"
            f" ({trials.std() / np.sqrt(n_runs):.2f}){ours:24.1f}"
        )


if __name__ == "__main__":
    main()
