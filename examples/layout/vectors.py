"""Geometry of points, segments and triangles, for compiled code."""

import math

from numba import njit

from examples.layout.parts import Floats

# Tuples, unlike small arrays, cost numba no allocation.
Vector = tuple[float, float, float]
_TINY = 1e-300


@njit
def vector(row: Floats) -> Vector:
    return row[0], row[1], row[2]


@njit
def along(start: Vector, direction: Vector, length: float) -> Vector:
    return (
        start[0] + length * direction[0],
        start[1] + length * direction[1],
        start[2] + length * direction[2],
    )


@njit
def minus(a: Vector, b: Vector) -> Vector:
    return along(a, b, -1.0)


@njit
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@njit
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@njit
def rotation_rows(about_x: float, about_y: float, about_z: float) -> tuple[Vector, Vector, Vector]:
    """Return the matrix of a pose's three angles."""
    cx, cy, cz = math.cos(about_x), math.cos(about_y), math.cos(about_z)
    sx, sy, sz = math.sin(about_x), math.sin(about_y), math.sin(about_z)
    return (
        (cy * cz, sx * sy * cz - cx * sz, cx * sy * cz + sx * sz),
        (cy * sz, sx * sy * sz + cx * cz, cx * sy * sz - sx * cz),
        (-sy, sx * cy, cx * cy),
    )


@njit
def _share(numerator: float, denominator: float) -> float:
    return min(max(numerator, 0.0), denominator) / max(denominator, _TINY)


@njit
def gap_to_triangle(a: Vector, b: Vector, c: Vector) -> Vector:
    """Return the point of a triangle that is nearest to the origin."""
    ab, ac = minus(b, a), minus(c, a)
    bb, bc, cc = dot(ab, ab), dot(ab, ac), dot(ac, ac)
    determinant = bb * cc - bc * bc
    u = bc * dot(a, ac) - cc * dot(a, ab)
    v = bc * dot(a, ab) - bb * dot(a, ac)
    if u > 0 and v > 0 and u + v < determinant:
        return along(along(a, ab, u / determinant), ac, v / determinant)
    best = a
    for start, end in ((a, b), (b, c), (c, a)):
        edge = minus(end, start)
        point = along(start, edge, _share(-dot(start, edge), dot(edge, edge)))
        if dot(point, point) < dot(best, best):
            best = point
    return best


@njit
def segment_to_triangle(d: Vector, a: Vector, b: Vector, c: Vector) -> tuple[float, Vector]:
    """Find where the segment from the origin to `d` is nearest to a triangle.

    Return that share of `d`, and the vector from there to the triangle.
    """
    share, gap = 0.0, gap_to_triangle(a, b, c)
    dd = dot(d, d)
    if dd == 0:
        return share, gap
    sides = dot(d, cross(a, b)), dot(d, cross(b, c)), dot(d, cross(c, a))
    if min(sides) > 0 or max(sides) < 0:
        crossing = dot(a, cross(b, c)) / (sides[0] + sides[1] + sides[2])
        normal = cross(minus(b, a), minus(c, a))
        # The second test holds up where the segment lies in the triangle's plane.
        if 0 <= crossing <= 1 and dot(normal, d) ** 2 > 1e-20 * dd * dot(normal, normal):
            return crossing, (0.0, 0.0, 0.0)
    other = gap_to_triangle(minus(a, d), minus(b, d), minus(c, d))
    if dot(other, other) < dot(gap, gap):
        share, gap = 1.0, other
    for start, end in ((a, b), (b, c), (c, a)):
        e = minus(end, start)
        de, ee, ds, es = dot(d, e), dot(e, e), dot(d, start), dot(e, start)
        on_edge = _share(de * _share(ds * ee - de * es, dd * ee - de * de) - es, ee)
        on_segment = _share(ds + de * on_edge, dd)
        other = along(along(start, e, on_edge), d, -on_segment)
        if dot(other, other) < dot(gap, gap):
            share, gap = on_segment, other
    return share, gap
