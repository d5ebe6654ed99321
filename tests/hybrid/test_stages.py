import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

import optim_compat as oc

SQUARE = [(-2, 3)] * 2


def bowl(x):
    return ((x - 0.3) ** 2).sum(axis=0)


def solve(fun=bowl, bounds=SQUARE, **options):
    return oc.minimize_hybrid(fun, bounds=bounds, **{"rng": 0, **options})


def names(result):
    return [stage.name for stage in result.stages]


@pytest.fixture(scope="module")
def whole():
    return solve()


def test_stages_account_for_every_evaluation(whole):
    assert names(whole) == ["direct", "ga", "sqp"]
    ends = np.cumsum([stage.nfev for stage in whole.stages])
    assert ends[-1] == whole.nfev
    assert [stage.fun for stage in whole.stages] == [whole.history.fun[:n].min() for n in ends]
    assert (whole.success, whole.status) == (True, 0)
    assert whole.fun < 1e-12


@pytest.mark.parametrize("stage", range(3))
def test_a_budget_that_ends_mid_stage_returns_the_best_point(whole, stage):
    maxfev = sum(s.nfev for s in whole.stages[:stage]) + whole.stages[stage].nfev // 2
    result = solve(maxfev=maxfev)
    assert names(result) == names(whole)[: stage + 1]
    assert result.fun == whole.history.fun[:maxfev].min() == bowl(result.x)
    assert (result.nfev, result.success) == (maxfev, False)
    assert result.partition.sides.prod(axis=1).sum() == pytest.approx(25)


def test_the_first_stage_is_direct_while_few_boxes_are_selected(whole):
    count = whole.stages[0].nfev
    plain = oc.minimize_direct(bowl, bounds=SQUARE, maxfev=count)
    np.testing.assert_array_equal(whole.history.x[:count], plain.history.x)


def test_population_limits_the_boxes_divided_in_an_iteration():
    def largest_iteration(population):
        counts = []

        def note(intermediate_result):
            counts.append(intermediate_result.nfev)

        solve(lambda x: 0.0, [(0, 1)], stages="direct", population=population, callback=note)
        return np.diff(counts).max()

    assert largest_iteration(5) == 2 * 5
    assert largest_iteration(20) == 2 * 20


@pytest.mark.parametrize(("direct_side", "level"), [(0.05, 3), (1e-3, 7)])
def test_direct_stops_at_the_first_side_below_its_tolerance(direct_side, level):
    boxes = solve(stages="direct", direct_side=direct_side).partition
    assert boxes.sides[boxes.values.argmin()].max() == pytest.approx(5 / 3**level)


def test_the_ga_starts_from_directs_boxes_and_is_filled_at_random():
    batches = []

    def fun(x):
        batches.append(x.shape[1])
        return bowl(x)

    result = solve(fun, population=50, vectorized=True, maxfev=1000)
    first = np.searchsorted(np.cumsum(batches), result.stages[0].nfev) + 1
    assert 20 < batches[first] < 50  # the other individuals are known centres
    assert batches[first + 1] == 20


def test_the_ga_runs_alone_until_its_spread_closes():
    loose, tight = (solve(stages="ga", ga_spread=spread) for spread in (1e-2, 1e-4))
    assert names(tight) == ["ga"]
    assert "partition" not in tight
    assert loose.success
    assert tight.success
    for result, spread in ((loose, 1e-2), (tight, 1e-4)):
        typical_offset = np.median(np.abs(result.history.x[-100:] - result.x)) / 5
        assert spread / 100 < typical_offset < spread


def test_value_targets_hand_over_to_the_next_stage(whole):
    result = solve(direct_target=0.1, ga_target=1e-4)
    direct, ga, sqp = result.stages
    assert sqp.fun < 1e-12 < ga.fun < 1e-4 < direct.fun < 0.1
    assert direct.nfev < whole.stages[0].nfev
    assert ga.nfev < whole.stages[1].nfev


def test_by_default_a_negative_value_ends_no_stage():
    result = solve(lambda x: bowl(x) - 10)
    assert result.stages[1].fun == pytest.approx(-10, abs=1e-6)


def test_x0_joins_the_population():
    def needle(x):
        return np.minimum(bowl(x), 1e6 * ((x - 2.0001) ** 2).sum(axis=0) - 1)

    result = solve(needle, x0=[2.0001, 2.0006], vectorized=True)
    assert result.stages[0].fun > -0.8
    assert result.fun < -0.99


def test_sqp_uses_the_gradient():
    differenced = solve(rosen, stages=("direct", "sqp"))
    exact = solve(rosen, stages=("direct", "sqp"), jac=rosen_der)
    assert exact.njev > 0
    assert exact.stages[1].nfev < differenced.stages[1].nfev / 2
    assert exact.fun < 1e-12


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"stages": ("ga", "direct")}, ValueError, "in that order"),
        ({"stages": ()}, ValueError, "one or more"),
        ({"stages": "qsp"}, ValueError, "Did you mean 'sqp'"),
        ({"stages": 3}, ValueError, "stages"),
        ({"population": 2}, ValueError, "population must be at least 3"),
        ({"direct_side": -1}, ValueError, "direct_side"),
        ({"ga_spread": 2}, ValueError, "ga_spread"),
        ({"ga_target": "low"}, TypeError, "ga_target"),
        ({"direct_target": np.nan}, ValueError, "direct_target"),
        ({"stages": "ga", "constraints": {"type": "eq", "fun": sum}}, ValueError, "add 'sqp'"),
        ({"bounds": [(0, 1)] * 51}, ValueError, "up to 50 free variables"),
    ],
)
def test_bad_options_are_refused_before_any_evaluation(record, options, error, message):
    fun = record(bowl)
    with pytest.raises(error, match=message):
        solve(fun, **options)
    assert not fun.points
