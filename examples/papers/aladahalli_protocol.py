"""The comparison of Aladahalli, Cagan and Shimada's section 6, made at equal budgets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

import optim_compat as oc

Floats = NDArray[np.float64]

_N_RESAMPLES = 1000


@dataclass(frozen=True)
class Contest:
    """A problem in a cube, with the random starts that all methods get."""

    fun: Callable[[Floats], float]
    n_variables: int
    side: float
    seeds: Sequence[int]

    def run(self, method: str, seed: int, **options: Any) -> oc.OptimizeResult:
        """Search from one random start."""
        x0 = np.random.default_rng(seed).uniform(0, self.side, self.n_variables)
        bounds, options = oc.Bounds(0, self.side), options | {"rng": seed}
        return oc.minimize(self.fun, x0, method=method, bounds=bounds, options=options)

    def calibrate(self, min_step: float) -> oc.OptimizeResult:
        """Measure OPS's effects as the paper does, once for all starts."""
        seed = max(self.seeds) + 1
        return self.run("ops", seed, effects="endpoints", n_levels=1, min_step=min_step)

    def measure(self, method: str, levels: Sequence[int], **options: Any) -> Floats:
        """Return the final value and the evaluations, of shape (n_starts, n_lengths, 2)."""
        results = [[self.run(method, s, n_levels=n, **options) for n in levels] for s in self.seeds]
        return np.array([[(result.fun, result.nfev) for result in row] for row in results])


def value_at(budget: float, curves: Floats) -> float:
    """Return the lowest mean value that any setting reaches in a mean of `budget` evaluations.

    `curves` has shape (n_settings, n_lengths, 2), and is interpolated between lengths.
    """
    values = []
    for curve in curves:
        value, nfev = curve[curve[:, 1].argsort()].T
        values.append(np.interp(np.log(budget), np.log(nfev), value, left=np.inf))
    return float(min(values))


def change_at(budget: float, runs: Floats, baseline: Floats) -> str:
    """Format the change in `value_at` from a baseline, with its 95% bootstrap interval.

    Both have shape (n_cases, n_settings, n_lengths, 2), and each resample chooses its settings.
    """

    @cache  # few cases have few different resamples
    def change(*cases: int) -> float:
        means = (data[list(cases)].mean(axis=0) for data in (runs, baseline))
        ours, theirs = (value_at(budget, curves) for curves in means)
        return ours / theirs - 1

    resamples = np.random.default_rng(0).integers(len(runs), size=(_N_RESAMPLES, len(runs)))
    changes = [change(*cases) for cases in resamples.tolist()]
    low, high = np.quantile(changes, [0.025, 0.975], method="nearest")
    return f"{change(*range(len(runs))):+.0%} ({low:+.0%} to {high:+.0%})"
