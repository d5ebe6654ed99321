"""``minimize_gps``, ``minimize_eps`` and ``minimize_ops``."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Unpack

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ..._algorithms.pattern import Eps, Gps, Ops
from ..._run.options import CommonOptions
from .bridge import solve_by_keywords


def minimize_gps(
    fun: Callable[..., Any],
    x0: ArrayLike | None = None,
    args: Any = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    patterns: ArrayLike | None = None,
    max_step: ArrayLike | None = None,
    min_step: ArrayLike | None = None,
    n_levels: int | None = None,
    groups: Iterable[Iterable[int]] | None = None,
    accelerate: bool = True,
    keep_history: bool = True,
    **options: Unpack[CommonOptions],
) -> OptimizeResult:
    """Minimize with generalized pattern search (GPS).

    It tries a step each way along each pattern, keeps any that improves, and shrinks all steps
    when none does. It is a local search that needs neither bounds nor smoothness.

    Parameters
    ----------
    fun, x0, args, callback
        As in `minimize`.
    bounds : sequence of (lower, upper) pairs or Bounds, optional
        Limits may be missing or infinite.
    constraints : constraint or sequence of them, optional
        Inequalities. They are tested first, and `fun` is not called where one is broken.
    patterns : array of shape (n_variables, n_patterns), optional
        A move adds or subtracts a step times a column. By default, one pattern per variable.
    max_step, min_step : float or array of shape (n_patterns,), optional
        The first and the last step. By default they are half and 1e-8 of the range. A variable
        with no range starts at ``max(abs(x0), 1)``, and its steps may grow.
    n_levels : int, optional
        The number of step sizes; more take longer, and tend to reach lower values on packing
        problems. By default each step is half the one before.
    groups : lists of pattern indices, optional
        Each group goes through its levels at its own pace. Unlisted patterns form another.
    accelerate : bool, default True
        Whether to repeat and lengthen moves that succeed, and to move along constraints. If
        False, every move is one step along one pattern.
    keep_history : bool, default True
        If False, memory does not grow, ``history`` is None and a point may be evaluated twice.
    **options
        The `CommonOptions`. No step is reduced below `xtol`.

    Returns
    -------
    OptimizeResult
        As from `minimize`. ``nit`` counts sweeps over the patterns.

    Notes
    -----
    It has converged, and stops, when no pattern improves on ``x`` at its smallest step. Given no
    limit, it also stops after 10,000 evaluations per variable.

    Examples
    --------
    >>> import optim_compat as oc
    >>> def kinked(x):
    ...     return abs(x[0] - 40) + abs(x[1] + 0.2)
    >>> oc.minimize_gps(kinked, [0, 0]).x.round(4)
    array([40. , -0.2])
    """
    return solve_by_keywords(Gps, **locals())


def minimize_eps(
    fun: Callable[..., Any],
    x0: ArrayLike | None = None,
    args: Any = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    patterns: ArrayLike | None = None,
    max_step: ArrayLike | None = None,
    min_step: ArrayLike | None = None,
    n_levels: int | None = None,
    groups: Iterable[Iterable[int]] | None = None,
    accelerate: bool = True,
    shuffle: bool = True,
    jumps: float = 0.5,
    swaps: Iterable[Iterable[int]] | None = None,
    models: Sequence[Callable[..., Any]] | None = None,
    keep_history: bool = True,
    **options: Unpack[CommonOptions],
) -> OptimizeResult:
    """Minimize with extended pattern search (EPS): GPS with ways out of local minima.

    Parameters
    ----------
    fun, x0, args, bounds, constraints, callback
        As in `minimize_gps`.
    patterns, max_step, min_step, n_levels, groups, accelerate, keep_history
        As in `minimize_gps`.
    shuffle : bool, default True
        Whether each sweep takes the patterns in a new random order.
    jumps : float, default 0.5
        The chance that a pattern tries one longer, random step at the end of each level.
    swaps : lists of variable indices, optional
        Blocks of equal length, such as the positions of parts. At the end of each level, every
        block tries trading its values with others.
    models : sequence of callables, optional
        Cheaper versions of `fun`, coarsest first, each called as ``model(x, *args)`` on one point
        in this process. They and then `fun` each guide an equal share of the levels.
    **options
        The `CommonOptions`.

    Returns
    -------
    OptimizeResult
        As from `minimize_gps`. Calls of `models` are counted in ``nmodel`` and not in ``nfev``,
        and their values are in neither ``fun`` nor ``history``.

    Examples
    --------
    >>> import optim_compat as oc
    >>> def kinked(x):
    ...     return abs(x[0] - 4) + abs(x[1] + 0.2)
    >>> oc.minimize_eps(kinked, bounds=[(-5, 5)] * 2, swaps=[[0], [1]], rng=0).x.round(4)
    array([ 4. , -0.2])
    """
    return solve_by_keywords(Eps, **locals())


def minimize_ops(
    fun: Callable[..., Any],
    x0: ArrayLike | None = None,
    args: Any = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    patterns: ArrayLike | None = None,
    max_step: ArrayLike | None = None,
    min_step: ArrayLike | None = None,
    n_levels: int | None = None,
    groups: Iterable[Iterable[int]] | None = None,
    accelerate: bool = True,
    effects: Any = "polls",
    n_samples: int | None = None,
    shuffle: bool = False,
    jumps: float = 0.0,
    swaps: Iterable[Iterable[int]] | None = None,
    models: Sequence[Callable[..., Any]] | None = None,
    keep_history: bool = True,
    **options: Unpack[CommonOptions],
) -> OptimizeResult:
    """Minimize with objective function effect based pattern search (OPS).

    At each level, every step is chosen to cause the same expected change in value. A pattern
    waits until it can cause that change, so the variables that matter most are settled first.

    Parameters
    ----------
    fun, x0, args, bounds, constraints, callback
        As in `minimize_gps`.
    patterns, max_step, min_step, n_levels, groups, accelerate, keep_history
        As in `minimize_gps`.
    effects : str, callable, array or OptimizeResult, default "polls"
        Where each pattern's expected change, ``coefficient * step**exponent``, comes from:

        - ``"polls"``: it is learned from the search's own evaluations.
        - ``"endpoints"``: the smallest and largest step are tried from random points, in
          ``n_samples * (2 * n_patterns + 1)`` evaluations.
        - ``"lines"``: lines through random points are sampled, in up to
          ``n_samples * (32 * n_patterns + 1)`` evaluations.
        - A function ``effects(pattern_index, step)``, which may return 0.
        - For each pattern, a row (coefficient, exponent), or a coefficient with exponent 1.
        - An earlier result of this method, or its ``effects``.
    n_samples : int, optional
        The number of random points: by default 100 for ``"endpoints"`` and 10 for ``"lines"``.
    shuffle, jumps, swaps, models
        As in `minimize_eps`, but all off by default.
    **options
        The `CommonOptions`.

    Returns
    -------
    OptimizeResult
        As from `minimize_eps`, with ``effects``: arrays ``coefficient``, ``exponent``,
        ``min_step`` and ``max_step``, by pattern. ``nfev`` includes any calibration, and
        ``stages`` says how many evaluations that took.

    Examples
    --------
    >>> import optim_compat as oc
    >>> def valley(x):
    ...     return 1000 * (x[0] - 0.4) ** 2 + (x[1] - 0.2) ** 2
    >>> oc.minimize_ops(valley, bounds=[(0, 1), (0, 1)]).x.round(4)
    array([0.4, 0.2])
    """
    return solve_by_keywords(Ops, **locals())
