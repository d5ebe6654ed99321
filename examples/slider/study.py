"""The optimization cases and their report."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import optim_compat as oc
from examples.slider import design
from examples.slider.bearing import Flight
from examples.slider.gas import Array
from examples.slider.reynolds import BearingError

TOLERANCE = 1.0  # of manufacture, in micrometres

PAPER_FINDING = (
    "Zhu and Bogy found the same optimum in their three cases. They dropped 22 of 203 designs\n"
    "(loose) and 107 of 205 (strict), and estimated that the strict case saved 25% of the time."
)


class Case(NamedTuple):
    """A method, with its resolution in micrometres and its hidden constraints."""

    method: str
    xtol: float
    limits: design.Limits


CASES = {
    "plain": Case("direct", 0.0, design.UNLIMITED),
    "loose": Case("direct", TOLERANCE, design.LOOSE),
    "strict": Case("direct", TOLERANCE, design.STRICT),
    "auto": Case("auto", TOLERANCE, design.LOOSE),
    "surrogate": Case("surrogate", TOLERANCE, design.LOOSE),
}


@dataclass(frozen=True)
class Outcome:
    """What one case found, and what that took.

    Attributes
    ----------
    result : OptimizeResult
        The optimizer's result.
    flights : list of Flight
        The best design at each track; empty if no design was feasible.
    objective : Objective
        The objective, with its counts of work.
    seconds : float
        Processor time, the optimizer's own included.
    """

    result: oc.OptimizeResult
    flights: list[Flight]
    objective: design.Objective
    seconds: float

    @property
    def unsolved(self) -> int:
        """The number of designs whose solve failed."""
        return int(np.sum(~np.isfinite(self.result.history.fun))) - self.objective.dropped

    def designs_to_reach(self, cost: float) -> int | None:
        """Return how many designs it took to reach a cost, or None if none did."""
        reached = np.flatnonzero(self.result.history.fun <= cost)
        return int(reached[0]) + 1 if reached.size else None


def run_case(
    case: Case, simulator: design.Simulator, maxfev: int, seed: int = 0, disp: bool = False
) -> Outcome:
    """Optimize the two rail points within `maxfev` designs; `disp` shows a progress bar."""
    objective = design.Objective(simulator, case.limits)
    options = {"maxfev": maxfev, "xtol": case.xtol, "catch": BearingError, "rng": seed}
    start = time.process_time()
    result = oc.minimize(
        objective, bounds=design.BOUNDS, method=case.method, options={**options, "disp": disp}
    )
    seconds = time.process_time() - start
    flights = list(simulator.fly(result.x)) if np.isfinite(result.fun) else []
    return Outcome(result, flights, objective, seconds)


def summarize(outcomes: Mapping[str, Outcome], simulator: design.Simulator) -> dict[str, Any]:
    """Return the prototype's and every case's figures in a form fit for JSON."""
    prototype = simulator.prototype
    initial = design.cost(prototype, prototype)
    lowest = min((run.result.fun for run in outcomes.values() if run.flights), default=0.0)
    cases = {
        name: {
            "best": _describe(run.result.x, run.flights, prototype) if run.flights else None,
            "improvement": 1 - run.result.fun / initial if run.flights else None,
            "designs": int(run.result.nfev),
            "near_best": run.designs_to_reach(1.01 * lowest),
            "dropped": run.objective.dropped,
            "unsolved": run.unsolved,
            "solves": run.objective.solves,
            "steps": run.objective.steps,
            "seconds": run.seconds,
        }
        for name, run in outcomes.items()
    }
    return {
        "format_version": 1,
        "tracks": [track.name for track in design.TRACKS],
        "prototype": _describe(design.PROTOTYPE, prototype, prototype),
        "cases": cases,
    }


def _describe(
    points: Array, flights: Sequence[Flight], prototype: Sequence[Flight]
) -> dict[str, Any]:
    height, pitch, roll = np.transpose([design.readings(flight) for flight in flights]).tolist()
    return {
        "points_um": points.tolist(),
        "cost": design.cost(flights, prototype),
        "terms": design.cost_terms(flights, prototype),
        "fly_height_nm": height,
        "pitch_urad": pitch,
        "roll_urad": roll,
        "stiffness_si": [flight.stiffness.tolist() for flight in flights],
        "suction_n": [flight.suction for flight in flights],
    }


def format_report(summary: Mapping[str, Any]) -> str:
    """Return a summary as two text tables, followed by the paper's finding."""
    cases = summary["cases"]
    lines = [
        f"{'':10}{'rail points (um)':>18}{'cost':>9}"
        f"{'fly height (nm)':>19}{'pitch (urad)':>16}{'roll (urad)':>19}",
        _design_row("prototype", summary["prototype"]),
        *(_design_row(name, case["best"]) for name, case in cases.items()),
        f"Triples are for the {', '.join(summary['tracks'])} tracks.",
        "Improvement on the prototype's cost: "
        + ", ".join(f"{name} {c['improvement']:.1%}" for name, c in cases.items() if c["best"]),
        "",
    ]
    counts = ("designs", "near_best", "dropped", "unsolved", "solves", "steps")
    header = f"{'':10}" + "".join(f"{title:>10}" for title in (*counts, "CPU (s)"))
    plain = cases.get("plain")
    lines.append(header + ("  time saved" if plain else ""))
    for name, case in cases.items():
        row = f"{name:10}{''.join(f'{case[key]!s:>10}' for key in counts)}{case['seconds']:10.1f}"
        if plain and case is not plain:
            row += f"{1 - case['seconds'] / plain['seconds']:12.0%}"
        lines.append(row)
    lines.append("near_best: designs until within 1% of the lowest cost. steps: Newton steps.")
    return "\n".join([*lines, "", PAPER_FINDING])


def _design_row(name: str, best: Mapping[str, Any] | None) -> str:
    if best is None:
        return f"{name:10}  no feasible design; raise --maxfev"
    points, height, pitch, roll = (
        " ".join(format(value, spec) for value in best[key])
        for key, spec in [
            ("points_um", "7.2f"),
            ("fly_height_nm", "4.2f"),
            ("pitch_urad", "3.0f"),
            ("roll_urad", "4.1f"),
        ]
    )
    return f"{name:10}{points:>18}{best['cost']:9.5f}{height:>19}{pitch:>16}{roll:>19}"
