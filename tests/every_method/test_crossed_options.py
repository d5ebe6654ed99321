"""The promises of a run hold when its options are combined."""

import itertools
import pickle
import shutil
import time
import zlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest

import optim_compat as oc

pytestmark = pytest.mark.filterwarnings("error")

BUDGETS = {"auto": 40, "local": 20, "surrogate": 12}
LOWER, UPPER = np.array([-2.0, 0.5, -3.0]), np.array([3.0, 4.0, 6.0])
BOUNDS = np.column_stack([LOWER, UPPER])
LIMIT = 2.5
WORKERS = 3


class Crash(Exception):
    pass


@dataclass(frozen=True)
class Case:
    method: str
    seed: int
    noisy: bool
    outputs: bool
    integers: bool
    warm: bool
    asynchronous: bool
    parallel: bool

    def __str__(self):
        switches = [name for name, value in vars(self).items() if value is True]
        return "-".join([self.method, str(self.seed), *switches])

    def simulate(self, x):
        """Return the value and the output. Noise follows from `x`, so that runs can be compared."""
        if x[0] - x[1] > 1:
            return np.nan, np.nan
        centre = np.random.default_rng(self.seed).uniform(LOWER, UPPER)
        value = np.sum((x - centre) ** 2) + np.sin(3 * x[0])
        if self.noisy:
            value += 0.1 * np.random.default_rng(zlib.crc32(x.tobytes())).normal()
        return value, x.sum()

    def fun(self, x):
        value, output = self.simulate(x)
        return (value, [output]) if self.outputs and not np.isnan(value) else value

    @property
    def known(self):
        points = np.random.default_rng([self.seed, 1]).uniform(LOWER, UPPER, (4 * self.warm, 3))
        points[:, 2] = points[:, 2].round() + 0.0
        return points

    @property
    def options(self):
        options = {
            "maxfev": BUDGETS[self.method],
            "rng": self.seed,
            "noisy": self.noisy,
            "asynchronous": self.asynchronous,
            "integrality": [False, False, self.integers],
            "constraints": oc.OutputConstraint(-np.inf, LIMIT) if self.outputs else (),
        }
        if self.warm:
            values, outputs = np.transpose([self.simulate(x) for x in self.known])
            options["warm_start"] = (self.known, values, outputs[:, None])[: 2 + self.outputs]
        return options

    def minimize(self, fun, **options):
        with ThreadPoolExecutor(WORKERS) as threads:
            workers = threads if self.parallel or self.asynchronous else None
            options = {**self.options, "workers": workers, **options}
            return oc.minimize(fun, bounds=BOUNDS, method=self.method, **options)

    def optimizer(self, **options):
        workers = WORKERS if self.parallel or self.asynchronous else None
        return oc.Optimizer(BOUNDS, self.method, workers=workers, **self.options, **options)


def cases(first_seed):
    """Eight cases a method, in which every two switches meet in all four ways."""
    corners = itertools.product([False, True], repeat=3)
    return [
        Case(method, first_seed + i, a, b, c, a ^ b, a ^ c, b ^ c)
        for i, ((a, b, c), method) in enumerate(itertools.product(corners, BUDGETS))
    ]


def rows(points):
    return [tuple(x) for x in points]


def assert_promises(case, result, called):
    points, known = result.history.x, rows(case.known)
    assert sorted(rows(called)) == sorted(rows(points))
    assert case.noisy or len(set(rows(called) + known)) == len(called) + len(known)
    assert result.nfev == len(called) <= BUDGETS[case.method]
    assert ((points >= LOWER) & (points <= UPPER)).all()
    assert not case.integers or (points[:, 2] % 1 == 0).all()
    assert tuple(result.x) in rows(called) + known

    values, outputs = np.transpose([case.simulate(x) for x in [*points, *case.known]])
    np.testing.assert_array_equal(result.history.fun, values[: len(points)])
    is_feasible = ~np.isnan(values) & ((outputs <= LIMIT) | (not case.outputs))
    if not is_feasible.any():
        return
    value, output = case.simulate(result.x)
    if case.outputs:
        assert result.outputs == [output]
        assert output <= LIMIT + 1e-8
    if case.noisy:
        assert np.isfinite([value, result.fun]).all()
    else:
        assert result.fun == value <= values[is_feasible].min() + 1e-9


