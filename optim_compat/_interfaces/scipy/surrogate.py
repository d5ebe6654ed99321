"""``minimize_surrogate``."""

from collections.abc import Callable
from typing import Any, Unpack

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ..._algorithms.surrogate import Surrogate
from ..._run.options import CommonOptions
from .bridge import solve


def minimize_surrogate(
    fun: Callable[..., Any],
    x0: ArrayLike | None = None,
    args: Any = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    n_initial: int | None = None,
    noisy: bool = False,
    **options: Unpack[CommonOptions],
) -> OptimizeResult:
    """Minimize an expensive or noisy function in 20 to 300 evaluations, guided by a model.

    A few points are spread evenly over the box. Each later one is the most promising under a
    Gaussian-process model of the values, and of where evaluations fail.

    Parameters
    ----------
    fun, x0, args, callback
        As in `minimize`.
    bounds : sequence of (lower, upper) pairs or Bounds
        Finite limits for every variable, of which up to 200 may be free.
    constraints : constraint or sequence of them, optional
        Inequalities. They are tested first, and `fun` is not called where one is broken.
    n_initial : int, optional
        How many points are spread out before the model steers. The default is 3, and one more
        for every four variables.
    noisy : bool, optional
        As in `minimize_auto`.
    **options
        The `CommonOptions`. With `xtol`, points lie on a grid of about that spacing; by default
        there is none. An iteration is one evaluation.

    Returns
    -------
    OptimizeResult
        As from `minimize`, with the model's estimate of the ``noise``.

    Notes
    -----
    Given no limit, it stops after ``50 + 25 * n`` evaluations for n variables, and 300 at most.
    It has converged if its last ``15 + n`` values improved on the earlier ones by at most a
    thousandth of the gap between the best and the median of the first nine.

    Examples
    --------
    >>> import optim_compat as oc
    >>> def bowl(x):
    ...     return (x[0] - 0.4) ** 2 + (x[1] - 0.2) ** 2
    >>> oc.minimize_surrogate(bowl, bounds=[(0, 1), (0, 1)], maxfev=30, rng=0).x.round(1)
    array([0.4, 0.2])
    """
    own = {"n_initial": n_initial, "noisy": noisy}
    return solve(Surrogate, fun, x0, args, bounds, constraints, callback, {**own, **options})
