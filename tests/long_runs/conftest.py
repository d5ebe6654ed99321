import contextlib
import dataclasses
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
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
    """Enough to pass through a method's stages; the surrogate thinks over each evaluation."""
    return {"surrogate": 16, "hybrid": 900, "auto": 400, "local": 30}.get(method, 120)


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


@pytest.fixture(autouse=True)
def _no_wait_for_the_disk(monkeypatch):
    """Only a power cut would tell the difference. A closed file is still an error."""
    monkeypatch.setattr(os, "fsync", os.fstat)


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


@pytest.fixture
def counted_args(tmp_path):
    """An objective, large `args`, and a count of how often those were pickled and unpickled."""
    log = tmp_path / "trips"

    def note(mark):
        with open(log, "a") as file:
            file.write(mark)

    def arrive(data):
        note("<")
        return data

    class Mesh:
        def __reduce__(self):
            note(">")
            return arrive, (bytes(300_000),)

    return lambda x, mesh: x.sum(), (Mesh(),), lambda: tuple(map(log.read_text().count, "><"))


@pytest.fixture(scope="session")
def server():
    if sys.platform != "linux":
        pytest.skip("forks after importing NumPy, and sends POSIX signals")
    root = Path(oc.__file__).parents[1]
    with subprocess.Popen(
        [sys.executable, Path(__file__).with_name("forking_server.py")],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        env={**os.environ, "PYTHONPATH": str(root)},
    ) as process:
        yield process


class Child:
    def __init__(self, server, bounds, path):
        self._server, self._calls = server, path.with_name("calls")
        self._job = {"bounds": bounds, "checkpoint": str(path), "calls": str(self._calls)}
        self.pid = self.exit_code = None

    def start(self, method, **options):
        self.exit_code = None
        job = json.dumps({"method": method, **self._job, **options})
        print(job, file=self._server.stdin, flush=True)
        self.pid = int(self._server.stdout.readline())
        return self

    def wait(self):
        if self.exit_code is None:
            self.exit_code = int(self._server.stdout.readline())
        return self.exit_code

    def calls(self):
        text = self._calls.read_text() if self._calls.exists() else ""
        return [json.loads(line) for line in text.split("\n")[:-1]]


@pytest.fixture
def child(server, bounds, path):
    child = Child(server, bounds, path)
    yield child
    with contextlib.suppress(ProcessLookupError):
        os.killpg(child.pid, signal.SIGKILL)
    child.wait()


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def output_of(program, **variables):
    """Run a program in a new interpreter."""
    environment = {**os.environ, "PYTHONPATH": str(Path(oc.__file__).parents[1]), **variables}
    return subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)


moves_an_open_file = pytest.mark.skipif(
    sys.platform == "win32", reason="Windows does not let an open file be replaced or deleted"
)


def where_possible(edits):
    return [
        pytest.param(name, marks=[moves_an_open_file] * (name in ("replaced", "deleted")))
        for name in edits
    ]
