import sys

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from scipy.optimize import OptimizeResult, minimize_scalar

import optim_compat as oc
from docs import gallery

SPATIAL = ["partition", "history", "landscape"]
AWKWARD = ["_cost in $", r"$\nonsense^$"]


def bowl(x):
    return ((x - 0.3) ** 2).sum()


def direct(fun=bowl, bounds=((-2, 3), (-1, 1)), **options):
    return oc.minimize_direct(fun, bounds=bounds, **{"maxfev": 80, **options})


def render(ax):
    FigureCanvasAgg(ax.figure).draw()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def areas(collection):
    return [np.ptp(path.vertices, axis=0).prod() for path in collection.get_paths()]


@pytest.fixture
def ax():
    return Figure(figsize=(4, 3), dpi=40).add_subplot()


@pytest.fixture(scope="module")
def constrained():
    disc = {"type": "ineq", "fun": lambda x: 1 - x @ x}
    stages = ("direct", "sqp")
    return oc.minimize_hybrid(sum, bounds=[(-2, 2)] * 2, constraints=disc, stages=stages)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["convergence", *SPATIAL])
@pytest.mark.parametrize(
    ("fun", "bounds"),
    [
        pytest.param(lambda x: np.nan if x[0] > 0.4 else bowl(x) - 1, [(-2, 3)], id="1 variable"),
        pytest.param(lambda x: np.inf if x[0] > 0.4 else -bowl(x), [(-2, 3)] * 3, id="3 variables"),
        pytest.param(lambda x: 1e308 * np.tanh(x.sum()), [(1, 1), (-2, 3), (0, 1)], id="huge"),
        pytest.param(lambda x: 0.0, [(0, 1e-9), (0, 1e9)], id="constant"),
    ],
)
def test_awkward_runs_are_drawn(ax, name, fun, bounds):
    assert getattr(oc.plot, name)(direct(fun, bounds, maxfev=150), ax=ax) is ax
    render(ax)
    assert ax.has_data()
    assert np.isfinite([ax.get_xlim(), ax.get_ylim()]).all()


def test_convergence_follows_the_best_value(ax):
    result = direct()
    (line,) = oc.plot.convergence(result, f_min=-1, ax=ax).lines
    counts, values = line.get_data()
    np.testing.assert_array_equal(values, [result.history.fun[:n].min() + 1 for n in counts])
    assert (counts[0], counts[-1]) == (1, result.nfev)
    assert len(set(values)) == len(set(np.minimum.accumulate(result.history.fun)))


def test_convergence_claims_no_infeasible_point_and_marks_stages(ax, constrained):
    assert constrained.history.fun.min() < constrained.fun
    curve, *marks = oc.plot.convergence(constrained, ax=ax).lines
    assert curve.get_ydata().min() == constrained.fun
    assert legend(ax) == ["end of direct", "end of sqp"]
    first = constrained.stages[0]
    ends = [[first.nfev, first.fun], [constrained.nfev, constrained.fun]]
    assert [mark.get_xydata()[0].tolist() for mark in marks] == ends


def test_convergence_starts_from_a_warm_start(ax):
    earlier = direct()
    (line,) = oc.plot.convergence(direct(warm_start=earlier), ax=ax).lines
    assert line.get_xydata()[0].tolist() == [0, earlier.fun]


@pytest.mark.parametrize(
    ("fun", "scale"),
    [(bowl, "log"), (lambda x: bowl(x) - 5, "linear"), (lambda x: 1e6 * bowl(x) - 5, "symlog")],
)
def test_convergence_picks_a_scale_that_shows_the_values(ax, fun, scale):
    assert oc.plot.convergence(direct(fun, maxfev=300), ax=ax).get_yscale() == scale


def test_runs_are_labelled_literally_and_calls_add_up(ax):
    oc.plot.convergence(dict.fromkeys(AWKWARD, direct()), ax=ax)
    oc.plot.convergence([direct()], ax=ax)
    render(ax)
    assert legend(ax) == [*AWKWARD, "run 1"]


@pytest.mark.parametrize("name", SPATIAL)
def test_variables_are_labelled_literally(ax, name):
    getattr(oc.plot, name)(direct(), (1, 0), labels=AWKWARD, ax=ax)
    render(ax)
    assert [ax.get_ylabel(), ax.get_xlabel()] == AWKWARD


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_the_legend_is_inside_the_figure_and_clear_of_the_texts(layout):
    ax = oc.plot.partition(direct(), ax=Figure(layout=layout).add_subplot(title="A title " * 6))
    render(ax)
    box = ax.get_legend().get_window_extent()
    assert ax.figure.bbox.count_contains(box.corners()) == 4
    assert not any(box.overlaps(text.get_window_extent()) for text in (ax.title, ax.xaxis.label))


def test_boxes_that_break_a_limit_are_not_said_to_have_no_value():
    limit = oc.OutputConstraint(0, np.inf)
    result = oc.minimize_direct(
        lambda x: (x @ x, [x[0] - 0.5]), bounds=[(-1, 1)] * 2, constraints=limit, maxfev=30
    )
    assert "failed or infeasible" in legend(oc.plot.partition(result, ax=Figure(dpi=40).subplots()))


