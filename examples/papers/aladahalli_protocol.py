"""The comparison of Aladahalli, Cagan and Shimada's section 6: evaluations at equal quality."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import optim_compat as oc

Floats = NDArray[np.float64]


class Outcome(NamedTuple):
    """The mean of the best value in each three runs, and the mean evaluations of a run."""

    value: float
    nfev: float


@dataclass(frozen=True)
class Contest:
    """A problem in a cube, with the steps and the random starts that both methods get."""

    fun: Callable[[Floats], float]
    n_variables: int
    side: float
    min_step: float
    n_runs: int

    def run(self, method: str, seed: int, **options: Any) -> oc.OptimizeResult:
        """Search from one random start."""
        x0 = np.random.default_rng(seed).uniform(0, self.side, self.n_variables)
        bounds = oc.Bounds(0, self.side)
        options |= {"min_step": self.min_step, "rng": seed}
        return oc.minimize(self.fun, x0, method=method, bounds=bounds, options=options)

    def measure(self, method: str, **options: Any) -> Outcome:
        """Search from every start."""
        results = (self.run(method, seed, **options) for seed in range(self.n_runs))
        values, counts = np.transpose([(result.fun, result.nfev) for result in results])
        return Outcome(values.reshape(-1, 3).min(axis=1).mean(), counts.mean())

    def compare(self, gps_levels: Sequence[int], ops_levels: Sequence[int]) -> None:
        """Print both methods at each length, and the saving without and with calibration.

        OPS is calibrated once, as in the paper, and lengthened until it matches GPS's best.
        """
        calibrated = self.run("ops", self.n_runs, effects="endpoints", n_levels=1)
        calibration = calibrated.stages[0].nfev
        gps = [self.measure("gps", n_levels=n_levels) for n_levels in gps_levels]
        ops: list[Outcome] = []
        print("  OPS: levels    value  evaluations")
        for n_levels in ops_levels:
            ops.append(self.measure("ops", n_levels=n_levels, effects=calibrated))
            print(f"{n_levels:13}{ops[-1].value:9.4f}{ops[-1].nfev:13,.0f}")
            if ops[-1].value <= min(gps).value:
                break
        print(
            "  GPS: levels    value  evaluations  OPS needs  saving  "
            f"with {calibration:,} of calibration in each run"
        )
        savings = []
        for n_levels, (value, nfev) in zip(gps_levels, gps, strict=True):
            needed, baseline = evaluations_to_reach(value, ops), evaluations_to_reach(value, gps)
            row = f"{n_levels:13}{value:9.4f}{nfev:13,.0f}"
            if math.isinf(needed):
                print(f"{row}  never reached")
                continue
            savings.append(1 - np.array([needed, needed + calibration]) / baseline)
            print(f"{row}{needed:11,.0f}{savings[-1][0]:8.0%}{savings[-1][1]:8.0%}")
        if savings:
            without, within = np.mean(savings, axis=0)
            print(
                f"  Mean saving on the {len(savings)} of {len(gps)} values that OPS reached: "
                f"{without:.0%}; with calibration, {within:.0%}\n"
            )


def evaluations_to_reach(value: float, outcomes: Sequence[Outcome]) -> float:
    """Return what a value costs, interpolated between ever longer runs; infinite if none has it."""
    for index, outcome in enumerate(outcomes):
        if outcome.value <= value:
            if index == 0:
                return outcome.nfev
            shorter = outcomes[index - 1]
            share = (shorter.value - value) / (shorter.value - outcome.value)
            return shorter.nfev + share * (outcome.nfev - shorter.nfev)
    return math.inf
