"""Finite-volume form of the steady compressible Reynolds equation.

The equation is ``div(6 mu U p h - Q p h^3 grad p) = 0``, with ambient pressure on the rim.
In terms of ``m = p h`` and ``g = Q m``, the flux along a line of constant etch depth is
``(6 mu U + g h') m - g h m'``. Each link between two nodes carries the exact flux for
frozen coefficients (exponential fitting), which is stable at any speed and gives the
high-speed limit, constant ``p h``, on any grid.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgbsv

from examples.slider.gas import AIR, Array, Gas
from examples.slider.surface import Grid

Indices = NDArray[np.intp]


class BearingError(RuntimeError):
    """The slider has no steady, stable flying state that the solver can find."""


class _Links(NamedTuple):
    """Strips of one depth that join neighbouring nodes."""

    ends: Indices  # shape (2, links): the node numbers of tail and head
    depth: Array
    length: Array
    width: Array
    speed: Array  # of the disk, from tail to head


class Film:
    """The gas film between a slider and a moving disk.

    An attitude is an array of fly height (the gap at the centre of the trailing edge, in
    m), pitch (positive with the leading edge up) and roll (positive with the side of
    greater y up), in radians. Pressures are flat arrays with one value per node, in Pa.

    Parameters
    ----------
    grid : Grid
        The slider's face.
    velocity : tuple of float
        The disk's velocity along x and y, in m/s.
    gas : Gas
        The lubricant.

    Attributes
    ----------
    area : ndarray of shape (nodes,)
        Weight of each node in an integral over the face.
    levers : ndarray of shape (3, nodes)
        Derivative of the gap with respect to the attitude.
    """

    def __init__(self, grid: Grid, velocity: tuple[float, float], gas: Gas = AIR) -> None:
        self.gas = gas
        self.shape = (len(grid.x), len(grid.y))
        x, y = (part.ravel() for part in np.meshgrid(grid.x, grid.y, indexing="ij"))
        self.levers = np.stack([np.ones_like(x), grid.x[-1] - x, y])
        self.area = np.outer(_quadrature(grid.x), _quadrature(grid.y)).ravel()
        self._curvature = grid.curvature.ravel()

        nodes = np.arange(x.size).reshape(self.shape)
        along = _links_along(nodes, grid.depth, grid.x, grid.y, velocity[0])
        across = _links_along(nodes.T, grid.depth.T, grid.y, grid.x, velocity[1])
        self._links = _Links._make(map(np.hstack, zip(along, across, strict=True)))
        self._inner = nodes[1:-1, 1:-1].ravel()
        self._end_levers = self.levers.take(self._links.ends, axis=1)

        # Where d(outflow of one end) / d(pressure at one end) goes in LAPACK's band storage.
        self._bandwidth = self.shape[1] - 2
        unknown = np.full(x.size, -1)
        unknown[self._inner] = np.arange(self._inner.size)
        row, column = unknown[self._links.ends][:, None], unknown[self._links.ends][None]
        self._coupled = np.flatnonzero((row >= 0) & (column >= 0))
        slots = 3 * self._bandwidth * column + 2 * self._bandwidth + row
        self._band_slots = slots.take(self._coupled)

    def gaps(self, attitude: Array) -> Array:
        """Return the gap at both ends of every link, with shape (2, links)."""
        gaps: Array = (attitude @ self.levers + self._curvature)[self._links.ends]
        return gaps + self._links.depth

    def newton_step(self, pressure: Array, attitude: Array) -> tuple[Array, Array]:
        """Linearize the mass balance about a state and solve it.

        Returns
        -------
        correction : ndarray of shape (nodes,)
            Newton's change of log pressure at this attitude.
        response : ndarray of shape (nodes, 3)
            Derivative of log pressure with respect to the attitude.

        Raises
        ------
        BearingError
            If the slider touches the disk or the equations are singular.
        """
        ends, gaps = self._links.ends, self.gaps(attitude)
        if gaps.min() <= 0:
            raise BearingError("the slider touches the disk")
        flux, by_log_pressure, by_gap = self._fluxes(pressure[ends], gaps)
        by_attitude = (by_gap * self._end_levers).sum(axis=1)
        inflows = np.array(
            [
                np.bincount(ends.ravel(), np.concatenate([-flow, flow]))[self._inner]
                for flow in (flux, *by_attitude)
            ]
        )
        width, unknowns = self._bandwidth, self._inner.size
        entries = np.stack([by_log_pressure, -by_log_pressure]).take(self._coupled)
        band = np.bincount(self._band_slots, entries, minlength=unknowns * (3 * width + 1))
        *_, solution, failed = dgbsv(
            width, width, band.reshape(unknowns, -1).T, inflows.T, overwrite_ab=True
        )
        if failed or not np.isfinite(solution).all():
            raise BearingError("the Reynolds equation is singular")
        changes = np.zeros((pressure.size, 4))
        changes[self._inner] = solution
        return changes[:, 0], changes[:, 1:]

    def _fluxes(self, pressures: Array, gaps: Array) -> tuple[Array, Array, Array]:
        """Return each link's flux, and its derivatives by log p and by h at both ends."""
        links = self._links
        masses = pressures * gaps
        mobility, mobility_slope = self.gas.mobility(masses.mean(axis=0))
        taper = (gaps[1] - gaps[0]) / links.length
        mean_gap, mean_gap_slopes = _logarithmic_mean(gaps)
        drift = 6 * self.gas.viscosity * links.speed + mobility * taper
        diffusion = mobility * mean_gap / links.length
        peclet = drift / diffusion
        weight, weight_slope = _bernoulli(peclet)
        drop = masses[0] - masses[1]
        flux = drift * masses[0] + diffusion * weight * drop

        by_drift = masses[0] + weight_slope * drop
        by_diffusion = (weight - peclet * weight_slope) * drop
        by_mobility = by_drift * taper + by_diffusion * mean_gap / links.length
        by_mass = np.stack([drift + diffusion * weight, -diffusion * weight])
        by_mass += by_mobility * mobility_slope / 2
        by_gap = np.stack([-by_drift, by_drift]) + by_diffusion * mean_gap_slopes
        by_gap = by_gap * (mobility / links.length) + by_mass * pressures
        return links.width * flux, links.width * by_mass * masses, links.width * by_gap


