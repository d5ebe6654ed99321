"""Rounds against ``asynchronous=True``: 8 workers, and one evaluation in eight ten times slower.

Run as ``python -m examples.benchmarks.asynchronous``.
"""

import argparse
import contextlib
import functools
import heapq
import math
import time
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

import optim_compat as oc

Array: TypeAlias = NDArray[np.float64]

WORKERS = 8
ENGINES = ("processes", "threads", "ProcessPoolExecutor", "Dask", "Optimizer")
BOUNDS = [(-5.0, 5.0)] * 5


def duration(x: Array) -> int:
    """Return 10 for one point in eight, and 1 for the others."""
    return 10 if zlib.crc32(x.tobytes()) % 8 == 0 else 1


def simulate(seconds: float, log: Path, x: Array) -> float:
    """Evaluate Rastrigin's function slowly, and note from when until when."""
    start = time.time()
    time.sleep(seconds * duration(x))
    with log.open("a") as file:
        file.write(f"{start} {time.time()}\n")
    return float(np.sum((x - 1.3) ** 2 - 10 * np.cos(2 * np.pi * (x - 1.3))))


def busy_share(starts: Array, ends: Array) -> float:
    """Return the share of the workers' time spent evaluating, while there were points to start."""
    last = starts.max()
    return float((np.minimum(ends, last) - starts).sum() / (WORKERS * (last - starts.min())))


