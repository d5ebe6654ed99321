"""SciPy's SLSQP as a generator."""

import contextlib
from collections.abc import Callable, Generator
from typing import Any, TypeAlias

import scipy
from numpy.lib import NumpyVersion
from scipy.optimize import Bounds, minimize

from ..._core.arrays import Array
from ..._core.silence import ignoring
from .inversion import invert

Question: TypeAlias = tuple[Array, bool]
"""A point, and whether the slopes are wanted there rather than the outputs."""

_NO_DESCENT_LEFT = (0, 8)  # SLSQP's statuses
_CLIPPING = "Values in x were outside bounds during a minimize step"
_WARNS_OF_CLIPPING = NumpyVersion(scipy.__version__) < "1.16.0"


def slsqp(
    start: Array, bounds: Bounds, n_inequalities: int, n_outputs: int, max_iterations: int
) -> Generator[Question, Any, bool]:
    """Yield SLSQP's questions, and return whether it ended for want of a way down.

    It tests no tolerance: the caller does.
    """

    def solve(ask: Callable[[Question], Array]) -> bool:
        latest: dict[bool, tuple[bytes, Array]] = {}

        def part(rows: int | slice, wants_slopes: bool) -> Callable[[Array], Any]:
            def fetch(z: Array) -> Any:
                if wants_slopes not in latest or latest[wants_slopes][0] != z.tobytes():
                    latest[wants_slopes] = (z.tobytes(), ask((z.copy(), wants_slopes)))
                return latest[wants_slopes][1][rows].copy()

            return fetch

        split = 1 + n_inequalities
        constraints = [
            {"type": kind, "fun": part(rows, False), "jac": part(rows, True)}
            for kind, rows in (("ineq", slice(1, split)), ("eq", slice(split, n_outputs)))
            if rows.start < rows.stop
        ]
        return (
            minimize(
                part(0, False),
                start,
                method="SLSQP",
                jac=part(0, True),
                bounds=bounds,
                constraints=constraints,
                options={"maxiter": max_iterations, "ftol": 0.0},
            ).status
            in _NO_DESCENT_LEFT
        )

    return _without_clipping_warning(invert(solve)) if _WARNS_OF_CLIPPING else invert(solve)


def _without_clipping_warning(
    steps: Generator[Question, Any, bool],
) -> Generator[Question, Any, bool]:
    """Silence older SciPy's report of an overshoot by one rounding error, which it mends itself.

    The filter is in place only while SLSQP computes.
    """
    answer = None
    with contextlib.closing(steps):
        while True:
            try:
                with ignoring(RuntimeWarning, _CLIPPING):
                    question = steps.send(answer)
            except StopIteration as end:
                return end.value
            answer = yield question
