"""The lubricating gas and Fukui and Kaneko's correction for its rarefaction."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

Array = NDArray[np.float64]


def _fitted_flow_rate(d: Array) -> Array:
    """Return Fukui and Kaneko's (1990) fit of the Poiseuille flow rate, for D >= 0.01."""
    return np.select(
        [d >= 5, d >= 0.15],
        [
            d / 6 + 1.0162 + 1.0653 / d - 2.1354 / d**2,
            0.13852 * d + 1.25087 + 0.15653 / d - 0.00969 / d**2,
        ],
        -2.22919 * d + 2.10673 + 0.01653 / d - 0.0000694 / d**2,
    )


# The fit jumps by up to 0.3% where its pieces meet, which would stall Newton's method.
# A spline through it does not. It holds the excess over the continuum rate D / 6.
_KNOTS = np.geomspace(1e-2, 1e4, 25)
_EXCESS_FLOW = CubicSpline(np.log(_KNOTS), _fitted_flow_rate(_KNOTS) - _KNOTS / 6)


@dataclass(frozen=True)
class Gas:
    """An isothermal ideal gas; by default, air at sea level.

    Attributes
    ----------
    viscosity : float
        Dynamic viscosity in Pa s.
    pressure : float
        Ambient pressure in Pa.
    mean_free_path : float
        Mean free path at ambient pressure, in m.
    """

    viscosity: float = 1.81e-5
    pressure: float = 101_325.0
    mean_free_path: float = 63.5e-9

    def mobility(self, mass: Array) -> tuple[Array, Array]:
        """Return ``Q p h`` and its derivative with respect to ``p h``.

        Q is the pressure-driven flow relative to that of a continuum.

        Parameters
        ----------
        mass : ndarray
            Pressure times gap, in Pa m, which is proportional to the gas per unit area.
        """
        # The inverse Knudsen number is D = mass / unit, and Q = 1 + 6 excess(D) / D.
        unit = 2 * self.pressure * self.mean_free_path / np.sqrt(np.pi)
        log_d = np.log(mass / unit)
        tabulated = np.clip(log_d, _EXCESS_FLOW.x[0], _EXCESS_FLOW.x[-1])
        slope = np.where(tabulated == log_d, _EXCESS_FLOW(tabulated, 1), 0.0)
        return mass + 6 * unit * _EXCESS_FLOW(tabulated), 1 + 6 * unit * slope / mass


AIR = Gas()
