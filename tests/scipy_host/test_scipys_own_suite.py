"""SciPy's tests of its ``direct``, from the installed package, pointed at ours."""

import os
import warnings

import pytest

import optim_compat as oc

with warnings.catch_warnings():
    warnings.simplefilter("ignore", pytest.PytestUnknownMarkWarning)
    from scipy.optimize.tests import test_direct as suite


@pytest.fixture(autouse=True)
def _use_our_direct(monkeypatch):
    monkeypatch.setattr(suite, "direct", oc.direct)


@pytest.mark.filterwarnings("ignore:The default vol_tol")
class TestDirect(suite.TestDIRECT):
    @pytest.fixture(autouse=True)
    def _skip_as_scipy_does(self, request):
        if request.node.get_closest_marker("xslow") and os.environ.get("SCIPY_XSLOW") != "1":
            pytest.skip("very slow; set SCIPY_XSLOW=1 to run it")
