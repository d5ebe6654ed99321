"""``curve_fit``, with the arguments, results and messages of SciPy's."""

import inspect
import os
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import scipy.linalg
import scipy.optimize
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ..._core import checks
from ..._core.arrays import Array
from ..._fitting.local_fit import FitProblem
from ..._fitting.model import HOW_TO_SPLIT
from ..._fitting.residuals import Misfit
from ..._fitting.solvers import Leastsq, LeastSquares, Solver
from ..._fitting.starts import Prior
from ..._run.options import advise
from .fitting import Counted, as_numbers, fit, read_cap, read_fit_options, read_sides

_FOR_LM = set(inspect.signature(scipy.optimize.leastsq).parameters)
_PASSED_ON = _FOR_LM.union(inspect.signature(scipy.optimize.least_squares).parameters)


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = (-np.inf, np.inf),
    method: str | None = None,
    jac: str | Callable[..., Any] | None = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    restarts: int | None = None,
    rng: Any = None,
    workers: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    max_time: float | None = None,
    eval_timeout: float | None = None,
    catch: type[BaseException] | tuple[type[BaseException], ...] = (),
    max_calls: int | None = None,
    **kwargs: Any,
) -> Any:
    """Fit a curve to data, from a poor guess or none; a drop-in for `scipy.optimize.curve_fit`.

    It searches as `least_squares` does, and also tries the places, lengths and rates that `xdata`
    suggests. The arguments not listed here are SciPy's.

    Parameters
    ----------
    restarts, rng, workers, checkpoint, max_time, eval_timeout, catch, max_calls : optional
        As in `least_squares`. ``restarts=0`` gives SciPy's answer at SciPy's cost.
    **kwargs
        For the descents, as in SciPy. `maxfev` or `max_nfev` is a cap on each.

    Returns
    -------
    popt, pcov : ndarray
        The parameters and their covariance. A warning tells if the model is too imprecise for
        `pcov`, or if `max_time` or `max_calls` ended the fit before any descent had converged.
    infodict, mesg, ier
        With `full_output`, as from SciPy. ``nfev`` is summed over the search, and ``ncalls`` counts
        every call of `f`.

    Raises
    ------
    RuntimeError
        If no descent converged. The best point is the ``x`` of its ``partial_result``.

    Examples
    --------
    >>> import numpy as np
    >>> import optim_compat as oc
    >>> def peak(x, height, centre, width):
    ...     return height * np.exp(-(((x - centre) / width) ** 2))
    >>> x = np.linspace(400, 700, 300)
    >>> oc.curve_fit(peak, x, peak(x, 50, 656.3, 4))[0].round(3)
    array([ 50. , 656.3,   4. ])
    """
    _refuse_unknown_keywords(kwargs)
    ours = read_fit_options(
        restarts, rng, workers, checkpoint, max_time, eval_timeout, catch, max_calls
    )
    if np.iscomplexobj(ydata) and np.any(np.imag(ydata)):
        raise ValueError(f"ydata is complex. {HOW_TO_SPLIT}")
    if ours.adds_nothing:
        given = (xdata, ydata, p0, sigma, absolute_sigma, check_finite, bounds, method, jac)
        if not full_output:
            return scipy.optimize.curve_fit(f, *given, nan_policy=nan_policy, **kwargs)
        scipys = scipy.optimize.curve_fit(
            counted := Counted(f), *given, full_output=True, nan_policy=nan_policy, **kwargs
        )
        scipys[2]["ncalls"] = counted.ncalls
        return scipys
    if not ours.is_scipys:
        xdata = _in_double_precision(xdata)
        if np.ma.is_masked(xdata) or np.ma.is_masked(ydata):
            xdata, ydata = checks.unmasked(xdata), checks.unmasked(ydata)
            nan_policy, check_finite = nan_policy or "omit", False
    guess, lower, upper = _read_guess(f, p0, bounds)
    xdata, ydata, sigma = _read_data(xdata, ydata, sigma, check_finite, nan_policy)
    misfit = Misfit(f, jac, xdata, ydata, *_read_sigma(sigma, ydata.size))
    solver = _choose_solver(method, misfit.jacobian if callable(jac) else jac, lower, upper, kwargs)
    if isinstance(solver, Leastsq) and 1 != ydata.size < guess.size:
        raise TypeError(
            f"The number of func parameters={guess.size} must not exceed the number of data "
            f"points={ydata.size}"
        )
    abscissae, times = (None, None) if ours.is_scipys else _read_abscissae(xdata, sigma)
    prior = Prior(guess, lower, upper, abscissae, is_inferred=times is None)
    found = fit(
        FitProblem(misfit.residuals, solver, prior, times, data=(as_numbers(xdata), ydata, sigma)),
        ours,
    )
    result = found.result
    if not result.success:
        if found.limit is None and not found.fits[0].noise:  # amid noise, SciPy would not raise
            error = RuntimeError(f"Optimal parameters not found: {result.message}")
            vars(error)["partial_result"] = OptimizeResult(x=result.x, cost=result.cost)
            raise error
        limit = found.limit or "the model's precision"
        checks.warn(f"No descent converged within {limit}; popt is the best so far.")
    elif found.has_rough_jacobian:
        checks.warn(
            "The standard errors from pcov may be off by more than 10%, as the model's values are "
            "too imprecise to tell the effects of the parameters apart. Compute them with more "
            "digits or a tighter tolerance, or fit fewer parameters."
        )
    covariance = _covariance(result, absolute_sigma)
    if not full_output:
        return result.x, covariance
    info = {**result.get("info", {}), "nfev": result.nfev, "fvec": result.fun}
    info["ncalls"] = result.ncalls
    if info.pop("njev", None) is not None and result.njev is not None:
        info["njev"] = result.njev
    return result.x, covariance, info, result.message, result.status


