"""The options that every method takes: their one declaration, documentation and checking."""

import math
import numbers
import os
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._core import checks


class CommonOptions(TypedDict, total=False):
    """Options that every method takes, with one meaning.

    Attributes
    ----------
    maxfev : int
        Hard cap on calls of `fun`, finite differences and calibration included. ``auto`` and
        ``surrogate`` use it up; SciPy's ``maxfun`` is a cap that they do not.
    maxiter : int
        Cap on the method's iterations.
    max_time : float
        Seconds after which no further evaluation starts.
    eval_timeout : float
        Seconds after which one evaluation is ended, with its programs, and counts as failed.
        `fun` then runs in another process, unless `workers` says where.
    f_target : float
        Stop at the first feasible value at or below this.
    xtol : float or array_like
        Resolution in the user's units, for all variables or for each. A box side or poll step at
        or below it is not reduced again, and local solvers stop at such steps; finite differences
        are exempt. 0 turns it off. The default is `tol`, or else the method's own.
    tol : float
        SciPy's generic tolerance; read as `xtol` if that is not given.
    integrality : array_like of bool
        Which variables take only whole numbers, as in ``differential_evolution``.
    rng, seed : int or numpy.random.Generator
        The source of randomness, under either name. The same seed gives the same run.
    jac : callable or bool
        The gradient ``jac(x, *args)``, or True if `fun` returns its value and its gradient.
        Only ``auto``, ``local`` and ``hybrid`` use it.
    hess, hessp : callable
        Accepted because SciPy passes them, and not used.
    feasibility_tol : float, default 1e-8
        The largest violation of a constraint that the answer may have.
    catch : exception type or tuple of them
        Exceptions from `fun` or a constraint that mean "no value here", as NaN does. Name
        ``BrokenProcessPool``, or Dask's ``KilledWorker``, to go on past a point that kills its
        worker.
    vectorized : bool
        Whether `fun` and the constraints take many points at once, in columns.
    workers : int, map-like callable, Executor or dask.distributed.Client
        Evaluate in parallel: in that many processes (-1 for one per core), or through the object.
    asynchronous : bool
        Hand a worker its next point as soon as it is free. The run then depends on the order in
        which evaluations finish.
    warm_start : OptimizeResult, (X, y) or (X, y, outputs)
        Known values, which are used, never evaluated again and not counted in ``nfev``.
    checkpoint : path
        A log that each evaluation is appended to, and that the same call resumes from.
    disp : bool
        Show a progress bar and a closing summary.
    """

    maxfev: float | None
    maxiter: float | None
    max_time: float | None
    eval_timeout: float | None
    f_target: float | None
    xtol: ArrayLike | None
    tol: float | None
    integrality: ArrayLike | None
    rng: int | np.random.Generator | np.random.RandomState | np.random.SeedSequence | None
    seed: int | np.random.Generator | np.random.RandomState | np.random.SeedSequence | None
    jac: Callable[..., Any] | bool | str | None
    hess: Any
    hessp: Any
    feasibility_tol: float
    catch: type[BaseException] | tuple[type[BaseException], ...]
    vectorized: bool
    workers: Any
    asynchronous: bool
    warm_start: OptimizeResult | tuple[ArrayLike, ...] | None
    checkpoint: str | os.PathLike[str] | None
    disp: bool


COMMON_NAMES = frozenset({*CommonOptions.__annotations__, "maxfun"})

# Options of other minimizers, for which the nearest of our names would mislead.
_ADVICE = {
    ("ftol", "fatol", "f_tol", "gtol", "atol", "rtol"): (
        "No test of values or gradients ends the search. To stop sooner, set f_target to a value "
        "that is good enough, or maxfun to a cap on calls."
    ),
    ("maximize", "maximise", "direction"): (
        "This run minimizes. To maximize, return the negative from fun, and negate result.fun."
    ),
    ("eps", "finite_diff_rel_step"): "The steps are chosen for you; drop it.",
    ("f_min",): "Set f_target to a value that is good enough.",
    ("noisy",): "Only 'auto', 'local' and 'surrogate' allow for noise.",
}
_OUR_NAMES = {
    "workers": ("n_jobs", "n_workers", "processes", "parallel"),
    "rng": ("seed", "random_state", "random_seed"),
    "disp": ("verbose", "verbosity", "progress", "show_progress_bar"),
    "max_time": ("time_limit", "time_budget"),
    "maxfev": ("budget", "n_calls", "n_trials", "max_nfev"),
}


