"""Constraints: declared ones in all of SciPy's forms, and limits on the objective's outputs."""

import contextlib
import inspect
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from . import checks
from .arrays import Array, Indices, Mask
from .interrupts import pass_on_interrupt
from .output_constraint import OutputConstraint


class Residuals(NamedTuple):
    """How one point stands with the constraints."""

    returned: list[Array]
    """What each function returned."""
    inequalities: Array
    """Satisfied where not negative."""
    equalities: Array
    """Satisfied where zero."""
    maxcv: float
    violation: float
    """The sum of all violations, or 0 if each is within the tolerance."""
    breaks_inequality: bool
    breaks_keep_feasible: bool


UNCONSTRAINED = Residuals([], np.empty(0), np.empty(0), 0.0, 0.0, False, False)


class _Constraint(NamedTuple):
    name: str
    fun: Any
    """None for an `OutputConstraint`."""
    jac: Callable[..., Any] | None
    args: tuple[Any, ...]
    lower: Array
    upper: Array
    keep_feasible: Mask
    matrix: Any
    """None unless it is linear."""


class _RowMap(NamedTuple):
    """Which rows of the stacked outputs give each residual, as ``sign * (output - limit)``."""

    rows: Indices
    signs: Array
    limits: Array
    n_inequalities: int
    keep_feasible: Mask


class System:
    """The limits of some constraints, as one system of inequalities and equalities."""

    def __init__(self, constraints: list[_Constraint], tolerance: float) -> None:
        self._all, self._tolerance = constraints, tolerance
        self._sizes: tuple[int, ...] | None = None
        self._layout = _RowMap(np.empty(0, np.intp), np.empty(0), np.empty(0), 0, np.empty(0, bool))

    def __len__(self) -> int:
        return len(self._all)

    @property
    def n_values(self) -> int | None:
        """How many numbers the functions return in all, if their limits or a call have shown it."""
        if self._sizes is not None:
            return sum(self._sizes)
        sizes = [constraint.lower.size for constraint in self._all]
        return None if 1 in sizes else sum(sizes)

    @property
    def limits(self) -> list[Array]:
        """The lower and the upper limits of each constraint in turn."""
        return [side for each in self._all for side in (each.lower, each.upper)]

    def residuals(self, returned: list[Array]) -> Residuals:
        """Compare what was returned at one point with the limits. NaN is infinitely violated."""
        stacked = np.concatenate(returned)
        if np.count_nonzero(np.isnan(stacked)):
            return Residuals(returned, np.empty(0), np.empty(0), math.inf, math.inf, True, True)
        layout = self.layout(returned)
        with np.errstate(over="ignore"):
            signed = layout.signs * (stacked[layout.rows] - layout.limits)
            inequalities = signed[: layout.n_inequalities]
            equalities = signed[layout.n_inequalities :]
            (broken,) = (inequalities < 0).nonzero()
            if not broken.size and not equalities.size:
                return Residuals(returned, inequalities, equalities, 0.0, 0.0, False, False)
            violations = np.abs(np.concatenate([inequalities[broken], equalities]))
            maxcv = float(violations[violations.argmax()])
            total = float(violations.sum()) if maxcv > self._tolerance else 0.0
        breaks_kept = bool(np.count_nonzero(layout.keep_feasible[broken]))
        return Residuals(
            returned, inequalities, equalities, maxcv, total, broken.size > 0, breaks_kept
        )

    def stack(self, points: Sequence[Residuals]) -> tuple[Array, Array]:
        """Return a row of inequalities and one of equalities per point; NaN where unknown."""
        n_inequalities = self._layout.n_inequalities
        return (
            _stack([point.inequalities for point in points], n_inequalities),
            _stack([point.equalities for point in points], self._layout.rows.size - n_inequalities),
        )

    def offsets(self) -> tuple[Array, Array]:
        """Return what to add to the inequalities, and to the equalities, to undo their limits."""
        offsets, split = self._layout.signs * self._layout.limits, self._layout.n_inequalities
        return offsets[:split], offsets[split:]

    def signs(self) -> list[Array]:
        """Return the signs of the inequalities, and of the equalities."""
        return np.split(self._layout.signs, [self._layout.n_inequalities])

    def rows(self) -> tuple[list[tuple[str, int]], ...]:
        """Return the constraint and place of every row, of each inequality and of each equality."""
        sizes = self._sizes or [constraint.lower.size for constraint in self._all]
        rows = [(c.name, i) for c, size in zip(self._all, sizes, strict=True) for i in range(size)]
        used, split = [rows[i] for i in self._layout.rows], self._layout.n_inequalities
        return rows, used[:split], used[split:]

    def layout(self, returned: Sequence[Array]) -> _RowMap:
        """Return where the residuals come from. The first call fixes the numbers of values."""
        if (sizes := tuple(values.size for values in returned)) != self._sizes:
            if self._sizes is not None:
                raise checks.refusal(
                    "Each constraint must return as many values at every point, but their "
                    f"numbers changed from {self._sizes} to {sizes}."
                )
            self._layout, self._sizes = _lay_out(self._all, sizes), sizes
        return self._layout


