"""Integers that cannot move unless the real variables move with them."""

import numpy as np
import pytest

import optim_compat as oc


@pytest.mark.parametrize("start", [3, 50, 81, 100])
@pytest.mark.parametrize("upper", [np.inf, 64])
def test_a_count_is_traded_against_a_size(start, upper):
    result = oc.minimize_local(
        lambda x: (0.01 * x[0] + x[1], [x[0] * x[1]]),
        [start, 5],
        bounds=[(1, 100), (0.1, 30)],
        constraints=oc.OutputConstraint(64, upper),
        integrality=[1, 0],
    )
    assert result.success
    assert result.x == pytest.approx([80, 0.8], rel=1e-4)
    assert result.nfev < 200


@pytest.mark.parametrize("most", [20, None])
def test_a_gain_without_end_stops_at_the_bound_or_fails(most):
    result = oc.minimize_local(
        lambda x: -x[1],
        [1, 0],
        bounds=[(0, most), (None, None)],
        constraints=oc.LinearConstraint([[1, -1]], 0, 0),
        integrality=[1, 0],
        maxfev=2000,
    )
    assert (result.x[0] == most) if most else (result.x[0] > 1e6 and not result.success)


def test_a_run_with_no_feasible_point_says_how_near_it_came():
    limit = oc.OutputConstraint(-np.inf, -0.25)
    result = oc.minimize_local(lambda x: (1.0, x), bounds=[(0, 1)], constraints=limit)
    assert "breaks one by 0.25; feasibility_tol is 1e-08" in result.message


def test_one_crash_does_not_stop_an_integer():
    tried = set()

    def simulate(x):
        is_new = x[0] not in tried
        tried.add(x[0])
        return np.nan if is_new and x[0] > 51 else (0.01 * x[0] + x[1], [x[0] * x[1]])

    options = {"bounds": [(1, 100), (0.1, 30)], "integrality": [1, 0]}
    limit = oc.OutputConstraint(64, np.inf)
    assert oc.minimize_local(simulate, [50, 5], constraints=limit, **options).x[0] == 80
