"""A batch with no new best is entered in one step; that must not change the run."""

import numpy as np
import pytest

import optim_compat as oc


@pytest.mark.parametrize("missing", [np.nan, np.inf])
@pytest.mark.parametrize("variant", ["standard", "locally_biased"])
def test_same_run_as_serial_with_ties_and_missing_values(variant, missing):
    def terraces(x):
        height = np.floor(50 * (abs(x[0] - 0.9) + abs(x[1] - 0.3)))
        return np.where(x[0] + x[1] < 1.1, missing, height)

    options = {"bounds": [(0, 1)] * 2, "variant": variant, "maxfev": 300}
    serial = oc.minimize_direct(terraces, **options)
    together = oc.minimize_direct(terraces, vectorized=True, **options)
    np.testing.assert_array_equal(together.history.x, serial.history.x)
    np.testing.assert_array_equal(together.history.fun, serial.history.fun)
    np.testing.assert_array_equal(together.x, serial.x)
    assert (together.fun, together.nfev, together.nit) == (0, 300, serial.nit)
