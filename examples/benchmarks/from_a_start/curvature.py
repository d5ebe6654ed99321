"""The error of ``hess_inv`` beside BFGS's, on exact values.

Run python -m examples.benchmarks.from_a_start.curvature
"""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import optimize

import optim_compat as oc

from ..suites.markdown import markdown
from .problems import Unconstrained, build
from .squares import SQUARES, Vector
from .task import TARGETS

# Of each variable's size: near the fourth root of the rounding error, as second differences need.
_STEP = 1e-4
# Past this condition number, with the variables scaled, differences cannot give the inverse.
_SINGULAR = 1e6

_MINIMIZERS: dict[str, Callable[..., optimize.OptimizeResult]] = {
    "local": partial(oc.minimize_local, rng=0),
    "BFGS": optimize.minimize,
}


def true_inverse(problem: Unconstrained, x: Vector) -> Vector | None:
    """Return the inverse Hessian at the minimum next to `x`, or None if it is singular."""
    x = problem.descend(x)
    sizes = _STEP * np.maximum(abs(x), 1)

    def derivative(fun: Callable[[Vector], Vector], x: Vector) -> Vector:
        return np.array([fun(x + step) - fun(x - step) for step in np.diag(sizes)]).T / (2 * sizes)

    jacobian, residuals = derivative(problem.residuals, x), problem.residuals(x)
    bending = derivative(lambda x: residuals @ derivative(problem.residuals, x), x)
    hessian = 2 * (jacobian.T @ jacobian + bending)
    scales = np.sqrt(np.diag(hessian))
    singular = np.linalg.cond(hessian / np.outer(scales, scales)) > _SINGULAR
    return None if singular else np.linalg.inv(hessian).astype(float)


def relative_error(problem: Unconstrained, result: optimize.OptimizeResult) -> float:
    """Return the error in Frobenius's norm: inf without an estimate, NaN without a truth."""
    if problem.merit(result.x) - problem.minimum > TARGETS[-1] * problem.fall:
        return np.nan
    truth = true_inverse(problem, result.x)
    if truth is None:
        return np.nan
    error = np.linalg.norm(result.hess_inv - truth) / np.linalg.norm(truth)
    return float(error) if np.isfinite(error) else np.inf


def main() -> None:
    """Print the quartiles, over the regular minima that both reach."""
    rows = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name in SQUARES:
            problem = build(name, 0)
            assert isinstance(problem, Unconstrained)
            results = [solve(problem.merit, problem.x0) for solve in _MINIMIZERS.values()]
            rows.append([relative_error(problem, result) for result in results])
    errors = np.array([row for row in rows if not np.isnan(row).any()])
    header = [f"relative error on {len(errors)} problems", *_MINIMIZERS]
    quartiles = {"lower quartile": 0.25, "median": 0.5, "upper quartile": 0.75}
    table = [
        [label, *(f"{each:.2g}" for each in np.quantile(errors, share, axis=0, method="nearest"))]
        for label, share in quartiles.items()
    ]
    print(markdown(header, table))


if __name__ == "__main__":
    main()
