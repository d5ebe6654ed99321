"""Answering an algorithm from the ledger, and the side calls that need no objective."""

import itertools
import math
from typing import Any, Protocol

import numpy as np

from .._core.algorithm import Need, Observations, Reply
from .._core.arrays import Array
from .._evaluation.objective import read_gradient
from .ledger import Key, Ledger, keys_of, points_of
from .settings import Settings


class Journal(Protocol):
    """Somewhere that each new fact about a point is written as soon as it is known."""

    def write(self, x: Array, **facts: Any) -> None:
        """Store some of ``fun``, ``gradient``, ``constraints`` and ``jacobian``."""


class Replies:
    """Constraint values, derivatives and values, each fetched at most once per point."""

    def __init__(self, settings: Settings, ledger: Ledger, journal: Journal | None) -> None:
        self._settings = settings
        self._constraints = settings.constraints
        self._constrained = bool(settings.constraints)
        self._space = settings.space
        self._ledger = ledger
        self._journal = journal

    def test_constraints(self, keys: list[Key]) -> None:
        """Call the constraint functions at those points where they have not been."""
        residuals = self._ledger.residuals
        new = [key for key in keys if key not in residuals]
        if not new or not self._constrained:
            return
        points = self._points(new)
        together = self._constraints.call_vectorized(points) if self._settings.vectorized else None
        for row, (key, x) in enumerate(zip(new, points, strict=True)):
            outputs = self._constraints.call(x) if together is None else together[row]
            residuals[key] = self._constraints.residuals(outputs)
            self._note(x, constraints=outputs)

    def forbids(self, key: Key, need: Need) -> bool:
        """Say whether the constraints keep the objective from a tested point."""
        residuals = self._ledger.residuals[key]
        if need is Need.FEASIBLE_VALUE:
            return residuals.breaks_inequality
        return residuals.breaks_keep_feasible

    def answer(self, keys: list[Key], need: Need) -> Reply:
        """Return what is known of a request's points."""
        fun = self._values(keys)
        if not self._constrained:
            reply = Reply(fun, np.zeros(len(keys)))
        else:
            residuals = [self._ledger.residuals[key] for key in keys]
            reply = Reply(fun, np.array([r.violation for r in residuals]))
            if need is Need.FEASIBLE_VALUE:
                # Another stage may have evaluated the point; that must not change this answer.
                fun[np.array([r.breaks_inequality for r in residuals], dtype=bool)] = np.nan
            else:
                reply = reply._replace(
                    inequalities=_stack([r.inequalities for r in residuals]),
                    equalities=_stack([r.equalities for r in residuals]),
                )
        if need is Need.DERIVATIVES:
            return reply._replace(
                gradient=self._gradient(keys[0]), jacobian=self._jacobian(keys[0])
            )
        return reply

    def recall(self, points: Array) -> Reply:
        """Answer for as many leading rows of unit coordinates as are known."""
        ledger = self._ledger

        def is_known(key: Key) -> bool:
            return key in ledger.skipped or (key in ledger.values and key not in ledger.pending)

        keys = keys_of(self._space.to_user(points))
        return self.answer(list(itertools.takewhile(is_known, keys)), Need.FEASIBLE_VALUE)

    def observe(self) -> Observations:
        """Return all finished and pending points."""
        ledger = self._ledger
        keys = [*ledger.finished(), *ledger.skipped]
        reply = self.answer(keys, Need.FEASIBLE_VALUE)
        no_columns = np.empty((len(keys), 0))
        return Observations(
            self._space.to_unit(self._points(keys)),
            reply.fun,
            reply.violation,
            self.answer(keys, Need.CONSTRAINTS).inequalities if self._constrained else no_columns,
            self._space.to_unit(self._points(list(ledger.pending))),
        )

    def _values(self, keys: list[Key]) -> Array:
        values = map(self._ledger.values.get, keys, itertools.repeat(math.nan))
        fun = np.fromiter(values, float, len(keys))
        fun[np.isinf(fun)] = np.nan
        return fun

    def _gradient(self, key: Key) -> Array | None:
        gradients, jac = self._ledger.gradients, self._settings.jac
        if key not in gradients and callable(jac):
            x = np.frombuffer(key)
            try:
                returned = jac(x.copy(), *self._settings.args)
            except self._settings.catch:
                returned = np.full(x.size, np.nan)
            gradients[key] = read_gradient(returned, x.size)
            self._note(x, gradient=gradients[key])
        return self._per_unit(gradients.get(key))

    def _jacobian(self, key: Key) -> Array | None:
        jacobians = self._ledger.jacobians
        if key not in jacobians and self._constrained and self._constraints.has_jacobian:
            x = np.frombuffer(key)
            jacobians[key] = self._constraints.jacobian(x, self._ledger.residuals[key].outputs)
            self._note(x, jacobian=jacobians[key])
        return self._per_unit(jacobians.get(key))

    def _per_unit(self, derivatives: Array | None) -> Array | None:
        if derivatives is None:
            return None
        with np.errstate(over="ignore"):
            return derivatives[..., self._space.free] * self._space.scale

    def _points(self, keys: list[Key]) -> Array:
        return points_of(keys, self._ledger.n_variables)

    def _note(self, x: Array, **facts: Any) -> None:
        if self._journal is not None:
            self._journal.write(x, **facts)


def _stack(rows: list[Array]) -> Array:
    """Stack rows of residuals, with NaN for a point where a constraint failed."""
    width = max((row.size for row in rows), default=0)
    return np.array([row if row.size == width else np.full(width, np.nan) for row in rows])
