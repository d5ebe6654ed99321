import math
from functools import partial
from itertools import combinations

import numpy as np
import pytest
from manifold3d import Manifold
from scipy.spatial.transform import Rotation

from examples.layout.effects import geometric_effect
from examples.layout.hierarchy import distance_field, octree
from examples.layout.limits import Distance, Requirement
from examples.layout.nearest import nearest
from examples.layout.objectives import Height, Moment, Sphere
from examples.layout.overlap import OverlapModel
from examples.layout.parts import LayoutError, Part, placed_solids, triangulate
from examples.layout.problem import Problem
from examples.layout.shapes import builtin_parts
from examples.layout.springs import Springs

pytestmark = pytest.mark.slow


def cubes():
    return [Part(name, Manifold.cube((2, 2, 2))) for name in "ab"]


def ball():
    return Part("ball", Manifold.sphere(1, 64))


def layout(*poses):
    return np.array([[*pose, 0, 0, 0][:6] for pose in poses], dtype=float).ravel()


def exact_overlap(parts, container, x):
    solids = placed_solids(parts, x)
    outside = sum((solid - container.solid).volume() for solid in solids) if container else 0
    return sum((a ^ b).volume() for a, b in combinations(solids, 2)), outside


@pytest.fixture(scope="module")
def sphere():
    return Sphere(builtin_parts(13))


@pytest.mark.parametrize("count", [13, 18])
def test_builtin_parts_are_closed_unequal_and_some_concave(count):
    parts = builtin_parts(count)
    volumes = [part.volume for part in parts]
    assert len({part.name for part in parts}) == count
    assert all(part.mesh.is_volume and part.mesh.body_count == 1 for part in parts)
    assert max(volumes) > 50 * min(volumes)
    assert sum(part.volume < 0.8 * part.mesh.convex_hull.volume for part in parts) >= 5


def test_distance_field_matches_that_of_a_cube():
    field = distance_field(cubes()[0])
    nodes = field.origin + field.spacing * np.stack(np.indices(field.values.shape), axis=-1)
    beyond = np.abs(nodes) - 1
    exact = np.linalg.norm(beyond.clip(0), axis=-1) + beyond.max(axis=-1).clip(max=0)
    assert np.abs(field.values - exact).max() < 0.01 * field.spacing


def test_octree_cells_hold_their_children():
    cells = octree(ball(), 2)
    assert cells.shape == (1 + 8 + 64, 4)
    for parent in range(9):
        children = cells[8 * parent + 1 : 8 * parent + 9]
        assert children[:, :3].mean(axis=0) == pytest.approx(cells[parent, :3])
        assert np.linalg.norm(children[:, :3] - cells[parent, :3], axis=1).max() < cells[parent, 3]


@pytest.mark.parametrize("depth", [0, 6])
def test_depth_out_of_range_is_refused(depth):
    with pytest.raises(LayoutError, match="depth must be from 1 to 5"):
        octree(ball(), depth)


@pytest.mark.parametrize(
    ("make_parts", "pose", "volume"),
    [
        (cubes, (0.5, 1, 0.3), 1.5 * 1 * 1.7),
        (cubes, (0, 0, 1, 0, 0, math.pi / 4), 8 * (math.sqrt(2) - 1)),  # an octagonal prism
        (cubes, (2.2, 0, 0), 0),
        (lambda: [ball(), ball()], (0, 1, 0), 5 * math.pi / 12),  # a lens
    ],
)
def test_both_measures_match_known_volumes(make_parts, pose, volume):
    parts = make_parts()
    x = layout((0, 0, 0), pose)
    assert OverlapModel(parts, None, 4).measure(x) == pytest.approx((volume, 0), rel=0.02)
    assert exact_overlap(parts, None, x) == pytest.approx((volume, 0), rel=0.01)


def test_protrusion_through_floor_and_wall():
    box = Height(cubes(), floor=(10, 6)).container
    x = layout((0, 0, 0.5), (0, 3, 2))
    assert OverlapModel(cubes(), box, 3).measure(x) == pytest.approx((0, 2 + 4), rel=0.01)
    assert exact_overlap(cubes(), box, x) == pytest.approx((0, 2 + 4))


