"""``disp=True``: a progress bar and a closing summary."""

import contextlib
import math
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any, TextIO

from scipy.optimize import OptimizeResult
from tqdm import tqdm

from .._evaluation.engine import Unfinished
from .._evaluation.objective import Outcome
from .driver import Driver

_SECONDS_BETWEEN_REDRAWS = 0.1
_SECONDS_BETWEEN_LOG_LINES = 30.0
_NOTEBOOK_COLUMNS = 100
# The best value comes before the times, which a narrow terminal cuts off.
_WITH_TOTAL = "{desc}: {percentage:3.0f}%|{bar}| {n}/{total}{postfix} [{elapsed}<{remaining}]"
_WITHOUT_TOTAL = "{desc}: {n} evaluations{postfix} [{elapsed}]"


class _Bar(tqdm):
    monitor_interval = 0  # tqdm's monitor thread would outlive the run

    def refresh(self, nolock: bool = False, lock_args: Any = None) -> None:
        with self.get_lock():  # which tqdm would not release if drawing failed
            super().refresh(nolock=True)

    def __del__(self) -> None:
        if hasattr(self, "start_t"):  # older tqdm cannot close a bar whose first drawing failed
            super().__del__()


_Bar.set_lock(threading.RLock())  # tqdm's own lock would fix multiprocessing's start method


class Progress:
    """Shows a run as it goes. A display that fails is given up, and never ends the run.

    The bar runs to the budget, or to a lower `soft_budget`, which the run may overshoot.
    """

    def __init__(self, driver: Driver, soft_budget: float = math.inf) -> None:
        self._driver, self._soft_budget = driver, soft_budget
        self._bar: _Bar | None = None
        self._due = math.inf

    def open(self) -> None:
        """Draw the bar for the first time."""
        driver = self._driver
        with self._giving_up_on_failure():
            # Notebooks redraw a line as terminals do, but show stderr as an error.
            in_notebook = type(sys.stdout).__module__.startswith("ipykernel.")
            stream = sys.stdout if in_notebook else sys.stderr
            if in_notebook or stream.isatty():
                self._interval, self._burst = _SECONDS_BETWEEN_REDRAWS, driver.width
                self._make_bar(stream, ncols=_NOTEBOOK_COLUMNS, dynamic_ncols=not in_notebook)
            else:
                self._interval, self._burst = _SECONDS_BETWEEN_LOG_LINES, 0
                self._make_bar(_WholeLines(stream), ascii=True)
            self._due = time.monotonic() + (0 if self._burst else self._interval)

    def tell(self, row: int, outcome: Outcome | Unfinished) -> bool:
        """Tell the driver, and draw the run if that is due."""
        goes_on = self._driver.tell(row, outcome)
        if (now := time.monotonic()) >= self._due:
            # Values that arrive together are all drawn, as the next may be hours away.
            self._due = max(self._due, now - self._burst * self._interval) + self._interval
            with self._giving_up_on_failure():
                self._catch_up().refresh()
        return goes_on

    def close(self, result: OptimizeResult | None = None) -> None:
        """Leave the bar in its last state and, given a result, print the summary."""
        with self._giving_up_on_failure():
            self._catch_up().close()
        self._due = math.inf
        if result is not None:
            with self._giving_up_on_failure():
                print(_summary(result), flush=True)

    def _make_bar(self, stream: Any, **style: Any) -> None:
        driver, record = self._driver, self._driver.record
        budget = min(driver.room + record.nfev + record.npending, self._soft_budget)
        self._bar = _Bar(
            desc=driver.algorithm.name,
            total=max(int(budget), record.nfev) if budget < math.inf else None,
            initial=record.nfev,
            postfix=self._standing(),
            bar_format=_WITH_TOTAL if budget < math.inf else _WITHOUT_TOTAL,
            file=stream,
            **style,
        )

    def _catch_up(self) -> _Bar:
        assert self._bar is not None
        self._bar.n = self._driver.record.nfev
        if self._bar.total is not None:
            self._bar.total = max(self._bar.total, self._bar.n)
        self._bar.set_postfix_str(self._standing(), refresh=False)
        return self._bar

    def _standing(self) -> str:
        best, stage = self._driver.record.best_feasible_fun, self._driver.algorithm.stage
        text = "best=none" if math.isnan(best) else f"best={best:.6g}"
        return text if stage is None else f"{text}, stage={stage}"

    @contextlib.contextmanager
    def _giving_up_on_failure(self) -> Iterator[None]:
        try:
            yield
        except Exception:
            self._due = math.inf


class _WholeLines:
    """A log file as tqdm's screen: each new state of the bar becomes one plain line."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._last = ""

    def write(self, text: str) -> None:
        line = text.replace("\x1b[A", "").strip()  # tqdm moves the cursor between nested bars
        if line and line != self._last:
            self._last = line
            print(line, file=self._stream, flush=True)


def _summary(result: OptimizeResult) -> str:
    rows = {"Best value": f"{result.fun:.10g}"}
    if "maxcv" in result:
        rows["Constraint violation"] = f"{result.maxcv:.3g}"
    rows.update({"Evaluations": result.nfev, "Iterations": result.nit})
    return "\n".join([result.message, *(f"    {name}: {value}" for name, value in rows.items())])
