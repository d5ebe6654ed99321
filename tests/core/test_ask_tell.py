import numpy as np
import pytest

import optim_compat as oc

BOX = [(-1, 2)] * 3


def sphere(points):
    return (points**2).sum(axis=-1)


@pytest.fixture
def optimizer():
    optimizer = oc.Optimizer(BOX, "direct", maxfev=40)
    centre = optimizer.ask()[0]
    optimizer.tell(centre, sphere(centre))
    return optimizer


def test_any_order_of_telling_gives_one_run(optimizer):
    while not optimizer.done:
        batches = [optimizer.ask(2), optimizer.ask(1), optimizer.ask()]
        assert optimizer.ask().shape == (0, 3)
        assert not optimizer.done
        np.testing.assert_array_equal(optimizer.pending, np.concatenate(batches))
        for points in reversed(batches):
            optimizer.tell(points[::-1].tolist(), sphere(points[::-1]))
    result, expected = optimizer.result(), oc.minimize_direct(sphere, bounds=BOX, maxfev=40)
    np.testing.assert_array_equal(result.history.x, expected.history.x)
    np.testing.assert_array_equal(result.x, expected.x)
    assert optimizer.ask().shape == (0, 3)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x, y: (x.T, y), r"X must have shape \(k, 3\)"),
        (lambda x, y: (x, y[1:]), "one value for each of the 6 rows"),
        (lambda x, y: (x, y.reshape(2, 3)), "one value for each of the 6 rows"),
        (lambda x, y: (x, ["a"] * 6), "y must be an array of real numbers"),
        (lambda x, y: (np.vstack([x[:5], x[5] + 1e-9]), y), "Row 5 of X was never asked"),
        (lambda x, y: (x[[0, 0]], y[:2]), "Row 1 of X was told already"),
        (lambda x, y: ([0.5] * 3, 1), "Row 0 of X was told already"),
    ],
)
def test_refused_tell_changes_nothing(optimizer, spoil, message):
    points = optimizer.ask()
    with pytest.raises(ValueError, match=message):
        optimizer.tell(*spoil(points, sphere(points)))
    assert optimizer.result().nfev == 1
    optimizer.tell(points, sphere(points))
    assert optimizer.result().nfev == 7


def test_result_before_any_value():
    result = oc.Optimizer(BOX).result()
    assert (result.status, result.success, result.nfev) == (-1, False, 0)


def test_pending_points_are_kept_after_the_target():
    optimizer = oc.Optimizer(BOX, "direct", f_target=1)
    optimizer.tell(optimizer.ask(), 5)
    points = optimizer.ask()
    optimizer.tell(points[0], 1)
    assert optimizer.done
    optimizer.tell(points[1], 0)
    assert (optimizer.result().fun, optimizer.result().nfev) == (0, 3)
