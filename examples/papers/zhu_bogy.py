"""Zhu and Bogy's section 3 beside the published figures: python -m examples.papers.zhu_bogy"""

from typing import Any

import numpy as np

import optim_compat as oc

from . import zhu_bogy_functions as paper


def one_minimum() -> None:
    print(f"Section 3.1{'x1':>13}{'x2':>13}{'side 1':>13}{'side 2':>13}{'value':>13}")
    cases: list[tuple[Any, int, str]] = [
        (0, 500, "3.999983E-01 2.000006E-01 1.693509E-05 5.645029E-06 3.186636E-12"),
        (0.01, 500, "4.012346E-01 1.995885E-01 4.115226E-03 4.115226E-03 1.693509E-06"),
        ([0.15, 0.05], 100, "3.888889E-01 2.037037E-01 1.111111E-01 3.703704E-02"),
    ]
    for xtol, maxfev, published in cases:
        result = oc.minimize_direct(paper.bowl, bounds=paper.UNIT_SQUARE, xtol=xtol, maxfev=maxfev)
        sides = result.partition.sides[result.partition.values.argmin()]
        print(f"tolerance {xtol}, {maxfev} evaluations")
        print("  ours     ", *(f"{value:.6E}" for value in (*result.x, *sides, result.fun)))
        print("  published", published)


def hidden_constraints() -> None:
    print("\nHidden constraints: tolerance 0.01, 3000 evaluations")
    for figure, is_hidden, published in (
        (12, paper.disc_or_under_parabola, "the minimum at (0.4, 0.2)"),
        (14, paper.ring, "the minimum at (0.4, 0.2), inside the ring"),
        (16, paper.disc, "minima all round the circle, value 0.01"),
    ):
        fun = paper.hide(paper.bowl, is_hidden)
        result = oc.minimize_direct(fun, bounds=paper.UNIT_SQUARE, xtol=0.01, maxfev=3000)
        print(
            f"  Figure {figure}: {result.fun:.6E} at {result.x.round(4)}, {len(result.xl)} in xl, "
            f"{np.isnan(result.history.fun).sum()} points hidden; published: {published}"
        )


def six_hump() -> None:
    print("\nSix-hump: 500 evaluations; published: 2 global minima of -1.03163")
    tolerance = 0.02 * np.ptp(paper.SIX_HUMP_BOUNDS, axis=1)
    for label, fun, xtol in (
        ("no tolerance", paper.six_hump, 0 * tolerance),
        ("tolerance 0.02", paper.six_hump, tolerance),
        ("with the middle hidden", paper.hide(paper.six_hump, paper.middle_square), tolerance),
    ):
        result = oc.minimize_direct(fun, bounds=paper.SIX_HUMP_BOUNDS, xtol=xtol, maxfev=500)
        found = paper.count_found(result.xl, paper.SIX_HUMP_MINIMA)
        print(f"  {label}: {found} global minima, best {result.fun:.5f}")


def branin() -> None:
    print("\nBranin: global minima in xl after 400 evaluations")
    for variant, xtol, published in (
        ("standard", 0, 4),
        ("III", 0, 3),
        ("standard", 0.04, 5),
        ("III", 0.04, 5),
    ):
        result = oc.minimize_direct(
            paper.branin, bounds=paper.BRANIN_BOUNDS, variant=variant, xtol=xtol, maxfev=400
        )
        found = paper.count_found(result.xl, paper.BRANIN_MINIMA)
        print(f"  {variant}, tolerance {xtol / 20:g} of the range: {found}; published: {published}")


if __name__ == "__main__":
    one_minimum()
    hidden_constraints()
    six_hump()
    branin()
