"""GPS beside OPS on packings of unequal boxes: python -m examples.papers.aladahalli_packing"""

import argparse

import numpy as np

import optim_compat as oc

from .aladahalli_protocol import Contest, Floats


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


def by_the_papers_protocol(n_boxes: int, seed: int, n_runs: int, most_levels: int) -> None:
    """Print OPS's saving at equal quality, without and with its calibration."""
    print(f"{n_boxes} boxes: best of each three of {n_runs} runs")
    packing = Packing(n_boxes, seed)
    contest = Contest(packing, packing.n_variables, packing.side, packing.side / 1000, n_runs)
    gps, ops = (6, 12, 25, 50), (3, 4, 6, 8, 12, 18, 25, 50)
    contest.compare(*([n for n in levels if n <= most_levels] for levels in (gps, ops)))


def with_default_options(n_packings: int, seed: int, most_boxes: int) -> dict[str, Floats]:
    """Return each method's value and evaluations on random packings, one run on each."""
    rng = np.random.default_rng(seed)
    rows: dict[str, list[tuple[float, int]]] = {"gps": [], "eps": [], "ops": []}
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
    n_runs, most_levels = (3, 12) if options.quick else (120, 50)
    for n_boxes in (6,) if options.quick else (13, 18):
        by_the_papers_protocol(n_boxes, options.seed, n_runs, most_levels)
    print("Published, on other parts: 30% on average, and nothing once calibration is counted\n")
    n_packings, most_boxes = (2, 6) if options.quick else (100, 20)
    with_default_options(n_packings, options.seed, most_boxes)


if __name__ == "__main__":
    main()
