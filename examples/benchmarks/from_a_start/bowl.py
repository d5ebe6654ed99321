"""Evaluations to reach 1e-4 of the first value on a rotated bowl in 100 variables.

Run python -m examples.benchmarks.from_a_start.bowl
"""

import math

import numpy as np
from scipy.stats import ortho_group

import optim_compat as oc

from ..suites.markdown import markdown
from .squares import Vector
from .task import KINDS

_CONDITION = 100
_TARGET = 1e-4
_BUDGET_PER_VARIABLE = 200


class _ReachedError(Exception):
    """Ends the run at the target."""


def evaluations_needed(method: str, kind: str, seed: int, dimension: int = 100) -> float:
    """Return the evaluation at which the true value reaches the target, or inf."""
    rng = np.random.default_rng(seed)
    rotation = ortho_group.rvs(dimension, random_state=rng)
    curvatures = np.geomspace(1, _CONDITION, dimension)
    centre = rng.uniform(-2, 2, dimension)
    values: list[float] = []

    def fun(x: Vector) -> float:
        values.append(curvatures @ (rotation @ (x - centre)) ** 2)
        if values[-1] <= _TARGET * values[0]:
            raise _ReachedError
        return KINDS[kind].spoil(values[-1], values[0], rng)

    options = {"maxfev": _BUDGET_PER_VARIABLE * dimension, "rng": seed}
    try:
        oc.minimize(fun, np.zeros(dimension), method=method, options=options)
    except _ReachedError:
        return len(values)
    return math.inf


def main() -> None:
    """Print the median of three bowls."""
    kinds = ["exact", "printed"]
    rows = [
        [method]
        + [sorted(evaluations_needed(method, kind, seed) for seed in range(3))[1] for kind in kinds]
        for method in ("auto", "local")
    ]
    print(markdown(["median evaluations", *kinds], rows))


if __name__ == "__main__":
    main()
