import dataclasses
import json

import numpy as np
import pytest

import optim_compat as oc
from optim_compat._algorithms import METHODS


@pytest.fixture(scope="session", params=list(METHODS))
def method(request):
    return request.param


@pytest.fixture(scope="session")
def budget(method):
    """Enough to pass through a method's stages; the surrogate thinks over each evaluation."""
    return {"surrogate": 16, "hybrid": 900, "auto": 400}.get(method, 120)


@pytest.fixture(scope="session")
def bounds():
    return [(-2.0, 3.0), (-1.0, 2.5), (-3.0, 1.7)]


@pytest.fixture(scope="session")
def bumpy():
    """An objective that is not importable, so that workers get it as a notebook's would be."""
    return lambda x: float(np.sum((x - 0.3) ** 2 - 0.4 * np.cos(5 * x)))


@pytest.fixture(scope="session")
def solve(bounds):
    def run(fun, method="direct", bounds=bounds, **options):
        return getattr(oc, f"minimize_{method}")(fun, bounds=bounds, **{"rng": 0, **options})

    return run


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


@pytest.fixture(scope="session")
def lines_of():
    """Read a checkpoint as another program would, refusing anything but strict JSON."""

    def refuse(constant):
        raise ValueError(constant)

    return lambda path: [
        json.loads(line, parse_constant=refuse) for line in path.read_text().splitlines()
    ]


def as_plain_data(value):
    if isinstance(value, dict):
        return {name: as_plain_data(item) for name, item in value.items()}
    if isinstance(value, tuple):
        return [as_plain_data(item) for item in value]
    return vars(value) if dataclasses.is_dataclass(value) else value


@pytest.fixture(scope="session")
def assert_same_run():
    def check(result, expected):
        np.testing.assert_array_equal(result.history.x, expected.history.x)
        np.testing.assert_equal(as_plain_data(result), as_plain_data(expected))

    return check
