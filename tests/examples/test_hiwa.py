import numpy as np
import pytest

from examples.papers import hiwa
from examples.papers import hiwa_landscapes as landscapes
from examples.papers.hiwa_functions import FUNCTIONS

pytestmark = pytest.mark.slow


def row(text, name, source, table):
    lines = [line for line in text.splitlines() if line.startswith(f"| {name} | {source} |")]
    return [float(cell.split()[0].replace(",", "")) for cell in lines[table].split("|")[3:-1]]


def test_quick_mode_lands_near_the_papers_tables(capsys):
    hiwa.main(["--quick"])
    text = capsys.readouterr().out
    for name in ("rosenbrock", "schwefel"):
        direct, _, final, _ = row(text, name, "here", 0)
        assert direct == row(text, name, "paper", 0)[0]
        assert final < 1e-4
        *stages, hybrid, _ = row(text, name, "here", 1)
        assert hybrid == pytest.approx(sum(stages), abs=2)
        assert hybrid < 1.3 * row(text, name, "paper", 1)[3]
    assert row(text, "rastrigin", "here", 0)[0] == 9.95
    assert "by the shortest side: 9.99 after 475" in text


@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions_take_points_in_columns(name):
    fun, points = FUNCTIONS[name].fun, np.random.default_rng(0).normal(size=(4, 10))
    np.testing.assert_allclose(fun(points.T), [fun(x) for x in points])


def test_every_source_recovers_a_quartic_and_none_beats_the_best_one():
    exact = landscapes.draw_samples(FUNCTIONS["rosenbrock"], 2, seed=0)
    assert landscapes.correlations(exact) == pytest.approx([1] * len(landscapes.SOURCES))
    *others, ceiling = landscapes.correlations(landscapes.draw_samples(FUNCTIONS["schwefel"], 2, 0))
    assert max(others) < ceiling < 0.4
