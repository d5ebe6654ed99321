"""A newcomer's mistakes are answered with their mend."""

import math

import numpy as np
import pytest

import optim_compat as oc

BOUNDS = [(-1, 1)] * 2
LIMITS = oc.OutputConstraint(-np.inf, [1, 1])


def bowl(x):
    return np.sum((x - 0.3) ** 2, axis=0)


def simulate(x):
    return bowl(x), x


@pytest.mark.parametrize("options", [{}, {"vectorized": True}, {"workers": 2}], ids=str)
def test_a_mistake_that_catch_hides_everywhere_is_named(options):
    def misspelt(x):
        return {"mass": 1.0}["mas"]

    result = oc.minimize_direct(misspelt, bounds=BOUNDS, catch=Exception, maxfev=5, **options)
    assert result.status == 6
    assert "KeyError: 'mas'" in result.message
    assert type(result.fun) is float


@pytest.mark.parametrize("workers", [None, 2])
@pytest.mark.parametrize("wrong", [None, 1e10, (1.0, [0, 0, 0]), (1.0, "failed"), ("1", [0, 0])])
def test_catch_is_not_advised_for_a_malformed_return(wrong, workers):
    def fun(x):
        return wrong if x.any() else simulate(x)

    with pytest.raises(ValueError, match="fun") as raised:
        oc.minimize_direct(fun, bounds=BOUNDS, constraints=LIMITS, workers=workers)
    assert raised.value.partial_result.nfev == 1
    assert "catch" not in str(getattr(raised.value, "__notes__", ""))


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("random_state", "mean 'rng'"),
        ("n_jobs", "mean 'workers'"),
        ("verbose", "mean 'disp'"),
        ("time_limit", "mean 'max_time'"),
        ("noisy", "'surrogate'"),
    ],
)
def test_an_option_from_elsewhere_leads_to_ours(name, advice):
    with pytest.warns(UserWarning, match=advice):
        oc.minimize_direct(bowl, bounds=BOUNDS, maxfev=1, **{name: 1})


def tell_pairs():
    optimizer = oc.Optimizer(BOUNDS, "direct", constraints=LIMITS)
    optimizer.tell(points := optimizer.ask(), [simulate(x) for x in points])


@pytest.mark.parametrize(
    ("mistake", "mend"),
    [
        (lambda: oc.Optimizer(BOUNDS, constraints=oc.OutputConstraint(None, 1)), "-np.inf"),
        (lambda: oc.minimize(simulate, [0, 0], method="SLSQP", constraints=LIMITS), "'local'"),
        (lambda: oc.minimize(simulate, [0, 0], method="COBYLA", constraints=[LIMITS]), "'local'"),
        (lambda: oc.Optimizer(bowl, BOUNDS), "bounds first"),
        (lambda: oc.Optimizer(BOUNDS, warm_start="run.jsonl"), "as checkpoint"),
        (tell_pairs, r"tell\(X, y, outputs\)"),
    ],
)
def test_the_error_names_the_mend(mistake, mend):
    with pytest.raises((TypeError, ValueError), match=mend):
        mistake()


def test_lower_and_upper_bounds_that_read_as_fixed_variables_are_explained():
    assert "pair per variable" in oc.minimize(bowl, bounds=([0, 0], [1, 1])).message


@pytest.mark.parametrize(
    ("options", "mend"),
    [
        ({"seed": 0}, "curve_fit.*mean 'rng'"),
        ({"n_jobs": 2, "restarts": 0}, "curve_fit.*mean 'workers'"),
        ({"bounds": [(0, 5), (0, 10)]}, "not one pair per parameter"),
    ],
)
def test_a_fit_called_like_minimize_names_the_mend(options, mend):
    with pytest.raises((TypeError, ValueError), match=mend):
        oc.curve_fit(lambda t, a, b: a * t + b, [0, 1, 2], [1, 2, 3], **options)


def test_an_error_where_a_constraint_is_broken_points_to_keep_feasible():
    def solve(keep_feasible):
        limit = oc.NonlinearConstraint(lambda x: x[0] ** 2, -np.inf, 1, keep_feasible=keep_feasible)
        return oc.minimize_local(
            lambda x: math.sqrt(1 - x[0] ** 2) - x[0], [0.9], constraints=limit, maxfev=10, rng=0
        )

    with pytest.raises(ValueError, match=r"keep_feasible=True"):
        solve(False)
    assert solve(True).fun < -0.5
