"""Finished layouts, checked on the placed meshes and not by the example's own assessment."""

from itertools import combinations

import numpy as np
import pytest
from manifold3d import Manifold

from examples.layout.fitting import set_aside
from examples.layout.limits import Distance
from examples.layout.objectives import Height, Moment, Sphere, Vessel
from examples.layout.packing import pack
from examples.layout.parts import Hold, Part, placed_solids, rotations, triangulate
from examples.layout.problem import Problem

pytestmark = pytest.mark.slow


def block(*sides, **hold):
    return Part(f"block {sides}", Manifold.cube(sides), Hold(**hold))


BLOCKS = [block(4, 4, 2), block(2, 2, 2), block(3, 1, 1)]
SHORT = {"n_levels": 6, "n_starts": 1, "n_hops": 3, "rng": 0}


def build(objective, limits=(), **options):
    """Pack, check that the parts are apart, and return the packing and all their corners."""
    packing = pack(Problem(objective, limits), **SHORT | options)
    solids = placed_solids(objective.parts, packing.x)
    assert packing.assessment.acceptable
    for a, b in combinations(solids, 2):
        assert (a ^ b).volume() == 0
        assert a.min_gap(b, objective.clearance + 1e-3) >= objective.clearance - 1e-8
    return packing, np.concatenate([triangulate(solid).vertices for solid in solids])


def assert_in_box(corners, floor):
    assert (np.abs(corners[:, :2]) < np.divide(floor, 2) + 1e-7).all()
    assert corners[:, 2].min() > -1e-7


def test_ball_does_not_pass_through_thin_boards():
    parts = [Part(name, Manifold.cube((100, 60, 1.6))) for name in "ab"]
    parts.append(Part("ball", Manifold.sphere(20, 12)))
    _, corners = build(Height(parts, (110, 70)))
    assert_in_box(corners, (110, 70))


@pytest.mark.parametrize("floor", [(5, 7), (400, 400)])
def test_parts_come_to_rest_on_the_floor(floor):
    _, corners = build(Height(BLOCKS, floor), n_hops=10)
    assert_in_box(corners, floor)
    assert corners[:, 2].max() < 3.1


def test_clearance_and_an_exact_distance_are_kept():
    apart = Distance(BLOCKS[0].name, BLOCKS[2].name, 4, 4)
    packing, _ = build(Moment(BLOCKS, clearance=0.5), [apart])
    assert np.linalg.norm(packing.x[:3] - packing.x[12:15]) == pytest.approx(4, abs=1e-5)


def test_sphere_shrinks_to_the_parts_and_small_ones_find_holes():
    grains = [Part(f"grain {i}", Manifold.cube((0.2, 0.2, 0.2))) for i in range(3)]
    packing, corners = build(Sphere([BLOCKS[0], *grains]))
    radius = np.linalg.norm(corners, axis=1).max()
    assert packing.assessment.figures["radius"] == pytest.approx(radius)
    assert radius == pytest.approx(3, rel=0.01)


def test_holds_are_kept():
    parts = [
        block(4, 4, 2, at=(1, 0, 1)),
        block(1, 1, 5, upright=True),
        block(3, 2, 1, quarter_turns=True),
    ]
    packing, corners = build(Height(parts, (7, 7)))
    fixed, upright, squared = rotations(packing.x)
    assert_in_box(corners, (7, 7))
    assert (packing.x[:3].tolist(), fixed.tolist()) == ([1, 0, 1], np.eye(3).tolist())
    assert upright[2] == pytest.approx([0, 0, 1])
    assert squared == pytest.approx(squared.round())


def test_container_may_be_concave():
    space = (Manifold.cube((8, 8, 3)) - Manifold.cube((3, 5, 3))).translate((20, 0, 0))
    packing, _ = build(Vessel(BLOCKS, Part("space", space)), n_hops=10)
    assert all((solid - space).volume() == 0 for solid in placed_solids(BLOCKS, packing.x))


@pytest.mark.parametrize("objective", [Sphere, Height, Moment])
def test_an_open_container_has_room_for_parts_that_are_stuck(objective):
    problem = Problem(objective(BLOCKS))
    x = set_aside(problem.objective, np.tile([0.0, 0, 1, 0, 0, 0], 3), [1, 2])
    assert problem.around(x).assess(x).acceptable


def test_same_seed_gives_the_same_packing_with_any_workers():
    problem, options = Problem(Moment(BLOCKS[:2])), SHORT | {"n_starts": 2, "n_hops": 1}
    first, again, other = (
        pack(problem, **options | change).x for change in ({}, {"workers": 2}, {"rng": 1})
    )
    assert (first == again).all()
    assert (first != other).any()
