"""``least_squares``, with the arguments and the result of SciPy's."""

import math
import os
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ..._core import checks
from ..._core.arrays import Array, Mask
from ..._fitting.local_fit import FitProblem
from ..._fitting.residuals import MaskedAtTheGuess, WithArguments, WithoutMissingData
from ..._fitting.solvers import LeastSquares
from ..._fitting.starts import Prior
from .fitting import Counted, as_numbers, fit, read_cap, read_fit_options, read_sides

_FEWEST_POINTS = 5
"""Fewer numbers are often in order by chance."""


def least_squares(
    fun: Callable[..., Any],
    x0: ArrayLike,
    jac: str | Callable[..., Any] = "2-point",
    bounds: Any = (-np.inf, np.inf),
    method: str = "trf",
    ftol: float | None = 1e-8,
    xtol: float | None = 1e-8,
    gtol: float | None = 1e-8,
    x_scale: Any = None,
    loss: str | Callable[..., Any] = "linear",
    f_scale: float = 1.0,
    diff_step: ArrayLike | None = None,
    tr_solver: str | None = None,
    tr_options: dict[str, Any] | None = None,
    jac_sparsity: Any = None,
    max_nfev: float | None = None,
    verbose: int = 0,
    args: Any = (),
    kwargs: dict[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    workers: Any = None,
    *,
    restarts: int | None = None,
    rng: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    max_time: float | None = None,
    eval_timeout: float | None = None,
    catch: type[BaseException] | tuple[type[BaseException], ...] = (),
    max_calls: int | None = None,
) -> OptimizeResult:
    """Minimize a sum of squares from a poor guess; a drop-in for `scipy.optimize.least_squares`.

    The first descent is SciPy's own, and others follow from other starts. One of those replaces
    it only if it is significantly better. If the residuals prove to be imprecise, a search on
    models of them goes on where SciPy's differences fail. The arguments not listed here are
    SciPy's.

    Parameters
    ----------
    max_nfev : int, optional
        Cap on each descent, with the choice of its start.
    verbose, callback, x_scale : optional
        These apply to the first descent. `verbose` and `callback` are also told of a better fit,
        once, at the end. A `StopIteration` from `callback` ends the whole search.
    restarts : int, optional
        How many further descents to make; 0 gives SciPy's answer at SciPy's cost. By default the
        search stops by itself: soon if the fit looks right, and later if not.
    rng : int or numpy.random.Generator, optional
        The source of the starts. Without it they are the same in every call.
    checkpoint : path, optional
        A log of the finished descents, or with `max_calls` of every call, from
        which the same call resumes.
    max_calls : int, optional
        A hard cap on all calls of `fun`. It says that they are expensive, so the search on models
        leads in place of SciPy's descent, unless `jac` is a function.
    workers, max_time, eval_timeout, catch : optional
        As in `CommonOptions`. Each worker serves one descent; with `max_calls`, all serve the
        same. `jac` runs in the calling process.

    Returns
    -------
    OptimizeResult
        SciPy's fields, with ``nfev`` and ``njev`` summed over the search. ``ncalls`` counts every
        call of `fun`. ``xl`` holds ``x`` and then the other minima that were found, and ``funl``
        their costs.

    Examples
    --------
    >>> import numpy as np
    >>> import optim_compat as oc
    >>> t = np.linspace(0, 10, 200)
    >>> oc.least_squares(lambda p: np.sin(p[0] * t) - np.sin(4.2 * t), [1.0]).x.round(6)
    array([4.2])
    """
    ours = read_fit_options(
        restarts, rng, workers, checkpoint, max_time, eval_timeout, catch, max_calls
    )
    if np.iscomplexobj(x0):
        raise ValueError("`x0` must be real.")
    guess = np.atleast_1d(checks.floats("x0", x0))
    lower, upper = read_sides(bounds, len(guess))
    options: dict[str, Any] = {"method": method, "ftol": ftol, "xtol": xtol, "gtol": gtol}
    options |= {"loss": loss, "f_scale": f_scale, "verbose": verbose}
    # Older SciPy lacks some of these, or has other defaults.
    optional = {"x_scale": x_scale, "diff_step": diff_step, "jac_sparsity": jac_sparsity}
    optional |= {"tr_solver": tr_solver, "tr_options": tr_options, "callback": callback}
    options |= {name: value for name, value in optional.items() if value is not None}
    derivatives = WithArguments(jac, args, kwargs or {}) if callable(jac) else jac
    solver = LeastSquares(derivatives, lower, upper, read_cap("max_nfev", max_nfev), options)
    residuals = WithArguments(fun, args, kwargs or {})
    if ours.adds_nothing:
        fits = [result := solver.descend(counted := Counted(residuals), guess)]
        result.ncalls = counted.ncalls
    else:
        given = [*args, *(kwargs or {}).values()]
        arrays = [
            as_numbers(each)
            for each in given
            if isinstance(each, list) or hasattr(each, "__array__")
        ]
        prior = Prior(guess, lower, upper, _find_abscissae(arrays), is_inferred=True)

        def fit_without(missing: Mask | None) -> Any:
            kept = WithoutMissingData(residuals, guess, missing)
            return fit(FitProblem(kept, solver, prior, data=arrays), ours)

        try:
            result, fits, *_ = fit_without(None)
        except MaskedAtTheGuess as masked:
            if max_calls is not None:
                raise ValueError(
                    "fun returns masked residuals at x0. With max_calls, leave missing data out."
                ) from None
            result, fits, *_ = fit_without(masked.args[0])
            result.ncalls += 1
    result.xl = np.array([each.x for each in fits])
    result.funl = np.array([each.cost for each in fits])
    return result


@np.errstate(all="ignore")
def _find_abscissae(arrays: list[Array | None]) -> Array | None:
    """Return the distinct values of the sorted array that is most evenly spaced.

    Measured values may be in order too, but are seldom evenly spaced, even by ratio.
    """
    best, least = None, math.inf
    for values in arrays:
        if values is None or values.ndim != 1:
            continue
        if not ((np.diff(values) >= 0).all() or (np.diff(values) <= 0).all()):
            continue
        if (values := np.unique(values)).size >= _FEWEST_POINTS:
            for gaps in (np.diff(values), np.diff(np.log(values))):
                if (unevenness := gaps.std() / gaps.mean()) < least:
                    best, least = values, unevenness
    return best
