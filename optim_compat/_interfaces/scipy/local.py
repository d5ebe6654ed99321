"""``minimize_local``."""

from collections.abc import Callable
from typing import Any, Unpack

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ..._algorithms.local import Local
from ..._run.options import CommonOptions
from .bridge import solve


def minimize_local(
    fun: Callable[..., Any],
    x0: ArrayLike | None = None,
    args: Any = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    noisy: bool = False,
    **options: Unpack[CommonOptions],
) -> OptimizeResult:
    """Descend from `x0` to a local minimum and stop, whether values are exact, rounded or noisy.

    Use it in place of Nelder-Mead, Powell, COBYLA, or BFGS without a gradient.

    Parameters
    ----------
    fun, x0, args, callback
        As in `minimize`.
    bounds, constraints, noisy
        As in `minimize_auto`.
    **options
        The `CommonOptions`. `xtol` is 1e-8 of each variable's size by default.

    Returns
    -------
    OptimizeResult
        As from `minimize`, with the estimates ``noise``, ``jac`` and ``hess_inv``, and
        with constraints their ``multipliers``.

    Notes
    -----
    Every limit is only a cap; given none, the cap is 2,000 evaluations per variable. It has
    converged when neither its steps nor a check of their end gain more than the values' error.
    An iteration is one step.

    Examples
    --------
    >>> import optim_compat as oc
    >>> from scipy.optimize import rosen
    >>> def printed(x):
    ...     return float(f"{1 + rosen(x):.6g}")
    >>> oc.minimize_local(printed, [-1.2, 1], rng=0).x.round(1)
    array([1., 1.])
    """
    return solve(Local, fun, x0, args, bounds, constraints, callback, {"noisy": noisy, **options})
