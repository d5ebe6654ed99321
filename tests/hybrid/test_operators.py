import numpy as np
import pytest
from scipy import stats

from optim_compat._algorithms.hybrid.exploration import far_from_both_ends
from optim_compat._algorithms.hybrid.genetic import reflect, simplex_crossover


def child_by_equations_8_to_10(parents, rng):
    centre = parents.mean(axis=0)
    x = centre + np.sqrt(parents.shape[1] + 2) * (parents - centre)
    c = 0
    for k in range(1, len(parents)):
        c = rng.random() ** (1 / k) * (x[k - 1] - x[k] + c)
    return x[-1] + c


@pytest.mark.parametrize("dim", [1, 2, 5])
def test_crossover_has_the_distribution_of_the_papers_recursion(dim):
    rng = np.random.default_rng(0)
    parents = rng.random((dim + 1, dim))
    ours = simplex_crossover(parents, 3000, rng)
    papers = np.array([child_by_equations_8_to_10(parents, rng) for _ in range(3000)])
    for direction in rng.normal(size=(3, dim)):
        assert stats.ks_2samp(ours @ direction, papers @ direction).pvalue > 0.001


def test_crossover_keeps_the_parents_mean_and_covariance():
    rng = np.random.default_rng(0)
    parents = rng.random((4, 3))
    children = simplex_crossover(parents, 100_000, rng)
    np.testing.assert_allclose(children.mean(axis=0), parents.mean(axis=0), atol=0.005)
    np.testing.assert_allclose(np.cov(children.T), np.cov(parents.T, ddof=0), atol=0.003)


def test_points_are_mirrored_into_the_cube():
    points = np.array([0.0, 0.3, 1.0, -0.2, 1.1, 2.4, -1.3])
    np.testing.assert_allclose(reflect(points), [0.0, 0.3, 1.0, 0.2, 0.9, 0.4, 0.7])


def test_selection_keeps_both_ends_and_the_boxes_farthest_from_them():
    centres = np.array([(0.4, 0.5), (0.5, 0.5), (0.5, 1.0), (0.4, 0.6), (0.0, 0.0), (0.6, 0.5)])
    assert far_from_both_ends(centres, 2).tolist() == [0, 5]
    assert far_from_both_ends(centres, 3).tolist() == [0, 4, 5]
    assert far_from_both_ends(centres, 4).tolist() == [0, 2, 4, 5]
