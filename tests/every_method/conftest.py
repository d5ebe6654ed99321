import pytest

import optim_compat as oc
from optim_compat._algorithms import METHODS


@pytest.fixture(scope="module", autouse=True)
def _sharing(shared_proposals):
    """The tests here compare the ways to make a run, and so repeat it."""


@pytest.fixture(scope="session", params=list(METHODS))
def method(request):
    return request.param


@pytest.fixture(scope="session")
def budget(method):
    """Enough evaluations for an easy problem; the surrogate needs few, and thinks over each."""
    return 30 if method == "surrogate" else 300


@pytest.fixture(scope="session")
def minimize(method, budget):
    def run(fun, *arguments, **options):
        options = {"maxfev": budget, "rng": 0, **options}
        return getattr(oc, f"minimize_{method}")(fun, *arguments, **options)

    return run