def test_part_in_a_hollow_does_not_overlap():
    cup = Part(
        "cup", Manifold.cube((6, 6, 6), True) - Manifold.cube((4, 4, 5)).translate((-2,) * 3)
    )
    assert OverlapModel([cup, ball()], None, 3).measure(layout((0, 0, 0), (0, 0, 1))) == (0, 0)


def test_error_falls_with_depth(sphere):
    rng = np.random.default_rng(1)
    layouts = [0.7 * Problem(sphere).random_layout(rng) for _ in range(4)]
    exact = np.array([exact_overlap(sphere.parts, sphere.container, x) for x in layouts])
    for depth, tolerance in [(2, 0.1), (3, 0.025), (4, 0.007)]:
        model = OverlapModel(sphere.parts, sphere.container, depth)
        assert np.array([model.measure(x) for x in layouts]) == pytest.approx(exact, rel=tolerance)


def test_a_move_recomputes_only_the_moved_parts_pairs(sphere):
    model = OverlapModel(sphere.parts, sphere.container, 3)
    x = Problem(sphere).random_layout(np.random.default_rng(0))
    model.measure(x)
    assert model.n_pairs_computed == 13 * 12 // 2 + 13
    model.measure(x)
    for variable in [0, 1, 5, 40, 7, 77, 0]:
        before = model.n_pairs_computed
        model.measure(x + np.eye(x.size)[variable])
        assert model.n_pairs_computed - before == 12 + 1


def test_measure_does_not_depend_on_earlier_moves(sphere):
    rng = np.random.default_rng(2)
    model, other = (OverlapModel(sphere.parts, sphere.container, 2) for _ in range(2))
    problem = Problem(sphere)
    x = problem.random_layout(rng)
    for _ in range(200):
        trial = x.copy()
        trial[rng.integers(18, size=rng.integers(1, 3))] += rng.choice([-1, 1])
        for _ in range(3):
            other.measure(problem.random_layout(rng))
        assert model.measure(trial) == other.measure(trial)
        assert (model.tops == other.tops).all()
        x = trial if rng.random() < 0.3 else x


def test_layout_of_the_wrong_size_is_refused():
    with pytest.raises(ValueError, match=r"shape \(12,\)"):
        OverlapModel(cubes(), None, 1).measure(np.zeros(6))


@pytest.mark.parametrize("objective", [partial(Sphere, radius=70), Height, Moment])
def test_cost_agrees_with_the_exact_assessment(sphere, objective):
    problem = Problem(objective(sphere.parts), [Distance("nut", "bolt", high=5)])
    x = problem.random_layout(np.random.default_rng(3))
    assert problem.cost_function(4)(x) == pytest.approx(problem.assess(x).cost, rel=0.002)


def test_a_small_buried_part_is_not_acceptable():
    problem = Problem(Moment([cubes()[0], Part("grain", Manifold.cube((0.1, 0.1, 0.1)))]))
    assessment = problem.assess(layout((0, 0, 0), (0.5, 0, 0)))
    assert assessment.overlap == pytest.approx(0.001 / 8.001)
    assert assessment.part_overlaps == pytest.approx([0.001 / 8, 1])
    assert not assessment.acceptable


def test_height_is_that_of_the_highest_corner():
    problem = Problem(Height(cubes(), floor=(10, 10)))
    figures = problem.assess(layout((-3, 0, 1), (2, 0, 2, math.pi / 4, 0, 0))).figures
    assert figures["height"] == pytest.approx(2 + math.sqrt(2))
    assert figures["density"] == pytest.approx(16 / (100 * figures["height"]))


@pytest.mark.parametrize(
    ("poses", "clearance", "faults"),
    [
        ([(0, 0, 1), (2, 0, 1)], 0, []),
        ([(0, 0, 1), (1.99999, 0, 1)], 0, ["a intersects b"]),
        ([(0, 0, 1), (2.3, 2.4, 1)], 0.499, []),
        ([(0, 0, 1), (2.3, 2.4, 1)], 0.501, ["a is too near b"]),
        ([(0, 0, 0.99999), (4.00001, 0, 1)], 0, [f"{n} leaves the container" for n in "ab"]),
    ],
)
def test_the_least_conflict_is_found(poses, clearance, faults):
    problem = Problem(Height(cubes(), (10, 10), clearance))
    assessment = problem.assess(layout(*poses))
    assert [c.describe(problem.objective.parts) for c in assessment.conflicts] == faults
    assert assessment.acceptable == (not faults)


