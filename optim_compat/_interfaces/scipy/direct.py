"""``minimize_direct``."""

from collections.abc import Callable
from typing import Any, Unpack

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ..._algorithms.direct import Direct
from ..._run.options import CommonOptions
from .bridge import solve_by_keywords


def minimize_direct(
    fun: Callable[..., Any],
    x0: ArrayLike | None = None,
    args: Any = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    variant: str = "standard",
    eps: float = 1e-4,
    **options: Unpack[CommonOptions],
) -> OptimizeResult:
    """Minimize with DIRECT, with Zhu and Bogy's tolerances and hidden constraints.

    DIRECT covers a box deterministically, and suits problems of few variables.

    Parameters
    ----------
    fun, x0, args, callback
        As in `minimize`.
    bounds : sequence of (lower, upper) pairs or Bounds
        Finite limits for every variable.
    constraints : constraint or sequence of them, optional
        Inequalities. They are tested first, and `fun` is not called where one is broken.
    variant : {"standard", "locally_biased", "I", "II", "III"}
        Jones's algorithm, Gablonsky's DIRECT-L, or one of Zhu and Bogy's locally biased ones.
    eps : float, default 1e-4
        A box is divided only if it might improve on the best value by this share of it.
    **options
        The `CommonOptions`. `xtol` is the paper's tolerance, and is 0 by default.

    Returns
    -------
    OptimizeResult
        As from `minimize`, with the distinct minima ``xl`` and ``funl`` and the ``partition``.

    Notes
    -----
    Given no limit, it stops after 1000 evaluations per variable. It has converged once each side
    of the best box is at most `xtol` or 1% of its range.

    Examples
    --------
    >>> import optim_compat as oc
    >>> def bowl(x):
    ...     return (x[0] - 0.4) ** 2 + (x[1] - 0.2) ** 2
    >>> oc.minimize_direct(bowl, bounds=[(0, 1), (0, 1)], xtol=0.01, maxfev=500).x.round(2)
    array([0.4, 0.2])
    """
    return solve_by_keywords(Direct, **locals())
