"""Integers that cannot move unless the real variables move with them."""

import numpy as np
import pytest

import optim_compat as oc

pytestmark = pytest.mark.slow  # each step solves many subproblems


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
    assert "breaks row 0 of constraints[0] by 0.25; feasibility_tol is 1e-08" in result.message


@pytest.mark.parametrize("seed", range(3))
def test_chance_crashes_do_not_stop_an_integer(seed):
    rng = np.random.default_rng(seed)

    def simulate(x):
        return np.nan if rng.random() < 0.15 else (0.01 * x[0] + x[1], [x[0] * x[1]])

    options = {"bounds": [(1, 100), (0.1, 30)], "integrality": [1, 0]}
    limit = oc.OutputConstraint(64, np.inf)
    assert oc.minimize_local(simulate, [50, 5], constraints=limit, rng=seed, **options).x[0] == 80


def sizing(seed, n):
    """Return the cost and the sag of n members in series, each of which may be stiffened."""
    prices, loads = np.random.default_rng(seed).uniform(1, 5, (2, n))
    return (lambda x: x @ prices), (lambda x: (1 / x) @ loads / loads.sum())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["output", "declared", "kept"])
def test_integers_are_exchanged_against_each_other(seed, kind):
    cost, sag = sizing(seed, 4)
    grid = np.indices([20] * 4).reshape(4, -1).T + 1.0
    result = oc.minimize_local(
        (lambda x: (cost(x), [sag(x)])) if kind == "output" else cost,
        [20, 5, 20, 20],
        bounds=[(1, 20)] * 4,
        constraints=oc.OutputConstraint(-np.inf, 0.12)
        if kind == "output"
        else oc.NonlinearConstraint(sag, -np.inf, 0.12, keep_feasible=kind == "kept"),
        integrality=True,
    )
    assert result.maxcv == 0
    assert result.fun <= 1.03 * cost(grid)[sag(grid) <= 0.12].min()
    assert result.nfev < 200


def test_integers_keep_their_total(capfd):
    wanted = np.array([3, 17, 8, 12])
    result = oc.minimize_local(
        lambda x: np.sum((x - wanted - 2) ** 2),
        [10, 10, 10, 10],
        bounds=[(0, 40)] * 4,
        constraints=oc.LinearConstraint(np.ones(4), 40, 40),
        integrality=True,
    )
    assert result.x.tolist() == wanted.tolist()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("noise", [0, 0.003])
def test_widths_and_heights_of_a_beam_change_together(noise):
    rng, moments = np.random.default_rng(0), np.array([2000, 1200, 500])

    def beam(x):
        widths, heights = x[:3], x[3:]
        return widths @ heights, np.append(5 * moments / widths / heights**2, heights / widths / 20)

    def simulate(x):
        area, ratios = beam(x)
        return area * rng.normal(1, noise), ratios * rng.normal(1, noise, 6)

    result = oc.minimize(
        simulate,
        bounds=[(1, 9)] * 3 + [(20, 80)] * 3,
        constraints=oc.OutputConstraint(-np.inf, 1),
        options={"integrality": [1, 1, 1, 1, 1, 0], "maxfev": 200, "rng": 0},
    )
    least = 3 * 58 + 3 * 45 + 2 * (2500 / 2) ** 0.5  # the narrowest that are not too slender
    assert beam(result.x)[0] < least * (1.05 if noise else 1.0001)


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_the_units_of_the_value_do_not_matter_to_integers(size):
    cost, sag = sizing(0, 3)
    ends = [
        oc.minimize_local(
            lambda x, factor=factor: (factor * cost(x), [sag(x)]),
            bounds=[(1, 30)] * 3,
            constraints=oc.OutputConstraint(-np.inf, 0.12),
            integrality=True,
            rng=0,
        ).x.tolist()
        for factor in (1, size)
    ]
    assert ends[0] == ends[1]
