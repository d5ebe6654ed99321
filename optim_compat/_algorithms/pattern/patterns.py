"""The directions of a search, the range of each one's step, and moves along them."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._core import checks
from ..._core.arrays import Array, Indices, Mask
from ..._core.space import Space

_RESOLUTION = 1e-8  # the default smallest step, as a share of the range
_RELATIVE_RESOLUTION = 1e-6  # ... and at most this share of the variable's own size
_SMALLEST_OPEN_SIZE = 1e-9  # the size assumed near 0 without a range, unless x0 is smaller still
_FLOAT_RESOLUTION = 1e-17
_FARTHEST = 1e300  # in unit coordinates, leaving room to add up moves
_LARGEST_MOVE = 4e307  # in the user's units


class Patterns:
    """The user's patterns, without those that would move only fixed variables.

    Directions are in unit coordinates with a largest entry of 1, and steps are multiples of them.

    Attributes
    ----------
    n_given, given_index
        How many patterns the user sees, and which of those each one here is.
    user_length
        The user's step that corresponds to a step of 1 here.
    largest, smallest
        The range of each step.
    is_open
        Whether a pattern moves only variables that have no range.
    unlimited, longest
        Whether `largest` is only a guess at the scale, and the length that no move exceeds.
    """

    def __init__(self, space: Space, matrix: Any, max_step: Any, min_step: Any) -> None:
        self.space = space
        rows = _read_matrix(matrix, space)
        self.n_given = rows.shape[0]
        self.given_index: Indices = np.flatnonzero(np.diff(rows.indptr))
        self.count = len(self.given_index)
        rows = rows[self.given_index]
        self._starts, self._variables = rows.indptr[:-1], rows.indices
        self._owner = np.repeat(np.arange(self.count), np.diff(rows.indptr))
        self.user_length = self._least(space.scale[rows.indices] / np.abs(rows.data))
        rows.data = rows.data * self.user_length[self._owner] / space.scale[rows.indices]
        self._rows, self._columns = rows, rows.T.tocsr()
        self._along_axes = rows.nnz == self.count

        far = np.minimum(_LARGEST_MOVE / np.maximum(space.scale, 1.0), _FARTHEST)
        self._lower = np.where(space.open, np.maximum(space.unit_lower, -far), 0.0)
        self._upper = np.where(space.open, np.minimum(space.unit_upper, far), 1.0)
        self._far = far
        self._axes = [self._as_real_axis(i) for i in range(self.count)]
        self._main_variables = np.ravel(abs(rows).argmax(axis=1)).tolist() if self.count else []
        self._set_step_range(max_step, min_step)
        self._reach = abs(self._columns) @ self.longest

    def move(self, x: Array, pattern: int, step: float) -> Array | None:
        """Return the point a signed step from `x`, or None if bounds or rounding undo it."""
        if (axis := self._axes[pattern]) is None:
            entries = slice(*self._rows.indptr[pattern : pattern + 2])
            displacement = np.zeros(x.size)
            displacement[self._variables[entries]] = step * self._rows.data[entries]
            return self.shift(x, displacement)
        variable, sign, lower, upper = axis
        old = x.item(variable)
        new = min(max(old + sign * step, lower), upper)
        if new == old:
            return None
        point = x.copy()
        point[variable] = new
        return point

    def move_fully(self, x: Array, pattern: int, step: float) -> Array | None:
        """Like `move`, but None as well if the bounds would shorten the step."""
        entries = slice(*self._rows.indptr[pattern : pattern + 2])
        variables = self._variables[entries]
        target = x[variables] + step * self._rows.data[entries]
        inside = (self._lower[variables] <= target) & (target <= self._upper[variables])
        return self.move(x, pattern, step) if inside.all() else None

    def shift(self, x: Array, displacement: Array) -> Array | None:
        """Like `move`, for a sum of moves."""
        point = (x + displacement).clip(self._lower, self._upper)
        if not self._along_axes and (cut := point != x + displacement).any():
            # Clipping would leave the span of the patterns, so the move is shortened instead.
            point = x + displacement * ((point - x)[cut] / displacement[cut]).min()
        point = self.space.snap(point)
        return None if np.array_equal(point, x) else point

    def distance(self, x: Array, point: Array, pattern: int) -> float:
        """Return the length of the step that a move along a pattern really took."""
        variable = self._main_variables[pattern]
        return abs(point.item(variable) - x.item(variable))

    def limit(self, displacement: Array) -> Array:
        """Shorten a sum of moves so that no variable goes farther than the longest steps allow."""
        over = np.abs(displacement) > self._reach
        return displacement * (self._reach[over] / np.abs(displacement[over])).min(initial=1.0)

    def combine(self, steps: Array) -> Array:
        """Return the displacement of one signed step along each pattern."""
        return np.asarray(self._columns @ steps)

    def random_near(self, x: Array, radius: Array, rng: np.random.Generator) -> Array:
        """Return a random point within `radius` of `x` along each pattern."""
        if self._along_axes:
            reach = abs(self._columns) @ radius
            lower, upper = np.maximum(x - reach, self._lower), np.minimum(x + reach, self._upper)
            return self.space.snap(rng.uniform(lower, upper))
        point = self.shift(x, self.combine(rng.uniform(-radius, radius)))
        return x if point is None else point

    def finest_at(self, x: Array) -> Array:
        """Return the steps at which a search may end at `x`.

        A share of the range is too coarse a default for a variable that is tiny beside it.
        """
        if not self._has_default_resolution:
            return self.smallest
        space = self.space
        size = np.abs(x * space.scale + space.origin)
        at_start = np.where(space.origin == 0, np.inf, np.abs(space.origin))
        least = at_start.clip(_SMALLEST_OPEN_SIZE**3, _SMALLEST_OPEN_SIZE)
        size = np.maximum(size, np.where(space.open, least, 1.0))
        relative = self._first_to_move(_RELATIVE_RESOLUTION * size / space.scale)
        return np.maximum(np.minimum(self.smallest, relative), self._integer_step)

    def has_diverged(self, x: Array) -> bool:
        """Say whether a variable has gone as far as floating point safely allows."""
        return bool((self.space.open & (np.abs(x) >= self._far)).any())

    def read_groups(self, groups: Any) -> list[Indices]:
        """Return the patterns of each group; those that are in none form one more."""
        labels = np.full(self.n_given, -1)
        for label, group in enumerate(read_index_lists("groups", groups, self.n_given, "pattern")):
            labels[group] = label
        labels = labels[self.given_index]
        return [np.flatnonzero(labels == label) for label in np.unique(labels)]

    def _set_step_range(self, max_step: Any, min_step: Any) -> None:
        space = self.space
        self.is_open: Mask = self._least(space.open[self._variables].astype(float)) > 0
        self.unlimited: Mask = self.is_open & (max_step is None)
        whole = self._first_to_move(np.where(space.integer, 1 / space.scale, 0.0))
        self._integer_step = whole

        largest = np.where(self.is_open, 1.0, 0.5)
        if max_step is not None:
            largest = self._read_steps("max_step", max_step)
        xtol = self._first_to_move(space.tolerance(np.nan))
        xtol = np.where(np.isinf(xtol), largest, xtol)
        self._has_default_resolution = min_step is None and bool(np.isnan(xtol).all())
        if min_step is not None:
            smallest = self._read_steps("min_step", min_step)
            if max_step is not None and (smallest > largest).any():
                i = self.given_index[np.argmax(smallest > largest)]
                raise ValueError(f"min_step exceeds max_step for pattern {i}; lower it.")
            smallest = np.fmax(smallest, xtol)
        elif self._has_default_resolution:
            smallest = _RESOLUTION * np.minimum(2 * largest, 1.0)
        else:
            smallest = np.where(xtol > 0, xtol, _FLOAT_RESOLUTION)
        self.smallest: Array = np.maximum(smallest, whole).clip(max=_FARTHEST)
        self.largest: Array = np.maximum(largest, self.smallest)
        self.longest: Array = np.where(self.unlimited, _FARTHEST, self.largest)

    def _read_steps(self, name: str, given: Any) -> Array:
        steps = checks.one_each(name, given, self.n_given, per="pattern")[self.given_index]
        if not ((steps > 0) & (steps < np.inf)).all():
            raise ValueError(f"{name} must be positive and finite, not {given}.")
        with np.errstate(over="ignore"):
            return (steps / self.user_length).clip(1 / _FARTHEST, _FARTHEST)

    def _first_to_move(self, distances: Array) -> Array:
        """Return the step at which each pattern first moves some variable by its distance."""
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            return self._least(distances[self._variables] / np.abs(self._rows.data))

    def _least(self, entries: Array) -> Array:
        return np.fmin.reduceat(entries, self._starts)

    def _as_real_axis(self, pattern: int) -> tuple[int, float, float, float] | None:
        first, end = self._rows.indptr[pattern : pattern + 2]
        variable = int(self._variables[first])
        if end - first > 1 or self.space.integer[variable]:
            return None
        sign = float(np.sign(self._rows.data[first]))
        return variable, sign, self._lower.item(variable), self._upper.item(variable)


def read_index_lists(name: str, given: Any, size: int, of: str) -> list[Indices]:
    """Return lists of indices below `size`, no two of which share one."""
    if given is None:
        return []
    try:
        lists = [np.array(listed) for indices in given if (listed := list(indices))]
    except (TypeError, ValueError):
        lists = None
    if lists is None or any(part.ndim != 1 or part.dtype.kind not in "iu" for part in lists):
        raise ValueError(
            f"{name} must be lists of {of} indices, such as [[0, 1], [2, 3]], not "
            f"{checks.describe(given)}."
        )
    seen: set[int] = set()
    for index in (index for part in lists for index in part.tolist()):
        if not 0 <= index < size:
            raise ValueError(f"{name} names {of} {index}; use indices from 0 to {size - 1}.")
        if index in seen:
            raise ValueError(f"{name} names {of} {index} twice; name it once.")
        seen.add(index)
    return lists


def _read_matrix(given: Any, space: Space) -> sparse.csr_array:
    """Return the patterns as rows over the free variables."""
    n_variables = space.free.size
    if given is None:
        return sparse.eye_array(n_variables, format="csr")[:, space.free]
    matrix = checks.floats("patterns", given.toarray() if sparse.issparse(given) else given)
    if matrix.ndim != 2 or len(matrix) != n_variables:
        raise ValueError(
            f"patterns must be a matrix with a row per variable ({n_variables}) and a column per "
            f"pattern, but has shape {matrix.shape}."
        )
    if not np.isfinite(matrix).all():
        raise ValueError("patterns must hold finite numbers only.")
    if space.dim and not matrix[space.free].any():
        raise ValueError("patterns moves no free variable; give it a column that does.")
    return sparse.csr_array(matrix[space.free].T)
