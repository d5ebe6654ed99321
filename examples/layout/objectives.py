"""The paper's three objectives (section 6.1): a container, and what to minimize in it."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from manifold3d import Manifold
from numba import njit

from examples.layout.parts import Floats, LayoutError, Part

# The share of a default container that the parts' convex hulls fill.
_HULL_FILL = 0.6
_SPHERE_SEGMENTS = 96


class Objective(ABC):
    """What a layout of some parts is for.

    Attributes
    ----------
    parts : sequence of Part
        The parts to lay out.
    volume : float
        Their total volume.
    container : Part or None
        The space that they must stay in.
    region : ndarray of shape (2, 3)
        Lowest and highest corner of the box in which their centroids are searched.
    weight : float
        The default weight of the penalties against `value`.
    """

    container: Part | None = None
    region: Floats
    weight: float

    def __init__(self, parts: Sequence[Part]) -> None:
        if not parts:
            raise LayoutError("parts is empty. Give at least one part.")
        self.parts = parts
        self._volumes = np.array([part.volume for part in parts])
        self.volume = float(self._volumes.sum())
        self._room = sum(part.mesh.convex_hull.volume for part in parts) / _HULL_FILL
        self._reach = max(part.radius for part in parts)

    @abstractmethod
    def value(self, x: Floats, tops: Floats) -> float:
        """Return the unitless term O' for a layout whose parts reach up to `tops`."""

    @abstractmethod
    def figures(self, x: Floats, tops: Floats) -> dict[str, float]:
        """Return what a user wants to know of a layout, in the parts' units."""

    def for_finishing(self) -> "Objective":
        """Return the objective by which finished searches are ranked and polished."""
        return self


class Sphere(Objective):
    """Fit the parts into a sphere about the origin: only the penalties count.

    Parameters
    ----------
    parts : sequence of Part
        The parts to lay out.
    radius : float, optional
        The sphere's radius. By default the parts' convex hulls fill 60% of it.
    """

    weight = 1.0

    def __init__(self, parts: Sequence[Part], radius: float | None = None) -> None:
        super().__init__(parts)
        if radius is None:
            radius = max(_ball_radius(self._room), self._reach)
        _check_length("radius", radius)
        if radius < _ball_radius(self.volume):
            raise LayoutError(
                f"a sphere of radius {radius:g} holds less than the parts' volume. Give a "
                f"radius well above {_ball_radius(self.volume):.4g}, or leave it out."
            )
        self.radius = radius
        self.container = Part("sphere", Manifold.sphere(radius, _SPHERE_SEGMENTS))
        self.region = np.outer([-radius, radius], np.ones(3))

    def value(self, x: Floats, tops: Floats) -> float:
        """Return zero: any layout that fits is as good as another."""
        return 0.0

    def figures(self, x: Floats, tops: Floats) -> dict[str, float]:
        """Return the radius, and the share of the sphere that is filled."""
        density = (_ball_radius(self.volume) / self.radius) ** 3
        return {"radius": self.radius, "density": density}


class Height(Objective):
    """Pile the parts as low as possible in an open box whose floor is at z = 0.

    Parameters
    ----------
    parts : sequence of Part
        The parts to lay out.
    floor : pair of float, optional
        The box's width and length. By default it is a square that makes the pile
        about as high as it is wide.
    """

    weight = 10.0
    _share_of_highest = 0.25

    def __init__(self, parts: Sequence[Part], floor: Sequence[float] | None = None) -> None:
        super().__init__(parts)
        snug_side = max(self._room ** (1 / 3), 2 * self._reach)
        width, length = (snug_side, snug_side) if floor is None else floor
        _check_length("floor", width)
        _check_length("floor", length)
        self._solid_height = self.volume / (width * length)
        # Melted over a vast floor the parts are a film, by whose height sinking them would pay.
        self._unit_height = max(self._solid_height, self.volume / snug_side**2)
        ceiling = 1.5 * self._room / (width * length) + self._reach
        self.region = np.array([[-width / 2, -length / 2, 0], [width / 2, length / 2, ceiling]])
        # The box is closed, but above anything that a part can reach.
        box = Manifold.cube((width, length, ceiling + 2 * self._reach))
        self.container = Part("box", box.translate(tuple(self.region[0])))

    def value(self, x: Floats, tops: Floats) -> float:
        """Return the pile's height, smoothed, over that of the parts melted down."""
        return _pile_height(tops, self._volumes, self._share_of_highest) / self._unit_height

    def for_finishing(self) -> "Height":
        """Return a copy with almost no smoothing, since the true height is what is wanted."""
        sharp = copy.copy(self)
        sharp._share_of_highest = 0.9
        return sharp

    def figures(self, x: Floats, tops: Floats) -> dict[str, float]:
        """Return the box's floor, the pile's height, and the share that is filled."""
        width, length, _ = self.region[1] - self.region[0]
        top = float(tops.max())
        density = self._solid_height / top
        return {"width": width, "length": length, "height": top, "density": density}


class Moment(Objective):
    """Gather the parts, with no container, to the least second moment of volume.

    Parameters
    ----------
    parts : sequence of Part
        The parts to lay out.
    """

    weight = 8.0

    def __init__(self, parts: Sequence[Part]) -> None:
        super().__init__(parts)
        self._own_moments = sum(np.trace(part.mesh.moment_inertia) / 2 for part in parts)
        self._ball_moment = 0.6 * self.volume * _ball_radius(self.volume) ** 2
        half_side = _ball_radius(self._room) + self._reach
        self.region = np.outer([-half_side, half_side], np.ones(3))

    def value(self, x: Floats, tops: Floats) -> float:
        """Return the second moment about the centroid, over that of a solid ball."""
        return float(self._own_moments + _point_moment(x, self._volumes)) / self._ball_moment

    def figures(self, x: Floats, tops: Floats) -> dict[str, float]:
        """Return the second moment, and its ratio to the least that any shape has."""
        ratio = self.value(x, tops)
        return {"second_moment": ratio * self._ball_moment, "ratio_to_ball": ratio}


OBJECTIVES: dict[str, type[Objective]] = {"sphere": Sphere, "height": Height, "moment": Moment}


@njit(cache=True)
def _pile_height(tops: Floats, volumes: Floats, share: float) -> float:
    """Blend the highest top with a mean of all tops that stresses the high ones.

    The highest alone would give the parts under it no reason to settle and make room.
    """
    highest, weighted, total = -np.inf, 0.0, 0.0
    for i in range(len(tops)):
        highest = max(highest, tops[i])
        weighted += volumes[i] * tops[i] ** 4
        total += volumes[i]
    return share * highest + (1 - share) * (weighted / total) ** 0.25


@njit(cache=True)
def _point_moment(x: Floats, volumes: Floats) -> float:
    """Return what the parallel axis theorem adds to the parts' own moments."""
    moment = 0.0
    for axis in range(3):
        total, first, second = 0.0, 0.0, 0.0
        for i in range(len(volumes)):
            total += volumes[i]
            first += volumes[i] * x[6 * i + axis]
            second += volumes[i] * x[6 * i + axis] ** 2
        moment += second - first**2 / total
    return moment


def _ball_radius(volume: float) -> float:
    return math.cbrt(volume * 3 / (4 * math.pi))


def _check_length(name: str, length: float) -> None:
    if not 0 < length < math.inf:
        raise LayoutError(f"{name} must be positive and finite, not {length}.")
