"""A start that has no value."""

import numpy as np
import pytest

import optim_compat as oc


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("fails", [lambda x: (x == 5).all(), lambda x: x[0] > 4.5])
def test_the_first_descent_starts_from_the_first_value_nearby(fails, seed):
    def simulate(x):
        return np.nan if fails(x) else (x.sum(), [x.prod()])

    limit = oc.OutputConstraint(4, np.inf)
    result = oc.minimize_auto(simulate, bounds=[(1, 9)] * 2, constraints=limit, maxfev=60, rng=seed)
    assert result.fun == pytest.approx(4, abs=1e-4)
