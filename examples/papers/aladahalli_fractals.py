"""GPS beside OPS on section 6.2's surfaces: python -m examples.papers.aladahalli_fractals"""

import argparse

import numpy as np

from .aladahalli_protocol import Contest, Floats

N_SUBDIVISIONS = 9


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
    """A fractal, cut in half along its first axis and stretched back. Its lowest point is 0."""

    def __init__(self, exponent: float, seed: int, scale: float = 0.5) -> None:
        whole = displace_midpoints(exponent, scale, np.random.default_rng(seed))
        half = whole[: len(whole) // 2 + 1]
        self.heights = np.empty_like(whole)
        self.heights[::2], self.heights[1::2] = half, (half[:-1] + half[1:]) / 2
        self.heights -= self.heights.min()

    def __call__(self, x: Floats) -> float:
        cells = len(self.heights) - 1
        u, v = (x * cells).tolist()
        i, j = min(int(u), cells - 1), min(int(v), cells - 1)
        (a, b), (c, d) = self.heights[i : i + 2, j : j + 2].tolist()
        u, v = u - i, v - j
        return (1 - u) * (a + v * (b - a)) + u * (c + v * (d - c))


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="3 runs, not 600")
    parser.add_argument("--seed", type=int, default=0, help="picks the surfaces")
    options = parser.parse_args(argv)
    n_runs = 3 if options.quick else 600
    for number, exponent in enumerate((0.5, 0.8)):
        print(f"Exponent {exponent}: height above the minimum, best of each three of {n_runs} runs")
        surface = Surface(exponent, 2 * options.seed + number)
        contest = Contest(surface, 2, 1.0, 0.5**N_SUBDIVISIONS, n_runs)
        contest.compare((5, 10, 20, 40, 80), (3, 5, 10, 20, 40, 80))
    print("Published, on other surfaces: 30% on average, without calibration")


if __name__ == "__main__":
    main()
