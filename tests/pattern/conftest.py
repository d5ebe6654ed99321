import pytest

import optim_compat as oc


@pytest.fixture(scope="session", params=["gps", "eps", "ops"])
def search(request):
    def run(*arguments, **options):
        return getattr(oc, f"minimize_{request.param}")(*arguments, **{"rng": 0, **options})

    return run
