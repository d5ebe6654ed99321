"""The search space, and the map between the user's units and the unit cube."""

import math
from typing import Any

import numpy as np

from . import checks
from .arrays import Array, Mask
from .bounds import read_bounds, read_start

_LARGEST = float(np.finfo(float).max)
# A variable whose bounds are this many times wider than x0 counts as open: mapping them to [0, 1]
# would leave too few digits to search near x0.
_WIDEST_USEFUL_RANGE = 1e7


class Space:
    """Bounds, integers, fixed variables and resolution.

    Algorithms see only the `dim` free variables, in unit coordinates. A bounded variable runs
    from 0 to 1, and an integer one gives each of its values an equal share of that interval.
    An open variable is 0 at the start, and one unit of it is ``max(abs(x0), 1)``. After
    `use_logarithms`, the coordinate of some variables is linear in their logarithm.

    Attributes
    ----------
    lower, upper, integrality, free, x0
        One entry per variable of the user's, in the user's units; `x0` may be None.
    origin, scale
        One entry per free variable: ``origin + scale * u`` is `x` unrounded, or its logarithm.
    unit_lower, unit_upper, centre, open, integer, logarithmic
        One entry per free variable, in unit coordinates.
    size
        The number of points in the space; infinite with a real variable.
    """

    def __init__(
        self,
        bounds: Any,
        x0: Any = None,
        integrality: Any = None,
        xtol: Any = None,
        *,
        may_be_open: bool = False,
    ) -> None:
        start = read_start(x0)
        self.lower, self.upper = read_bounds(bounds, start)
        self.integrality = self._shrink_to_integers(integrality)
        self.x0 = None if start is None else self._bring_inside(start)
        self.free: Mask = self.lower < self.upper
        self.dim = int(self.free.sum())
        self.integer = self.integrality[self.free]
        self._lay_out_axes(may_be_open)
        self._xtol = None if xtol is None else self._read_xtol(xtol)
        self._has_integers = bool(self.integer.any())
        self._finite_lower = np.maximum(self.lower[self.free], -_LARGEST)
        self._finite_upper = np.minimum(self.upper[self.free], _LARGEST)
        self.use_logarithms(False)
        is_finite = self.integer.all() and not self.open.any()
        self.size: float = math.prod(map(int, self.scale)) if is_finite else math.inf

    def use_logarithms(self, wanted: Mask | bool) -> None:
        """Give a logarithmic coordinate to those wanted variables that are real and positive."""
        lower, upper = self.lower[self.free], self.upper[self.free]
        wanted = np.broadcast_to(wanted, self.free.shape)[self.free]
        self.logarithmic = logs = wanted & (lower > 0) & ~self.open & ~self.integer
        self._has_logarithms = bool(logs.any())
        self.origin[logs] = np.log(lower[logs])
        self.scale[logs] = np.log(upper[logs]) - self.origin[logs]
        # NumPy takes a much faster path for a single point if the shapes match.
        self._mapping = tuple(
            row[None] for row in (self.scale, self.origin, self._finite_lower, self._finite_upper)
        )
        self._anchors: list[tuple[Array, Array]] = []
        self.anchor(np.where(np.isfinite(self.upper), self.upper, self.lower.clip(min=0)))
        if self._has_logarithms:
            self.anchor(np.where(np.isfinite(self.lower), self.lower, self.upper.clip(max=0)))

    def to_user(self, points: Array) -> Array:
        """Map rows of unit coordinates to new full-length points inside the bounds."""
        scale, origin, lower, upper = self._mapping
        x = points * scale + origin
        if self._has_logarithms:
            np.exp(x, out=x, where=self.logarithmic)
        if self._has_integers:
            x[:, self.integer] = np.rint(x[:, self.integer]) + 0.0
        for unit, exact in self._anchors:
            np.copyto(x, exact, where=points == unit)
        # Unlike clip, fmax and fmin also bring NaN inside.
        np.fmin(np.fmax(x, lower, out=x), upper, out=x)
        return self.with_fixed(x, self.lower)

    def to_unit(self, x: Array) -> Array:
        """Map full-length points, one or rows of them, to unit coordinates."""
        x = x[..., self.free]
        if self._has_logarithms:
            np.log(x, out=x, where=self.logarithmic)
        return (x - self.origin) / self.scale

    def units_at(self, point: Array | float) -> Array:
        """Return the derivative of each free variable with respect to its coordinate."""
        factors = np.exp(
            self.origin + self.scale * point, out=np.ones(self.dim), where=self.logarithmic
        )
        return np.asarray(self.scale * factors)

    def with_fixed(self, rows: Array, fill: Array | float) -> Array:
        """Widen rows over the free variables to full length, unless they have it already."""
        if self.dim == self.free.size:
            return rows
        full = np.full((len(rows), self.free.size), fill)
        full[:, self.free] = rows
        return full

    def anchor(self, x: Array) -> Array:
        """Return unit coordinates that `to_user` maps back to `x` without rounding error."""
        with np.errstate(over="ignore"):
            unit = self.to_unit(x)
            inexact = (unit * self.scale + self.origin != x[self.free]) & ~self.integer
        inexact |= self.logarithmic
        if inexact.any():
            self._anchors.append((np.where(inexact, unit, np.nan), x[self.free]))
        return unit

    def snap(self, points: Array) -> Array:
        """Move unit coordinates inside the bounds, and integer ones to their nearest value."""
        points = np.minimum(np.maximum(points, self.unit_lower), self.unit_upper)
        if self._has_integers:
            whole = np.rint(points * self.scale + self.origin)
            whole = whole.clip(self._finite_lower, self._finite_upper)
            points = np.where(self.integer, (whole - self.origin) / self.scale, points)
        return points

    def contains(self, x: Array) -> Mask:
        """Say which rows of full-length points belong to the space."""
        inside = np.isfinite(x) & (x >= self.lower) & (x <= self.upper)
        return np.asarray((inside & ((x == np.rint(x)) | ~self.integrality)).all(axis=1))

    def tolerance(self, default: Array | float, at: Array | float = 1.0) -> Array:
        """Return the user's `xtol` in unit coordinates, or else the method's relative default."""
        return np.full(self.dim, default) if self._xtol is None else self._xtol / self.units_at(at)

    def _shrink_to_integers(self, integrality: Any) -> Mask:
        given = False if integrality is None else integrality
        marks = checks.one_each("integrality", given, self.lower.size)
        if not np.isin(marks, (0, 1)).all():
            raise ValueError(f"integrality must be True or False per variable, not {integrality}.")
        mask: Mask = marks == 1
        lower = np.where(mask, np.ceil(self.lower), self.lower)
        upper = np.where(mask, np.floor(self.upper), self.upper)
        for i in np.flatnonzero(lower > upper):
            raise ValueError(
                f"The bounds of variable {i}, ({self.lower[i]}, {self.upper[i]}), hold no "
                "integer; widen them or change integrality."
            )
        self.lower, self.upper = lower + 0.0, upper + 0.0  # -0.0 and 0.0 are one point
        return mask

    def _bring_inside(self, start: Array) -> Array:
        rounded = np.where(self.integrality, np.rint(start), start)
        inside = rounded.clip(self.lower, self.upper) + 0.0
        if (outside := np.flatnonzero(inside != rounded)).size:
            checks.warn(f"x0 is outside the bounds at variable {outside[0]}; it was clipped.")
        return inside

    def _lay_out_axes(self, may_be_open: bool) -> None:
        margin = 0.5 * self.integer
        lower, upper = self.lower[self.free] - margin, self.upper[self.free] + margin
        start = np.zeros(self.free.size) if self.x0 is None else self.x0
        start = start.clip(self.lower, self.upper)[self.free]
        magnitude = np.maximum(np.abs(start), 1.0)
        with np.errstate(over="ignore"):
            width = upper - lower
            self.open: Mask = np.isinf(width)
            if may_be_open and self.x0 is not None:
                self.open |= width / magnitude > _WIDEST_USEFUL_RANGE
            self.origin: Array = np.where(self.open, start, lower)
            self.scale: Array = np.where(self.open, magnitude, width)
            self.unit_lower: Array = (lower - self.origin) / self.scale
            self.unit_upper: Array = (upper - self.origin) / self.scale
        self.centre: Array = np.where(self.open, 0.0, 0.5)

    def _read_xtol(self, xtol: Any) -> Array:
        resolution = checks.one_each("xtol", xtol, self.free.size)
        if not (resolution >= 0).all():
            raise ValueError(f"xtol must be positive, or 0 to turn it off, not {xtol}.")
        return resolution[self.free]
