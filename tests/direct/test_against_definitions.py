"""Selection and pseudo-values, against the paper's definitions computed by brute force."""

import numpy as np
import pytest

from optim_compat._algorithms.direct.method import VARIANTS
from optim_compat._algorithms.direct.search import DirectSearch
from optim_compat._core.algorithm import Reply
from optim_compat._core.space import Space


def iterations(space, tolerance, rules, fun, max_boxes):
    search = DirectSearch(space, np.array(tolerance, float), rules)
    while len(search.boxes) < max_boxes:
        steps, reply = search.iterate(), None
        try:
            while True:
                points = steps.send(reply).points
                reply = Reply(np.array([fun(u) for u in points]), np.zeros(len(points)))
        except StopIteration as end:
            if not end.value:
                return
        yield search


def holed(seed, dim):
    rng = np.random.default_rng(seed)
    optimum, holes = rng.random(dim), np.vstack([rng.random((3, dim)), [0.5] * dim])
    radii = rng.uniform(0.1, 0.3, 4) * np.sqrt(dim / 2)

    def fun(u):
        hidden = (np.linalg.norm(u - holes, axis=1) < radii).any()
        return np.nan if hidden else np.sum((u - optimum) ** 2 + 0.05 * np.sin(30 * u)) - seed

    return fun


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("variant", ["standard", "locally_biased", "III"])
@pytest.mark.parametrize(
    ("tolerance", "integrality"),
    [([0, 0], False), ([0.2, 0.01, 0], False), ([0] * 4, False), ([0] * 3, [True, False, True])],
)
def test_pseudo_values(seed, variant, tolerance, integrality):
    space = Space([(0, 13)] * len(tolerance), integrality=integrality)
    checked = 0
    for search in iterations(space, tolerance, VARIANTS[variant], holed(seed, space.dim), 300):
        centres, sides = search.boxes.geometry(samples := search.boxes.samples())
        values = np.array(search.boxes.values)
        feasible = ~np.isnan(values)
        for box in np.flatnonzero(~feasible & feasible.any()):
            inside = feasible & (abs(samples - centres[box]) <= sides[box] + 1e-14).all(axis=1)
            least = values[inside].min(initial=np.inf)
            expected = least + 1e-6 * abs(least) if inside.any() else np.nanmax(values) + 1
            assert search.score(box) == expected
            checked += 1
    assert checked > 50


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("tolerance", [[0, 0], [0.1, 0.01, 0.01]])
def test_potentially_optimal_boxes(seed, tolerance):
    space = Space([(0, 1)] * len(tolerance))
    for search in iterations(space, tolerance, VARIANTS["standard"], holed(seed, space.dim), 250):
        if search.best is None:
            continue
        sides = search.boxes.geometry(search.boxes.samples())[1]
        boxes = np.flatnonzero((sides > tolerance).any(axis=1))
        d = np.linalg.norm(np.sort(sides[boxes]), axis=1) / 2
        f = np.array([search.score(box) for box in boxes])
        f_min = np.nanmin(search.boxes.values)
        expected = []
        for box, d_j, f_j in zip(boxes, d, f, strict=True):
            smaller, larger = d < d_j, d > d_j
            at_least = ((f_j - f[smaller]) / (d_j - d[smaller])).max(initial=0)
            at_least = max(at_least, (f_j - f_min + 1e-4 * abs(f_min)) / d_j)
            at_most = ((f[larger] - f_j) / (d[larger] - d_j)).min(initial=np.inf)
            if f_j == f[d == d_j].min() and at_least <= at_most and at_most > 0:
                expected.append(box)
        assert sorted(search.select()) == expected
