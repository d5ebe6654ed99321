"""The paper's three objectives (section 6.1), and a container of any shape."""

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
# Puts the facets of that many segments just outside the true sphere.
_SPHERE_SWELL = 1.0015
# A sheet cuts through a part with next to no overlap. So the search thickens walls to this
# share of their part's radius, as far as they then fill no more than half of the container.
_THINNEST_WALL = 0.12
_FULLEST = 0.5
_EVERYWHERE = np.repeat([-np.inf, np.inf], [3, 4])


class Objective(ABC):
    """What a layout of some parts is for.

    Attributes
    ----------
    parts : sequence of Part
        The parts to lay out.
    clearance : float
        The gap to keep between them.
    volume : float
        Their total volume.
    skins, bulks : ndarray of shape (n_parts,)
        What the search adds to each side of a thin part, and the volumes with it.
    length : float
        The side of a cube with those volumes: the unit of steps and tolerances.
    container : Part or None
        The space that they must stay in.
    region : ndarray of shape (2, 3)
        Lowest and highest corner of the box in which their centroids are searched.
    weight : float
        The default weight of the penalties against `value`.
    pressure : float
        The weight of `score` against springs, at which a layout gives by a few percent.
    is_open : bool
        Whether there is always room for one more part.
    """

    container: Part | None = None
    region: Floats
    weight: float
    pressure = 0.2
    is_open = True

    def __init__(self, parts: Sequence[Part], clearance: float, space: float = math.inf) -> None:
        if not parts:
            raise LayoutError("parts is empty. Give at least one part.")
        if not 0 <= clearance < math.inf:
            raise LayoutError(f"clearance must be finite and at least 0, not {clearance}.")
        self.parts, self.clearance = parts, clearance
        self._volumes = np.array([part.volume for part in parts])
        self.volume = float(self._volumes.sum())
        areas = np.array([part.mesh.area for part in parts])
        self.skins = np.array([max(_THINNEST_WALL * p.radius - p.wall, 0) / 2 for p in parts])
        if self.skins.any():
            self.skins *= np.clip((_FULLEST * space - self.volume) / (areas @ self.skins), 0, 1)
        self.bulks = self._volumes + areas * self.skins
        self.length = math.cbrt(self.bulks.sum())
        self._room = sum(map(_padded_hull, parts, self.pads)) / _HULL_FILL
        self._reach = max(part.radius for part in parts)
        fixed = [part.hull.vertices + part.hold.at for part in parts if part.is_fixed]
        self._fixed_corners = np.concatenate(fixed) if fixed else np.zeros((1, 3))

    @property
    def pads(self) -> Floats:
        """How far from each part the search keeps the others' pads."""
        return self.skins + self.clearance / 2

    def value(self, x: Floats, tops: Floats) -> float:
        """Return the unitless term O' for a layout whose parts reach up to `tops`."""
        return 0.0

    @abstractmethod
    def figures(self, x: Floats, tops: Floats) -> dict[str, float]:
        """Return what a user wants to know of a layout, in the parts' units."""

    def size(self, corners: Floats) -> float:
        """Return the height or radius that these points need, if that is to be minimized."""
        return 0.0

    def score(self, x: Floats, size: float) -> float:
        """Return the unitless term that ranks layouts without overlap. It is smooth."""
        return 0.0

    def slopes(self, x: Floats) -> Floats:
        """Return the derivatives of `score` by `x`, and then by the size."""
        return np.zeros(x.size + 1)

    def enclosure(self, size: float) -> Floats:
        """Return the walls that have a formula: a box's two corners, and a sphere's radius."""
        return _EVERYWHERE

    def walls(self, corners: Floats, size: float) -> list[tuple[Floats, Floats, bool]]:
        """List those walls.

        For each: how far inside it each point is, its inward normals, and whether it
        moves out with `size`.
        """
        radii = np.linalg.norm(corners, axis=1)
        ends = self.enclosure(size)
        gaps = [*(corners - ends[:3]).T, *(ends[3:6] - corners).T, ends[6] - radii]
        inward = -corners / np.maximum(radii, 1e-12 * self.length)[:, None]
        normals = [*np.eye(3), *-np.eye(3), inward]
        moves_out = self.enclosure(size + self.length) != ends
        return [
            (gaps[k], np.broadcast_to(normals[k], corners.shape), moves_out[k])
            for k in np.flatnonzero(np.isfinite(ends))
        ]

    def around(self, corners: Floats) -> "Objective":
        """Return the objective with an open container made to fit these points."""
        return self


