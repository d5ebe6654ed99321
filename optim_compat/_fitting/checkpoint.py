"""A fit's checkpoint: a header, and a line for each descent or, with ``max_calls``, each call."""

import abc
import math
from collections import Counter
from typing import Any

import numpy as np

from .._core.arrays import Array
from .._core.versions import check_format
from .._storage.fingerprint import fingerprint
from .._storage.json_lines import MALFORMED, JsonLinesFile, line_of, parse
from .attempt import CallOutcome, Failure
from .fit import REPORTED, Fit
from .local_fit import FitProblem

_NAME = "optim_compat fit"
_VERSION = 2
_NUMBERS = ("cost", "sum_of_squares", "variance", "rounding", "noise", "curvature")
_FLAGS = ("converged", "is_isolated", "looks_right", "leaves_noise")
_COUNTS = ("nfev", "njev", "calls", "raised", "timed_out", "died", "stuck")
_ARRAYS = {"active_mask": int, "covariance": float}
_NEW_IN_VERSION_2 = {"noise": 0, "curvature": math.inf, "leaves_noise": False, "ncalls": 0}


class _Log(abc.ABC):
    """The file, locked until `close`. It is not changed before there is something to write.

    Attributes
    ----------
    seed, batch_size
        Those of the run that began the file.
    """

    unit: str
    """What a line stands for."""

    def __init__(
        self, path: str, problem: FitProblem, seed: int, batch_size: int, eval_timeout: float
    ) -> None:
        self._file = JsonLinesFile(path, {"format": _NAME})
        self.path, self.seed, self.batch_size = self._file.path, seed, batch_size
        self.require_writing, self.close = self._file.require_writing, self._file.close
        self._problem, self._eval_timeout = problem, eval_timeout
        subject = self._subject()
        plan = {"unit": self.unit, "seed": seed, "batch_size": batch_size}
        self._header = line_of(format=_NAME, version=_VERSION, **subject, **plan)
        try:
            if lines := self._file.read():
                self._read_header(parse(lines.pop(min(lines))), subject)
            for number, line in lines.items():
                self._read_line(number, parse(line))
            if not lines:
                self.require_writing()
        except BaseException:
            self.close()
            raise

    def of_another_fit(self, difference: str) -> ValueError:
        return ValueError(
            f"The checkpoint {self.path} is of another fit: {difference}. Give checkpoint another "
            "path, or delete the file to start again."
        )

    def _subject(self) -> dict[str, Any]:
        """Return what a resume must not change."""
        prior, solver = self._problem.prior, self._problem.solver
        return {
            "guess": prior.guess,
            "lower": prior.lower,
            "upper": prior.upper,
            "method": solver.options.get("method", "leastsq"),
            "loss": solver.loss.rho if isinstance(solver.loss.rho, str) else "callable",
            "f_scale": float(solver.loss.scale),
        }

    def _append(self, has_timed_out: bool, **fields: Any) -> None:
        if has_timed_out:
            fields["eval_timeout"] = self._eval_timeout
        header, self._header = self._header, ""
        self._file.append(header + line_of(**fields))

    def _read_header(self, header: dict[str, Any], subject: dict[str, Any]) -> None:
        try:
            is_ours = header["format"] == _NAME
            version, self.seed = int(header["version"]), int(header["seed"])
            self.batch_size = int(header.get("batch_size", self.batch_size))
        except MALFORMED:
            is_ours = False
        if not is_ours:
            raise ValueError(f"{self.path} is not a fit's checkpoint; give checkpoint a new path.")
        check_format(f"The checkpoint {self.path}", version, _VERSION)
        if (unit := header.get("unit", "descent")) != self.unit:
            raise self.of_another_fit(f"it was begun with{'out' * (unit != 'call')} max_calls")
        for name, value in parse(line_of(**subject)).items():
            if header.get(name) != value:
                raise self.of_another_fit(f"its {name} is {header.get(name)}, not {value}")
        self._header = ""

    def _read_line(self, number: int, fields: dict[str, Any]) -> None:
        try:
            x = np.array(fields["x"], float).reshape(self._problem.prior.guess.size)
            self._take(x, fields, fields.get("eval_timeout", math.inf) < self._eval_timeout)
        except MALFORMED:
            raise ValueError(
                f"Line {number} of the checkpoint {self.path} is damaged. Delete that line, "
                f"and its {self.unit} will be made again."
            ) from None

    @abc.abstractmethod
    def _take(self, x: Array, fields: dict[str, Any], has_more_time: bool) -> None:
        """Take in a line, unless it timed out and this run `has_more_time` for it."""


