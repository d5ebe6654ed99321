"""``minimize``, with SciPy's signature."""

import difflib
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import scipy.optimize
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ..._algorithms import METHODS, find_method
from ..._core import checks
from ..._core.output_constraint import OutputConstraint
from .bridge import solve

_SCIPY_METHODS = (
    "nelder-mead",
    "powell",
    "cg",
    "bfgs",
    "newton-cg",
    "l-bfgs-b",
    "tnc",
    "cobyla",
    "cobyqa",
    "slsqp",
    "trust-constr",
    "dogleg",
    "trust-ncg",
    "trust-exact",
    "trust-krylov",
)
_MISSPELT = 0.8
"""The similarity that makes a keyword a misspelt argument. Only tol has such similar options."""


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike | None = None,
    args: Any = (),
    method: str | Callable[..., Any] | None = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
    **more_options: Any,
) -> OptimizeResult:
    """Minimize a black-box function; a drop-in for `scipy.optimize.minimize`.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns one number; NaN or +inf means that there is no value at `x`.
        It is called only inside the bounds, and never twice at one point.
    x0 : array_like, optional
        The first point to evaluate. The result is never worse.
    args : tuple, optional
        Further arguments of `fun` and `jac`.
    method : str or callable, default "auto"
        One of ``auto``, ``local``, ``surrogate``, ``direct``, ``hybrid``, ``gps``, ``eps`` and
        ``ops``. The name of one of SciPy's methods, or a custom minimizer, goes to SciPy.
    jac : callable or bool, optional
        The gradient, or True if `fun` returns its value and its gradient.
    hess, hessp : callable, optional
        Used only by SciPy's methods.
    bounds : sequence of (lower, upper) pairs or Bounds, optional
        The search box. ``auto``, ``local`` and the pattern searches run from `x0` without it.
    constraints : constraint or sequence of them, optional
        `LinearConstraint`, `NonlinearConstraint`, SciPy's dicts, or an `OutputConstraint`.
    tol : float, optional
        The default of the option ``xtol``.
    callback : callable, optional
        Called after each iteration, as ``callback(intermediate_result)`` if that is the name of
        its only parameter and otherwise as ``callback(x)``. It may raise `StopIteration`.
    options : dict, optional
        The method's own, as in its ``minimize_*`` function, such as ``noisy``; and these, which
        `CommonOptions` explains:

        - When to stop: ``maxfev``, ``maxiter``, ``max_time``, ``f_target``, ``xtol``, ``tol``.
        - The problem: ``integrality``, ``feasibility_tol``, ``jac``, ``hess``, ``hessp``.
        - Failures: ``catch`` for exceptions, ``eval_timeout`` for evaluations that hang.
        - Speed: ``workers``, ``asynchronous``, ``vectorized``.
        - Resuming and repeating: ``checkpoint``, ``warm_start``, ``rng`` or ``seed``.
        - Progress: ``disp``.
    **more_options
        Added to `options`. SciPy passes options this way when this function is its ``method``.

    Returns
    -------
    OptimizeResult
        ``x``, ``fun``, ``success``, ``status``, ``message``, ``nfev``, ``nit``, ``history``, and
        the method's own fields. If an exception ends the run, it carries the result so far as
        its ``partial_result`` attribute.

    Examples
    --------
    >>> import optim_compat as oc
    >>> from scipy.optimize import rosen
    >>> oc.minimize(rosen, [-1.2, 1]).x.round(3)
    array([1., 1.])
    """
    if options is not None and not isinstance(options, Mapping):
        raise TypeError(f"options must be a dict, not {checks.describe(options)}.")
    if more_options:
        _refuse_misspelt_arguments(more_options)
        options = {**(options or {}), **more_options}
    name = _name_of(method)
    if name not in METHODS:
        if x0 is None:
            raise ValueError(f"Method {method!r} is run by SciPy, which needs x0.")
        listed = constraints if isinstance(constraints, list | tuple) else [constraints]
        if isinstance(method, str) and any(isinstance(each, OutputConstraint) for each in listed):
            raise ValueError(
                f"Method {method!r} is run by SciPy, which takes no OutputConstraint. Use method "
                "'local' or 'auto'."
            )
        return scipy.optimize.minimize(
            fun, x0, args, method, jac, hess, hessp, bounds, constraints, tol, callback, options
        )
    options = {"jac": jac, "tol": tol, **(options or {})}
    return solve(find_method(name), fun, x0, args, bounds, constraints, callback, options)


def _refuse_misspelt_arguments(names: Iterable[str]) -> None:
    """Raise for a typo such as ``constraint=``; as an unknown option, it would only warn."""
    arguments = inspect.signature(minimize).parameters.keys() - {"tol"}
    for name in names:
        for meant in difflib.get_close_matches(name, arguments, n=1, cutoff=_MISSPELT):
            raise TypeError(
                f"minimize() got an unexpected keyword argument {name!r}. Did you mean {meant!r}?"
            )


def _name_of(method: str | Callable[..., Any] | None) -> str | None:
    if method is None:
        return find_method(None).name
    if not callable(method):
        return checks.choice("method", method, (*METHODS, *_SCIPY_METHODS))
    is_ours = getattr(method, "__module__", "").startswith("optim_compat.")
    return method.__name__.removeprefix("minimize_") if is_ours else None
