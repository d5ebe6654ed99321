"""SciPy's two least-squares routines behind one interface."""

import abc
import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.sparse
from scipy.optimize import OptimizeResult
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .._core.arrays import Array
from .loss import Loss

Residuals = Callable[[Array], Any]

_DERIVED = ("jac", "grad", "optimality", "active_mask", "covariance", "info")
_HAS_WORKERS = "workers" in inspect.signature(scipy.optimize.least_squares).parameters  # 1.16


@dataclass(frozen=True)
class Solver(abc.ABC):
    """One of SciPy's descents, with the user's settings.

    A result has the fields of `scipy.optimize.least_squares`, and ``covariance`` if asked for.
    """

    jac: Any
    lower: Array
    upper: Array
    cap: int | None
    """The user's limit on the ``nfev`` of one descent."""
    options: dict[str, Any]

    @property
    def loss(self) -> Loss:
        return Loss(self.options.get("loss", "linear"), self.options.get("f_scale", 1.0))

    @property
    def differences(self) -> bool:
        """Whether its Jacobian is dense, and comes from finite differences."""
        is_dense = self.options.get("jac_sparsity") is None
        return is_dense and not callable(self.jac) and self.jac != "cs"

    @property
    @abc.abstractmethod
    def nfev_per_step(self) -> int:
        """What a step and its Jacobian add to ``nfev``."""

    @abc.abstractmethod
    def descend(self, fun: Residuals, start: Array, workers: Any = None) -> OptimizeResult:
        """Make the very descent that SciPy would, with `workers` for differences if it can."""

    @abc.abstractmethod
    def descend_freely(self, fun: Residuals, start: Array, cap: int) -> OptimizeResult:
        """Descend in silence, and in a way that does not depend on the units."""

    @abc.abstractmethod
    def examine(self, fun: Residuals, x: Array) -> OptimizeResult:
        """Return the residuals and derivatives at `x`."""

    def derivatives(self, x: Array, residuals: Array, jacobian: Array) -> OptimizeResult:
        """Return the fields of a result that follow from its Jacobian."""
        result = self.with_jac(lambda _: jacobian.copy()).examine(lambda _: residuals.copy(), x)
        return OptimizeResult({name: result[name] for name in _DERIVED if name in result})

    def check(self, start: Array) -> None:
        """Let SciPy refuse what it would, without a call of the model."""
        options = {k: v for k, v in self.options.items() if k not in ("callback", "verbose")}
        replace(self, options=options).descend(np.zeros_like, start)

    def with_jac(self, jac: Callable[[Array], Array]) -> Self:
        return replace(self, jac=jac)

    def without_derivatives(self, x: Array, residuals: Array, cost: float) -> OptimizeResult:
        """Return a result for a point at which no descent ended."""
        return OptimizeResult(
            x=x,
            cost=cost,
            fun=residuals,
            jac=np.broadcast_to(np.nan, (residuals.size, x.size)),
            grad=np.full(x.size, np.nan),
            optimality=np.nan,
            active_mask=(x >= self.upper).astype(int) - (x <= self.lower),
            nfev=0,
            njev=None,
            status=0,
            message="The descent was cut short.",
            success=False,
        )


@dataclass(frozen=True)
class Leastsq(Solver):
    """`scipy.optimize.leastsq`. Its ``jac`` is square, and has the Jacobian's ``J.T @ J``."""

    @property
    def nfev_per_step(self) -> int:
        return self.lower.size + 1 if self.jac is None else 1

    def descend(self, fun: Residuals, start: Array, workers: Any = None) -> OptimizeResult:
        return self._run(fun, start, maxfev=self.cap or 0)

    def descend_freely(self, fun: Residuals, start: Array, cap: int) -> OptimizeResult:
        return self._run(fun, start, maxfev=cap)

    def examine(self, fun: Residuals, x: Array) -> OptimizeResult:
        # No cosine exceeds this gtol, so MINPACK stops before its first step.
        return self._run(fun, x, gtol=2.0)

    def _run(self, fun: Residuals, start: Array, **changes: Any) -> OptimizeResult:
        x, covariance, info, message, status = scipy.optimize.leastsq(
            fun, start, Dfun=self.jac, full_output=True, **{**self.options, **changes}
        )
        columns = np.argsort(info["ipvt"])
        return OptimizeResult(
            x=x,
            cost=np.sum(info["fvec"] ** 2) / 2,
            fun=info["fvec"],
            jac=np.triu(info["fjac"].T[: x.size])[:, columns],
            nfev=info["nfev"],
            njev=info.get("njev"),
            status=status,
            message=message,
            success=status in (1, 2, 3, 4),
            covariance=covariance,
            info=info,
        )