def test_nearest_points_of_segments_are_exact():
    segments = [[(3, 0, 0), (3, 0, 0)], [(3, 0, 0.5), (0, 3, 0.5)], [(0, 0, -5), (0, 0.1, 5)]]
    found = nearest(cubes()[0], np.array(segments, dtype=float)[:, None], reach=9.0)
    assert found.distances == pytest.approx([2, 0.5**0.5, 0])


def test_springs_slopes_are_those_of_their_energy():
    springs, present = Springs(Height(cubes(), (3, 4)), 0.01), np.ones(2, dtype=bool)
    state = np.append(layout((0, 0, 1, 0.3, 0.2, 0.1), (0.9, 0.4, 2, 1, 0.5, 2)), 2.5)

    def energy(state):
        return springs.energy(state[:-1], state[-1], present)

    differences = [(energy(state + d)[0] - energy(state - d)[0]) / 2e-5 for d in 1e-5 * np.eye(13)]
    assert energy(state)[1] == pytest.approx(differences, rel=0.01, abs=0.01)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_requirement_counts_the_same_in_any_unit(unit):
    def violation(unit, high):
        limit = Requirement("top", lambda poses: unit * poses["b"][2, 3], high=high * unit)
        return Problem(Moment(cubes()), [limit]).violation(layout((0, 0, 0), (0, 0, 4)))

    assert violation(unit, 1) == pytest.approx(violation(1, 1))
    assert violation(unit, 1) > violation(unit, 3.5) == 0


def test_second_moment_is_that_of_the_whole_scene(sphere):
    problem = Problem(Moment(sphere.parts))
    x = problem.random_layout(np.random.default_rng(4))
    meshes = [triangulate(solid) for solid in placed_solids(sphere.parts, x)]
    scene = sum(meshes[1:], meshes[0])
    expected = np.trace(scene.moment_inertia) / 2
    assert problem.assess(x).figures["second_moment"] == pytest.approx(expected)


@pytest.mark.parametrize(("low", "high", "missed"), [(0, 3, 2), (5.5, 9, 0.5), (4, math.inf, 0)])
def test_distance_penalty_is_the_length_missed(low, high, missed):
    objective, x = Moment(cubes()), layout((0, 0, 0), (3, 4, 0))
    free = Problem(objective).cost_function(1)(x)
    held = Problem(objective, [Distance("a", "b", low, high)]).cost_function(1)(x)
    assert held - free == pytest.approx(objective.weight * missed / 16 ** (1 / 3))


def test_performance_term_sees_the_poses_and_is_added():
    objective, x = Moment(cubes()), layout((0, 0, 0), (3, 4, 0))
    problem = Problem(objective, performance=lambda poses: (poses["b"] @ [2, 2, 2, 1])[1])
    free = Problem(objective).cost_function(1)(x)
    assert problem.cost_function(1)(x) - free == pytest.approx(5)


@pytest.mark.parametrize("step", [0.05, 0.5, 1.5, 3])
def test_effect_of_moving_a_ball_is_all_but_the_lens(step, monkeypatch):
    if step < 0.1:  # so few of the usual points leave the ball that chance alone errs by 8%
        monkeypatch.setattr("examples.layout.effects._N_POINTS", 8**5)
    lens = math.pi * (4 + step) * max(2 - step, 0) ** 2 / 12
    effect = geometric_effect(ball(), 0.0, False, step)
    assert effect == pytest.approx(4 / 3 * math.pi - lens, rel=0.1 if step < 0.1 else 0.03)


def test_turning_a_ball_has_almost_no_effect():
    assert geometric_effect(ball(), 0.0, True, 1.0) < 0.005 * ball().volume


def test_effect_of_turning_matches_exact_booleans():
    bar = Manifold.cube((1, 2, 6), center=True)
    axes = np.random.default_rng(0).normal(size=(200, 3))
    turns = Rotation.from_rotvec(0.4 * axes / np.linalg.norm(axes, axis=1, keepdims=True))
    copies = [bar.transform(np.column_stack([turn, np.zeros(3)])) for turn in turns.as_matrix()]
    exact = np.mean([(bar - copy).volume() for copy in copies])
    assert geometric_effect(Part("bar", bar), 0.0, True, 0.4) == pytest.approx(exact, rel=0.06)
