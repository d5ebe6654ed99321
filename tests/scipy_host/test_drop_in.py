"""``oc.direct`` and ``oc.minimize`` beside SciPy's."""

import inspect

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import OptimizeWarning, rosen

import optim_compat as oc

BOX = [(-2, 3)] * 3


def sphere(x):
    return np.sum((x - 0.3) ** 2)


def test_signatures_start_as_scipys():
    ours, theirs = (inspect.signature(f).parameters for f in (oc.direct, scipy.optimize.direct))
    assert all((ours[k].kind, ours[k].default) == (p.kind, p.default) for k, p in theirs.items())
    ours, theirs = (inspect.signature(f).parameters for f in (oc.minimize, scipy.optimize.minimize))
    assert list(ours) == [*theirs, "more_options"]


@pytest.mark.parametrize("locally_biased", [True, False])
@pytest.mark.parametrize(
    "stop", [{"maxfun": 60}, {"maxiter": 5}, {"f_min": 0}, {"vol_tol": 1e-6}, {"len_tol": 1e-3}]
)
def test_stops_as_scipy_does(stop, locally_biased):
    ours, theirs = (
        direct(sphere, BOX, locally_biased=locally_biased, **stop)
        for direct in (oc.direct, scipy.optimize.direct)
    )
    assert [ours[k] for k in ("status", "message", "success")] == [
        theirs[k] for k in ("status", "message", "success")
    ]


@pytest.mark.parametrize("locally_biased", [True, False])
def test_len_tol_stops_at_scipys_resolution(locally_biased):
    ours, theirs = (
        direct(sphere, BOX, locally_biased=locally_biased, len_tol=1e-3, vol_tol=0)
        for direct in (oc.direct, scipy.optimize.direct)
    )
    assert ours.x == pytest.approx(theirs.x)


def test_maxfun_is_soft_and_maxfev_hard():
    assert 100 < oc.direct(sphere, BOX, maxfun=100).nfev < 150
    assert oc.direct(rosen, BOX, maxfev=4000, vol_tol=0, len_tol=0).nfev == 4000


def test_nan_at_the_centre_is_not_the_answer():
    result = oc.direct(lambda x: np.nan if (x == 0.5).all() else sphere(x), BOX)
    assert result.fun < 1e-6


def test_no_finite_value_is_no_success():
    assert not oc.direct(lambda x: np.nan, BOX, maxfun=50).success


def test_warns_when_the_default_vol_tol_ends_the_search_early():
    with pytest.warns(OptimizeWarning, match="vol_tol=0"):
        assert oc.direct(sphere, [(-2, 3)] * 40).status == 4


def test_callback_gets_a_list_and_its_stop_propagates():
    def callback(x):
        assert type(x) is list
        raise StopIteration

    with pytest.raises(StopIteration) as caught:
        oc.direct(sphere, BOX, callback=callback)
    assert caught.value.partial_result.nfev == 7


def test_takes_our_options_too():
    result = oc.direct(sphere, np.array(BOX), maxfun=np.int64(999), integrality=True)
    assert (result.x.tolist(), result.success) == ([0, 0, 0], True)


def test_scipys_methods_are_passed_on():
    expected = scipy.optimize.minimize(rosen, [0, 0], method="BFGS", options={"gtol": 0.1})
    assert repr(oc.minimize(rosen, [0, 0], method="BFGS", options={"gtol": 0.1})) == repr(expected)

    def custom(fun, x0, **_):
        return oc.OptimizeResult(x=x0, fun=fun(x0))

    assert oc.minimize(rosen, [0, 0], method=custom).fun == 1


def test_serves_minimize_scalar():
    result = scipy.optimize.minimize_scalar(np.cos, bounds=(0, 6), method=oc.minimize_direct)
    assert result.x == pytest.approx(np.pi, abs=1e-2)
