"""The driver as users see it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._algorithms import find_method
from .._core import checks
from .._core.arrays import Array
from .._core.records import check_format
from .driver import Driver
from .ledger import Key, Log, keys_of, points_of
from .replay import restore
from .result import full_result
from .settings import read_settings

_FORMAT = 1


class Optimizer:
    """Any of the methods with the loop in your hands: ask for points, and tell their values.

    Parameters
    ----------
    bounds : sequence of (lower, upper) pairs, Bounds or None
        The search box.
    method : str, default "auto"
        One of ``auto``, ``direct``, ``hybrid``, ``gps``, ``eps``, ``ops`` and ``surrogate``.
    x0 : array_like, optional
        The first point.
    constraints : constraint or sequence of them, optional
        In any of SciPy's forms. The optimizer calls them itself.
    **options
        The method's own options and the `CommonOptions`. Here `workers` is only the number of
        points that you can evaluate at once, and `jac` can only be a function.

    Notes
    -----
    An optimizer pickles at any moment, provided that its constraints and options do.

    Examples
    --------
    >>> import optim_compat as oc
    >>> optimizer = oc.Optimizer([(-2, 2), (-2, 2)], maxfev=100, rng=0)
    >>> while not optimizer.done:
    ...     X = optimizer.ask()
    ...     optimizer.tell(X, ((X - 1) ** 2).sum(axis=1))
    >>> optimizer.result().x.round(3)
    array([1., 1.])
    """

    def __init__(
        self,
        bounds: Any,
        method: str | None = "auto",
        *,
        x0: ArrayLike | None = None,
        constraints: Any = (),
        **options: Any,
    ) -> None:
        self._start(Log(), bounds, method, x0=x0, constraints=constraints, **options)

    def _start(
        self, log: Log, bounds: Any, method: str | None, x0: Any, constraints: Any, **options: Any
    ) -> None:
        settings = read_settings(find_method(method), bounds, x0, constraints, options)
        if settings.jac is True:
            raise ValueError("tell takes no gradients, so jac must be a function here, not True.")
        self._driver = Driver(settings, log=log)
        space, known = settings.space, settings.warm_start
        self._arguments = {
            **options,
            "bounds": np.column_stack([space.lower, space.upper]),
            "method": settings.method.name,
            "x0": space.x0,
            "constraints": constraints,
            "rng": settings.seed,
            "seed": None,
            "warm_start": known and (known.x, known.fun),
        }

    @property
    def done(self) -> bool:
        """Whether the run has ended. Pending points may still be told."""
        return self._driver.done

    @property
    def pending(self) -> Array:
        """The points that were asked for and not yet told, one per row."""
        return self._points(self._driver.ledger.pending)

    def ask(self, n: int | None = None) -> Array:
        """Return new points to evaluate, one per row.

        Parameters
        ----------
        n : int, optional
            The most points to return. By default, all that the method has ready.

        Returns
        -------
        ndarray of shape (k, d)
            Fewer than `n` rows, or none, when the method waits for pending points or is done.
        """
        return self._points(self._driver.ask(None if n is None else checks.count("n", n)))

    def tell(self, X: ArrayLike, y: ArrayLike) -> None:
        """Give the values of pending points, in any order. A refused call changes nothing.

        Parameters
        ----------
        X : array_like of shape (k, d) or (d,)
            Points exactly as `ask` returned them.
        y : array_like of shape (k,), or float
            Their values, with NaN or infinity where there is none.
        """
        points = checks.floats("X", X)
        values = checks.floats("y", y)
        n_variables = self._driver.ledger.n_variables
        if points.size == 0 and values.size == 0:
            return
        if points.shape != (n_variables,) and points.shape[1:] != (n_variables,):
            raise ValueError(
                f"X must have shape (k, {n_variables}), as from ask, not {points.shape}."
            )
        keys = keys_of(np.atleast_2d(points) + 0.0)
        if values.size != len(keys) or values.squeeze().ndim > 1:
            raise ValueError(
                f"y must hold one value for each of the {len(keys)} rows of X, but has shape "
                f"{values.shape}."
            )
        self._check_pending(keys)
        for key, value in zip(keys, values.ravel().tolist(), strict=True):
            self._driver.tell(key, value)

    def result(self) -> OptimizeResult:
        """Return the result so far; its ``status`` is -1 until the run has ended."""
        self._driver.done  # noqa: B018 - lets the method take in the last values
        return full_result(self._driver)

    def __getstate__(self) -> dict[str, Any]:
        driver = self._driver
        if not driver.settings.keep_history:
            raise TypeError("An Optimizer is pickled as its history; drop keep_history=False.")
        asked = list(driver.ledger.values)[-(driver.ledger.nfev + len(driver.ledger.pending)) :]
        log = vars(driver.ledger.log())
        return {
            "format": _FORMAT,
            "arguments": self._arguments,
            "log": {
                name: (self._points(list(facts)), list(facts.values()))
                for name, facts in log.items()
            },
            "asked": self._points(asked),
            "elapsed": driver.elapsed,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format("This Optimizer", state["format"], _FORMAT)
        log = {
            name: dict(zip(keys_of(points), facts, strict=True))
            for name, (points, facts) in state["log"].items()
        }
        self._start(Log(**log), **state["arguments"])
        restore(self._driver, Log(**log), keys_of(state["asked"]))
        self._driver.start_clock(state["elapsed"])

    def _check_pending(self, keys: list[Key]) -> None:
        ledger, pending = self._driver.ledger, set(self._driver.ledger.pending)
        for row, key in enumerate(keys):
            if key in pending:
                pending.remove(key)
            elif key in keys[:row] or (key in ledger.values and key not in ledger.pending):
                raise ValueError(f"Row {row} of X was told already; tell each point once.")
            else:
                raise ValueError(
                    f"Row {row} of X was never asked for. Pass the points exactly as ask returned "
                    "them, and give values from elsewhere to warm_start=(X, y)."
                )

    def _points(self, keys: Iterable[Key]) -> Array:
        return points_of(keys, self._driver.ledger.n_variables)
