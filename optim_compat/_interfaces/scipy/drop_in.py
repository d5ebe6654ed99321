"""``direct``, with the arguments, stops, status codes and messages of SciPy's."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from scipy.optimize import OptimizeResult

from ..._algorithms.direct import Direct
from ..._core import checks
from ..._core.bounds import read_limits
from ..._core.stops import Status, Stop
from ..._run.driver import Driver
from ..._run.loop import run
from ..._run.result import UNCONFIRMED, intermediate_result
from ..._run.settings import read_settings
from .bridge import adapt_callback

_DEFAULT_VOL_TOL = 1e-16
_MAX_OVERSHOOT = 1000  # evaluations past maxfun, if the last iteration is that long
_UNEXPLORED_SIDE = 0.1
_FORCED_STOP = -102
_CODES = {Status.MAXFEV: 1, Status.MAXITER: 2, Status.F_TARGET: 3, Status.EXHAUSTED: 5}
_BEST_BOX = "the hyperrectangle containing the lowest function value found"


def direct(
    func: Callable[..., Any],
    bounds: Any,
    *,
    args: Any = (),
    eps: float = 1e-4,
    maxfun: int | None = None,
    maxiter: int = 1000,
    locally_biased: bool = True,
    f_min: float = -np.inf,
    f_min_rtol: float = 1e-4,
    vol_tol: float = _DEFAULT_VOL_TOL,
    len_tol: float = 1e-6,
    callback: Callable[..., Any] | None = None,
    constraints: Any = (),
    **options: Any,
) -> OptimizeResult:
    """Minimize with DIRECT; a drop-in for `scipy.optimize.direct`.

    Parameters
    ----------
    func : callable
        ``func(x, *args)`` returns one number; NaN or +inf means that there is no value at `x`.
    bounds : sequence of (lower, upper) pairs or Bounds
        Finite limits for every variable.
    args : tuple, optional
        Further arguments of `func`.
    eps : float, default 1e-4
        A box is divided only if it might improve on the best value by this share of it.
    maxfun : int, optional
        Stop at the end of the iteration that reaches this many evaluations, or 1000 later at the
        most; by default 1000 per variable. The option `maxfev` is a hard cap.
    maxiter : int, default 1000
        Cap on iterations.
    locally_biased : bool, default True
        Gablonsky's DIRECT-L, or else Jones's algorithm.
    f_min, f_min_rtol : float, optional
        Stop within this relative distance of a known minimum; absolute if `f_min` is 0.
    vol_tol : float, default 1e-16
        Stop when the best box has less than this share of the whole volume.
    len_tol : float, default 1e-6
        Stop when the best box's longest side (with `locally_biased`) or half its diagonal
        (without) is less than this, in the unit cube.
    callback : callable, optional
        Called with the best point after each iteration.
    constraints : constraint or sequence of them, optional
        As in `minimize_direct`.
    **options
        The `CommonOptions`.

    Returns
    -------
    OptimizeResult
        As from `minimize_direct`, but with SciPy's ``status``: 1 `maxfun`, 2 `maxiter`, 3 `f_min`,
        4 `vol_tol`, 5 `len_tol` or an exhausted space, and -102 for any other stop. ``success`` is
        True for 3, 4 and 5.

    Examples
    --------
    >>> import optim_compat as oc
    >>> result = oc.direct(lambda x: (x[0] - 1) ** 2 + x[1] ** 2, [(-4, 4), (-4, 4)])
    >>> result.x.round(3), result.success
    (array([1., 0.]), True)
    """
    n_variables = _check_bounds(bounds)
    if not isinstance(locally_biased, bool | np.bool_):
        raise ValueError("locally_biased must be True or False.")
    maxfev = options.get("maxfev")
    if maxfun is None and maxfev is None:
        maxfun = 1000 * n_variables
    elif maxfun is None:
        maxfun = 0 if maxfev == math.inf else checks.count("maxfev", maxfev)
    stops = _Stops(
        maxfun=_budget("maxfun", maxfun),
        maxiter=_budget("maxiter", maxiter),
        f_min=checks.number("f_min", f_min),
        f_min_rtol=_share("f_min_rtol", f_min_rtol),
        vol_tol=_share("vol_tol", vol_tol),
        len_tol=_share("len_tol", len_tol),
        locally_biased=bool(locally_biased),
    )
    if maxfev is None:
        options["maxfev"] = stops.maxfun + _MAX_OVERSHOOT
    options["maxiter"] = stops.maxiter
    options = {"variant": "locally_biased" if locally_biased else "standard", "eps": eps, **options}
    args = tuple(args) if isinstance(args, list) else () if args is None else args
    settings = read_settings(Direct, bounds, None, constraints, options, args)
    notify = None if callback is None else adapt_callback(callback, np.ndarray.tolist)

    def on_iteration(driver: Driver) -> None:
        if notify is not None and not driver.replaying:
            notify(intermediate_result(driver))
        driver.stop = stops.check(driver)

    result = run(func, settings, on_iteration, stops.maxfun)
    result.message = result.message.replace(UNCONFIRMED, "")  # the words are SciPy's
    if result.status == Status.MAXFEV and maxfev is None:
        result.message = stops.maxfun_message + result.message.partition(".")[2]
    result.status = stops.code or _CODES.get(result.status, _FORCED_STOP)
    result.success = result.status > 2
    return result


@dataclass
class _Stops:
    """SciPy's tests at the end of an iteration, in its order."""

    maxfun: float
    maxiter: float
    f_min: float
    f_min_rtol: float
    vol_tol: float
    len_tol: float
    locally_biased: bool
    code: int | None = None

    @property
    def maxfun_message(self) -> str:
        return f"Number of function evaluations done is larger than maxfun={self.maxfun}"

    def check(self, driver: Driver) -> Stop | None:
        self.code, message = self._first_met(driver) or (None, "")
        if self.code is None:
            return None
        return Stop(Status.CONVERGED if self.code > 2 else Status(self.code), message)

    def _first_met(self, driver: Driver) -> tuple[int, str] | None:
        fun = driver.record.best_feasible_fun
        if not math.isnan(fun):
            sides = cast(Direct, driver.algorithm).best_box_sides()
            if math.prod(sides) < self.vol_tol:
                self._warn_if_unexplored(sides)
                return 4, f"The volume of {_BEST_BOX} is below vol_tol={self.vol_tol}"
            if (max(sides) if self.locally_biased else math.hypot(*sides) / 2) < self.len_tol:
                return 5, f"The side length measure of {_BEST_BOX} is below len_tol={self.len_tol}"
            if (fun - self.f_min) / (abs(self.f_min) or 1.0) <= self.f_min_rtol:
                return 3, (
                    f"The best function value found is within a relative error={self.f_min_rtol} "
                    "of the (known) global optimum f_min"
                )
        if driver.record.nfev >= self.maxfun:
            return 1, self.maxfun_message
        if driver.nit >= self.maxiter:
            return 2, f"Number of iterations is larger than maxiter={self.maxiter}"
        return None

    def _warn_if_unexplored(self, sides: list[float]) -> None:
        if self.vol_tol == _DEFAULT_VOL_TOL and max(sides) > _UNEXPLORED_SIDE:
            checks.warn(
                f"The default vol_tol={self.vol_tol} ended the search early: in {len(sides)} "
                f"variables a box that small still spans {max(sides):.0%} of a variable's range. "
                "Pass vol_tol=0 to search on."
            )


def _check_bounds(bounds: Any) -> int:
    lower, upper = read_limits(bounds)
    if not lower.size:
        raise ValueError("DIRECT requires at least one dimension, got 0: bounds is empty.")
    for fault, message in (
        (~(lower <= upper), "Bounds are not consistent min < max."),
        (np.isinf(lower) | np.isinf(upper), "Bounds must not be inf."),
    ):
        for i in np.flatnonzero(fault):
            raise ValueError(f"{message} In bounds, variable {i} has ({lower[i]}, {upper[i]}).")
    return lower.size


def _budget(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not float(value).is_integer():
        raise ValueError(f"{name} must be of type int. Got {checks.describe(value)}.")
    if float(value) < 0:
        raise ValueError(f"{name} must be > 0. Got {value}.")
    return int(float(value)) or math.inf  # SciPy reads 0 as no limit


def _share(name: str, value: float) -> float:
    if not 0 <= checks.number(name, value) <= 1:
        raise ValueError(f"{name} must be between 0 and 1. Got {value}.")
    return value