def _bernoulli(z: Array) -> tuple[Array, Array]:
    """Return ``z / (exp(z) - 1)`` and its derivative."""
    small = np.abs(z) < 1e-5
    safe = np.where(small, 1.0, z)
    value = np.where(small, 1 - z / 2, safe / np.expm1(np.minimum(safe, 100.0)))
    return value, np.where(small, z / 6 - 0.5, value * ((1 - value) / safe - 1))


def _logarithmic_mean(gaps: Array) -> tuple[Array, Array]:
    """Return the mean gap for which gas at rest has no flux, and its derivatives."""
    ratio, ratio_slope = _bernoulli(np.log(gaps[1] / gaps[0]))
    mean = gaps[0] / ratio
    share = -ratio_slope / ratio
    return mean, np.stack([1 - share, share]) * mean / gaps


def _half_cells(lines: Array) -> tuple[Array, Array]:
    """Return how far each line's control volume reaches below it and above it."""
    halves = np.pad(np.diff(lines) / 2, 1)
    return halves[:-1], halves[1:]


def _quadrature(lines: Array) -> Array:
    """Return Simpson's weights, by extrapolating the trapezoid rule from every other line."""
    weights = 4 / 3 * np.add(*_half_cells(lines))
    weights[::2] -= np.add(*_half_cells(lines[::2])) / 3
    return weights


def _links_along(nodes: Indices, depth: Array, along: Array, across: Array, speed: float) -> _Links:
    """Return the links in the direction of the arrays' first axis.

    A link that runs on a rail edge is split into a strip for each side.
    """
    below, above = _half_cells(across)
    padded = np.pad(depth, ((0, 0), (1, 1)), mode="edge")
    depths = np.stack([padded[:, :-1], padded[:, 1:]])
    level = depths[0] == depths[1]
    widths = np.stack([below + above * level, above * ~level])
    side, i, j = np.nonzero(widths)
    return _Links(
        ends=np.stack([nodes[i, j], nodes[i + 1, j]]),
        depth=depths[side, i, j],
        length=np.diff(along)[i],
        width=widths[side, i, j],
        speed=np.full(i.size, speed),
    )