def _refuse_unknown_keywords(names: Collection[str]) -> None:
    """Name the mend, where SciPy would blame a function that the user never called."""
    for name in sorted(set(names) - _PASSED_ON):
        ours = inspect.signature(curve_fit).parameters.keys() - {"f", "kwargs"}
        advice = advise(name, {*ours, "maxfev"})
        raise TypeError(f"curve_fit() got an unexpected keyword argument {name!r}. {advice}")


def _read_guess(f: Callable[..., Any], p0: Any, bounds: Any) -> tuple[Array, Array, Array]:
    """Return the guess, or else SciPy's, and the lower and upper bounds."""
    if p0 is not None:
        guess = checks.floats("p0", p0).ravel()
        return guess, *read_sides(bounds, guess.size)
    parameters = inspect.signature(f).parameters.values()
    size = sum(each.kind <= each.POSITIONAL_OR_KEYWORD for each in parameters) - 1
    if size < 1:
        raise ValueError("Unable to determine number of fit parameters. Pass a guess as p0.")
    lower, upper = read_sides(bounds, size)
    if lower.shape != upper.shape:
        raise ValueError("Inconsistent shapes between the lower and the upper bounds.")
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    with np.errstate(invalid="ignore"):
        inside = [(lower + upper) / 2, lower + 1, upper - 1]
    return np.select([has_lower & has_upper, has_lower, has_upper], inside, 1.0), lower, upper


def _in_double_precision(xdata: Any) -> Any:
    """Widen the short floats of a series or a table, as SciPy does those of an array."""

    def is_short(dtype: Any) -> bool:
        return getattr(dtype, "kind", None) == "f" and dtype.itemsize < 8

    if hasattr(xdata, "astype") and is_short(getattr(xdata, "dtype", None)):
        return xdata.astype(float)
    if hasattr(xdata, "astype") and hasattr(getattr(xdata, "dtypes", None), "items"):
        short = [name for name, dtype in xdata.dtypes.items() if is_short(dtype)]
        return xdata.astype(dict.fromkeys(short, float)) if short else xdata
    return xdata


