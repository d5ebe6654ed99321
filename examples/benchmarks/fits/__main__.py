"""Print the tables of docs/benchmarks/fits.md: ``python -m examples.benchmarks.fits FOLDER``."""

import argparse
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.optimize

import optim_compat as oc

from . import everyday, nist

_NOISE = 0.05  # of the spread of the true curve


@dataclass(frozen=True)
class Case:
    """One fit to make, and the right answer."""

    name: str
    model: Callable[..., Any]
    x: np.ndarray
    y: np.ndarray
    start: np.ndarray
    sum_of_squares: float
    errors: np.ndarray | None = None


@dataclass(frozen=True)
class Score:
    """How one fitter did on one case."""

    is_right: bool
    calls: int
    digits: float = np.nan
    """How many digits of the worst standard error are the certified ones."""


def score(fitter: Callable[..., Any], case: Case, method: str | None) -> Score:
    calls = 0

    def counted(x: np.ndarray, *parameters: float) -> Any:
        nonlocal calls
        calls += 1
        return case.model(x, *parameters)

    try:
        found, covariance = fitter(counted, case.x, case.y, case.start, method=method)
    except (RuntimeError, ValueError):
        return Score(False, calls)
    reached = np.sum((case.model(case.x, *found) - case.y) ** 2)
    is_right = bool(reached <= case.sum_of_squares * (1 + 1e-5) + 1e-18 * min(1, case.y.var()))
    if case.errors is None or not is_right:
        return Score(is_right, calls)
    ratios = np.sort(np.sqrt(np.diag(covariance))) / np.sort(case.errors)  # terms may be swapped
    return Score(True, calls, -np.log10(np.abs(ratios - 1).max()))


def rough(parameters: Any, rng: np.random.Generator) -> np.ndarray:
    return parameters * 10 ** rng.uniform(-1, 1, len(parameters))


def nist_suites(folder: Path, repeats: int, seed: int) -> Iterator[tuple[str, list[Case]]]:
    rng, datasets = np.random.default_rng(seed), nist.read_all(folder)
    kinds: dict[str, Callable[[nist.Dataset], Any]] = {
        "NIST's starts": lambda data: data.starts,
        "NIST, rough": lambda data: [rough(data.parameters, rng) for _ in range(repeats)],
        "NIST, no guess": lambda data: [np.ones(data.parameters.size)],
    }
    for kind, starts in kinds.items():
        cases = [
            Case(data.name, data.model, data.x, data.y, start, data.sum_of_squares, data.errors)
            for data in datasets
            for start in starts(data)
        ]
        yield kind, cases


def everyday_suites(repeats: int, seed: int) -> Iterator[tuple[str, list[Case]]]:
    for family in everyday.FAMILIES:
        rng, name = np.random.default_rng(seed), family.__name__.replace("_", " ")
        suites: dict[str, list[Case]] = {"rough": [], "no guess": []}
        for _ in range(repeats):
            model, x, truth = family(rng)
            y = model(x, *truth)
            y += rng.normal(0, _NOISE * y.std(), y.size)
            best = scipy.optimize.curve_fit(model, x, y, truth, maxfev=10_000)[0]
            least = np.sum((model(x, *best) - y) ** 2)
            suites["rough"].append(Case(name, model, x, y, rough(truth, rng), least))
            suites["no guess"].append(Case(name, model, x, y, np.ones(len(truth)), least))
        yield from ((f"{name}, {kind}", cases) for kind, cases in suites.items())


def row(name: str, cases: list[Case], method: str | None) -> str:
    theirs = [score(scipy.optimize.curve_fit, case, method) for case in cases]
    ours = [score(oc.curve_fit, case, method) for case in cases]
    pairs = list(zip(theirs, ours, strict=True))
    cells = [name, str(len(cases))]
    cells += [f"{np.mean([s.is_right for s in scores]):.2f}" for scores in (theirs, ours)]
    cells += [f"{np.median([s.calls for s in scores]):.0f}" for scores in (theirs, ours)]
    cells.append(f"{np.median([b.calls / a.calls for a, b in pairs]):.0f}")
    for scores in (theirs, ours):
        digits = [s.digits for s in scores if not np.isnan(s.digits)]
        cells.append(f"{np.median(digits):.1f}" if digits else "")
    missed = Counter(case.name for case, s in zip(cases, ours, strict=True) if not s.is_right)
    cells.append(", ".join(f"{name} ({count})" for name, count in missed.items()))
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="NIST's .dat files")
    parser.add_argument("--rough", type=int, default=10, help="rough starts per NIST problem")
    parser.add_argument("--draws", type=int, default=20, help="data sets per everyday model")
    parser.add_argument("--method", choices=["lm", "trf", "dogbox"])
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    suites = [*nist_suites(given.folder, given.rough, given.seed)] if given.folder else []
    suites += everyday_suites(given.draws, given.seed)
    print("| Suite | Fits | Right: SciPy | ours | Calls: SciPy | ours | Ratio ", end="")
    print("| Digits of the errors: SciPy | ours | Missed |\n" + "|---" * 10 + "|")
    for name, cases in suites:
        if cases:
            print(row(name, cases, given.method), flush=True)


if __name__ == "__main__":
    main()
