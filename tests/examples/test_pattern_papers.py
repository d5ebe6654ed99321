"""The experiments of Aladahalli, Cagan and Shimada."""

import itertools
import math

import numpy as np
import pytest

from examples.papers import aladahalli_costs as costs
from examples.papers import aladahalli_fractals as fractals
from examples.papers import aladahalli_packing as packing
from examples.papers import aladahalli_theorem as theorem
from examples.papers.aladahalli_protocol import Outcome, evaluations_to_reach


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


def test_cost_of_a_value_is_interpolated_and_never_extrapolated():
    outcomes = [Outcome(4, 100), Outcome(2, 300), Outcome(3, 900)]
    assert [evaluations_to_reach(value, outcomes) for value in (9, 3, 1)] == [100, 200, math.inf]


def test_default_ops_needs_fewer_evaluations_than_gps():
    tables = packing.with_default_options(3, seed=0, most_boxes=12)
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
    [(packing, "Mean saving"), (fractals, "Mean saving"), (theorem, "300.88"), (costs, "Powell")],
)
def test_quick_mode_runs(script, expected, capsys):
    script.main(["--quick"])
    assert expected in capsys.readouterr().out