class Sphere(Objective):
    """Fit the parts into a sphere about the origin: only the penalties count.

    Parameters
    ----------
    parts : sequence of Part
        The parts to lay out.
    radius : float, optional
        The sphere's radius. By default the search uses one that the parts' convex hulls
        fill to 60%, and the finish makes it as small as it can.
    clearance : float
        The gap to keep between parts.
    """

    weight = 1.0

    def __init__(
        self, parts: Sequence[Part], radius: float | None = None, clearance: float = 0.0
    ) -> None:
        if radius is not None:
            _check_length("radius", radius)
        super().__init__(parts, clearance, 4 / 3 * math.pi * (radius or math.inf) ** 3)
        self.is_open = radius is None
        snug = max(_ball_radius(self._room), self._reach, self.size(self._fixed_corners))
        self._set_radius(radius or snug)

    def _set_radius(self, radius: float) -> None:
        self.radius = radius
        self.container = Part("sphere", Manifold.sphere(_SPHERE_SWELL * radius, _SPHERE_SEGMENTS))
        self.region = np.outer([-radius, radius], np.ones(3))

    def figures(self, x: Floats, tops: Floats) -> dict[str, float]:
        """Return the radius, and the share of the sphere that is filled."""
        density = (_ball_radius(self.volume) / self.radius) ** 3
        return {"radius": self.radius, "density": density}

    def size(self, corners: Floats) -> float:
        """Return the radius that the points need, unless one was given."""
        return float(np.linalg.norm(corners, axis=1).max()) if self.is_open else 0.0

    def score(self, x: Floats, size: float) -> float:
        """Return that radius over a solid ball's."""
        return self.is_open * size / _ball_radius(self.length**3)

    def slopes(self, x: Floats) -> Floats:
        """Return the score's slopes, which only the radius has."""
        return np.append(np.zeros(x.size), self.score(x, 1.0))

    def enclosure(self, size: float) -> Floats:
        """Return the sphere."""
        return np.append(_EVERYWHERE[:6], size if self.is_open else self.radius)

    def around(self, corners: Floats) -> "Sphere":
        """Return the smallest sphere that holds the points, unless a radius was given."""
        if not self.is_open:
            return self
        resized = copy.copy(self)
        resized._set_radius(self.size(corners))
        return resized


class Vessel(Objective):
    """Fit the parts into a container of any shape: only the penalties count.

    Parameters
    ----------
    parts : sequence of Part
        The parts to lay out.
    container : Part
        The space inside the container, as a solid. It stays where it is.
    clearance : float
        The gap to keep between parts.
    """

    weight = 1.0
    is_open = False
    container: Part

    def __init__(self, parts: Sequence[Part], container: Part, clearance: float = 0.0) -> None:
        super().__init__(parts, clearance, container.volume)
        self.container = container
        self.region = container.mesh.bounds + container.centroid
        block = Manifold.cube(tuple(2 * container.mesh.extents), center=True)
        block = block.translate(tuple(self.region.mean(axis=0)))
        self.surroundings = Part("surroundings", block - container.solid)

    def figures(self, x: Floats, tops: Floats) -> dict[str, float]:
        """Return the share of the container that is filled."""
        return {"density": self.volume / self.container.volume}


