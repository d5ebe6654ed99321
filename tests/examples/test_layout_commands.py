import json

import numpy as np
import pytest
import trimesh
from manifold3d import Manifold
from matplotlib.image import imread

from examples.layout import compare
from examples.layout.__main__ import main
from examples.layout.objectives import Moment
from examples.layout.parts import Part
from examples.layout.problem import Problem
from examples.layout.report import Run, summary, write_report
from examples.layout.search import METHODS, search

pytestmark = pytest.mark.slow

BLOCKS = [
    Part(name, Manifold.cube(size))
    for name, size in {"slab": (4, 4, 2), "cube": (2, 2, 2), "bar": (3, 1, 1)}.items()
]
SHORT = ["--starts", "1", "--levels", "8", "--hops", "3"]


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    trimesh.creation.box((4, 4, 2)).apply_translation((50, 0, -7)).export("slab.stl")
    trimesh.creation.box((1, 1, 3)).apply_translation((0, 9, 0)).export("bar.obj")
    return ["slab.stl", "bar.obj", "--output", "out"]


def red_pixels():
    return (np.abs(imread("out/layout.png")[..., :3] - [1, 0, 0]).max(axis=-1) < 0.05).sum()


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gathers_the_parts(method):
    problem = Problem(Moment(BLOCKS))
    assert problem.assess(search(problem, method, 12, np.random.default_rng(0)).x).cost < 1.6


def test_poses_take_the_users_files_to_the_scene(files, tmp_path):
    (tmp_path / "layout_terms.py").write_text(
        "def bar_at_wall(poses):\n    return abs((poses['bar'] @ [0, 9, 0, 1])[0] - 3)\n"
        "def bar_y(poses):\n    return (poses['bar'] @ [0, 9, 0, 1])[1]\n"
    )
    wishes = "--distance slab bar 5 5.5 --performance layout_terms:bar_at_wall --floor 10 9"
    wishes += " --require layout_terms:bar_y -inf -2 --starts 2 --workers 1"
    assert main([*files, *SHORT, *wishes.split()]) == 0

    poses = json.loads((tmp_path / "out/poses.json").read_text())
    slab, bar = (
        trimesh.load_mesh(file).apply_transform(part["matrix"])
        for file, part in zip(files[:2], poses["parts"], strict=True)
    )
    scene = trimesh.load_mesh("out/scene.obj")
    assert scene.volume == pytest.approx(32 + 3)
    assert scene.bounds == pytest.approx((slab + bar).bounds)
    assert scene.bounds[1, 2] == pytest.approx(poses["height"])
    assert 4.9999 < np.linalg.norm(slab.center_mass - bar.center_mass) < 5.5001
    assert bar.center_mass[0] == pytest.approx(3, abs=0.1)
    assert bar.center_mass[1] < -1.9999
    assert (poses["overlap"], poses["conflicts"], red_pixels()) == (0, [], 0)
    assert (imread("out/layout.png")[..., :3].min(axis=-1) < 0.9).mean() > 0.03


def test_parts_that_do_not_fit_together_fail_and_are_marked(files, tmp_path, capsys):
    assert main(["slab.stl", *files, *SHORT, "--radius", "3.05"]) == 1
    assert "more room" in capsys.readouterr().err
    poses = json.loads((tmp_path / "out/poses.json").read_text())
    assert (poses["radius"], poses["acceptable"]) == (3.05, False)
    assert poses["conflicts"]
    assert red_pixels() > 200


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--set 13", "either files or --set"),
        ("--radius 2.9", "slab (4 x 4 x 2) does not fit a sphere of radius 2.9"),
        ("--floor .08 .07", "in one unit"),
        ("--floor 5 3 --upright", "as it may be turned"),
        ("--container bar.obj", "does not fit in the container"),
        ("--container slab.stl", "holds less than the parts' volume"),
        ("--scale bar 0.001", "as if their files had different units"),
        ("--fixed slab --floor 9 9", "slab leaves the container, and is fixed there"),
        ("--fixed slab bar", "every part is fixed"),
        ("--upright rod", "among: slab, bar"),
        ("--clearance -1", "clearance must be finite and at least 0"),
        ("--require builtins:len 3 2", "low <= high"),
        ("--radius nan", "radius must be positive"),
        ("--floor 5 0", "floor must be positive"),
        ("--objective moment --radius 9", "--radius is only for"),
        ("--objective sphere --floor 9 9", "--floor is only for"),
        ("--distance slab rod 0 1", "among: slab, bar"),
        ("--distance slab bar 2 1", "low <= high"),
        ("--distance slab bar near 1", "2 number"),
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


def test_summary_reports_a_known_change():
    factors = dict(zip(METHODS, [1, 0.8, 1.1, 0.5, 0.45], strict=True))
    runs = [
        Run("case", method, 1, 5, False, luck * factor, 1.0)
        for luck in (1, 2, 3)
        for method, factor in factors.items()
    ]
    row = summary([*runs, Run("case", "ops", 1, 5, True, 99.0, 1.0)]).splitlines()[4]
    changes = [f"{c}.0% ({c}.0% to {c}.0%)" for c in ("-20", "+10", "-50", "-10")]
    assert [cell.strip() for cell in row.split("|")[2:-1]] == changes


def test_comparison_chooses_steps_on_other_starts_and_keeps_the_budget(tmp_path):
    cases = {"blocks": Problem(Moment(BLOCKS))}
    runs = [run for m in METHODS for run in compare.contest(cases, m, 60, 2, 3, seed=0)]
    for method in METHODS:
        judged = [run for run in runs if run.method == method and not run.is_trial]
        trials = [run for run in runs if run.method == method and run.is_trial]
        assert len({run.step_factor for run in judged}) == 1
        assert not {run.cost for run in judged} & {run.cost for run in trials}
        assert np.mean([run.budgets for run in judged]) == pytest.approx(1, abs=0.35)
    raw, *_ = write_report(runs, tmp_path)
    assert [Run(**run) for run in json.loads(raw.read_text())["runs"]] == runs
