"""Our Pico slider, the drive it flies in, and the cost of a design.

Zhu and Bogy give the slider's size, the spindle speed, the target and the names and
weights of the cost terms. The rails, the tracks, the load and the terms' definitions
are ours.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from examples.slider.bearing import Flight, Suspension, solve_flight
from examples.slider.gas import Array
from examples.slider.reynolds import Film
from examples.slider.surface import Grid, Rail, Surface, fit_grid

MICROMETRE = 1e-6
GRAM_FORCE = 9.80665e-3
RPM = 7200
SUSPENSION = Suspension(force=1.5 * GRAM_FORCE, ahead=625 * MICROMETRE)
TARGET_HEIGHT = 5.0  # nm

# A design is the x, in micrometres, of the front rail's rear corner and of the trailing
# pad's front corner. The prototype is the centre of the box.
BOUNDS = ((230.0, 370.0), (1080.0, 1200.0))
PROTOTYPE = np.mean(BOUNDS, axis=1)
POINT_NAMES = ("front rail's rear corner", "trailing pad's front corner")
POINT_Y = (500.0, 90.0)  # each corner has a mirror image at -y

WEIGHTS = {
    "fly height max difference": 1,
    "fly height": 9,
    "roll": 1,
    "roll cutoff": 1,
    "pitch cutoff": 1,
    "vertical sensitivity": 1,
    "pitch sensitivity": 1,
    "roll sensitivity": 1,
    "negative force": 1,
}


class Track(NamedTuple):
    """A radial position in m, with the angle in degrees between slider and disk motion."""

    name: str
    radius: float
    skew: float

    @property
    def velocity(self) -> tuple[float, float]:
        """The disk's velocity along and across the slider, in m/s."""
        speed, angle = 2 * np.pi * RPM / 60 * self.radius, np.radians(self.skew)
        return speed * np.cos(angle), speed * np.sin(angle)


TRACKS = (Track("outer", 31e-3, 9), Track("middle", 23e-3, 2), Track("inner", 15e-3, -7))


def slider_surface(points: Array) -> Surface:
    """Return the slider's face with its two movable rail points at these positions."""
    rail_end, pad_start = points
    step, cavity = 0.165, 1.8
    rails = [
        ((0, 1250), (-500, 500), cavity),
        ((0, 380), (-500, 500), step),  # leading step, and the dam ahead of the cavity
        ((120, rail_end), (-500, 500), 0),  # front rail
        ((960, 1250), (-150, 150), step),
        ((pad_start, 1250), (-90, 90), 0),  # trailing pad, which carries the transducer
    ]
    for side in (-500, -340), (340, 500):
        rails += [((380, 860), side, step), ((700, 860), side, 0)]  # side rail and its pad
    return Surface(
        tuple(Rail(_in_metres(x), _in_metres(y), depth * MICROMETRE) for x, y, depth in rails),
        crown=15e-9,
        camber=2.5e-9,
    )


def _in_metres(span: tuple[float, float]) -> tuple[float, float]:
    return span[0] * MICROMETRE, span[1] * MICROMETRE


def readings(flight: Flight) -> Array:
    """Return fly height in nm, then pitch and roll in microradians."""
    return flight.attitude * np.array([1e9, 1e6, 1e6])


class Simulator:
    """Flies designs at the three tracks.

    Every solve starts from the prototype's flight at the same track, so a result does not
    depend on which designs came before it.

    Parameters
    ----------
    refinement : float
        Factor on the number of grid cells in each direction.

    Attributes
    ----------
    prototype : list of Flight
        The prototype's flight at each track.
    """

    def __init__(self, refinement: float = 1) -> None:
        self._refinement = refinement
        grid, guess = self.grid(PROTOTYPE), np.array([10e-9, 170e-6, 0])
        self.prototype = [
            solve_flight(Film(grid, track.velocity), SUSPENSION, guess) for track in TRACKS
        ]

    def grid(self, points: Array) -> Grid:
        """Return the prototype's grid, stretched to fit a design."""
        return fit_grid(slider_surface(points), self._refinement, like=slider_surface(PROTOTYPE))

    def fly(self, points: Array) -> Iterator[Flight]:
        """Yield a design's flight at each track, solving each only when it is asked for."""
        grid = self.grid(points)
        for track, start in zip(TRACKS, self.prototype, strict=True):
            film = Film(grid, track.velocity)
            yield solve_flight(film, SUSPENSION, start.attitude, start.pressure)


