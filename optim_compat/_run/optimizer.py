"""The driver as users see it."""

import functools
import math
import threading
import weakref
from collections.abc import Callable, Collection
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._algorithms import find_method
from .._core import checks
from .._core.arrays import Array
from .._core.evaluation_log import (
    PENDING,
    SKIPPED,
    Key,
    StoredRecord,
    first_key,
    keys_of,
    points_of,
    repeat_key,
    repeat_of,
)
from .._core.versions import check_format
from .._evaluation.objective import pair_type
from .._storage.checkpoint import Checkpoint
from .driver import Driver
from .loop import LeavingPartialResult, tell_all
from .progress import Progress
from .replay import driver_for, replay
from .result import full_result
from .settings import read_settings

_OUTPUTS_GO_APART = "With an OutputConstraint, call tell(X, y, outputs)."
_FORMAT = 3  # 2 had no repeats
_Method = TypeVar("_Method", bound=Callable[..., Any])


def _one_thread_at_a_time(method: _Method) -> _Method:
    @functools.wraps(method)
    def locked(self: "Optimizer", *args: Any, **kwargs: Any) -> Any:
        with self._lock:
            return method(self, *args, **kwargs)

    return cast(_Method, locked)


class Optimizer:
    """Any of the methods with the loop in your hands: ask for points, and tell their values.

    Parameters
    ----------
    bounds : sequence of (lower, upper) pairs, Bounds or None
        The search box.
    method : str, default "auto"
        As in `minimize`.
    x0 : array_like, optional
        The first point.
    constraints : constraint or sequence of them, optional
        In any of SciPy's forms, which the optimizer calls itself, and an `OutputConstraint`.
    **options
        The method's own options and the `CommonOptions`. Here `workers` is only the number of
        points that you can evaluate at once, and `jac` can only be a function.

    Notes
    -----
    Threads may share an optimizer. With ``asynchronous=True``, ask for one point whenever a worker
    is free.

    An optimizer pickles at any moment, provided that its constraints and options do. The copy has
    the same points pending, and writes to no `checkpoint`.

    Resumed from a `checkpoint`, an optimizer hands out again the points that were asked for and
    never told; their values may also be told straight away. The file is locked until the run is
    done or the optimizer is deleted.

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

    _checkpoint: Checkpoint | None = None

    def __init__(
        self,
        bounds: Any,
        method: str | None = "auto",
        *,
        x0: ArrayLike | None = None,
        constraints: Any = (),
        **options: Any,
    ) -> None:
        if callable(bounds):
            raise TypeError(
                "Optimizer takes bounds first, and no function: you evaluate what it asks for. "
                "To have fun called for you, use minimize."
            )
        settings = read_settings(find_method(method), bounds, x0, constraints, options)
        if settings.jac is True:
            raise ValueError("tell takes no gradients, so jac must be a function here, not True.")
        if settings.eval_timeout < math.inf:
            raise ValueError(
                "eval_timeout cannot end evaluations that you run yourself. Drop it, and tell NaN "
                "for a point that takes too long."
            )
        if (checkpoint := settings.new_checkpoint()) is None:
            self._take(Driver(settings), constraints, options)
            return
        try:
            self._take(driver_for(settings, checkpoint), constraints, options)
            checkpoint.begin()
            if (earlier := checkpoint.earlier) is not None:
                replay(self._driver, earlier.record, 1, in_rounds=False)
                checkpoint.earlier = None  # the record has it all now
            self._checkpoint = checkpoint
            weakref.finalize(self, checkpoint.close)
            self._tidy_up_if_done()
        except BaseException:
            checkpoint.close()
            raise

    def _take(self, driver: Driver, constraints: Any, options: dict[str, Any]) -> None:
        self._driver, self._lock = driver, threading.RLock()
        weakref.finalize(self, driver.close)  # at exit too, before greenlets stop working
        self._handed_out: set[int] = set()
        """The pending rows, less those of an earlier process that are to be asked again."""
        self._progress: Progress | None = None
        self._has_summed_up = False
        settings = driver.settings
        space, known = settings.space, settings.warm_start
        self._arguments = {
            "bounds": np.column_stack([space.lower, space.upper]),
            "x0": space.x0,
            "constraints": constraints,
            "options": {
                **options,
                "rng": settings.seed,
                "seed": None,
                "warm_start": known,
                "workers": driver.width,
                "checkpoint": None,
            },
        }

    @property
    @_one_thread_at_a_time
    def done(self) -> bool:
        """Whether the run has ended. Pending points may still be told."""
        self._tidy_up_if_done()
        return self._driver.done

    @property
    @_one_thread_at_a_time
    def pending(self) -> Array:
        """The points that were asked for and not yet told, one per row."""
        return self._driver.record.points(self._driver.record.pending())

    @_one_thread_at_a_time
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
            With ``noisy=True`` a point may come several times; evaluate it anew each time.
        """
        n = None if n is None else checks.count("n", n)
        self._show()
        with LeavingPartialResult(self._driver):
            rows = self._asked_again(n) or self._driver.ask(n)
            points = self._driver.record.points(rows)
            if self._checkpoint is not None:
                for row in rows:
                    self._checkpoint.require_writing()
                    self._checkpoint.write(self._driver.record.keys[row], asked=True)
            self._handed_out.update(rows)
            self._tidy_up_if_done()
        return points

    @_one_thread_at_a_time
    def tell(self, X: ArrayLike, y: ArrayLike, outputs: ArrayLike | None = None) -> None:
        """Give the values of pending points, in any order. A refused call changes nothing.

        Parameters
        ----------
        X : array_like of shape (k, d) or (d,)
            Points exactly as `ask` returned them.
        y : array_like of shape (k,), or float
            Their values, with NaN or infinity where there is none.
        outputs : array_like of shape (k, m) or (m,), optional
            With an `OutputConstraint`, their outputs. Points with no value need none.
        """
        points = checks.floats("X", X)
        try:
            values = checks.floats("y", y)
        except ValueError as error:
            if outputs is None and self._driver.settings.constraints.outputs:
                raise ValueError(f"{error} {_OUTPUTS_GO_APART}") from None
            raise
        n_variables = self._driver.record.n_variables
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
        rows, outcomes = self._pending_rows(keys), self._outcomes(values.ravel(), outputs)
        if self._checkpoint is not None:
            self._checkpoint.require_writing()
        self._handed_out.difference_update(rows)
        with LeavingPartialResult(self._driver):
            tell_all((self._show() or self._driver).tell, rows, outcomes)
            self._tidy_up_if_done()

    @_one_thread_at_a_time
    def result(self) -> OptimizeResult:
        """Return the result so far; its ``status`` is -1 until the run has ended."""
        self.done  # noqa: B018 - lets the method take in the last values
        return full_result(self._driver)

    @_one_thread_at_a_time
    def __getstate__(self) -> dict[str, Any]:
        driver, record = self._driver, self._driver.record
        if not driver.settings.keep_history:
            raise TypeError("An Optimizer is pickled as its history; drop keep_history=False.")
        return {
            "format": _FORMAT,
            "method": driver.algorithm.name,
            "arguments": self._arguments,
            "record": {
                name: (self._packed(facts), list(facts.values()))
                for name, facts in vars(record.stored()).items()
            },
            "handed_out": self._packed([record.keys[row] for row in sorted(self._handed_out)]),
            "elapsed": driver.elapsed,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format("This Optimizer", state["format"], _FORMAT)
        if state["format"] == 1:
            state = _from_format_1(state)
        facts_by_kind = {
            name: dict(zip(_unpacked(points), facts, strict=True))
            for name, (points, facts) in state["record"].items()
        }
        stored, arguments = StoredRecord(**facts_by_kind), state["arguments"]
        driver = Driver(read_settings(find_method(state["method"]), **arguments), stored=stored)
        self._take(driver, arguments["constraints"], arguments["options"])
        replay(driver, stored, 1, in_rounds=False)
        handed_out, record = set(_unpacked(state["handed_out"])), driver.record
        self._handed_out.update(row for row in record.pending() if record.keys[row] in handed_out)
        driver.start_clock(state["elapsed"])

    def _asked_again(self, n: int | None) -> list[int]:
        record = self._driver.record
        if record.npending == len(self._handed_out) or self._driver.stop is not None:
            return []
        return [row for row in record.pending() if row not in self._handed_out][:n]

    def _outcomes(self, values: Array, outputs: ArrayLike | None) -> list[Any]:
        constraints = self._driver.settings.constraints
        if outputs is None:
            if constraints.outputs and (values < np.inf).any():
                raise ValueError(_OUTPUTS_GO_APART)
            return values.tolist()
        if not constraints.outputs:
            raise ValueError("outputs have no limits here; give Optimizer an OutputConstraint.")
        rows = constraints.rows_of_outputs(outputs, values.size, "outputs")
        return list(map(pair_type(outputs), zip(values.tolist(), rows, strict=True)))

    def _show(self) -> Progress | None:
        """Return the progress bar, which appears when the optimizer is first used."""
        if self._progress is None and self._driver.settings.disp:
            self._progress = Progress(self._driver)
            self._progress.open()
            weakref.finalize(self, self._progress.close)
        return self._progress

    def _tidy_up_if_done(self) -> None:
        if (self._checkpoint is None and self._progress is None) or not self._driver.done:
            return
        if self._checkpoint is not None:
            self._checkpoint.close()
        if self._progress is not None and not self._has_summed_up:
            self._has_summed_up = True
            self._progress.close(full_result(self._driver))

    def _pending_rows(self, keys: list[Key]) -> list[int]:
        """Return the row of each point; if it is pending more than once, the oldest."""
        record, rows = self._driver.record, []
        repeats: dict[Key, list[int]] = {}
        if self._driver.algorithm.is_noisy:
            for row in reversed(record.pending()):
                repeats.setdefault(first_key(record.keys[row]), []).append(row)
        seen: set[Key] = set()
        for place, key in enumerate(keys):
            if repeats.get(key):
                rows.append(repeats[key].pop())
            elif key not in seen and record.status_of(key) == PENDING:
                rows.append(record.row_of[key])
            elif {record.status_of(key), record.status_of(repeat_key(key, 1))} <= {None, SKIPPED}:
                raise ValueError(
                    f"Row {place} of X was never asked for. Pass the points exactly as ask "
                    "returned them, and give values from elsewhere to warm_start=(X, y)."
                )
            else:
                raise ValueError(f"Row {place} of X was told already; tell each point once.")
            seen.add(key)
        return rows

    def _packed(self, keys: Collection[Key]) -> tuple[Array, list[int]]:
        """Return keys as a pickle holds them: their points, and their numbers if any repeats."""
        repeats = list(map(repeat_of, keys))
        return points_of(keys, self._driver.record.n_variables), repeats if any(repeats) else []


def _unpacked(packed: Array | tuple[Array, list[int]]) -> list[Key]:
    points, repeats = packed if isinstance(packed, tuple) else (packed, [])
    return list(map(repeat_key, keys_of(points), repeats)) if repeats else keys_of(points)


def _from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    record = {**state["log"], "asked": (state["asked"], [None] * len(state["asked"]))}
    record["constraints"] = record.pop("outputs")
    return {**state, "record": record}
