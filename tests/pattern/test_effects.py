"""OPS: where its effects come from, and the schedule that they give."""

import pickle

import numpy as np
import pytest

import optim_compat as oc

SLOPES = np.array([100.0, 3.0, 0.0])
BOX = [(0, 2), (-50, 50), (0, 1)]


def plane(x):
    return float(SLOPES @ x)


def moves_at_a_minimum(effects, **options):
    """Return the pattern and step of each forward move of a search that stays at the origin."""
    options = {"max_step": 1, "min_step": 1e-4, "n_levels": 9, **options}
    result = oc.minimize_ops(lambda x: np.abs(x).sum(), [0, 0], effects=effects, **options)
    moves = result.history.x[1::2]
    return moves.argmax(axis=1), moves.max(axis=1)


@pytest.mark.parametrize("effects", ["endpoints", "lines", "polls"])
def test_effects_of_a_plane_are_its_slopes(effects, record):
    fun = record(plane)
    result = oc.minimize_ops(fun, bounds=BOX, effects=effects, n_samples=4, min_step=1e-3, rng=0)
    np.testing.assert_allclose(result.effects.coefficient, SLOPES, rtol=1e-6)
    np.testing.assert_allclose(result.effects.exponent, 1, rtol=1e-6)
    np.testing.assert_allclose(result.effects.max_step, [1, 50, 0.5])
    np.testing.assert_allclose(result.effects.min_step, 1e-3)
    assert (result.fun, result.nfev) == (-150, len(fun.points))


def test_polls_learn_that_a_bowl_is_quadratic():
    effects = oc.minimize_ops(lambda x: [5, 700] @ x**2, bounds=[(-1, 1)] * 2).effects
    np.testing.assert_allclose([effects.coefficient, effects.exponent], [[5, 700], [2, 2]], 1e-6)


@pytest.mark.parametrize("period", [0.5, 0.7, 1.0])
def test_lines_fit_a_periodic_effect_on_its_first_rise(period):
    def zigzag_and_slope(x):
        return abs(x[0] % period - period / 2) + 3 * x[1]

    effects = oc.minimize_ops(zigzag_and_slope, bounds=[(0, 2)] * 2, effects="lines", rng=0).effects
    step = period / 4
    # A step s changes a zigzag by s (1 - s / period) on average.
    fitted = effects.coefficient * step**effects.exponent
    np.testing.assert_allclose(fitted, [0.75 * step, 3 * step], rtol=0.15)
    assert effects.exponent[0] > 0.6


def test_the_papers_calibration_takes_100_points_and_is_counted():
    result = oc.minimize_ops(plane, bounds=BOX, effects="endpoints", rng=0)
    calibration, search = result.stages
    assert (calibration.name, calibration.nfev) == ("calibration", 1 + 100 * (2 * 3 + 1))
    assert calibration.nfev + search.nfev == result.nfev


@pytest.mark.parametrize("effects", ["endpoints", "lines"])
def test_calibration_survives_failures_integers_and_huge_values(effects):
    def fun(x):
        return 1.7e308 * np.cos(x[0] + x[1]) if x[0] < 1 else np.nan

    options = {"integrality": [0, 1], "n_samples": 5, "rng": 0}
    result = oc.minimize_ops(fun, [2, 0], bounds=[(None, 9), (-4, 4)], effects=effects, **options)
    assert result.fun == pytest.approx(-1.7e308)
    assert (result.effects.coefficient > 0).all()


def test_patterns_enter_by_effect_and_shrink_at_their_own_rates():
    coefficient, exponent = np.array([0.05, 1.0]), np.array([2.0, 1.0])
    patterns, steps = moves_at_a_minimum(np.column_stack([coefficient, exponent]), min_step=1e-9)
    assert patterns[:6].tolist() == [1, 0, 1, 0, 1, 0]
    effects = coefficient[patterns] * steps ** exponent[patterns]
    np.testing.assert_allclose(effects[[1, 3, 5]], effects[[2, 4, 6]])
    np.testing.assert_allclose(effects[[2, 4, 6]], effects[2] ** np.arange(1, 4))


def test_pattern_with_no_effect_is_polled_only_at_the_end():
    patterns, steps = moves_at_a_minimum([1, 0])
    assert patterns.tolist() == [0] * 9 + [1]
    assert steps[-2:] == pytest.approx(1e-4)


@pytest.mark.parametrize(
    "effects", [[0, 0], [1, 0], [[1, 0], [1, -2]], [1e300, 1e-300], lambda pattern, step: 1.0]
)
def test_wrong_effects_still_converge(effects):
    result = oc.minimize_ops(lambda x: np.abs(x - 0.3).sum(), bounds=BOX[:2], effects=effects)
    assert result.fun < 1e-5
    assert result.nfev < 400


def test_function_numbers_and_result_give_one_schedule():
    table = np.array([[3, 0.5], [0.2, 1.5]])

    def effect(pattern, step):
        return table[pattern, 0] * step ** table[pattern, 1]

    earlier = oc.minimize_ops(lambda x: 0.0, [0, 0], effects=effect, maxfev=1)
    for effects in (effect, earlier, pickle.loads(pickle.dumps(earlier.effects))):
        np.testing.assert_allclose(moves_at_a_minimum(effects), moves_at_a_minimum(table))


def test_function_that_is_zero_for_short_steps_keeps_its_law():
    effects = oc.minimize_ops(
        plane, bounds=BOX, effects=lambda pattern, step: 2 * step**1.5 * (step > 1e-4), maxfev=1
    ).effects
    np.testing.assert_allclose([effects.coefficient, effects.exponent], [[2] * 3, [1.5] * 3])


def test_fixed_variable_keeps_its_place_among_the_patterns():
    bounds = [(1, 1), *BOX[1:]]
    result = oc.minimize_ops(plane, bounds=bounds, max_step=[7, 8, 0.5], min_step=0.01)
    np.testing.assert_allclose(result.effects.coefficient, [0, 3, 0])
    np.testing.assert_allclose(result.effects.max_step, [0, 8, 0.5])
    assert oc.minimize_ops(plane, bounds=bounds, effects=result).fun == result.fun
