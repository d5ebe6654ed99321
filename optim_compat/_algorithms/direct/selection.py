"""Which size classes to divide, given the best box of each."""

from typing import TypeAlias

Candidate: TypeAlias = tuple[float, float, int]
"""The size of a class, the least value in it, and its index."""

_HEADROOM = 2.0**-16  # an exact scaling that keeps products of values near 1e308 finite


def potentially_optimal(candidates: list[Candidate], f_min: float, eps: float) -> list[Candidate]:
    """Keep the classes that satisfy Zhu and Bogy's definition 2.1, from large to small."""
    hull: list[tuple[float, float, Candidate]] = []
    least = 0.0
    for candidate in candidates:
        size, value, _ = candidate
        if hull and not value < least:  # it must beat every larger class
            continue
        least, value = value, value * _HEADROOM
        while len(hull) > 1:  # (2.1): the lower convex hull
            size_a, value_a, _ = hull[-2]
            size_b, value_b, _ = hull[-1]
            if (value_b - value) * (size_a - size) <= (value_a - value) * (size_b - size):
                break
            hull.pop()
        hull.append((size, value, candidate))
    goal = f_min * _HEADROOM - eps * abs(f_min * _HEADROOM)
    while len(hull) > 1:  # (2.2), at the largest rate of change that (2.1) allows
        (size_a, value_a, _), (size, value, _) = hull[-2], hull[-1]
        if (value - goal) * (size_a - size) <= (value_a - value) * size:
            break
        hull.pop()
    return [candidate for _, _, candidate in hull]