class DescentLog(_Log):
    """The descents that have ended. A call must show that the model and the data are the same.

    Attributes
    ----------
    fits
        By the index of their descent, less those that a longer limit should make again.
    ncalls
        How many calls of the model had been made when the last descent was written.
    """

    unit = "descent"

    def __init__(self, *settings: Any) -> None:
        self.fits: dict[int, Fit] = {}
        self.ncalls, self._unnamed_cap = 0, math.inf
        super().__init__(*settings)

    def write(self, index: int, fit: Fit, ncalls: int) -> None:
        fields = {name: getattr(fit, name) for name in ("x", "n_residuals", *_NUMBERS, *_FLAGS)}
        fields |= {name: np.asarray(value).tolist() for name, value in fit.report.items()}
        fields |= {"ncalls": ncalls, "cap": self._problem.solver.cap or math.inf, **fit.counts}
        self._append(fit.counts["timed_out"] > 0, descent=index, **fields)

    def _take(self, x: Array, fields: dict[str, Any], has_more_time: bool) -> None:
        fields = _NEW_IN_VERSION_2 | fields
        self.ncalls = max(self.ncalls, int(fields["ncalls"]))
        if fields["descent"] == 0 and not fields["converged"]:
            self._unnamed_cap = 0  # version 1 did not store the cap, which may be to blame
        cap, is_unfinished = float(fields.get("cap", self._unnamed_cap)), not fields["converged"]
        if has_more_time or (is_unfinished and cap < (self._problem.solver.cap or math.inf)):
            return
        report = {name: fields[name] for name in REPORTED if name in fields}
        report |= {name: np.array(report[name], _ARRAYS[name]) for name in _ARRAYS & report.keys()}
        values: dict[str, Any] = {name: float(fields[name]) for name in _NUMBERS}
        values |= {name: bool(fields[name]) for name in _FLAGS}
        counts = Counter({name: int(fields[name]) for name in _COUNTS if name in fields})
        self.fits[int(fields["descent"])] = Fit(
            x, **values, n_residuals=int(fields["n_residuals"]), report=report, counts=counts
        )


class CallLog(_Log):
    """Every call. A resumed fit asks for the same points again, and is answered from here.

    Attributes
    ----------
    outcomes
        By the bytes of their point. There are none if all failed, as the model may be mended now.
    best
        The point of least cost, and its residuals.
    """

    unit = "call"

    def __init__(self, *settings: Any) -> None:
        self.outcomes: dict[bytes, CallOutcome] = {}
        self.best: tuple[Array, Array] | None = None
        self._least = math.inf
        super().__init__(*settings)
        if self.best is None:
            self.outcomes.clear()

    def write(self, x: Array, outcome: Array | str) -> None:
        """Append the residuals at a point, or the name of a mishap."""
        if isinstance(outcome, str):
            self._append(outcome == "timed_out", x=x.real, mishap=outcome)
        elif np.isrealobj(x) and outcome.dtype.kind in "fiuc":
            self._append(
                False, x=x, residuals=np.where(outcome.imag, np.nan, outcome.real).astype(float)
            )

    def _subject(self) -> dict[str, Any]:
        return super()._subject() | {"data": fingerprint(self._problem.data)}

    def _take(self, x: Array, fields: dict[str, Any], has_more_time: bool) -> None:
        if "mishap" in fields:
            if not has_more_time:
                self.outcomes[x.tobytes()] = Failure(None, str(fields["mishap"]))
            return
        self.outcomes[x.tobytes()] = residuals = np.array(fields["residuals"], float)
        is_whole = self.best is None or residuals.size == self.best[1].size
        if is_whole and (cost := self._problem.solver.loss.cost(residuals)) < self._least:
            self.best, self._least = (x, residuals), cost
