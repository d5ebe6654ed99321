"""Check the air-bearing solver against plane sliders, finer grids and small edge moves."""

import argparse
from collections.abc import Sequence

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from examples.slider import design
from examples.slider.bearing import solve_pressure
from examples.slider.gas import AIR, Array, Gas
from examples.slider.reynolds import Film
from examples.slider.surface import Rail, Surface, fit_grid

CONTINUUM = Gas(mean_free_path=1e-15)
_LENGTH = 1e-3


def simulate_plane(
    gap: float, speed: float, gas: Gas, width: float, refinement: float, taper: float = 1.0
) -> tuple[Array, Array]:
    """Return x and the simulated gauge pressure on a plane slider's centre line.

    The slider is 1 mm long. Its gap falls from ``(1 + taper) * gap`` to `gap`.
    """
    grid = fit_grid(Surface((Rail((0, _LENGTH), (-width / 2, width / 2), 0),)), refinement)
    attitude = np.array([gap, taper * gap / _LENGTH, 0])
    pressure = solve_pressure(Film(grid, (speed, 0), gas), attitude)
    return grid.x, pressure[:, len(grid.y) // 2] - gas.pressure


def wide_plane_error(refinement: float) -> float:
    """Return the error against Reynolds' closed form for a slow, infinitely wide slider."""
    gap, speed = 1e-6, 1e-5
    x, simulated = simulate_plane(gap, speed, CONTINUUM, 1.0, refinement)
    h = 2 - x / _LENGTH
    exact = 2 * AIR.viscosity * speed * _LENGTH / gap**2 * (2 - h) * (h - 1) / h**2
    return _relative_error(simulated, exact)


def square_plane_error(refinement: float) -> float:
    """Return the error against the Fourier series for a slow, barely tapered square slider."""
    gap, speed, taper = 1e-6, 2e-4, 1e-5
    x, simulated = simulate_plane(gap, speed, CONTINUUM, _LENGTH, refinement, taper)
    s, k = x / _LENGTH, np.pi * np.arange(1, 20, 2)[:, None]
    side_leakage = np.sum(4 * np.sin(k * s) / (k**3 * np.cosh(k / 2)), axis=0)
    scale = 6 * AIR.viscosity * speed * _LENGTH * taper / gap**2
    return _relative_error(simulated, scale * (s * (1 - s) / 2 - side_leakage))


def rarefied_plane_error(refinement: float) -> float:
    """Return the error against an ODE solution for a wide slider at 50 nm and 10 m/s."""
    gap, speed = 50e-9, 10.0
    x, simulated = simulate_plane(gap, speed, AIR, 1.0, refinement)
    drag = 6 * AIR.viscosity * speed

    def profile(flux: float) -> Array:
        def slope(position: float, pressure: Array) -> Array:
            h = gap * (2 - position / _LENGTH)
            return (drag * pressure * h - flux) / (AIR.mobility(pressure * h)[0] * h**2)

        # Upstream from the trailing edge is the stable direction.
        path = solve_ivp(slope, (_LENGTH, 0), [AIR.pressure], "LSODA", x[::-1], rtol=1e-9)
        return np.asarray(path.y[0, ::-1] - AIR.pressure)

    unit = drag * AIR.pressure * gap
    flux = brentq(lambda flux: profile(flux * unit)[0], 1, 2) * unit
    return _relative_error(simulated, profile(flux))


def _relative_error(simulated: Array, exact: Array) -> float:
    return float(np.abs(simulated - exact).max() / exact.max())


def edge_sweep(simulator: design.Simulator, point: int, moves: Array) -> Array:
    """Return the fly height in nm, at the outer track, as one rail point moves."""
    designs = design.PROTOTYPE + np.outer(moves, np.eye(2)[point])
    return np.array([design.readings(next(simulator.fly(points)))[0] for points in designs])


def main(argv: Sequence[str] | None = None) -> None:
    """Print the three checks."""
    parser = argparse.ArgumentParser(prog="python -m examples.slider.verify", description=__doc__)
    parser.parse_args(argv)
    refinements = (0.5, 1, 2, 3)

    print(f"Largest pressure error over peak pressure, at refinements {refinements}")
    for check in wide_plane_error, square_plane_error, rarefied_plane_error:
        print(f"{check.__name__:22}", *(f"{check(factor):.1e}" for factor in refinements))

    print("\nPrototype at each track: fly height (nm), pitch, roll (urad), stiffness (kN/m)")
    for factor in refinements:
        flights = design.Simulator(factor).prototype
        rows = [[*design.readings(flight), flight.stiffness[0, 0] / 1e3] for flight in flights]
        columns = (" ".join(f"{value:.2f}" for value in column) for column in np.transpose(rows))
        print(f"{factor:3} {flights[0].pressure.shape!s:11}", " | ".join(columns), flush=True)

    print("\nChange of fly height (pm) over each of 40 moves of 1 um, and between those changes")
    simulator = design.Simulator()
    for point, name in enumerate(design.POINT_NAMES):
        changes = 1e3 * np.diff(edge_sweep(simulator, point, np.linspace(-20, 20, 41)))
        bend = np.abs(np.diff(changes)).max()
        print(f"{name:28} {changes.min():.2f} to {changes.max():.2f}, at most {bend:.3f}")


if __name__ == "__main__":
    main()
