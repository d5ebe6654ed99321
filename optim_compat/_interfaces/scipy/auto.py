"""``minimize_auto``."""

from collections.abc import Callable, Iterable
from typing import Any, Unpack

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ..._algorithms.auto import STAGES, Auto
from ..._run.options import CommonOptions
from .bridge import solve


def minimize_auto(
    fun: Callable[..., Any],
    x0: ArrayLike | None = None,
    args: Any = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    stages: str | Iterable[str] = STAGES,
    noisy: bool = False,
    **options: Unpack[CommonOptions],
) -> OptimizeResult:
    """Minimize with the default chain of descents, line searches, CMA-ES and DIRECT.

    It descends from `x0` first, and then searches widely. It has nothing to tune.

    Parameters
    ----------
    fun, x0, args, callback
        As in `minimize`.
    bounds : sequence of (lower, upper) pairs or Bounds, optional
        The search box. Limits may be missing, and so may `bounds` if `x0` is given.
    constraints : constraint or sequence of them, optional
        Inequalities and equalities. Descents may call `fun` where they are broken, unless they
        have ``keep_feasible=True``.
    stages : str or sequence of str, optional
        Which of "sqp" (all descents), "lines", "evolution" and "direct" take part; all by default.
    noisy : bool, optional
        True says that the same point gives different values. Points may then be evaluated more
        than once, and the last calls select ``x`` and measure it. ``fun`` is an estimate of its
        true value, with the standard error ``fun_error``.
    **options
        The `CommonOptions`. `xtol` is 1e-12 of each variable's range or size by default.

    Returns
    -------
    OptimizeResult
        As from `minimize`, with the distinct minima ``xl`` and ``funl``, the ``stages``, and
        the estimates ``noise``, ``jac`` and ``hess_inv``, and with constraints their
        ``multipliers``.

    Notes
    -----
    Given `maxfev`, `maxiter` or `max_time`, it runs to that limit. Given none, it stops once 500
    points per variable have brought no improvement, or at 10,000 evaluations per variable. It has
    converged if it stops so, or if a descent or CMA-ES came to rest at the best point; where the
    function is perfectly flat, 30 points per variable must also have brought no improvement.
    An iteration is a step of a descent or of DIRECT, a generation, or a round of line searches.

    Examples
    --------
    >>> import numpy as np
    >>> import optim_compat as oc
    >>> def rastrigin(x):
    ...     return np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x))
    >>> oc.minimize_auto(rastrigin, bounds=[(-4, 6)] * 5, maxfev=1000, rng=0).fun < 1e-8
    True
    """
    own = {"stages": stages, "noisy": noisy}
    return solve(Auto, fun, x0, args, bounds, constraints, callback, {**own, **options})
