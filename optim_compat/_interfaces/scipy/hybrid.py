"""``minimize_hybrid``."""

from collections.abc import Callable, Sequence
from typing import Any, Unpack

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ..._algorithms.hybrid import Hybrid
from ..._run.options import CommonOptions
from .bridge import solve_by_keywords


def minimize_hybrid(
    fun: Callable[..., Any],
    x0: ArrayLike | None = None,
    args: Any = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    stages: str | Sequence[str] = ("direct", "ga", "sqp"),
    population: int | None = None,
    direct_side: float = 1e-3,
    ga_spread: float = 1e-3,
    direct_target: float | None = None,
    ga_target: float | None = None,
    **options: Unpack[CommonOptions],
) -> OptimizeResult:
    """Minimize with Hiwa, Hiroyasu and Miki's chain of DIRECT, a genetic algorithm and SQP.

    It gives the optimum and a map of the landscape, and suits cheap objectives: expect a few
    thousand evaluations in 2 variables, and about 100,000 in 10.

    Parameters
    ----------
    fun, x0, args, callback
        As in `minimize`. `x0` joins the first population.
    bounds : sequence of (lower, upper) pairs or Bounds
        Finite limits for every variable, of which up to 50 may be free.
    constraints : constraint or sequence of them, optional
        Inequalities and equalities. Only SQP calls `fun` where an inequality is broken, and
        ``keep_feasible`` forbids that too.
    stages : str or sequence of str, default ("direct", "ga", "sqp")
        The stages to run, in this order. ``"ga"`` alone is the paper's baseline.
    population : int, optional
        The number of individuals, and the most boxes that DIRECT divides in an iteration: the
        paper's ``N_reduced``. The default is 10 per free variable, and at least 30.
    direct_side : float, default 1e-3
        DIRECT ends once each side of its best potentially optimal box is less than this share of
        its range.
    ga_spread : float, default 1e-3
        The genetic algorithm ends once the population spans at most this share of each range.
    direct_target, ga_target : float, optional
        A value below which that stage hands over to the next. The paper, whose minima are 0, has
        1e-3 and 1e-4. To end the whole run, use `f_target`.
    **options
        The `CommonOptions`. `xtol` also ends each stage: it bounds a box's side, the spread and
        SQP's step. By default SQP stops at a step of 1e-7 of each range.

    Returns
    -------
    OptimizeResult
        As from `minimize`, with the ``stages``, and DIRECT's ``partition`` and distinct minima
        ``xl`` and ``funl``.

    Notes
    -----
    It ends by itself, after the last stage. It has converged if SQP has, or if the stage before
    met its tolerance at a feasible point. An iteration is one of DIRECT's or of SQP's, or a
    generation.

    Examples
    --------
    >>> import optim_compat as oc
    >>> from scipy.optimize import rosen
    >>> result = oc.minimize_hybrid(rosen, bounds=[(-2, 2), (-2, 2)], rng=0)
    >>> result.x.round(3), [stage.name for stage in result.stages]
    (array([1., 1.]), ['direct', 'ga', 'sqp'])
    """
    return solve_by_keywords(Hybrid, **locals())
