"""SciPy's tests of its ``least_squares`` and ``curve_fit``, from the installed package.

Each fit makes one restart. With SCIPY_XSLOW=1 the slow tests run too, and every fit makes the
default search, which takes a quarter of an hour.
"""

import functools
import os
import warnings

import pytest
import scipy
from numpy.lib import NumpyVersion

import optim_compat as oc

with warnings.catch_warnings():
    warnings.simplefilter("ignore", pytest.PytestUnknownMarkWarning)
    from scipy.optimize.tests import test_least_squares, test_minpack

# These assert the nfev or the status of SciPy's one descent.
OF_ONE_DESCENT = {"test_full_result", "test_full_result_single_fev", "test_gh_18793_and_19351"}
# These compare the nfev of two fits, which restarts make equal or not by chance.
COMPARE_COUNTS = {"test_bvp", "test_numerical_jac", "test_workers"}
# SciPy has reworded an error, and come to accept x_scale=None.
SINCE_CHANGED = ("test_nan_policy", "test_x_scale_options")
SLOW = {"test_rosenbrock", "test_rosenbrock_bounds", "test_robustness", "test_workers"}
SLOW |= vars(test_least_squares.SparseMixin).keys()


def pytest_generate_tests(metafunc):
    """Run the tests of one descent twice: with no restart they pass, and with one they fail."""
    if metafunc.function.__name__ in OF_ONE_DESCENT:
        is_counted = metafunc.cls is not TestLM  # SciPy does not pin MINPACK's counts
        marks = pytest.mark.xfail(
            is_counted, reason="of one descent", raises=AssertionError, strict=True
        )
        metafunc.parametrize("_use_ours", [0, pytest.param(1, marks=marks)], indirect=True)


@pytest.fixture(autouse=True)
def _use_ours(request, monkeypatch):
    name, is_thorough = request.node.originalname, os.environ.get("SCIPY_XSLOW") == "1"
    if name in SLOW and not is_thorough:
        pytest.skip("very slow; set SCIPY_XSLOW=1 to run it")
    if name.startswith(SINCE_CHANGED) and NumpyVersion(scipy.__version__) < "1.17.0":
        pytest.skip("we follow a later SciPy")
    options = {} if is_thorough else {"restarts": 1}
    if name in OF_ONE_DESCENT | COMPARE_COUNTS:  # without a limit, SciPy would get the call
        options = {"restarts": getattr(request, "param", 0), "max_time": 1e9}
    for suite, function in [(test_least_squares, "least_squares"), (test_minpack, "curve_fit")]:
        ours = functools.partial(getattr(oc, function), **options)
        monkeypatch.setattr(suite, function, functools.update_wrapper(ours, ours.func))


class TestCurveFit(test_minpack.TestCurveFit):
    pass


class TestDogbox(test_least_squares.TestDogbox):
    pass


class TestTRF(test_least_squares.TestTRF):
    pass


class TestLM(test_least_squares.TestLM):
    pass


globals().update(item for item in vars(test_least_squares).items() if item[0].startswith("test_"))