def _read_data(
    xdata: Any, ydata: Any, sigma: Any, check_finite: bool | None, nan_policy: str | None
) -> tuple[Any, Array, Any]:
    if check_finite is None:
        check_finite = nan_policy is None
    as_floats: Any = np.asarray_chkfinite if check_finite else np.asarray
    ydata = as_floats(ydata, float)
    if isinstance(xdata, list | tuple | np.ndarray):  # anything else is the model's business
        xdata = as_floats(xdata, float)
    if not ydata.size:
        raise ValueError("`ydata` must not be empty!")
    sigma = None if sigma is None else np.asarray(sigma)
    if check_finite or nan_policy is None:
        return xdata, ydata, sigma
    if nan_policy == "propagate":
        raise ValueError("`nan_policy='propagate'` is not supported by this function.")
    if nan_policy not in ("raise", "omit"):
        raise ValueError("nan_policy must be one of {None, 'raise', 'omit'}")
    numbers = as_numbers(xdata)
    is_missing = np.isnan(ydata)
    if not is_missing.any() and (numbers is None or not np.isnan(numbers).any()):
        return xdata, ydata, sigma
    if nan_policy == "raise":
        raise ValueError("The input contains nan values")
    if numbers is None or numbers.shape[-1:] != ydata.shape:
        raise ValueError(
            "nan_policy='omit' needs a one-dimensional ydata, and numbers as xdata with a last "
            "axis of the same length. Drop the missing points before the call."
        )
    kept = ~(is_missing | np.isnan(numbers).reshape(-1, ydata.size).any(axis=0))
    if sigma is not None and sigma.size > 1 and set(sigma.shape) == {ydata.size}:
        sigma = sigma[np.ix_(*[kept] * sigma.ndim)]
    return numbers[..., kept], ydata[kept], sigma


def _read_sigma(sigma: Any, size: int) -> tuple[Array | None, Array | None]:
    """Return the weights of independent errors, or the Cholesky factor of correlated ones."""
    if sigma is None:
        return None, None
    if sigma.size == 1 or sigma.shape == (size,):
        return 1.0 / sigma.ravel(), None
    if sigma.shape != (size, size):
        raise ValueError("`sigma` has incorrect shape.")
    try:
        return None, scipy.linalg.cholesky(sigma, lower=True)
    except np.linalg.LinAlgError as error:
        raise ValueError("`sigma` must be positive definite.") from error


def _choose_solver(
    method: str | None, jac: Any, lower: Array, upper: Array, options: dict[str, Any]
) -> Solver:
    if "args" in options:
        raise ValueError("'args' is not a supported keyword argument.")
    is_bounded = (lower > -np.inf).any() or (upper < np.inf).any()
    method = method or ("trf" if is_bounded else "lm")
    name = "max_nfev" if "max_nfev" in options else "maxfev"
    cap = options.pop(name, None)
    if method != "lm":
        options["method"] = method
        jac = "2-point" if jac is None else jac
        return LeastSquares(jac, lower, upper, read_cap(name, cap), options, wants_covariance=True)
    if is_bounded:
        raise ValueError(
            "Method 'lm' only works for unconstrained problems. Use 'trf' or 'dogbox' instead."
        )
    if unknown := options.keys() - _FOR_LM:
        raise TypeError(f"Method 'lm' does not take {min(unknown)!r}. Add method='trf'.")
    return Leastsq(jac, lower, upper, read_cap(name, cap or None), options)


def _read_abscissae(xdata: Any, sigma: Any) -> tuple[Array | None, Array | None]:
    """Return the distinct numbers in `xdata`, and all of them if each residual has one."""
    if (numbers := as_numbers(xdata)) is None:
        return None, None
    values = np.unique(numbers[np.isfinite(numbers)])
    is_whitened = sigma is not None and sigma.ndim == 2
    times = numbers if numbers.ndim == 1 and not is_whitened else None
    return values if values.size > 1 else None, times


def _covariance(result: OptimizeResult, absolute_sigma: bool) -> Array:
    covariance, n_free = result.get("covariance"), result.fun.size - result.x.size
    if covariance is not None and not np.isnan(covariance).any():
        if absolute_sigma:
            return covariance
        if n_free > 0:
            return covariance * (2 * result.cost / n_free)
    if result.success:
        message = "Covariance of the parameters could not be estimated"
        if not np.isfinite(result.fun).all():
            message += (
                ": nothing was fitted, as the residuals are not finite. Look for NaN in the data, "
                "the model or sigma, and for 0 in sigma."
            )
        checks.warn(message)
    return np.full((result.x.size, result.x.size), np.inf)
