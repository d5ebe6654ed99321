import itertools
import json
from functools import partial

import numpy as np
import pytest
import trimesh
from manifold3d import Manifold
from matplotlib.image import imread

from examples.layout import compare
from examples.layout.__main__ import main
from examples.layout.objectives import Height, Moment, Sphere
from examples.layout.parts import Part
from examples.layout.problem import Problem
from examples.layout.report import Run, summary, write_report
from examples.layout.savings import Curve, saving
from examples.layout.search import METHODS, pack, search

BLOCKS = [
    Part(name, Manifold.cube(size))
    for name, size in {"slab": (4, 4, 2), "cube": (2, 2, 2), "bar": (3, 1, 1)}.items()
]
SHORT = ["--starts", "1", "--levels", "8"]


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    trimesh.creation.box((4, 4, 2)).apply_translation((50, 0, -7)).export("slab.stl")
    trimesh.creation.box((1, 1, 3)).apply_translation((0, 9, 0)).export("bar.obj")
    return ["slab.stl", "bar.obj", "--output", "out"]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gathers_the_parts(method):
    problem = Problem(Moment(BLOCKS))
    assert problem.assess(search(problem, method, 12, np.random.default_rng(0)).x).cost < 1.6


@pytest.mark.parametrize("objective", [partial(Sphere, radius=2.4), Height, Moment])
def test_packing_is_repaired_until_it_overlaps_under_one_percent(objective):
    lax = Problem(objective(BLOCKS), strictness=0.1)
    packing = pack(lax, n_levels=8, n_starts=1, may_grow=True, rng=0)
    assert packing.problem.strictness > lax.strictness
    assert packing.problem.assess(packing.x).overlap < 0.01


def test_small_parts_are_left_neither_buried_nor_outside():
    grains = [Part(f"grain {i}", Manifold.cube((0.2, 0.2, 0.2))) for i in range(4)]
    problem = Problem(Sphere([BLOCKS[0], *grains], radius=3))
    before = search(problem, "ops", 4, np.random.default_rng(0).spawn(1)[0])
    assert problem.assess(before.x).part_overlaps.max() > 0.99
    assert pack(problem, n_levels=4, n_starts=1, rng=0).assessment.part_overlaps.max() < 0.05


def test_same_seed_gives_the_same_packing():
    problem = Problem(Moment(BLOCKS))
    first, again, other = (pack(problem, n_levels=4, n_starts=1, rng=seed).x for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()


def test_poses_take_the_users_files_to_the_scene(files, tmp_path):
    (tmp_path / "layout_terms.py").write_text(
        "def bar_at_wall(poses):\n    return abs((poses['bar'] @ [0, 9, 0, 1])[0] - 3)\n"
    )
    wishes = ["--distance", "slab", "bar", "5", "5.5", "--performance", "layout_terms:bar_at_wall"]
    assert main([*files, "--starts", "5", "--levels", "8", *wishes, "--floor", "10", "9"]) == 0

    poses = json.loads((tmp_path / "out/poses.json").read_text())
    slab, bar = (
        trimesh.load_mesh(file).apply_transform(part["matrix"])
        for file, part in zip(files[:2], poses["parts"], strict=True)
    )
    scene = trimesh.load_mesh("out/scene.obj")
    assert scene.volume == pytest.approx(32 + 3)
    assert scene.bounds == pytest.approx((slab + bar).bounds)
    assert scene.bounds[1, 2] == pytest.approx(poses["height"])
    assert 4.98 < np.linalg.norm(slab.center_mass - bar.center_mass) < 5.52
    assert bar.center_mass[0] == pytest.approx(3, abs=0.1)
    assert poses["overlap"] < 0.01
    assert (imread("out/layout.png")[..., :3].min(axis=-1) < 0.9).mean() > 0.03


def test_parts_that_cannot_fit_fail_but_are_written(files, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("examples.layout.search._MAX_REPAIRS", 1)
    assert main([*files, *SHORT, "--radius", "2.2", "--depth", "1"]) == 1
    assert "more room" in capsys.readouterr().err
    poses = json.loads((tmp_path / "out/poses.json").read_text())
    assert (poses["radius"], poses["acceptable"]) == (2.2, False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--set 13", "either files or --set"),
        ("--radius 1", "holds less than the parts' volume"),
        ("--radius nan", "radius must be positive"),
        ("--floor 5 0", "floor must be positive"),
        ("--objective moment --radius 9", "--radius is only for"),
        ("--objective sphere --floor 9 9", "--floor is only for"),
        ("--distance slab rod 0 1", "among: slab, bar"),
        ("--distance slab bar 2 1", "low <= high"),
        ("--distance slab bar near 1", "two numbers"),
        ("--performance no_such_module:f", "No module named"),
        ("--performance math:pi", "not a function"),
        ("--performance builtins:list", "one finite number"),
        ("--starts 0", "at least 1"),
        ("--output slab.stl", "cannot write to slab.stl"),
    ],
)
def test_bad_options_are_refused(files, capsys, options, message):
    with pytest.raises(SystemExit, match="2"):
        main([*files, *options.split()])
    assert message in capsys.readouterr().err


def test_best_of_three_is_the_mean_over_all_triples():
    cost = np.random.default_rng(0).random((7, 2))
    expected = np.mean([np.min(triple, axis=0) for triple in itertools.combinations(cost, 3)], 0)
    assert Curve.from_runs(cost, cost).cost == pytest.approx(expected)


def test_saving_compares_at_equal_cost():
    def curve(nfev, speed):
        return Curve(10 - np.log(speed * np.array(nfev)), np.array(nfev))

    slow, fast = curve([100, 200, 400], 1), curve([30, 90, 150], 2)
    assert saving(slow, fast) == (pytest.approx(0.5), False)
    assert saving(fast, slow) == (pytest.approx(-1), False)
    assert saving(slow, curve([100, 200], 10)) == (pytest.approx(0.75), True)


def test_summary_reports_a_known_saving():
    effort = {"gps": 100, "ops": 60, "eps": 100, "grouped-ops": 110}
    runs = [
        Run("case", method, length, 1 / length + luck, 0.0, nfev * length, 1.0)
        for luck in (0, 0.1, 0.2)
        for method, nfev in effort.items()
        for length in (2, 4)
    ]
    assert "| mean | 40% (40% to 40%) | -10% (-10% to -10%)" in summary(runs)


def test_comparison_runs_whole_rounds_within_its_limits(tmp_path):
    cases, levels = {"blocks": Problem(Moment(BLOCKS))}, dict.fromkeys(METHODS, (2, 4))
    one = compare.run_rounds(cases, levels, seconds=1e-9, max_rounds=5, seed=0)
    two = compare.run_rounds(cases, levels, seconds=np.inf, max_rounds=2, seed=0)
    assert (len(one), len(two)) == (8, 16)
    assert [run.cost for run in one] == [run.cost for run in two[:8]]
    assert [run.cost for run in one] != [run.cost for run in two[8:]]
    raw, tables, _ = write_report(two, tmp_path)
    assert [Run(**run) for run in json.loads(raw.read_text())["runs"]] == two
    assert "## blocks" in tables.read_text()


def test_parts_do_not_sink_into_a_vast_floor():
    packing = pack(Problem(Height(BLOCKS, (400, 400))), n_levels=12, n_starts=2, rng=0)
    assert packing.assessment.acceptable