@contextlib.contextmanager
def workers_of(engine: str) -> Iterator[Any]:
    if engine == "processes":
        yield WORKERS
    elif engine == "Dask":
        from distributed import Client

        size = {"n_workers": 2, "threads_per_worker": WORKERS // 2}
        with Client(host="127.0.0.1", dashboard_address=None, **size) as client:
            yield client
    else:
        kind = ProcessPoolExecutor if engine == "ProcessPoolExecutor" else ThreadPoolExecutor
        with kind(WORKERS) as executor:
            yield executor


def ask_and_tell(optimizer: oc.Optimizer, fun: Callable[[Array], float], executor: Any) -> None:
    """Run an optimizer in rounds or, if it has points to give meanwhile, as workers get free."""
    running: dict[Future[float], Array] = {}
    while not optimizer.done:
        while len(running) < WORKERS and len(X := optimizer.ask(1)):
            running[executor.submit(fun, X[0])] = X[0]
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            optimizer.tell(running.pop(future), future.result())


def measure_busy(engine: str, workers: Any, method: str, seconds: float, **options: Any) -> float:
    with TemporaryDirectory() as folder:
        fun = functools.partial(simulate, seconds, log := Path(folder, "log"))
        if engine == "Optimizer":
            ask_and_tell(oc.Optimizer(BOUNDS, method, workers=WORKERS, **options), fun, workers)
        else:
            oc.minimize(fun, bounds=BOUNDS, method=method, options={"workers": workers, **options})
        return busy_share(*np.loadtxt(log).T)


def report_busy(engines: list[str], methods: list[str], seconds: float, maxfev: int) -> None:
    print(f"Busy share over {maxfev} evaluations of {seconds:g} or {10 * seconds:g} s:\n")
    print("| Workers | " + " | ".join(f"`{method}`" for method in methods) + " |")
    print("|---|" + "--:|" * len(methods))
    rows = [("threads", False)] * ("threads" in engines) + [(engine, True) for engine in engines]
    for engine, asynchronous in rows:
        options = {"asynchronous": asynchronous, "maxfev": maxfev, "rng": 0}
        with workers_of(engine) as workers:
            oc.minimize_direct(np.sum, bounds=BOUNDS, maxfev=20, workers=workers)  # starts them
            shares = [measure_busy(engine, workers, m, seconds, **options) for m in methods]
        name = engine if asynchronous else f"{engine}, in rounds"
        print(f"| {name} | " + " | ".join(f"{share:.0%}" for share in shares) + " |", flush=True)


@dataclass
class Trace:
    """When each evaluation of a run started and ended on the simulated clock, and its value."""

    starts: Array
    ends: Array
    values: Array

    def best_at(self, moment: float) -> float:
        return float(np.fmin.reduce(self.values[self.ends <= moment], initial=math.inf))


def on_simulated_clock(
    optimizer: oc.Optimizer, fun: Callable[[Array], float], in_rounds: bool, until: float = math.inf
) -> Trace:
    """Run to the optimizer's end, or to a moment. Its own thinking takes no time."""
    running: list[tuple[float, int, Array]] = []
    waiting: list[Array] = []
    now, rows = 0.0, list[tuple[float, float, float]]()
    while now < until:
        if not in_rounds and len(running) < WORKERS:
            waiting += list(optimizer.ask(WORKERS - len(running)))
        elif in_rounds and not running and not waiting:
            waiting += list(optimizer.ask())
        while waiting and len(running) < WORKERS:
            x = waiting.pop(0)
            heapq.heappush(running, (now + duration(x), len(rows), x))
            rows.append((now, now + duration(x), fun(x)))
        if not running:
            break
        now = running[0][0]
        while running and running[0][0] == now:
            _, row, x = heapq.heappop(running)
            optimizer.tell(x, rows[row][2])
    return Trace(*np.array(rows).T)


def compare(method: str, function: int, n: int, instance: int, per_variable: int) -> list[float]:
    """Return the scores and busy shares of `report_quality` on one problem."""
    import cocoex

    fun = cocoex.BareProblem("bbob", function, n, instance)
    targets = fun.best_value() + np.logspace(2, -8, 51)
    new = functools.partial(
        oc.Optimizer, [(-5, 5)] * n, method, workers=WORKERS, rng=100 * instance + function
    )
    rounds = on_simulated_clock(new(maxfev=per_variable * n), fun, in_rounds=True)
    end = rounds.ends.max()
    free = on_simulated_clock(new(maxfev=10**9, asynchronous=True), fun, False, until=end / 2)
    bests = [rounds.best_at(end), free.best_at(end / 2), free.values[: per_variable * n].min()]
    shares = [busy_share(trace.starts, trace.ends) for trace in (rounds, free)]
    return [*(float(np.mean(best <= targets)) for best in bests), *shares, len(free.values) / n]


def report_quality(method: str, functions: list[int], instances: list[int], budget: int) -> None:
    print(f"\nShare of BBOB's targets that `{method}` reaches; T is the time of {budget} n", end="")
    print(" evaluations in rounds:\n")
    print("| Variables | Rounds, at T | Asynchronous, at T/2 | Difference ", end="")
    print(f"| Asynchronous, within {budget} n | Busy, rounds | Busy, asynchronous ", end="")
    print("| Evaluations at T/2 |\n|--:|" + "--:|" * 7)
    for n in (5, 10):
        table = np.array([compare(method, f, n, i, budget) for f in functions for i in instances])
        rounds, free, equal, busy_before, busy, used = table.mean(axis=0)
        error = np.std(table[:, 1] - table[:, 0]) / math.sqrt(len(table))
        print(
            f"| {n} | {rounds:.3f} | {free:.3f} | {free - rounds:+.3f} ± {error:.3f} | {equal:.3f} "
            f"| {busy_before:.0%} | {busy:.0%} | {used:.0f} n |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("busy", "quality"))
    parser.add_argument("--methods", nargs="+", help="auto, and for the busy share surrogate too")
    parser.add_argument("--engines", nargs="+", choices=ENGINES, default=list(ENGINES))
    parser.add_argument("--seconds", type=float, default=0.3, help="of a fast evaluation")
    parser.add_argument("--maxfev", type=int, default=120, help="for the busy share")
    parser.add_argument("--functions", nargs="+", type=int, default=list(range(1, 25)))
    parser.add_argument("--instances", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--per-variable", type=int, default=100, help="evaluations in rounds")
    given = parser.parse_args()
    if given.only != "quality":
        methods = given.methods or ["auto", "surrogate"]
        report_busy(given.engines, methods, given.seconds, given.maxfev)
    if given.only != "busy":
        for method in given.methods or ["auto"]:
            report_quality(method, given.functions, given.instances, given.per_variable)


if __name__ == "__main__":
    main()
