"""The air-bearing simulation, against exact solutions and its own invariants."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from examples.slider import bearing, design, verify
from examples.slider.bearing import solve_flight, solve_pressure
from examples.slider.gas import AIR
from examples.slider.reynolds import BearingError, Film
from examples.slider.surface import Rail, Surface, fit_grid

pytestmark = pytest.mark.slow

OUTER = design.TRACKS[0]
ATTITUDE = np.array([10e-9, 170e-6, 0])


@pytest.fixture(scope="module")
def simulator():
    return design.Simulator(0.5)


@pytest.fixture(scope="module")
def grid(simulator):
    return simulator.grid(design.PROTOTYPE)


@pytest.fixture(scope="module")
def film(grid):
    return Film(grid, OUTER.velocity)


def kinetic_flow_rate(d, order=100):
    """Solve plane Poiseuille flow of a BGK gas by discrete ordinates, with diffuse walls."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    root = (nodes + 1) / 2
    speeds = 5 * root**2
    weights = 5 * root * weights * np.exp(-(speeds**2)) / np.sqrt(np.pi)
    # Collocation on cells of constant bulk velocity u, where u = K (u + 1 / (2 d)).
    edges = d * (1 - np.cos(np.linspace(0, np.pi, 151))) / 2
    offsets = edges - (edges[1:] + edges[:-1])[:, None] / 2
    reach = np.sign(offsets) * (-np.expm1(-np.abs(offsets)[..., None] / speeds) @ weights)
    kernel = np.diff(reach, axis=1)
    velocity = np.linalg.solve(np.eye(len(kernel)) - kernel, kernel.sum(axis=1) / (2 * d))
    return 2 * velocity @ np.diff(edges) / d


@pytest.mark.parametrize("d", [0.02, 0.1, 0.15, 0.5, 1, 5, 10])
def test_flow_rate_agrees_with_kinetic_theory(d):
    unit = 2 * AIR.pressure * AIR.mean_free_path / np.sqrt(np.pi)
    mobility, _ = AIR.mobility(np.array([d * unit]))
    assert mobility[0] / (6 * unit) == pytest.approx(kinetic_flow_rate(d), rel=0.02)


@pytest.mark.parametrize(
    "error", [verify.wide_plane_error, verify.square_plane_error, verify.rarefied_plane_error]
)
def test_plane_sliders_converge_to_their_exact_pressure(error):
    coarse, fine = error(1), error(2)
    assert coarse < 2e-3
    assert fine < coarse / 3


def test_gas_at_rest_stays_at_ambient_pressure(grid):
    assert_allclose(solve_pressure(Film(grid, (0, 0)), ATTITUDE), AIR.pressure, rtol=1e-9)


def test_rayleigh_step_has_its_exact_peak():
    gap, speed, length = 1e-6, 1e-4, 1e-3
    rails = (Rail((0, length), (-1, 1), gap), Rail((0.7 * length, length), (-1, 1), 0))
    film = Film(fit_grid(Surface(rails), 0.5), (speed, 0), verify.CONTINUUM)
    peak = solve_pressure(film, np.array([gap, 0, 0])).max() - AIR.pressure
    exact = 6 * AIR.viscosity * speed * length / gap**2 / (8 / 0.7 + 1 / 0.3)
    assert peak == pytest.approx(exact, rel=1e-3)


def test_swapping_the_axes_swaps_the_pressure(grid):
    swapped = replace(grid, x=grid.y, y=grid.x, depth=grid.depth.T, curvature=grid.curvature.T)
    level = np.array([50e-9, 0, 0])
    pressure = solve_pressure(Film(grid, (10, 3)), level)
    assert_allclose(solve_pressure(Film(swapped, (3, 10)), level), pressure.T, rtol=1e-8)


def test_opposite_skew_mirrors_the_flight(simulator, grid):
    film = Film(grid, OUTER._replace(skew=-OUTER.skew).velocity)
    mirrored = solve_flight(film, design.SUSPENSION, ATTITUDE)
    assert_allclose(mirrored.attitude * [1, 1, -1], simulator.prototype[0].attitude, rtol=1e-7)


def film_loads(film, attitude, suspension):
    forces = film.area * (solve_pressure(film, attitude).ravel() - AIR.pressure)
    _, ahead, aside = film.levers
    return np.array(
        [forces.sum(), forces @ (ahead - suspension.ahead), forces @ (aside - suspension.aside)]
    )


def test_flight_balances_an_off_centre_load_with_the_stiffness_it_reports(film):
    suspension = replace(design.SUSPENSION, aside=10e-6)
    flight = solve_flight(film, suspension, ATTITUDE)
    loads = film_loads(film, flight.attitude, suspension)
    assert_allclose(loads / [1, 1e-3, 1e-3], [suspension.force, 0, 0], atol=1e-9)

    for column, (lift, pitch, roll) in enumerate(np.diag([1e-12, 1e-9, 1e-9])):
        move = np.array([lift - suspension.ahead * pitch - suspension.aside * roll, pitch, roll])
        up, down = (film_loads(film, flight.attitude + s * move, suspension) for s in (1, -1))
        slope = (down - up) / (2 * (lift + pitch + roll))
        assert_allclose(flight.stiffness[:, column], slope, rtol=1e-3)


def test_refining_the_grid_settles_the_fly_height(simulator):
    heights = np.array(
        [
            [design.readings(flight)[0] for flight in each.prototype]
            for each in (simulator, design.Simulator(1), design.Simulator(2))
        ]
    )
    first, second = np.abs(np.diff(heights, axis=0))
    assert np.all(second < first / 3)
    assert np.all(second < 0.15)
    assert_allclose(heights[1:], 7, atol=0.5)


@pytest.mark.parametrize("point", [0, 1])
def test_fly_height_is_smooth_in_a_rail_edge(simulator, point):
    changes = np.diff(verify.edge_sweep(simulator, point, np.arange(-15.0, 16.0)))
    assert np.abs(np.diff(changes)).max() < 0.05 * np.abs(changes).min()


def test_grid_refuses_a_template_with_other_edges():
    merged = design.slider_surface(np.array([380.0, 1140.0]))
    with pytest.raises(ValueError, match="keep a moving edge apart"):
        fit_grid(merged, like=design.slider_surface(design.PROTOTYPE))


def test_contact_is_an_error(film):
    with pytest.raises(BearingError, match="touches the disk"):
        solve_pressure(film, np.array([-1e-9, 170e-6, 0]))


def test_a_load_that_the_film_cannot_carry_is_an_error(film):
    with pytest.raises(BearingError):
        solve_flight(film, replace(design.SUSPENSION, force=100.0), ATTITUDE)


def test_running_out_of_steps_is_an_error(film, simulator, monkeypatch):
    monkeypatch.setattr(bearing, "_MAX_STEPS", 2)
    with pytest.raises(BearingError, match="pressure did not converge"):
        solve_pressure(film, ATTITUDE)
    with pytest.raises(BearingError, match="attitude did not converge"):
        solve_flight(film, design.SUSPENSION, ATTITUDE, simulator.prototype[0].pressure)
