"""Lagrange multipliers, from the slopes of the objective and of the active constraints."""

import math

import numpy as np
from scipy.optimize import nnls

from .._core.arrays import Array, Mask

_RIDGE = 1e-4  # normals that are this close to dependent share their multiplier
# How near its limit a constraint is active, in sizes of the variables. The wider ones are for a
# search that was cut short, and are tried if the others leave much of the gradient unbalanced.
_ACTIVE, _UNBALANCED = (1e-6, 1e-4, 1e-2), 0.05
_ACTIVE_IN_ERRORS = 8


def balance(gradient: Array, normals: Array, is_free: Mask) -> tuple[Array, float]:
    """Return the weights of the `normals` whose sum is nearest to `gradient`, and what is left.

    A weight is not negative unless it `is_free`. What is left is a share of the gradient.
    """
    sizes, size = np.abs(normals).max(axis=1, initial=1e-300), np.abs(gradient).max(initial=1e-300)
    units = normals / sizes[:, None]
    columns = np.vstack([units, -units[is_free]]).T
    if not columns.size or not math.isfinite(columns.sum() + size):
        return np.zeros(len(normals)), 1.0
    ridge, target = _RIDGE * np.eye(columns.shape[1]), gradient / size
    try:
        found = nnls(np.vstack([columns, ridge]), np.append(target, 0 * ridge[0]))[0]
    except (RuntimeError, np.linalg.LinAlgError):  # older SciPy gives up on some
        return np.zeros(len(normals)), 1.0
    weights = found[: len(normals)]
    weights[is_free] -= found[len(normals) :]
    return weights * size / sizes, float(np.abs(weights @ units - target).max())


def estimate_multipliers(
    slopes: Array, residuals: Array, errors: Array, is_equality: Mask, is_a_minimum: bool
) -> Array:
    """Return the multiplier of each residual: 0 if it is not active, and NaN if it is unknown.

    `slopes` has a row for the objective and then for each residual, per size of each variable.
    """
    reach = np.abs(slopes[1:]).max(axis=1, initial=0.0)
    tries = []
    for nearness in _ACTIVE:
        is_active = is_equality | (residuals <= nearness * reach + _ACTIVE_IN_ERRORS * errors)
        tries.append(found := np.zeros(residuals.size))
        found[is_active], left = balance(slopes[0], slopes[1:][is_active], is_equality[is_active])
        if left < _UNBALANCED:
            return found
    if is_a_minimum and slopes.size:  # at which the gradient itself vanishes
        return tries[0]
    return np.where(is_active, math.nan, 0.0)
