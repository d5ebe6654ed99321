"""Declared constraints, in all of SciPy's forms."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from . import checks
from .arrays import Array, Indices, Mask


class Residuals(NamedTuple):
    """How one point stands with the constraints."""

    outputs: list[Array]
    """What each constraint function returned."""
    inequalities: Array
    """Satisfied where not negative."""
    equalities: Array
    """Satisfied where zero."""
    maxcv: float
    violation: float
    """The sum of all violations, or 0 if each is within the tolerance."""
    breaks_inequality: bool
    breaks_keep_feasible: bool


class _Constraint(NamedTuple):
    name: str
    fun: Callable[..., Any]
    jac: Callable[..., Any] | None
    args: tuple[Any, ...]
    lower: Array
    upper: Array
    keep_feasible: Mask


class _Layout(NamedTuple):
    """Which rows of the stacked outputs give each residual, as ``sign * (output - limit)``."""

    rows: Indices
    signs: Array
    limits: Array
    n_inequalities: int
    keep_feasible: Mask


class Constraints:
    """The user's constraints as one system of inequalities and equalities."""

    def __init__(
        self,
        constraints: Any,
        n_variables: int,
        tolerance: float,
        catch: tuple[type[BaseException], ...] = (),
    ) -> None:
        if constraints is None:
            constraints = ()
        elif isinstance(constraints, Mapping | str) or not isinstance(constraints, Iterable):
            constraints = [constraints]
        self._all = [_read(f"constraints[{i}]", c, n_variables) for i, c in enumerate(constraints)]
        self.tolerance = tolerance
        self._catch = catch
        self._layouts: dict[tuple[int, ...], _Layout] = {}
        self.equality_names = [c.name for c in self._all if (c.lower == c.upper).any()]
        self.kept_equality_names = [
            c.name for c in self._all if ((c.lower == c.upper) & c.keep_feasible).any()
        ]
        self.has_jacobian = all(c.jac is not None for c in self._all)

    def __len__(self) -> int:
        return len(self._all)

    def call(self, x: Array) -> list[Array]:
        """Return each constraint function's output at one point."""
        return [self._call(constraint, x).ravel() for constraint in self._all]

    def call_vectorized(self, points: Array) -> list[list[Array]]:
        """Return the outputs at rows of points, which each function gets as columns."""
        by_constraint = [self._call_with_columns(constraint, points) for constraint in self._all]
        return [list(outputs) for outputs in zip(*by_constraint, strict=True)]

    def residuals(self, outputs: list[Array]) -> Residuals:
        """Compare one point's outputs with the limits. A NaN output is infinitely violated."""
        stacked = np.concatenate(outputs)
        if np.count_nonzero(np.isnan(stacked)):
            return Residuals(outputs, np.empty(0), np.empty(0), math.inf, math.inf, True, True)
        layout = self._layout(outputs)
        with np.errstate(over="ignore"):
            signed = layout.signs * (stacked[layout.rows] - layout.limits)
            inequalities = signed[: layout.n_inequalities]
            equalities = signed[layout.n_inequalities :]
            (broken,) = (inequalities < 0).nonzero()
            if not broken.size and not equalities.size:
                return Residuals(outputs, inequalities, equalities, 0.0, 0.0, False, False)
            violations = np.abs(np.concatenate([inequalities[broken], equalities]))
            maxcv = float(violations[violations.argmax()])
            total = float(violations.sum()) if maxcv > self.tolerance else 0.0
        breaks_kept = bool(np.count_nonzero(layout.keep_feasible[broken]))
        return Residuals(
            outputs, inequalities, equalities, maxcv, total, broken.size > 0, breaks_kept
        )

    def jacobian(self, x: Array, outputs: list[Array]) -> Array:
        """Return the derivatives of the inequalities, then the equalities, at one point."""
        blocks = []
        for constraint, output in zip(self._all, outputs, strict=True):
            assert constraint.jac is not None
            try:
                block = constraint.jac(x.copy(), *constraint.args)
            except self._catch:
                block = np.full((output.size, x.size), np.nan)
            name = f"The jac of {constraint.name}"
            block = checks.floats(name, block.toarray() if sparse.issparse(block) else block)
            if block.size != output.size * x.size:
                raise ValueError(
                    f"{name} must return shape ({output.size}, {x.size}), not {block.shape}."
                )
            blocks.append(block.reshape(output.size, x.size))
        layout = self._layout(outputs)
        return layout.signs[:, None] * np.concatenate(blocks)[layout.rows]

    def _call(self, constraint: _Constraint, x: Array) -> Array:
        try:
            output = constraint.fun(x.copy(), *constraint.args)
        except self._catch:
            output = np.nan
        if output is None:
            raise ValueError(f"{constraint.name} must return numbers, but returned None.")
        return checks.floats(f"What {constraint.name} returns", output)

    def _call_with_columns(self, constraint: _Constraint, points: Array) -> list[Array]:
        output = self._call(constraint, points.T)
        if len(points) == 1 or (output.size == 0 and output.ndim < 2):
            return [output.flatten() for _ in points]
        if output.ndim <= 2 and np.atleast_2d(output).shape[1] == len(points):
            return [column.copy() for column in np.atleast_2d(output).T]
        if not np.isnan(output).all():
            raise ValueError(
                f"With vectorized=True, {constraint.name} must return one column per point "
                f"({len(points)}), but returned shape {output.shape}."
            )
        # The call failed as a whole, and only some of its points may be to blame.
        return [self._call_with_columns(constraint, point[None])[0] for point in points]

    def _layout(self, outputs: Sequence[Array]) -> _Layout:
        sizes = tuple(output.size for output in outputs)
        if sizes not in self._layouts:
            if self._layouts:
                raise ValueError(
                    "Each constraint must return as many values at every point, but their "
                    f"numbers changed from {next(iter(self._layouts))} to {sizes}."
                )
            self._layouts[sizes] = _lay_out(self._all, sizes)
        return self._layouts[sizes]


