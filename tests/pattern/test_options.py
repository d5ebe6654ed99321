"""Patterns, steps, groups and EPS's extensions."""

import numpy as np
import pytest

import optim_compat as oc

BOX = [(-5, 5)] * 4
CENTRE = np.array([1.1, -0.3, 2.7, 0.6])


def bowl(x):
    return float(np.sum((x - CENTRE) ** 2))


def steps_at_a_minimum(minimize, n_variables=2, **options):
    """Return the signed moves of a search that can never leave the origin."""
    return minimize(lambda x: np.abs(x).sum(), np.zeros(n_variables), **options).history.x[1:]


def test_gps_follows_figure_2():
    result = oc.minimize_gps(
        lambda x: abs(x[0] - 2.5) + abs(x[1] + 1), [0, 0], max_step=2, min_step=1, accelerate=False
    )
    at_step_2 = [[2, 0], [2, 2], [2, -2], [4, 0]]
    at_step_1 = [[3, 0], [1, 0], [2, 1], [2, -1], [3, -1], [1, -1]]
    assert result.history.x.tolist() == [[0, 0], *at_step_2, *at_step_1]
    assert result.x.tolist() == [2, -1]


def test_each_pattern_runs_geometrically_through_its_own_range():
    moves = steps_at_a_minimum(oc.minimize_gps, max_step=[9, 100], min_step=[1, 0.01], n_levels=3)
    np.testing.assert_allclose(moves[::2].sum(axis=1), [9, 100, 3, 1, 1, 0.01])
    np.testing.assert_array_equal(moves[::2], -moves[1::2])


@pytest.mark.parametrize("option", ["xtol", "min_step"])
def test_no_step_is_reduced_below_the_resolution(search, option):
    moves = np.abs(steps_at_a_minimum(search, bounds=BOX[:2], **{option: [0.3, 0.01]}))
    np.testing.assert_allclose(np.where(moves > 0, moves, np.inf).min(axis=0), [0.3, 0.01])


def test_xtol_of_zero_goes_to_the_last_digit(search):
    assert search(lambda x: abs(x[0] - 0.123), [0.0], xtol=0).fun < 1e-16


def test_infinite_xtol_keeps_the_first_step(search):
    assert set(np.abs(steps_at_a_minimum(search, xtol=[np.inf, 0.1]))[:, 0]) == {0, 1}


def test_no_move_is_longer_than_max_step(search):
    x = search(bowl, np.full(4, 9.0), max_step=0.5, min_step=0.01).history.x
    nearest = [np.abs(x[:i] - x[i]).max(axis=1).min() for i in range(1, len(x))]
    assert max(nearest) == pytest.approx(0.5)


def test_moves_stay_in_the_span_of_the_patterns_even_at_bounds(search):
    transfers = np.array([[1, -1, 0, 0], [0, 1, -1, 0], [0, 0, 2, -2]]).T
    bounds = [(0, 4), (0, 400), (0, 4), (0, 4)]
    result = search(bowl, np.ones(4), bounds=bounds, patterns=transfers)
    np.testing.assert_allclose(result.history.x.sum(axis=1), 4)
    assert result.x[1] == pytest.approx(0, abs=1e-5)


def test_steps_are_multiples_of_the_users_pattern():
    options = {"patterns": [[2], [-30]], "max_step": 0.1, "n_levels": 2, "min_step": 0.01}
    moves = steps_at_a_minimum(oc.minimize_gps, bounds=[(-1, 1), (-500, 500)], **options)
    np.testing.assert_allclose(moves, [[0.2, -3], [-0.2, 3], [0.02, -0.3], [-0.02, 0.3]])


def test_a_group_does_not_wait_for_another():
    def when_second_step_shrinks(groups):
        options = {"max_step": 1, "min_step": 0.5, "accelerate": False, "groups": groups}
        x = oc.minimize_gps(lambda x: abs(x[0] - 20) + abs(x[1]), [0, 0], **options).history.x
        return x[np.argmax(np.abs(x[:, 1]) == 0.5), 0]

    assert (when_second_step_shrinks(None), when_second_step_shrinks([[0]])) == (20, 1)


def test_groups_end_with_a_poll_over_all_patterns(search):
    def coupled(x):
        return bowl(x) + 3 * (x[0] - x[3]) ** 2

    x = search(coupled, bounds=BOX, groups=[[0, 1], [], [2, 3]], min_step=0.01).x
    assert all(coupled(x + move) >= coupled(x) for move in 0.01 * np.r_[np.eye(4), -np.eye(4)])


def test_shuffle_changes_only_the_order():
    options = {"n_variables": 6, "jumps": 0, "max_step": 1, "n_levels": 3, "rng": 0}
    plain = steps_at_a_minimum(oc.minimize_eps, shuffle=False, **options).tolist()
    shuffled = steps_at_a_minimum(oc.minimize_eps, **options).tolist()
    assert shuffled != plain
    assert sorted(shuffled) == sorted(plain)