class Constraints:
    """The user's constraints.

    Attributes
    ----------
    declared
        Those with functions of their own, which are called before the objective.
    outputs
        The `OutputConstraint`, or an empty system.
    """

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
        given = [_read(f"constraints[{i}]", c, n_variables) for i, c in enumerate(constraints)]
        self._functions = [c for c in given if c.fun is not None]
        if len(of_outputs := [c for c in given if c.fun is None]) > 1:
            raise ValueError(
                f"{of_outputs[0].name} and {of_outputs[1].name} are both an OutputConstraint. "
                "Join them into one, with an entry of lb and ub for each output."
            )
        self.declared = System(self._functions, tolerance)
        self.outputs = System(of_outputs, tolerance)
        self.tolerance = tolerance
        self._catch, self._count = catch, len(given)
        self.equality_names = [c.name for c in given if (c.lower == c.upper).any()]
        self.kept_equality_names = [
            c.name for c in given if ((c.lower == c.upper) & c.keep_feasible).any()
        ]
        self.has_jacobian = all(c.jac is not None for c in given)
        matrices = [c.matrix for c in given if c.matrix is not None]
        self.in_linear_rows: Mask = (
            sum((np.ravel(abs(a).sum(axis=0)) for a in matrices), np.zeros(n_variables)) > 0
        )
        """Which variables a `LinearConstraint` has a coefficient for."""
        self._given = given

    def __len__(self) -> int:
        return self._count

    def offsets(self) -> Array:
        """Return what turns the value and a reply's residuals back into what was returned."""
        declared, outputs = self.declared.offsets(), self.outputs.offsets()
        return np.concatenate([[0.0], declared[0], outputs[0], declared[1], outputs[1]])

    @property
    def n_equalities(self) -> int:
        """How many rows are equalities, once the constraints have been called."""
        return self.declared.offsets()[1].size + self.outputs.offsets()[1].size

    def rows(self) -> tuple[list[tuple[str, int]], Indices]:
        """Return each row's constraint and place, in the order given, and each residual's row."""
        declared, outputs = self.declared.rows(), self.outputs.rows()
        order = {constraint.name: i for i, constraint in enumerate(self._given)}
        rows = sorted(declared[0] + outputs[0], key=lambda row: order[row[0]])
        places = {row: i for i, row in enumerate(rows)}
        of_residuals = declared[1] + outputs[1] + declared[2] + outputs[2]
        return rows, np.array([places[row] for row in of_residuals], dtype=np.intp)

    def linear_residuals(self) -> tuple[Indices, Array]:
        """Return which residuals come from a `LinearConstraint`, and a row of slopes for each."""
        rows, of_residuals = self.rows()
        matrices = {c.name: c.matrix for c in self._given if c.matrix is not None}
        linear = [i for i, row in enumerate(of_residuals) if rows[row][0] in matrices]
        slopes = np.zeros((len(linear), self.in_linear_rows.size))
        for slope, row in zip(slopes, of_residuals[linear], strict=True):
            entries = matrices[rows[row][0]][[rows[row][1]]]
            slope[:] = entries.toarray() if sparse.issparse(entries) else entries
        return np.array(linear, dtype=np.intp), self.signs()[linear, None] * slopes

    def signs(self) -> Array:
        """Return the derivative of each residual with respect to what was returned."""
        declared, outputs = self.declared.signs(), self.outputs.signs()
        return np.concatenate([declared[0], outputs[0], declared[1], outputs[1]])

    def call(self, x: Array) -> list[Array]:
        """Return what each declared constraint's function gives at one point."""
        return [self._call(constraint, x).ravel() for constraint in self._functions]

    def call_vectorized(self, points: Array) -> list[list[Array]]:
        """Return the same at rows of points, which each function gets as columns."""
        by_function = [self._call_with_columns(each, points) for each in self._functions]
        return [list(returned) for returned in zip(*by_function, strict=True)]

    def check_outputs(self, outputs: Array, source: str) -> None:
        """Refuse a wrong number of outputs. NaN may stand for any number of them."""
        expected = self.outputs.n_values
        is_wrong = outputs.size == 0 or expected not in (None, outputs.size)
        if is_wrong and not (outputs.size and np.isnan(outputs).all()):
            raise checks.refusal(
                f"The OutputConstraint takes {expected or 'one or more'} outputs at every point, "
                f"but {source} {outputs.size}: {checks.describe(outputs.tolist())}."
            )

    def rows_of_outputs(self, given: Any, n_points: int, name: str) -> Array:
        """Return outputs that the user gives for some points, with a row for each."""
        if isinstance(given, list | tuple):  # in which a failed call may have left a bare NaN
            rows = [checks.flat_floats(name, row) for row in ([given] if n_points == 1 else given)]
            shape = max((row.shape for row in rows), default=())
            given = [np.full(shape, np.nan) if np.isnan(row).all() else row for row in rows]
        outputs = checks.floats(name, given)
        if outputs.ndim < 2 and (n_points == 1 or outputs.size == n_points):
            outputs = outputs.reshape(n_points, -1)
        if outputs.ndim != 2 or len(outputs) != n_points:
            raise ValueError(
                f"{name} must have a row for each of the {n_points} points, but have shape "
                f"{outputs.shape}."
            )
        self.check_outputs(outputs[np.isnan(outputs).all(axis=1).argmin()], f"a row of {name} has")
        return outputs

    def jacobian(self, x: Array, returned: list[Array]) -> Array:
        """Return the derivatives of the inequalities, then the equalities, at one point."""
        blocks = []
        for constraint, output in zip(self._functions, returned, strict=True):
            assert constraint.jac is not None
            try:
                block = constraint.jac(x.copy(), *constraint.args)
            except self._catch as error:
                pass_on_interrupt(error, self._catch)
                block = np.full((output.size, x.size), np.nan)
            name = f"The jac of {constraint.name}"
            block = checks.floats(name, block.toarray() if sparse.issparse(block) else block)
            if block.size != output.size * x.size:
                raise checks.refusal(
                    f"{name} must return shape ({output.size}, {x.size}), not {block.shape}."
                )
            blocks.append(block.reshape(output.size, x.size))
        layout = self.declared.layout(returned)
        return layout.signs[:, None] * np.concatenate(blocks)[layout.rows]

    def _call(self, constraint: _Constraint, x: Array) -> Array:
        try:
            output = constraint.fun(x.copy(), *constraint.args)
        except self._catch as error:
            pass_on_interrupt(error, self._catch)
            output = np.nan
        if output is None:
            raise checks.refusal(f"{constraint.name} must return numbers, but returned None.")
        if not isinstance(output, float):
            _refuse_truth_values(constraint, output)
        read = checks.flat_floats if x.ndim == 1 else checks.floats
        return read(f"What {constraint.name} returns", output)

    def _call_with_columns(self, constraint: _Constraint, points: Array) -> list[Array]:
        output = self._call(constraint, points.T)
        if len(points) == 1 or (output.size == 0 and output.ndim < 2):
            return [output.flatten() for _ in points]
        if output.ndim <= 2 and np.atleast_2d(output).shape[1] == len(points):
            return [column.copy() for column in np.atleast_2d(output).T]
        if not np.isnan(output).all():
            raise checks.refusal(
                f"With vectorized=True, {constraint.name} must return one column per point "
                f"({len(points)}), but returned shape {output.shape}."
            )
        # The call failed as a whole, and only some of its points may be to blame.
        return [self._call_with_columns(constraint, point[None])[0] for point in points]