def assert_same_run(result, unbroken):
    np.testing.assert_array_equal(result.history.x, unbroken.history.x)
    for field in ("x", "fun", "status", "success", "noise", "fun_error"):
        np.testing.assert_equal(result.get(field), unbroken.get(field), err_msg=field)


def drive(case, optimizer, told, until=np.inf):
    """Tell one pending point at a time, not always the oldest, and add it to `told`."""
    while len(told) < until and not optimizer.done:
        if case.asynchronous:
            while len(optimizer.pending) < WORKERS and len(optimizer.ask(1)):
                pass
        elif not len(optimizer.pending):
            optimizer.ask()
        if pending := sorted(rows(optimizer.pending)):
            x = np.array(pending[len(told) % len(pending)])
            value, output = case.simulate(x)
            optimizer.tell(x, value, [output] if case.outputs else None)
            told.append(x)
    return optimizer.result() if until == np.inf else None


def break_point(case):
    return np.random.default_rng([case.seed, 2]).integers(2, BUDGETS[case.method])


@pytest.mark.parametrize("case", cases(0), ids=str)
def test_a_run_resumes_after_a_crash(case, tmp_path, record):
    calls, first = itertools.count(), record(case.fun)

    def crashing(x):
        if next(calls) >= break_point(case):
            raise Crash
        return first(x)

    try:
        broken = case.minimize(crashing, checkpoint=tmp_path / "run.jsonl")
    except Crash as crash:
        broken = crash.partial_result
    assert broken.nfev == len(first.points)

    second = record(case.fun)
    resumed = case.minimize(second, checkpoint=tmp_path / "run.jsonl")
    assert_promises(case, resumed, first.points + second.points)
    if not case.asynchronous:
        assert_same_run(resumed, case.minimize(case.fun))


@pytest.mark.parametrize("case", cases(100), ids=str)
def test_an_optimizer_goes_on_from_its_pickle_or_its_checkpoint(case, tmp_path):
    original, told = case.optimizer(checkpoint=tmp_path / "run.jsonl"), []
    drive(case, original, told, until=break_point(case))
    if case.noisy ^ case.outputs ^ case.integers:  # a seventh switch, which meets the others too
        copy = pickle.loads(pickle.dumps(original))
    else:
        copy = case.optimizer(checkpoint=shutil.copy(tmp_path / "run.jsonl", tmp_path / "copy"))
    assert sorted(rows(copy.pending)) == sorted(rows(original.pending))

    result = drive(case, copy, all_told := told.copy())
    assert_promises(case, result, all_told)
    if not case.asynchronous:
        assert_same_run(result, drive(case, original, told))


@pytest.mark.parametrize("method", BUDGETS)
@pytest.mark.slow
def test_a_timed_out_point_stays_failed_in_a_resumed_run(method, tmp_path):
    case = Case(method, 200, True, True, True, True, method != "local", True)
    start, log = np.array([0.0, 1.0, 1.0]), tmp_path / "calls.txt"

    def hanging_at_the_start(x):
        with open(log, "a") as file:
            file.write(" ".join(map(repr, x.tolist())) + "\n")
        time.sleep(600 * np.array_equal(x, start))
        return case.fun(x)

    options = {"x0": start, "workers": 2, "eval_timeout": 1, "checkpoint": tmp_path / "run.jsonl"}
    first = case.minimize(hanging_at_the_start, **options, maxfev=6)
    resumed = case.minimize(hanging_at_the_start, **options, maxfev=12)
    called = rows(np.loadtxt(log))
    assert sorted(called) == sorted(rows(resumed.history.x))
    assert set(rows(first.history.x)) < set(called)
    assert resumed.nfev == len(called) <= 12
    assert np.isnan(resumed.history.fun[rows(resumed.history.x).index(tuple(start))])
    assert "timed out" in resumed.message
