"""Figure 4's effect curves, measured on a layout: python -m examples.papers.aladahalli_effects"""

import argparse
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.figure import Figure

import optim_compat as oc
from examples.layout.objectives import Sphere
from examples.layout.problem import Problem
from examples.layout.shapes import builtin_parts

from .aladahalli_protocol import Floats
from .pictures import add_output_option, save

_POINTS = 129


def measure(
    fun: Callable[[Floats], float], starts: Floats, variable: int, line: Floats
) -> tuple[Floats, Floats]:
    """Return section 4.2's g along an even `line` from each start, and E for 1, 2, ... spacings."""
    points = np.repeat(starts[:, None], len(line), axis=1)
    points[..., variable] = line
    g = np.apply_along_axis(fun, -1, points)
    lags = range(1, len(line) // 2 + 1)
    return g, np.array([np.abs(g[:, lag:] - g[:, :-lag]).mean() for lag in lags])


def fitted_law(
    fun: Callable[[Floats], float], starts: Floats, variable: int, line: Floats
) -> tuple[float, float]:
    """Return the coefficient and exponent that ``effects="lines"`` finds for one variable."""

    def along(x: Floats) -> float:
        point = starts[int(x[1])].copy()
        point[variable] = x[0]
        return fun(point)

    # The second variable picks a start, so that the calibration averages over them too.
    effects = oc.minimize_ops(
        along,
        bounds=[(line[0], line[-1]), (0, len(starts) - 1)],
        integrality=[False, True],
        effects="lines",
        n_samples=len(starts),
        n_levels=1,
        rng=0,
    ).effects
    return effects.coefficient[0], effects.exponent[0]


def main(argv: Sequence[str] | None = None) -> None:
    """Draw a translation and a rotation of the beam, which looks the same after half a turn."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="5 random layouts, not 100")
    add_output_option(parser)
    options = parser.parse_args(argv)
    problem, rng = Problem(Sphere(builtin_parts(18))), np.random.default_rng(0)
    fun, beam = problem.cost_function(3), 6 * problem.names.index("beam")
    starts = np.array([problem.random_layout(rng) for _ in range(5 if options.quick else 100)])
    patterns = {
        "translation (mm)": (beam, problem.region[1, 0] * np.linspace(-1, 1, _POINTS)),
        "rotation (rad)": (beam + 3, np.linspace(-2 * np.pi, 2 * np.pi, _POINTS)),
    }
    figure = Figure(figsize=(9, 5), layout="constrained")
    for (left, right), (name, where) in zip(figure.subplots(2, 2), patterns.items(), strict=True):
        line = where[1]
        g, effects = measure(fun, starts, *where)
        coefficient, exponent = fitted_law(fun, starts, *where)
        print(f"{name}: effect = {coefficient:.3g} * step**{exponent:.2f}")
        steps = line[1 : len(effects) + 1] - line[0]
        left.plot(line, (g[:3] - g[:3].mean(axis=1, keepdims=True)).T)
        left.set(xlabel=name, ylabel="cost less its mean")
        right.loglog(steps, effects, label="measured")
        right.loglog(steps, coefficient * steps**exponent, "--", label=f"step ** {exponent:.2f}")
        right.set(xlabel=f"step of {name}", ylabel="mean change in cost")
        right.set_ylim(bottom=effects[0] / 2)
        right.legend(loc="upper left")
    save(figure, options.output, "aladahalli-effects")


if __name__ == "__main__":
    main()