def _refuse_truth_values(constraint: _Constraint, output: Any) -> None:
    """Refuse a comparison whose True and False, read as 1 and 0, would both meet the limits."""
    rows = output if isinstance(output, list | tuple) else [output]
    is_truth = [checks.has_truth_value(row) for row in rows]
    if not any(is_truth):
        return
    lower, upper = constraint.lower, constraint.upper
    allows_both = (lower <= 0) & (upper >= 1) & (np.isfinite(lower) | np.isfinite(upper))
    if (allows_both & is_truth if len(rows) == lower.size else allows_both).any():
        raise checks.refusal(
            f"{constraint.name} returned True or False, and both meet its limits. Return a number "
            "instead: for x[0] < 0.5, return 0.5 - x[0], with a lower limit of 0."
        )


def _stack(rows: list[Array], width: int) -> Array:
    filled = [row if row.size == width else np.full(width, np.nan) for row in rows]
    return np.array(filled).reshape(len(rows), width)


def _lay_out(constraints: list[_Constraint], sizes: tuple[int, ...]) -> _RowMap:
    columns = []
    for constraint, size in zip(constraints, sizes, strict=True):
        if constraint.lower.size not in (1, size):
            raise checks.refusal(
                f"{constraint.name} has {constraint.lower.size} limits but returned {size} values."
            )
        limits = [constraint.lower, constraint.upper, constraint.keep_feasible]
        columns.append(np.broadcast_to(limits, (3, size)))
    lower, upper, keep_feasible = np.concatenate(columns, axis=1)
    above = np.flatnonzero((lower > -np.inf) & (lower < upper))
    below = np.flatnonzero((upper < np.inf) & (lower < upper))
    equal = np.flatnonzero(lower == upper)
    return _RowMap(
        rows=np.concatenate([above, below, equal]),
        signs=np.repeat([1.0, -1.0, 1.0], [above.size, below.size, equal.size]),
        limits=np.concatenate([lower[above], upper[below], lower[equal]]),
        n_inequalities=above.size + below.size,
        keep_feasible=keep_feasible[np.concatenate([above, below])] != 0,
    )


