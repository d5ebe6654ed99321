"""``OutputConstraint``. Users' pickles name this module: do not move the class."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from .versions import Versioned


@dataclass(eq=False)
class OutputConstraint(Versioned):
    """Limits on what `fun` itself returns beside its value: ``lb <= outputs <= ub``.

    With it, `fun` returns ``value, outputs``, so one simulation gives both. A failed call may
    return a bare NaN, and an output that is NaN counts as broken.

    Parameters
    ----------
    lb, ub : array_like
        The limits, each one number or one per output. Use ``-np.inf`` or ``np.inf`` for a side
        that has none. Equal limits make an equality.

    Notes
    -----
    There may be one, beside any other constraints, and no `jac`. With ``vectorized=True`` the
    outputs have a column per point. In `Optimizer.tell`, ``history.outputs`` and
    ``warm_start=(X, y, outputs)`` they have a row per point.

    Examples
    --------
    >>> import numpy as np
    >>> import optim_compat as oc
    >>> def simulate(x):
    ...     mass, stress = x[0] * x[1], 500 / (x[0] * x[1] ** 2)
    ...     return mass, [stress]
    >>> limits = oc.OutputConstraint(-np.inf, 250)
    >>> result = oc.minimize_auto(simulate, bounds=[(0.5, 4)] * 2, constraints=limits, maxfev=200)
    >>> result.x.round(2), result.outputs.round()
    (array([0.5, 2. ]), array([250.]))
    """

    lb: ArrayLike
    ub: ArrayLike