def _lay_out(constraints: list[_Constraint], sizes: tuple[int, ...]) -> _Layout:
    columns = []
    for constraint, size in zip(constraints, sizes, strict=True):
        if constraint.lower.size not in (1, size):
            raise ValueError(
                f"{constraint.name} has {constraint.lower.size} limits but returned {size} values."
            )
        limits = [constraint.lower, constraint.upper, constraint.keep_feasible]
        columns.append(np.broadcast_to(limits, (3, size)))
    lower, upper, keep_feasible = np.concatenate(columns, axis=1)
    above = np.flatnonzero((lower > -np.inf) & (lower < upper))
    below = np.flatnonzero((upper < np.inf) & (lower < upper))
    equal = np.flatnonzero(lower == upper)
    return _Layout(
        rows=np.concatenate([above, below, equal]),
        signs=np.repeat([1.0, -1.0, 1.0], [above.size, below.size, equal.size]),
        limits=np.concatenate([lower[above], upper[below], lower[equal]]),
        n_inequalities=above.size + below.size,
        keep_feasible=keep_feasible[np.concatenate([above, below])] != 0,
    )


def _read(name: str, given: Any, n_variables: int) -> _Constraint:
    if isinstance(given, Bounds):
        given = LinearConstraint(np.eye(n_variables), given.lb, given.ub, given.keep_feasible)
    args: tuple[Any, ...] = ()
    if isinstance(given, Mapping):
        kind = checks.choice(f"'type' in {name},", given.get("type"), ("ineq", "eq"))
        fun, jac, own_args = given.get("fun"), given.get("jac"), given.get("args", ())
        args = tuple(own_args) if isinstance(own_args, tuple | list) else (own_args,)
        limits = (0.0, np.inf if kind == "ineq" else 0.0, False)
    elif isinstance(given, LinearConstraint):
        matrix = given.A if sparse.issparse(given.A) else np.asarray(given.A)
        if matrix.shape[1] != n_variables:
            raise ValueError(
                f"The matrix of {name} has {matrix.shape[1]} columns; give it one per variable "
                f"({n_variables})."
            )
        fun, jac = matrix.dot, lambda _: matrix
        limits = (given.lb, given.ub, given.keep_feasible)
    elif isinstance(given, NonlinearConstraint):
        fun, jac, limits = given.fun, given.jac, (given.lb, given.ub, given.keep_feasible)
    else:
        raise TypeError(
            f"{name} must be a LinearConstraint, a NonlinearConstraint or a dict such as "
            f"{{'type': 'ineq', 'fun': g}}, not {checks.describe(given)}."
        )
    if not callable(fun):
        raise TypeError(f"The 'fun' of {name} must be callable, not {checks.describe(fun)}.")
    try:
        lower, upper, keep = np.broadcast_arrays(*(np.ravel(part).astype(float) for part in limits))
    except ValueError:
        raise ValueError(f"The limits of {name} must be numbers of matching sizes.") from None
    if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
        raise ValueError(f"No value lies within the limits of {name}, {lower} to {upper}.")
    return _Constraint(name, fun, jac if callable(jac) else None, args, lower, upper, keep != 0)
