"""The experiments of Zhu and Bogy's section 3."""

import numpy as np
import pytest

import optim_compat as oc
from examples.papers import zhu_bogy_functions as paper


@pytest.mark.parametrize(
    ("xtol", "maxfev", "printed"),
    [
        (0, 500, "3.999983E-01 2.000006E-01 1.693509E-05 5.645029E-06 3.186636E-12"),
        (0.01, 500, "4.012346E-01 1.995885E-01 4.115226E-03 4.115226E-03 1.693509E-06"),
        ([0.15, 0.05], 100, "3.888889E-01 2.037037E-01 1.111111E-01 3.703704E-02"),
    ],
)
def test_every_printed_digit(xtol, maxfev, printed):
    result = oc.minimize_direct(paper.bowl, bounds=paper.UNIT_SQUARE, xtol=xtol, maxfev=maxfev)
    sides = result.partition.sides[result.partition.values.argmin()]
    assert " ".join(f"{v:.6E}" for v in (*result.x, *sides, result.fun)).startswith(printed)


@pytest.mark.parametrize(
    ("is_hidden", "distance"),
    [(paper.disc_or_under_parabola, 0), (paper.ring, 0), (paper.disc, 0.1)],
)
def test_hidden_constraints(is_hidden, distance):
    fun = paper.hide(paper.bowl, is_hidden)
    result = oc.minimize_direct(fun, bounds=paper.UNIT_SQUARE, xtol=0.01, maxfev=3000)
    assert np.sqrt(result.fun) == pytest.approx(distance, abs=0.002)
    boxes = result.partition
    assert boxes.feasible.tolist() == [not is_hidden(x) for x in boxes.centres]


def test_samples_ring_the_hidden_disc():
    fun = paper.hide(paper.bowl, paper.disc)
    result = oc.minimize_direct(fun, bounds=paper.UNIT_SQUARE, xtol=0.01, maxfev=3000)
    on_the_rim = result.history.x[result.history.fun < 0.105**2] - (0.4, 0.2)
    sectors, _ = np.histogram(np.arctan2(*on_the_rim.T), bins=24, range=(-np.pi, np.pi))
    assert sectors.all()


@pytest.mark.parametrize("fun", [paper.six_hump, paper.hide(paper.six_hump, paper.middle_square)])
def test_six_hump(fun):
    result = oc.minimize_direct(fun, bounds=paper.SIX_HUMP_BOUNDS, xtol=[0.08, 0.04], maxfev=500)
    assert paper.count_found(result.xl[:2], paper.SIX_HUMP_MINIMA) == 2


@pytest.mark.parametrize(
    ("variant", "xtol", "published"),
    [("standard", 0, 4), ("III", 0, 3), ("standard", 0.04, 5), ("III", 0.04, 5)],
)
def test_branin_minima(variant, xtol, published):
    result = oc.minimize_direct(
        paper.branin, bounds=paper.BRANIN_BOUNDS, variant=variant, xtol=xtol, maxfev=400
    )
    assert paper.count_found(result.xl, paper.BRANIN_MINIMA) == published
