"""GPS beside OPS on packings of unequal boxes: python -m examples.papers.aladahalli_packing"""

import argparse
from collections.abc import Sequence
from typing import Any

import numpy as np

import optim_compat as oc

from .aladahalli_protocol import Contest, Floats, change_at, value_at

BUDGETS = (45, 90)  # evaluations a variable
_MIN_STEPS = (1e-2, 1e-3)  # shares of the cube's side


class Packing:
    """Upright boxes in a cube. The variables are their centres, the largest box first.

    Calling it gives the pairwise overlap plus the protrusion, as a share of the boxes' volume.
    """

    def __init__(self, n_boxes: int, seed: int, size_ratio: float = 5, fill: float = 0.85) -> None:
        rng = np.random.default_rng(seed)
        sides = size_ratio ** rng.random(n_boxes) * rng.uniform(0.7, 1.3, (3, n_boxes))
        sides = sides[:, np.argsort(-sides.prod(axis=0))]
        self.volume = float(sides.prod(axis=0).sum())
        self.side = float(np.cbrt(self.volume / fill))
        self.n_variables = 3 * n_boxes
        # The cube is one more box, and what a box shares with it is not protrusion.
        sides = np.vstack([sides.T, np.full(3, self.side)])
        first, second = np.triu_indices(n_boxes + 1, 1)
        self._signs = np.where(second == n_boxes, -1.0, 1.0)
        self._first, self._second = (3 * box + np.arange(3)[:, None] for box in (first, second))
        self._touching = ((sides[first] + sides[second]) / 2).T.copy()
        self._shorter = np.minimum(sides[first], sides[second]).T.copy()
        self._middle = np.full(3, self.side / 2)

    def __call__(self, x: Floats) -> float:
        centres = np.concatenate([x, self._middle])
        depth = self._touching - np.abs(centres[self._first] - centres[self._second])
        shared = np.minimum(np.maximum(depth, 0), self._shorter)
        return 1 + float((shared[0] * shared[1] * shared[2]) @ self._signs) / self.volume


def at_equal_budgets(n_boxes: int, n_packings: int, seed: int) -> None:
    """Print GPS's mean value, and by how much each way to calibrate OPS changes it."""
    runs: dict[str, list[Floats]] = {}
    for number in range(seed * n_packings, (seed + 1) * n_packings):
        packing = Packing(n_boxes, number)
        contest = Contest(packing, packing.n_variables, packing.side, [number])
        steps = np.multiply(_MIN_STEPS, packing.side)
        contestants: dict[str, tuple[str, tuple[int, ...], dict[str, Any]]] = {
            "GPS": ("gps", (2, 5, 20), {}),
            "100 samples, free": ("ops", (2, 7, 28), {"effects": contest.calibrate(steps.min())}),
            "3 samples, counted": ("ops", (2, 7, 28), {"effects": "endpoints", "n_samples": 3}),
        }
        for name, (method, levels, options) in contestants.items():
            curves = [contest.measure(method, levels, min_step=s, **options)[0] for s in steps]
            runs.setdefault(name, []).append(np.array(curves))
    gps = np.array(runs.pop("GPS"))
    print(f"{n_boxes} boxes: means over {n_packings} packings, with 95% intervals\n")
    print(f"| Evaluations | GPS | OPS, {' | OPS, '.join(runs)} |\n|---|---|---|---|")
    for budget in 3 * n_boxes * np.array(BUDGETS):
        changes = " | ".join(change_at(budget, np.array(ops), gps) for ops in runs.values())
        print(f"| {budget:,} | {value_at(budget, gps.mean(axis=0)):.4f} | {changes} |", flush=True)


def with_default_options(
    n_packings: int, seed: int, most_boxes: int, rivals: Sequence[str] = ("eps", "ops")
) -> dict[str, Floats]:
    """Return GPS's and each rival's value and evaluations on random packings, one run on each."""
    rng = np.random.default_rng(seed)
    rows: dict[str, list[tuple[float, int]]] = {method: [] for method in ("gps", *rivals)}
    for _ in range(n_packings):
        n_boxes, own_seed = rng.integers([most_boxes // 2, 0], [most_boxes + 1, 2**32]).tolist()
        packing = Packing(n_boxes, own_seed, rng.uniform(2, 8), rng.uniform(0.6, 0.9))
        x0 = rng.uniform(0, packing.side, packing.n_variables)
        bounds = oc.Bounds(0, packing.side)
        for method, outcomes in rows.items():
            result = oc.minimize(packing, x0, method=method, bounds=bounds, options={"rng": 0})
            outcomes.append((result.fun, result.nfev))
    tables = {method: np.array(outcomes) for method, outcomes in rows.items()}
    print(f"Default options, every evaluation counted: means over {n_packings} packings")
    print("          value  evaluations  value less GPS's (standard error)")
    for method, table in tables.items():
        value, nfev = table.mean(axis=0)
        gap = table[:, 0] - tables["gps"][:, 0]
        error = gap.std(ddof=1) / np.sqrt(n_packings)
        print(f"  {method.upper()}{value:10.4f}{nfev:13,.0f}{gap.mean():+10.4f} ({error:.4f})")
    return tables


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="too few runs to conclude from")
    parser.add_argument("--seed", type=int, default=0, help="picks the packings")
    options = parser.parse_args(argv)
    n_boxes, n_packings = (4, 2) if options.quick else (10, 20)
    at_equal_budgets(n_boxes, n_packings, options.seed)
    print("\nPublished, on other parts: 30% fewer evaluations, without calibration\n")
    n_packings, most_boxes = (2, 6) if options.quick else (100, 20)
    with_default_options(n_packings, options.seed, most_boxes)


if __name__ == "__main__":
    main()