class Height(Objective):
    """Pile the parts as low as possible in an open box, whose floor is centred on the origin.

    Parameters
    ----------
    parts : sequence of Part
        The parts to lay out.
    floor : pair of float, optional
        The box's width and length. By default it is a square that makes the pile
        about as high as it is wide.
    clearance : float
        The gap to keep between parts.
    """

    weight = 10.0
    pressure = 0.06
    _share_of_highest = 0.25
    # In the score, against the height: enough to bring loose parts to rest.
    _gravity = 0.1

    def __init__(
        self, parts: Sequence[Part], floor: Sequence[float] | None = None, clearance: float = 0.0
    ) -> None:
        super().__init__(parts, clearance)
        snug_side = max(self._room ** (1 / 3), 2 * self._reach)
        side = max(snug_side, 2 * np.abs(self._fixed_corners[:, :2]).max())
        width, length = (side, side) if floor is None else floor
        _check_length("floor", width)
        _check_length("floor", length)
        self.floor = np.array([width, length], dtype=float)
        # Melted over a vast floor the parts are a film, by whose height sinking them would pay.
        self._unit_height = self.bulks.sum() / min(width * length, snug_side**2)
        pile = 1.5 * self._room / (width * length) + self._reach
        self._set_ceiling(pile + max(self.size(self._fixed_corners), 0))

    def _set_ceiling(self, ceiling: float) -> None:
        self.region = np.array([[*-self.floor / 2, 0], [*self.floor / 2, ceiling]])
        # The box is closed, but above anything that a part can reach.
        box = Manifold.cube((*self.floor, ceiling + 2 * self._reach))
        self.container = Part("box", box.translate(tuple(self.region[0])))

    def value(self, x: Floats, tops: Floats) -> float:
        """Return the pile's height, smoothed, over that of the parts melted down."""
        return _pile_height(tops, self.bulks, self._share_of_highest) / self._unit_height

    def figures(self, x: Floats, tops: Floats) -> dict[str, float]:
        """Return the box's floor, the pile's height, and the share that is filled."""
        width, length = self.floor.tolist()
        top = float(tops.max())
        density = self.volume / (width * length * top)
        return {"width": width, "length": length, "height": top, "density": density}

    def size(self, corners: Floats) -> float:
        """Return the height of the highest point."""
        return float(corners[:, 2].max())

    def score(self, x: Floats, size: float) -> float:
        """Return the height and a little of the parts' mean height, in the units of `value`."""
        return float(size + self._gravity * x[2::6].mean()) / self._unit_height

    def slopes(self, x: Floats) -> Floats:
        """Return the score's slopes."""
        slopes = np.append(np.zeros(x.size), 1.0)
        slopes[2:-1:6] = self._gravity / len(self.parts)
        return slopes / self._unit_height

    def enclosure(self, size: float) -> Floats:
        """Return the box, with a lid at the given height."""
        width, length = self.floor.tolist()
        return np.array([-width / 2, -length / 2, 0, width / 2, length / 2, size, math.inf])

    def around(self, corners: Floats) -> "Height":
        """Return a box that is high enough for the points."""
        taller = copy.copy(self)
        taller._set_ceiling(max(self.region[1, 2], self.size(corners)))
        return taller


class Moment(Objective):
    """Gather the parts, with no container, to the least second moment of volume.

    Parameters
    ----------
    parts : sequence of Part
        The parts to lay out.
    clearance : float
        The gap to keep between parts.
    """

    weight = 8.0
    pressure = 0.06

    def __init__(self, parts: Sequence[Part], clearance: float = 0.0) -> None:
        super().__init__(parts, clearance)
        self._own_moments = sum(np.trace(part.mesh.moment_inertia) / 2 for part in parts)
        self._unit_moment = 0.6 * self.volume * _ball_radius(self.length**3) ** 2
        half_side = _ball_radius(self._room) + self._reach
        fixed = np.quantile(self._fixed_corners, [0, 1], axis=0)
        self.region = fixed + np.array([[-half_side], [half_side]])

    def value(self, x: Floats, tops: Floats) -> float:
        """Return the score."""
        return self.score(x, 0.0)

    def score(self, x: Floats, size: float) -> float:
        """Return the second moment about the centroid, over that of a solid ball."""
        return float(self._own_moments + _point_moment(x, self._volumes)) / self._unit_moment

    def slopes(self, x: Floats) -> Floats:
        """Return the score's slopes."""
        slopes, centroids = np.zeros(x.size + 1), x.reshape(-1, 6)[:, :3]
        offsets = centroids - self._volumes @ centroids / self.volume
        slopes[:-1].reshape(-1, 6)[:, :3] = 2 * self._volumes[:, None] * offsets
        return slopes / self._unit_moment

    def figures(self, x: Floats, tops: Floats) -> dict[str, float]:
        """Return the second moment, and its ratio to the least that any shape has."""
        moment = self.value(x, tops) * self._unit_moment
        least = 0.6 * self.volume * _ball_radius(self.volume) ** 2
        return {"second_moment": moment, "ratio_to_ball": moment / least}


OBJECTIVES = {"sphere": Sphere, "height": Height, "moment": Moment}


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


def _padded_hull(part: Part, pad: float) -> float:
    """Estimate the volume of a part's convex hull grown by `pad`, by Steiner's formula."""
    area = part.hull.area
    rounding = math.sqrt(4 * math.pi * area) * pad**2 + 4 / 3 * math.pi * pad**3
    return float(part.hull.volume + area * pad + rounding)


def _ball_radius(volume: float) -> float:
    return math.cbrt(volume * 3 / (4 * math.pi))


def _check_length(name: str, length: float) -> None:
    if not 0 < length < math.inf:
        raise LayoutError(f"{name} must be positive and finite, not {length}.")
