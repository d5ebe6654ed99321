"""GPS beside OPS on section 6.2's surfaces: python -m examples.papers.aladahalli_fractals"""

import argparse

import numpy as np
from scipy.interpolate import make_interp_spline

from .aladahalli_protocol import Contest, Floats, change_at, value_at

N_SUBDIVISIONS = 9
STRETCHES = (1, 2, 8, 32)
BUDGETS = (40, 100)
_MIN_STEPS = (2.0**-6, 2.0**-9)
_LEVELS = (3, 10, 32)


def displace_midpoints(exponent: float, scale: float, rng: np.random.Generator) -> Floats:
    """Return heights over a unit square made of two triangles, which start flat.

    Each subdivision raises the middle of each edge of length d by ``r * scale * d**exponent``.
    """
    heights = np.zeros((2, 2))
    for subdivision in range(N_SUBDIVISIONS):
        side = 0.5**subdivision
        finer = np.empty((2 * len(heights) - 1,) * 2)
        finer[::2, ::2] = heights
        for middles, one_end, other_end, length in (
            (finer[1::2, ::2], heights[:-1], heights[1:], side),
            (finer[::2, 1::2], heights[:, :-1], heights[:, 1:], side),
            (finer[1::2, 1::2], heights[:-1, :-1], heights[1:, 1:], side * np.sqrt(2)),
        ):
            rise = rng.normal(size=middles.shape) * scale * length**exponent
            middles[:] = (one_end + other_end) / 2 + rise
        heights = finer
    return heights


class Surface:
    """A fractal, of which a strip is stretched back along the first axis. Its lowest point is 0.

    The paper's `stretch` is 2.
    """

    def __init__(self, exponent: float, seed: int, stretch: int = 2, scale: float = 0.5) -> None:
        whole = displace_midpoints(exponent, scale, np.random.default_rng(seed))
        rows = np.arange(len(whole))
        self.heights = make_interp_spline(rows, whole, k=1)(rows / stretch)
        self.heights -= self.heights.min()

    def __call__(self, x: Floats) -> float:
        cells = len(self.heights) - 1
        u, v = (x * cells).tolist()
        i, j = min(int(u), cells - 1), min(int(v), cells - 1)
        (a, b), (c, d) = self.heights[i : i + 2, j : j + 2].tolist()
        u, v = u - i, v - j
        return (1 - u) * (a + v * (b - a)) + u * (c + v * (d - c))


def on_one_surface(number: int, stretch: int, n_starts: int) -> tuple[Floats, Floats, float]:
    """Return GPS's and OPS's mean curves, and the ratio of the two axes' largest effects."""
    surface = Surface((0.5, 0.8)[number % 2], number, stretch)
    contest = Contest(surface, 2, 1.0, range(number * n_starts, (number + 1) * n_starts))
    calibrated = contest.calibrate(min(_MIN_STEPS))
    gps, ops = (
        np.array([contest.measure(method, _LEVELS, min_step=s, **options) for s in _MIN_STEPS])
        for method, options in (("gps", {}), ("ops", {"effects": calibrated}))
    )
    laws = calibrated.effects
    along, across = laws.coefficient * laws.max_step**laws.exponent
    return gps.mean(axis=1), ops.mean(axis=1), across / along


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="2 surfaces, not 60, and 1 start, not 3"
    )
    parser.add_argument("--seed", type=int, default=0, help="picks the surfaces")
    options = parser.parse_args(argv)
    n_surfaces, n_starts = (2, 1) if options.quick else (60, 3)
    numbers = range(options.seed * n_surfaces, (options.seed + 1) * n_surfaces)
    print("Mean height above the minimum: GPS's, and OPS's change with its 95% interval\n")
    columns = "".join(f" GPS at {budget} | OPS |" for budget in BUDGETS)
    print(f"| Stretch | Ratio of effects |{columns}\n{'|---' * (2 + 2 * len(BUDGETS))}|")
    for stretch in STRETCHES:
        rows = [on_one_surface(number, stretch, n_starts) for number in numbers]
        gps, ops, ratios = map(np.array, zip(*rows, strict=True))
        cells = (f"{value_at(b, gps.mean(axis=0)):.3f} | {change_at(b, ops, gps)}" for b in BUDGETS)
        print(f"| {stretch} | {np.median(ratios):.1f} | {' | '.join(cells)} |", flush=True)
    print("\nPublished, for a stretch of 2: 30% fewer evaluations, without calibration")


if __name__ == "__main__":
    main()
