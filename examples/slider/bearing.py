"""Newton solvers for the pressure under a slider and for the attitude at which it flies."""

from dataclasses import dataclass

import numpy as np

from examples.slider.gas import Array
from examples.slider.reynolds import BearingError, Film

_MAX_STEPS = 40
# On the last relative change of any pressure or gap. Convergence is quadratic, so the
# state is far more accurate than this; the stiffness, one step older, is about as accurate.
_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Suspension:
    """A point load that presses the slider towards the disk.

    Attributes
    ----------
    force : float
        In N.
    ahead, aside : float
        Where it acts: the distance ahead of the trailing edge, and y, in m.
    """

    force: float
    ahead: float
    aside: float = 0.0


@dataclass(frozen=True)
class Flight:
    """A slider in equilibrium.

    Attributes
    ----------
    attitude : ndarray of shape (3,)
        Fly height in m, then pitch and roll in radians.
    pressure : ndarray
        Absolute pressure at the grid's nodes, in Pa.
    stiffness : ndarray of shape (3, 3)
        Restoring force and moments about the load point, per unit of lift there, of pitch
        and of roll, in SI units.
    suction : float
        Pull of the regions below ambient pressure, in N.
    steps : int
        Newton steps taken on the coupled equations.
    """

    attitude: Array
    pressure: Array
    stiffness: Array
    suction: float
    steps: int


def solve_pressure(film: Film, attitude: Array) -> Array:
    """Return the pressure at the grid's nodes, in Pa, under a slider held at an attitude.

    Raises
    ------
    BearingError
        If the slider touches the disk or the iteration does not converge.
    """
    pressure = np.full(film.area.size, film.gas.pressure)
    for _ in range(_MAX_STEPS):
        correction, _ = film.newton_step(pressure, attitude)
        pressure = _corrected(pressure, correction)
        if np.abs(correction).max() < _TOLERANCE:
            return pressure.reshape(film.shape)
    raise BearingError(f"the pressure did not converge in {_MAX_STEPS} Newton steps")


def solve_flight(
    film: Film, suspension: Suspension, attitude: Array, pressure: Array | None = None
) -> Flight:
    """Find the attitude at which the film balances the suspension.

    Pressure and attitude are solved together. Eliminating the pressure from each Newton
    step leaves three equations, whose matrix is the bearing's stiffness.

    Parameters
    ----------
    film : Film
        The slider and the disk's motion.
    suspension : Suspension
        The load.
    attitude : ndarray of shape (3,)
        Starting guess.
    pressure : ndarray, optional
        Starting guess; by default the solution at `attitude`.

    Returns
    -------
    Flight

    Raises
    ------
    BearingError
        If the iteration does not converge, or the equilibrium is statically unstable.
    """
    pressure = (solve_pressure(film, attitude) if pressure is None else pressure).ravel()
    # From lift at the load point, pitch and roll to an attitude.
    pivot = np.array([[1, -suspension.ahead, -suspension.aside], [0, 1, 0], [0, 0, 1]])
    moments = pivot.T @ film.levers * film.area
    load = np.array([suspension.force, 0, 0])
    for step in range(1, _MAX_STEPS + 1):
        correction, response = film.newton_step(pressure, attitude)
        stiffness = -(moments * pressure) @ response @ pivot
        excess = moments @ (pressure * (1 + correction) - film.gas.pressure) - load
        try:
            move = pivot @ np.linalg.solve(stiffness, excess)
        except np.linalg.LinAlgError as error:
            raise BearingError("the film has no stiffness") from error
        gap_change = np.abs(film.gaps(attitude + move) / film.gaps(attitude) - 1).max()
        # No gap may change by more than half, so the slider never passes through the disk.
        move *= 0.5 / max(gap_change, 0.5)
        correction = correction + response @ move
        attitude, pressure = attitude + move, _corrected(pressure, correction)
        if max(gap_change, np.abs(correction).max()) < _TOLERANCE:
            if np.linalg.eigvals(stiffness).real.min() <= 0:
                raise BearingError("the equilibrium is unstable")
            suction = float(film.area @ np.maximum(film.gas.pressure - pressure, 0))
            return Flight(attitude, pressure.reshape(film.shape), stiffness, suction, step)
    raise BearingError(f"the attitude did not converge in {_MAX_STEPS} Newton steps")


def _corrected(pressure: Array, correction: Array) -> Array:
    """Apply a relative correction, limited so that the pressure stays positive."""
    return pressure * (1 + np.clip(correction, -0.7, 3.0))