@dataclass(frozen=True)
class LeastSquares(Solver):
    """`scipy.optimize.least_squares`."""

    wants_covariance: bool = False
    _FOR_THE_FIRST: ClassVar = ("callback", "verbose", "x_scale")

    @property
    def nfev_per_step(self) -> int:
        return 1

    def descend(self, fun: Residuals, start: Array, workers: Any = None) -> OptimizeResult:
        options = {**self.options, "workers": workers} if workers and _HAS_WORKERS else self.options
        result = scipy.optimize.least_squares(
            fun, start, self.jac, (self.lower, self.upper), max_nfev=self.cap, **options
        )
        return self._with_covariance(result)

    def descend_freely(self, fun: Residuals, start: Array, cap: int) -> OptimizeResult:
        """Descend in units of the start, as SciPy's differences and tolerances assume sizes of 1.

        The units are powers of two, so that nothing is rounded.
        """
        units = np.ldexp(1.0, np.frexp(start)[1])
        options = {k: v for k, v in self.options.items() if k not in self._FOR_THE_FIRST}
        if options.get("method") != "lm" and (options.get("ftol", 1) or options.get("xtol", 1)):
            options["gtol"] = None  # it is in the residuals' units, so small ones meet it at once
        if not callable(self.jac):
            options["x_scale"] = "jac"
        result = scipy.optimize.least_squares(
            lambda z: fun(z * units),
            start / units,
            (lambda z: _scaled(self.jac(z * units), units)) if callable(self.jac) else self.jac,
            (self.lower / units, self.upper / units),
            max_nfev=cap,
            **options,
        )
        result.update(
            x=result.x * units, jac=_scaled(result.jac, 1 / units), grad=result.grad / units
        )
        result.optimality = self._optimality(result)
        return self._with_covariance(result, is_scaled=True)

    def examine(self, fun: Residuals, x: Array) -> OptimizeResult:
        return self.descend_freely(fun, x, 1)

    def _with_covariance(self, result: OptimizeResult, is_scaled: bool = False) -> OptimizeResult:
        """Add the pseudo-inverse of ``J.T @ J``, with `scipy.optimize.curve_fit`'s cut-off."""
        if self.wants_covariance and np.isfinite(result.jac).all():
            norms = np.linalg.norm(result.jac, axis=0) * is_scaled
            units = 1 / np.where(norms > 0, norms, 1)
            _, values, vectors = scipy.linalg.svd(result.jac * units, full_matrices=False)
            kept = values > np.finfo(float).eps * max(result.jac.shape) * values[0]
            inverse = np.dot(vectors[kept].T / values[kept] ** 2, vectors[kept])
            result.covariance = inverse * np.outer(units, units)
        return result

    def _optimality(self, result: OptimizeResult) -> float:
        """Return SciPy's measure of the gradient that the bounds leave."""
        bound = np.where(result.grad > 0, self.lower, self.upper)
        room = np.abs(bound - result.x)
        if self.options.get("method") == "dogbox":
            room = np.sign(room)
        return float(np.abs(result.grad * np.where(np.isfinite(bound), room, 1)).max())


def _scaled(jacobian: Any, units: Array) -> Any:
    if isinstance(jacobian, LinearOperator):
        return jacobian @ aslinearoperator(scipy.sparse.diags(units))
    if scipy.sparse.issparse(jacobian):
        return jacobian @ scipy.sparse.diags(units)
    return np.atleast_2d(np.asarray(jacobian)) * units