def _read_args(fun: Any, args: Any) -> tuple[Any, ...]:
    """Unpack `args` as SciPy does, unless `fun` can only take it as one argument."""
    if isinstance(args, tuple | list):
        return tuple(args)
    if isinstance(args, str | Mapping):
        return (args,)
    try:
        with contextlib.suppress(ValueError):  # some built-ins have no signature
            inspect.signature(fun).bind(None, *args)
        return tuple(args)
    except TypeError:
        return (args,)


def _read(name: str, given: Any, n_variables: int) -> _Constraint:
    if isinstance(given, Bounds):
        given = LinearConstraint(np.eye(n_variables), given.lb, given.ub, given.keep_feasible)
    args: tuple[Any, ...] = ()
    limits: tuple[Any, Any, Any]
    matrix: Any = None
    if isinstance(given, Mapping):
        kind = checks.choice(f"'type' in {name},", given.get("type"), ("ineq", "eq"))
        fun, jac, own_args = given.get("fun"), given.get("jac"), given.get("args", ())
        args = _read_args(fun, own_args)
        limits = (0.0, np.inf if kind == "ineq" else 0.0, False)
    elif isinstance(given, LinearConstraint):
        matrix = sparse.csr_array(given.A) if sparse.issparse(given.A) else np.asarray(given.A)
        if matrix.shape[1] != n_variables:
            raise ValueError(
                f"The matrix of {name} has {matrix.shape[1]} columns; give it one per variable "
                f"({n_variables})."
            )
        fun, jac = matrix.dot, lambda _: matrix
        limits = (given.lb, given.ub, given.keep_feasible)
    elif isinstance(given, NonlinearConstraint):
        fun, jac, limits = given.fun, given.jac, (given.lb, given.ub, given.keep_feasible)
    elif isinstance(given, OutputConstraint):
        fun, jac, limits = None, None, (given.lb, given.ub, False)
    else:
        raise TypeError(
            f"{name} must be a LinearConstraint, a NonlinearConstraint, an OutputConstraint or a "
            f"dict such as {{'type': 'ineq', 'fun': g}}, not {checks.describe(given)}."
        )
    if not callable(fun) and not isinstance(given, OutputConstraint):
        raise TypeError(f"The 'fun' of {name} must be callable, not {checks.describe(fun)}.")
    try:
        lower, upper, keep = np.broadcast_arrays(*(np.ravel(part).astype(float) for part in limits))
    except ValueError:
        raise ValueError(f"The limits of {name} must be numbers of matching sizes.") from None
    if np.isnan([lower, upper]).any():
        raise ValueError(
            f"No value lies within the limits of {name}, as one is None or NaN. Use -np.inf or "
            "np.inf for a side that has no limit."
        )
    if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
        raise ValueError(f"No value lies within the limits of {name}, {lower} to {upper}.")
    jac = jac if callable(jac) else None
    return _Constraint(name, fun, jac, args, lower, upper, keep != 0, matrix)
