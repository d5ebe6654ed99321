"""Evaluations to 0.01% error on the classic problems of Jones, Perttunen and Stuckman."""

from functools import partial

import numpy as np
import pytest

import optim_compat as oc

SHEKEL_A = np.vstack(
    [
        np.tile([[4, 4], [1, 1], [8, 8], [6, 6], [3, 7], [2, 9]], 2),
        [5, 5, 3, 3],
        np.tile([[8, 1], [6, 2], [7, 3.6]], 2),
    ]
)
SHEKEL_C = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])
HARTMAN = {
    3: (
        [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
        [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381.5, 5743, 8828]],
    ),
    6: (
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ],
        [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ],
    ),
}


def shekel(m, x):
    return -np.sum(1 / (((x - SHEKEL_A[:m]) ** 2).sum(axis=1) + SHEKEL_C[:m]))


def hartman(x):
    a, p = map(np.array, HARTMAN[x.size])
    return -np.dot([1, 1.2, 3, 3.2], np.exp(-(a * (x - p * 1e-4) ** 2).sum(axis=1)))


def branin_hoo(x):
    valley = x[1] - 5.1 / (4 * np.pi**2) * x[0] ** 2 + 5 / np.pi * x[0] - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10


def goldstein_price(x):
    a, b = x
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2)
    second = 18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2
    return first * (30 + (2 * a - 3 * b) ** 2 * second)


def shubert(x):
    j = np.arange(1, 6)
    return np.prod([np.sum(j * np.cos((j + 1) * coordinate + j)) for coordinate in x])


@pytest.mark.parametrize(
    ("fun", "bounds", "minimum", "published"),
    [
        (partial(shekel, 5), [(0, 10)] * 4, -10.1531996790582, 155),
        (partial(shekel, 7), [(0, 10)] * 4, -10.4029405668187, 145),
        (partial(shekel, 10), [(0, 10)] * 4, -10.5364098166920, 145),
        (hartman, [(0, 1)] * 3, -3.86278214782076, 199),
        (hartman, [(0, 1)] * 6, -3.32236801141551, 571),
        (branin_hoo, [(-5, 10), (0, 15)], 0.397887357729739, 195),
        (goldstein_price, [(-2, 2)] * 2, 3.0, 191),
        (shubert, [(-10, 10)] * 2, -186.730908831024, 2967),
    ],
)
def test_count_at_the_end_of_the_iteration(fun, bounds, minimum, published):
    def stop_when_close(intermediate_result):
        if intermediate_result.fun - minimum <= 1e-4 * abs(minimum):
            raise StopIteration

    result = oc.minimize_direct(fun, bounds=bounds, callback=stop_when_close, maxfev=5000)
    assert result.nfev == published
