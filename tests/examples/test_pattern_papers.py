"""The experiments of Aladahalli, Cagan and Shimada."""

import itertools
import math

import numpy as np
import pytest

from examples.papers import aladahalli_costs as costs
from examples.papers import aladahalli_fractals as fractals
from examples.papers import aladahalli_packing as packing
from examples.papers import aladahalli_theorem as theorem
from examples.papers.aladahalli_effects import fitted_law, measure
from examples.papers.aladahalli_protocol import change_at, value_at

pytestmark = pytest.mark.slow


def test_packing_measures_overlap_and_protrusion():
    boxes = packing.Packing(4, seed=1)
    rng = np.random.default_rng(1)
    sides = (5 ** rng.random(4) * rng.uniform(0.7, 1.3, (3, 4))).T
    sides = sides[np.argsort(-sides.prod(axis=1))]
    centres = rng.uniform(0, boxes.side, (4, 3))
    low, high = centres - sides / 2, centres + sides / 2
    overlap = sum(
        np.prod((np.minimum(high[i], high[j]) - np.maximum(low[i], low[j])).clip(0))
        for i, j in itertools.combinations(range(4), 2)
    )
    inside = (high.clip(0, boxes.side) - low.clip(0, boxes.side)).prod(axis=1).sum()
    assert overlap > 0
    assert boxes(centres.ravel()) == pytest.approx(1 + (overlap - inside) / sides.prod(1).sum())


def test_each_method_gets_its_best_setting_within_the_budget():
    curves = np.array([[(4, 100), (2, 400)], [(2.5, 300), (1, 900)]], dtype=float)
    values = [value_at(budget, curves) for budget in (50, 200, 300, 5000)]
    assert values == pytest.approx([math.inf, 3, 4 - math.log2(3), 1])
    runs = np.array([curves, 2 * curves * [1, 0.5]])
    assert change_at(200, runs * [0.7, 1], runs) == "-30% (-30% to -30%)"


def test_effect_of_a_rotation_is_fitted_on_its_first_rise():
    def fun(x):
        return np.sin(2 * x[0] + x[1])

    starts = np.random.default_rng(0).uniform(0, 6, (10, 2))
    line = np.linspace(-2 * np.pi, 2 * np.pi, 129)
    steps, effects = line[1:65] - line[0], measure(fun, starts, 0, line)[1]
    assert effects == pytest.approx(4 / np.pi * np.abs(np.sin(steps)), abs=0.03)
    coefficient, exponent = fitted_law(fun, starts, 0, line)
    assert coefficient * steps[3:16] ** exponent == pytest.approx(effects[3:16], rel=0.15)


def test_default_ops_needs_fewer_evaluations_than_gps():
    tables = packing.with_default_options(3, seed=0, most_boxes=12, rivals=["ops"])
    assert tables["ops"][:, 1].sum() < tables["gps"][:, 1].sum()


def test_surface_is_a_fractal_stretched_along_one_axis():
    surface = fractals.Surface(0.5, seed=0)
    along, across = (
        [np.abs(heights[lag:] - heights[:-lag]).mean() for lag in (8, 32)]
        for heights in (surface.heights, surface.heights.T)
    )
    assert math.log(across[1] / across[0], 4) == pytest.approx(0.5, abs=0.1)
    assert along[1] / across[1] == pytest.approx(0.5**0.5, abs=0.1)
    assert surface(np.array([1, 0.25])) == surface.heights[-1, 128]


@pytest.mark.parametrize(("n_moves", "acceptance"), theorem.CASES)
def test_theorem_agrees_with_simulation(n_moves, acceptance):
    trials = theorem.simulated(n_moves, acceptance, 10_000, np.random.default_rng(0))
    assert trials.mean() == pytest.approx(theorem.predicted(n_moves, acceptance), rel=0.04)


@pytest.mark.parametrize(
    ("script", "expected"),
    [(packing, "3 samples"), (fractals, "| 32 |"), (theorem, "300.88"), (costs, "Powell")],
)
def test_quick_mode_runs(script, expected, capsys):
    script.main(["--quick"])
    assert expected in capsys.readouterr().out