def advise(name: str, valid: Collection[str]) -> str:
    """Say what to do in place of an unknown option."""
    for names, advice in _ADVICE.items():
        if name in names:
            return advice
    for ours, names in _OUR_NAMES.items():
        if name in names and ours in valid:
            return f"Did you mean {ours!r}?"
    return checks.suggest(name, set(valid) - {"tol"})


@dataclass(frozen=True)
class Limits:
    """When the driver ends a run. A limit that is not set is infinite."""

    maxfev: float
    maxiter: float
    max_time: float
    f_target: float
    any_set: bool
    """Whether there is a budget, which a method may use up. A mere cap is none."""
    maxfun: float
    """SciPy's cap on calls: it can end a run, but never makes one longer."""

    @classmethod
    def read(cls, options: dict[str, Any]) -> "Limits":
        f_target, seconds = options.get("f_target"), options.get("max_time")
        maxfev, maxiter = (read_limit(name, options.get(name)) for name in ("maxfev", "maxiter"))
        max_time = math.inf if seconds is None else checks.number("max_time", seconds, 0)
        return cls(
            maxfev=maxfev,
            maxiter=maxiter,
            max_time=max_time,
            f_target=-math.inf if f_target is None else checks.number("f_target", f_target),
            any_set=min(maxfev, maxiter, max_time) < math.inf,
            maxfun=read_limit("maxfun", options.get("maxfun")),
        )


def read_limit(name: str, value: Any, minimum: int = 1) -> float:
    """Return a limit on a count, which is infinite if there is none. SciPy takes fractions too."""
    if value is None or checks.number(name, value, minimum) == math.inf:
        return math.inf
    return int(value)


def read_eval_timeout(seconds: Any) -> float:
    """Return the limit on one evaluation, which is infinite if there is none."""
    if seconds is None:
        return math.inf
    if (limit := checks.number("eval_timeout", seconds, 0)) == 0:
        raise ValueError("eval_timeout must be more than 0 seconds, or None for no limit.")
    return limit


def read_seed(options: dict[str, Any]) -> int:
    """Reduce `rng` or `seed` to one integer, so that a run can be stored and replayed."""
    given = [name for name in ("rng", "seed") if options.get(name) is not None]
    if len(given) > 1:
        raise TypeError("Pass either rng or seed, not both.")
    source = options[given[0]] if given else None
    if isinstance(source, numbers.Integral) and int(source) >= 0:
        return int(source)
    if isinstance(source, np.random.RandomState):
        return int(source.randint(2**53, dtype=np.int64))
    try:
        return int(np.random.default_rng(source).integers(2**53))  # exact in any JSON reader
    except (TypeError, ValueError):
        raise ValueError(
            f"{given[0]} must be a non-negative integer or a numpy.random.Generator, not "
            f"{checks.describe(source)}."
        ) from None


def read_catch(catch: Any) -> tuple[type[BaseException], ...]:
    """Return `catch` as a tuple of exception types."""
    if catch is None:
        return ()
    types = tuple(catch) if isinstance(catch, tuple | list | set) else (catch,)
    if not all(isinstance(kind, type) and issubclass(kind, BaseException) for kind in types):
        raise TypeError(
            "catch must be an exception type or a tuple of them, such as catch=(ValueError,), "
            f"not {checks.describe(catch)}."
        )
    return types


def read_jac(jac: Any) -> Callable[..., Any] | bool:
    """Return the gradient function, True if `fun` returns the gradient too, or False."""
    if callable(jac):
        return jac
    if jac is None or (isinstance(jac, str) and jac in ("2-point", "3-point", "cs")):
        return False
    if isinstance(jac, bool | np.bool_):
        return bool(jac)
    raise TypeError(f"jac must be a function, True or None, not {checks.describe(jac)}.")