@pytest.mark.parametrize("minimize", [oc.minimize_eps, oc.minimize_ops])
class TestExtensions:
    def test_jumps_find_a_well_that_the_levels_step_over(self, minimize):
        def fun(x):
            return -1.0 if 2.6 < abs(x[0]) < 4.9 else abs(x[0])

        options = {"bounds": BOX[:1], "rng": 0, "effects": [1]}
        if minimize is oc.minimize_eps:
            del options["effects"]
        options |= {"max_step": 5, "min_step": 5 / 2**20}
        assert [minimize(fun, jumps=jumps, **options).fun for jumps in (0, 1)] == [0, -1]

    def test_swaps_trade_values_in_the_users_units(self, minimize):
        def fun(x):
            return min(np.abs(x - [1, 2, 7, 3, 4]).sum(), np.abs(x - [3, 4, 7, 1, 2]).sum() - 1)

        bounds = [(0, 5), (0, 50), (7, 7), (-9, 9), (None, None)]
        options = {"bounds": bounds, "max_step": 0.1, "rng": 0}
        assert minimize(fun, [1, 2, 7, 3, 4], **options).fun == 0
        swapped = minimize(fun, [1, 2, 7, 3, 4], swaps=[[0, 1], [3, 4]], **options)
        assert swapped.x == pytest.approx([3, 4, 7, 1, 2])

    def test_models_lead_in_order_and_stay_out_of_the_history(self, minimize):
        calls = []

        def model(name, error):
            return lambda x, shift: calls.append(name) or bowl(x + error) - 100 + shift

        models = [model("coarse", 0.1), model("finer", 0.01)]
        result = minimize(lambda x, shift: bowl(x), args=0.0, bounds=BOX, models=models, rng=0)
        assert calls == sorted(calls)
        assert (set(calls), result.nmodel) == ({"coarse", "finer"}, len(calls))
        assert result.history.fun.tolist() == [bowl(x) for x in result.history.x]
        assert result.fun < 1e-12

    def test_models_respect_constraints_and_catch(self, minimize, record):
        model = record(lambda x: bowl(x) if x[0] < 1.5 else 1 / 0)
        limit = oc.LinearConstraint(np.ones(4), ub=3)
        options = {"constraints": limit, "catch": ZeroDivisionError, "rng": 0}
        result = minimize(bowl, bounds=BOX, models=[model], **options)
        assert (model.x.sum(axis=1) <= 3 + 1e-12).all()
        assert len(model.values) < len(model.points)
        assert result.fun == pytest.approx(1.1**2 / 4, abs=1e-5)

    def test_run_cut_short_on_a_model_shows_its_progress(self, minimize):
        result = minimize(bowl, bounds=BOX, models=[bowl], maxiter=12, rng=0)
        assert result.nfev <= 12 < result.nmodel
        assert result.fun < bowl(0) / 5

    def test_model_without_a_minimum_gives_way(self, minimize):
        options = {"models": [lambda x: -x[0]], "max_step": 1, "n_levels": 4, "rng": 0}
        assert minimize(lambda x: (x[0] - 1) ** 2, [0.0], maxfev=100, **options).fun < 1e-9

    def test_misleading_model_does_no_harm(self, minimize):
        result = minimize(bowl, bounds=BOX, models=[lambda x: -bowl(x)], rng=0)
        assert result.fun < 1e-12


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"patterns": np.eye(3)}, r"row per variable \(4\)"),
        ({"patterns": np.zeros((4, 2))}, "moves no free variable"),
        ({"patterns": np.full((4, 1), np.nan)}, "finite"),
        ({"max_step": [1, 2]}, r"max_step must be one number or one per pattern \(4\)"),
        ({"min_step": 0}, "min_step must be positive"),
        ({"min_step": [1, 1, 3, 1], "max_step": 2}, "exceeds max_step for pattern 2"),
        ({"n_levels": 0}, "n_levels must be at least 1"),
        ({"groups": [0, 1]}, "groups must be lists of pattern indices"),
        ({"groups": [[0, 4]]}, "names pattern 4"),
        ({"groups": [[0, 1], [1]]}, "pattern 1 twice"),
        ({"swaps": [[0, 1], [2]]}, "same length"),
        ({"swaps": [[0.5], [2]]}, "swaps must be lists of variable indices"),
        ({"jumps": 2}, "jumps must be at least 0 and at most 1"),
        ({"models": [bowl, 3]}, "models must be a list of functions"),
        ({"effects": "line"}, "Did you mean 'lines'"),
        ({"effects": [1, 2]}, "each of the 4 patterns"),
        ({"effects": [1, 2, -1, 1]}, "at least 0"),
        ({"effects": lambda pattern, step: np.nan}, r"effects\(0, "),
        ({"effects": oc.OptimizeResult(x=0)}, "result of method 'ops'"),
        ({"n_samples": 0}, "n_samples"),
    ],
)
def test_bad_option_is_named_before_any_evaluation(record, options, message):
    fun = record(bowl)
    with pytest.raises((ValueError, TypeError), match=message):
        oc.minimize_ops(fun, np.zeros(4), bounds=BOX, **options)
    assert not fun.points


def test_model_must_return_one_number():
    with pytest.raises(ValueError, match="models must return one number"):
        oc.minimize_eps(bowl, bounds=BOX, models=[lambda x: x])
