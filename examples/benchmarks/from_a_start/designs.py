"""Eight classic problems of engineering design, in 2 to 7 variables.

Each function returns the cost and then the responses. These are in their own units, as a
simulator prints them, so no limit is 0 and rounding does not vanish at the limit.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .squares import Vector


@dataclass(frozen=True)
class Design:
    """A cost and responses, the box, each response's upper limit, and the least cost.

    A response that must stay above a limit is negated, and so is its limit.
    """

    outputs: Callable[[Vector], Sequence[float]]
    box: Sequence[tuple[float, float]]
    limits: Sequence[float]
    minimum: float


def _three_bar_truss(x: Vector) -> Sequence[float]:
    outer, middle = x
    stiffness = 2**0.5 * outer**2 + 2 * outer * middle
    stresses = [2 * (2**0.5 * outer + middle) / stiffness, 2 * middle / stiffness]
    return [100 * (8**0.5 * outer + middle), *stresses, 2 / (outer + 2**0.5 * middle)]


def _tubular_column(x: Vector) -> Sequence[float]:
    diameter, wall = x
    stress = 2500 / (np.pi * diameter * wall)
    buckling_stress = np.pi**2 * 0.85e6 * (diameter**2 + wall**2) / (8 * 250**2)
    return [9.82 * diameter * wall + 2 * diameter, stress, stress / buckling_stress]


def _spring(x: Vector) -> Sequence[float]:
    wire, coil, turns = x
    deflection = coil**3 * turns / (71785 * wire**4)
    shear = coil * (4 * coil - wire) / (12566 * wire**3 * (coil - wire)) + 1 / (5108 * wire**2)
    surge = 140.45 * wire / (coil**2 * turns)
    return [(turns + 2) * coil * wire**2, -deflection, shear, -surge, wire + coil]


def _pressure_vessel(x: Vector) -> Sequence[float]:
    shell, head, radius, length = x
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    welding = shell**2 * (3.1661 * length + 19.84 * radius)
    volume = np.pi * radius**2 * (length + 4 * radius / 3)
    return [material + welding, -shell / radius, -head / radius, -volume]


def _welded_beam(x: Vector) -> Sequence[float]:
    weld, seam, height, width = x
    load, length, young, rigidity = 6000, 14, 30e6, 12e6
    arm = np.hypot(seam, weld + height) / 2
    polar_moment = 8**0.5 * weld * seam * (seam**2 / 12 + (weld + height) ** 2 / 4)
    direct = load / (2**0.5 * weld * seam)
    torsion = load * (length + seam / 2) * arm / polar_moment
    shear = np.sqrt(direct**2 + direct * torsion * seam / arm + torsion**2)
    bending = 6 * load * length / (width * height**2)
    deflection = 4 * load * length**3 / (young * height**3 * width)
    buckling_load = 4.013 * young * height * width**3 / (6 * length**2)
    buckling_load *= 1 - height / (4 * length) * (young / rigidity) ** 0.5
    cost = 1.10471 * weld**2 * seam + 0.04811 * height * width * (length + seam)
    return [cost, shear, bending, deflection, -buckling_load, weld / width]


def _i_beam(x: Vector) -> Sequence[float]:
    height, width, web, flange = x
    clear = height - 2 * flange
    strong = web * clear**3 + 2 * width * flange * (4 * flange**2 + 3 * height * clear)
    weak = clear * web**3 + 2 * flange * width**3
    stress = 180_000 * height / strong + 15_000 * width / weak
    return [60_000 / strong, 2 * width * flange + web * clear, stress]


def _cantilever(x: Vector) -> Sequence[float]:
    return [0.0624 * x.sum(), np.sum(np.array([61, 37, 19, 7, 1]) / x**3)]


def _speed_reducer(x: Vector) -> Sequence[float]:
    face, module, teeth = x[:3]
    spans, shafts, pitch = x[3:5], x[5:], module * teeth
    weight = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    weight += shafts**2 @ (7.4777 * shafts + 0.7854 * spans - 1.508 * face)
    tooth_stresses = [27 / (face * module * pitch), 397.5 / (face * pitch**2)]
    deflections = spans**3 / (pitch * shafts**4)
    stresses = np.sqrt((745 * spans / pitch) ** 2 + [16.9e6, 157.5e6]) / (0.1 * shafts**3)
    room = spans - np.array([1.5, 1.1]) * shafts
    return [weight, *tooth_stresses, *deflections, *stresses, *-room, pitch, -face / module]


DESIGNS = {
    "three-bar-truss": Design(_three_bar_truss, [(0.01, 1)] * 2, [2, 2, 2], 263.89584338),
    "tubular-column": Design(_tubular_column, [(2, 14), (0.2, 0.8)], [500, 1], 26.53132788),
    "spring": Design(_spring, [(0.05, 2), (0.25, 1.3), (2, 15)], [-1, 1, -1, 1.5], 0.012665232788),
    "pressure-vessel": Design(
        _pressure_vessel,
        [(0.0625, 6.1875)] * 2 + [(10, 200)] * 2,
        [-0.0193, -0.00954, -1_296_000],
        5885.3327736,
    ),
    "welded-beam": Design(
        _welded_beam,
        [(0.125, 2), (0.1, 10), (0.1, 10), (0.1, 2)],
        [13_600, 30_000, 0.25, -6000, 1],
        1.7248523086,
    ),
    "i-beam": Design(_i_beam, [(10, 80), (10, 50), (0.9, 5), (0.9, 5)], [300, 16], 0.013074118905),
    "cantilever": Design(_cantilever, [(0.01, 100)] * 5, [1], 1.3399563606),
    "speed-reducer": Design(
        _speed_reducer,
        [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)],
        [1, 1, 1 / 1.93, 1 / 1.93, 1100, 850, -1.9, -1.9, 40, -5],
        2994.4710661,
    ),
}
