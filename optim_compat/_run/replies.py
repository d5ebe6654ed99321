"""Answering an algorithm from the record, and the side calls that need no objective."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.algorithm import Need, Reply
from .._core.arrays import Array
from .._core.constraints import Residuals
from .._core.evaluation_log import (
    EVALUATED,
    GIVEN,
    PENDING,
    SKIPPED,
    Key,
    Record,
    first_key,
    keys_of,
    points_of,
)
from .._core.interrupts import pass_on_interrupt
from .._evaluation.objective import read_gradient
from .._storage.warm_start import KnownPoints
from .settings import Settings


class Replies:
    """Constraint values, derivatives and values, each fetched at most once per point.

    `write` is given each new fact about a point, for the checkpoint.
    """

    def __init__(
        self, settings: Settings, record: Record, write: Callable[..., None] | None
    ) -> None:
        self._settings = settings
        self._constraints = settings.constraints
        self._constrained = bool(settings.constraints)
        self._space = settings.space
        self._record = record
        self._write = write
        known = settings.warm_start
        self._known = None if known is None else KnownPoints(known.x)

    def keys_for(self, points: Array, exactly: bool = False) -> list[Key]:
        """Return the key of each row of unit coordinates, or that of its rounding if given."""
        keys = keys_of(x := self._space.to_user(points))
        if self._known is not None and not exactly:
            for row, known in self._known.matches(x):
                if keys[row] not in self._record.row_of:
                    keys[row] = known.tobytes()
        return keys

    def test_constraints(self, keys: list[Key]) -> None:
        """Call the declared constraints at those points where they have not been."""
        declared, tested = self._constraints.declared, self._record.declared
        if not declared:
            return
        if new := [key for key in dict.fromkeys(map(first_key, keys)) if key not in tested]:
            self._call_constraints(new)
        tested.update((key, tested[first_key(key)]) for key in keys)

    def _call_constraints(self, new: list[Key]) -> None:
        declared, tested = self._constraints.declared, self._record.declared
        points = self._points(new)
        together = self._constraints.call_vectorized(points) if self._settings.vectorized else None
        for row, (key, x) in enumerate(zip(new, points, strict=True)):
            returned = self._constraints.call(x) if together is None else together[row]
            tested[key] = declared.residuals(returned)
            self._note(key, constraints=returned)

    def forbids(self, key: Key, need: Need) -> bool:
        """Say whether the declared constraints keep the objective from a tested point."""
        residuals = self._record.declared[key]
        if need is Need.FEASIBLE_VALUE:
            return residuals.breaks_inequality
        return residuals.breaks_keep_feasible

    def answer(self, keys: list[Key], need: Need) -> Reply:
        """Return what is known of a request's points."""
        fun = self._record.values_at(keys)
        if self._constrained:
            reply = self._with_constraints(keys, fun, need)
        else:
            reply = Reply(fun, np.zeros(len(keys)))
        if need is Need.DERIVATIVES:
            return reply._replace(
                gradient=self._gradient(keys[0]), jacobian=self._jacobian(keys[0])
            )
        return reply

    def recall(self, points: Array, need: Need = Need.FEASIBLE_VALUE) -> Reply:
        """Answer for as many leading rows of unit coordinates as are known."""

        def is_known(key: Key) -> bool:
            return self._record.status_of(key) not in (None, PENDING)

        keys = self.keys_for(points)
        return self.answer(list(itertools.takewhile(is_known, keys)), need)

    def observe(self) -> tuple[Array, Reply, Array]:
        """Return the finished points, all that is known of them, and the pending points."""
        record = self._record
        rows = [*record.rows(GIVEN, EVALUATED).tolist(), *record.rows(SKIPPED).tolist()]
        return *self.observe_rows(rows), self._space.to_unit(record.points(record.pending()))

    def observe_rows(self, rows: list[int]) -> tuple[Array, Reply]:
        """Return the points in some rows of the record, and all that is known of them."""
        keys = [self._record.keys[row] for row in rows]
        return self._space.to_unit(self._points(keys)), self.answer(keys, Need.VALUE)

    def _with_constraints(self, keys: list[Key], fun: Array, need: Need) -> Reply:
        record = self._record
        pairs = [record.residuals(key) for key in keys]
        violation = np.array([ours.violation + other.violation for ours, other in pairs])
        skipped = np.array([record.status_of(key) == SKIPPED for key in keys], dtype=bool)
        if need is Need.FEASIBLE_VALUE:
            # Another stage may have evaluated the point; that must not change this answer.
            is_broken = [ours.breaks_inequality or other.breaks_inequality for ours, other in pairs]
            fun[np.array(is_broken, dtype=bool)] = np.nan
            return Reply(fun, violation, skipped)
        return Reply(fun, violation, skipped, *self._columns(pairs))

    def _columns(self, pairs: list[tuple[Residuals, Residuals]]) -> tuple[Array, Array]:
        systems = (self._constraints.declared, self._constraints.outputs)
        blocks = [
            system.stack([pair[side] for pair in pairs])
            for side, system in enumerate(systems)
            if system
        ]
        if len(blocks) == 1:
            return blocks[0]
        inequalities, equalities = zip(*blocks, strict=True)
        return np.hstack(inequalities), np.hstack(equalities)

    def _gradient(self, key: Key) -> Array | None:
        gradients, jac = self._record.gradients, self._settings.jac
        if key not in gradients and callable(jac):
            x = np.frombuffer(key)
            try:
                returned = jac(x.copy(), *self._settings.args)
            except self._settings.catch as error:
                pass_on_interrupt(error, self._settings.catch)
                returned = np.full(x.size, np.nan)
            gradients[key] = read_gradient(returned, x.size)
            self._note(key, gradient=gradients[key])
        return self._per_unit(gradients.get(key))

    def _jacobian(self, key: Key) -> Array | None:
        jacobians = self._record.jacobians
        if key not in jacobians and self._constrained and self._constraints.has_jacobian:
            x = np.frombuffer(key)
            jacobians[key] = self._constraints.jacobian(x, self._record.declared[key].returned)
            self._note(key, jacobian=jacobians[key])
        return self._per_unit(jacobians.get(key))

    def _per_unit(self, derivatives: Array | None) -> Array | None:
        if derivatives is None:
            return None
        with np.errstate(over="ignore"):
            return derivatives[..., self._space.free] * self._space.scale

    def _points(self, keys: list[Key]) -> Array:
        return points_of(keys, self._record.n_variables)

    def _note(self, key: Key, **facts: Any) -> None:
        if self._write is not None:
            self._write(key, **facts)