def test_a_run_without_a_value_is_drawn_as_such():
    result = direct(lambda x: np.nan)
    axes = Figure(dpi=40).subplots(3)
    assert oc.plot.convergence(result, ax=axes[0]).texts[0].get_text() == "no feasible point"
    assert legend(oc.plot.partition(result, ax=axes[1])) == ["no value"]
    assert legend(oc.plot.history(result, ax=axes[2])) == ["failed or infeasible"]
    render(axes[0])


def test_partition_shades_hidden_boxes_and_rings_minima(ax):
    result = direct(lambda x: np.nan if x[1] > 0.4 else np.cos(3 * x[0]) + x[1] ** 2, maxfev=300)
    hidden, valued = oc.plot.partition(result, ax=ax).collections
    boxes = result.partition
    assert hidden.get_hatch()
    np.testing.assert_allclose(areas(hidden), boxes.sides[~boxes.feasible].prod(axis=1))
    np.testing.assert_array_equal(valued.get_array(), boxes.values[boxes.feasible])
    assert len(result.xl) > 1
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), result.xl)


@pytest.mark.parametrize("integrality", [False, [True, False, False, True]])
def test_a_slice_tiles_the_plane_and_holds_the_best_box(ax, integrality):
    result = direct(bowl, [(-2, 3), (0, 2), (-1, 2), (-4, 7)], maxfev=400, integrality=integrality)
    (boxes,) = oc.plot.partition(result, (1, 2), ax=ax).collections
    assert sum(areas(boxes)) == pytest.approx(6)
    assert boxes.get_array().min() == np.min(result.partition.values)


def test_history_tells_stages_and_infeasible_points_apart(ax, constrained):
    first, second = oc.plot.history(constrained, (1, 0), ax=ax).collections
    assert legend(ax) == ["direct", "sqp", "failed or infeasible", "best"]
    count = constrained.stages[0].nfev
    np.testing.assert_array_equal(first.get_offsets(), constrained.history.x[:count, ::-1])
    crosses = ax.lines[0].get_xydata()
    assert ((crosses**2).sum(axis=1) > 1).all()
    assert count + len(second.get_offsets()) + len(crosses) == constrained.nfev


def test_landscape_draws_the_fit_as_a_curve_or_a_surface(ax):
    x, y = oc.plot.landscape(direct(bowl, [(-2, 3)]), degree=2, ax=ax).lines[1].get_data()
    np.testing.assert_allclose(y, (x - 0.3) ** 2, atol=1e-12)
    solid = oc.plot.landscape(direct(), ax=Figure(dpi=40).add_subplot(projection="3d"))
    render(solid)
    assert type(solid.collections[0]).__name__ == "Poly3DCollection"


def test_effects_draws_each_power_law(ax):
    result = oc.minimize_ops(lambda x: 50 * x[0] ** 2 + x[1] ** 2, bounds=[(-1, 2)] * 2 + [(1, 1)])
    laws = result.effects
    labels = [*AWKWARD, "fixed"]
    oc.plot.effects(result, labels=labels, ax=ax)
    render(ax)
    assert legend(ax) == [*AWKWARD, "1 with no measured effect"]
    for i, line in enumerate(ax.lines):
        steps, changes = line.get_data()
        assert steps.tolist() == [laws.min_step[i], laws.max_step[i]]
        np.testing.assert_allclose(changes, laws.coefficient[i] * steps ** laws.exponent[i])


def test_without_axes_a_figure_is_made_but_not_for_bad_input():
    pyplot.switch_backend("agg")
    with pytest.raises(ValueError, match=r"one entry per variable \(2\)"):
        oc.plot.history(direct(), labels=["only one"])
    assert not pyplot.get_fignums()
    figure = oc.plot.history(direct()).figure
    assert pyplot.get_fignums() == [figure.number]
    pyplot.close(figure)


@pytest.mark.parametrize(
    ("name", "field"),
    [
        ("convergence", "history"),
        ("history", "history"),
        ("landscape", "history"),
        ("partition", "partition"),
        ("effects", "effects"),
    ],
)
def test_a_missing_field_is_named(name, field):
    with pytest.raises(ValueError, match=f"has no {field}"):
        getattr(oc.plot, name)(OptimizeResult(x=np.zeros(2), fun=0.0))


def test_other_bad_input():
    with pytest.raises(ValueError, match="results is empty"):
        oc.plot.convergence([])
    with pytest.raises(TypeError, match="ax must be one matplotlib Axes"):
        oc.plot.convergence(direct(), ax=Figure())
    with pytest.raises(ValueError, match="fixed"):
        oc.plot.partition(direct(bowl, [(0, 1), (2, 2)]), (0, 1))


def test_a_missing_matplotlib_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        oc.plot.convergence(direct())


@pytest.mark.slow
def test_the_gallery_draws_every_plot(tmp_path):
    gallery.main(["--output", str(tmp_path)])
    assert {path.stem for path in tmp_path.iterdir()} == {f"plot-{n}" for n in oc.plot.__all__}


@pytest.mark.parametrize("name", SPATIAL)
def test_result_of_minimize_scalar(name, ax):
    result = minimize_scalar(np.square, bounds=(-1, 2), method=oc.minimize_direct)
    getattr(oc.plot, name)(result, ax=ax)
    assert "best" in legend(ax)