def cost_terms(flights: Sequence[Flight], prototype: Sequence[Flight]) -> dict[str, float]:
    """Return the nine unweighted, dimensionless cost terms, under the names in `WEIGHTS`."""
    height, pitch, roll = np.transpose([readings(flight) for flight in flights])
    suction = np.array([flight.suction for flight in flights]) / GRAM_FORCE
    sensitivity = np.mean(_compliances(flights) / _compliances(prototype), axis=0)
    terms = {
        "fly height max difference": np.ptp(height),
        "fly height": np.sqrt(np.mean((height - TARGET_HEIGHT) ** 2)),
        "roll": np.abs(roll).mean() / 5,
        "roll cutoff": _excess(roll, -5, 5) / 5,
        "pitch cutoff": _excess(pitch, 120, 220) / 50,
        "vertical sensitivity": sensitivity[0],
        "pitch sensitivity": sensitivity[1],
        "roll sensitivity": sensitivity[2],
        "negative force": _excess(suction, 0, 4),
    }
    return {name: float(value) for name, value in terms.items()}


def cost(flights: Sequence[Flight], prototype: Sequence[Flight]) -> float:
    """Return the weighted sum of the cost terms (section 4.1 of the paper)."""
    return sum(WEIGHTS[name] * term for name, term in cost_terms(flights, prototype).items())


def _compliances(flights: Sequence[Flight]) -> Array:
    """Return lift per force, pitch per moment and roll per moment, one row per flight."""
    return np.array([np.linalg.inv(flight.stiffness).diagonal() for flight in flights])


def _excess(values: Array, low: float, high: float) -> float:
    """Return the summed distance of values from an interval."""
    return float(np.abs(values - np.clip(values, low, high)).sum())


@dataclass(frozen=True)
class Limits:
    """Hidden constraints: open ranges of fly height in nm and of roll in microradians."""

    lowest: float
    highest: float
    roll: float

    def admit(self, flight: Flight) -> bool:
        """Return whether a flight is inside the limits."""
        height, _, roll = readings(flight)
        return bool(self.lowest < height < self.highest and abs(roll) < self.roll)


# Section 4.3 of the paper.
UNLIMITED = Limits(-np.inf, np.inf, np.inf)
LOOSE = Limits(2, 10, 30)
STRICT = Limits(4, 6, 10)


class Improvement(NamedTuple):
    """A design's cost, its unweighted terms, and its `readings` with a row for each track."""

    cost: float
    terms: dict[str, float]
    attitudes: Array


@dataclass
class Objective:
    """The cost of a design, or NaN as soon as it breaks the limits at one track.

    A solve that fails raises `BearingError`.

    Attributes
    ----------
    solves : int
        Bearing solves begun so far.
    steps : int
        Newton steps in those that converged: a measure of work that no clock disturbs.
    dropped : int
        Designs that broke the limits so far.
    improvements : list of Improvement
        Each design that was the best so far.
    """

    simulator: Simulator
    limits: Limits
    solves: int = 0
    steps: int = 0
    dropped: int = 0
    improvements: list[Improvement] = field(default_factory=list)

    def __call__(self, points: Array) -> float:
        """Evaluate one design."""
        pending, flights = self.simulator.fly(points), []
        for _ in TRACKS:
            self.solves += 1
            flights.append(next(pending))
            self.steps += flights[-1].steps
            if not self.limits.admit(flights[-1]):
                self.dropped += 1
                return np.nan
        value = cost(flights, self.simulator.prototype)
        if not self.improvements or value < self.improvements[-1].cost:
            terms = cost_terms(flights, self.simulator.prototype)
            attitudes = np.array([readings(flight) for flight in flights])
            self.improvements.append(Improvement(value, terms, attitudes))
        return value
