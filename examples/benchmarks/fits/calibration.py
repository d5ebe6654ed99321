"""Fits of imprecise models within a budget: ``python -m examples.benchmarks.fits.calibration``.

A run scores the share of the accuracies 1e-1 to 1e-7 that it has reached, each a part of the fall
from the first sum of squares to the least. The true sums are used, not those that the solver saw.
"""

import argparse
import contextlib
import hashlib
import warnings
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import scipy.optimize

import optim_compat as oc

from ..from_a_start.squares import SQUARES, SumOfSquares

Solver: TypeAlias = Callable[[Callable[..., Any], np.ndarray, int, int], Any]
"""Takes the residuals, a start, a number of calls and a seed."""

MARKS = (3, 10, 30)
"""Numbers of calls, in units of n + 1."""
KINDS = ("exact", "printed", "tolerance", "noisy")
_ACCURACIES = 10.0 ** -np.arange(1, 8)


class _OutOfCalls(BaseException):
    """Ends a solver that takes no budget."""


def spoil(kind: str, exact: np.ndarray, x: np.ndarray, size: float, rng: Any) -> np.ndarray:
    """Return residuals as a simulator would, whose outputs are of a given `size`."""
    if kind == "printed":
        return np.array([float(f"{value:.6g}") for value in exact + size]) - size
    if kind == "tolerance":  # erratic, but the same at the same point
        seed = int.from_bytes(hashlib.sha256(x.tobytes()).digest()[:8])
        return np.random.default_rng(seed).normal(exact, 1e-4 * size)
    return rng.normal(exact, 1e-2 * size) if kind == "noisy" else exact


def _dfols(**options: Any) -> Solver:
    def solve(fun: Callable[..., Any], start: np.ndarray, calls: int, seed: int) -> Any:
        import dfols

        np.random.seed(seed)  # noqa: NPY002 (it has no other source)
        units = np.where(start == 0, 1, np.abs(start))
        return dfols.solve(lambda z: fun(z * units), start / units, maxfun=calls, **options)

    return solve


SOLVERS: dict[str, Solver] = {
    "Ours, with `max_calls`": lambda f, x, calls, seed: oc.least_squares(
        f, x, rng=seed, max_calls=calls
    ),
    "Ours, by default": lambda f, x, calls, seed: oc.least_squares(f, x, rng=seed),
    "DFO-LS": _dfols(),
    "DFO-LS, told of noise": _dfols(objfun_has_noise=True),
    "SciPy": lambda f, x, *_: scipy.optimize.least_squares(f, x),
    "SciPy, `diff_step=1e-2`": lambda f, x, *_: scipy.optimize.least_squares(f, x, diff_step=1e-2),
}


def score(solve: Solver, problem: SumOfSquares, kind: str, seed: int) -> list[float]:
    """Return one run's score at each mark. Seeds other than 0 move the start by up to 10%."""
    rng, sums = np.random.default_rng(seed), list[float]()
    start = np.array(problem.start, float)
    start *= 1 + rng.uniform(-0.1, 0.1, start.size) * (seed > 0)
    first, unit = np.asarray(problem.residuals(start), float), start.size + 1

    def fun(x: np.ndarray) -> np.ndarray:
        if len(sums) == MARKS[-1] * unit:
            raise _OutOfCalls
        exact = np.asarray(problem.residuals(x), float)
        sums.append(np.fmin(exact @ exact, np.inf))
        return spoil(kind, exact, x, np.sqrt(np.mean(first**2)), rng)

    with contextlib.suppress(_OutOfCalls, ValueError, ArithmeticError), np.errstate(all="ignore"):
        solve(fun, start, MARKS[-1] * unit, seed)
    targets = problem.minimum + _ACCURACIES * (first @ first - problem.minimum)
    return [float(np.mean(min(sums[: mark * unit]) <= targets)) for mark in MARKS]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", default="", help="a part of the solvers' names")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    print(f"| Solver | {' | '.join(map(str.capitalize, KINDS))} |\n{'|---' * 5}|")
    runs = [(problem, seed) for problem in SQUARES.values() for seed in range(given.seeds)]
    for name in (name for name in SOLVERS if given.only in name):
        cells = []
        for kind in KINDS:
            scores = [score(SOLVERS[name], problem, kind, seed) for problem, seed in runs]
            cells.append(" ".join(f"{mean:.2f}" for mean in np.mean(scores, axis=0)))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
