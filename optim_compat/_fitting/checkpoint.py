"""A fit's checkpoint: a header, and a line for each descent that has ended."""

import math
from collections import Counter
from typing import Any

import numpy as np

from .._core.versions import check_format
from .._storage.json_lines import MALFORMED, JsonLinesFile, line_of, parse
from .fit import REPORTED, Fit
from .local_fit import FitProblem

_NAME = "optim_compat fit"
_VERSION = 2
_NUMBERS = ("cost", "sum_of_squares", "variance", "rounding", "noise", "curvature")
_FLAGS = ("converged", "is_isolated", "looks_right", "leaves_noise")
_COUNTS = ("nfev", "njev", "calls", "raised", "timed_out", "died", "stuck")
_NEW_IN_VERSION_2 = {"noise": 0, "curvature": math.inf, "leaves_noise": False, "ncalls": 0}
_ARRAYS = {"active_mask": int, "covariance": float}


class FitCheckpoint:
    """The file, locked until `close`. It is not changed before the first descent has ended.

    Attributes
    ----------
    seed
        That of the run which began the file.
    fits
        By the index of their descent, less those that a longer limit should make again.
    ncalls
        How many calls of the model had been made when the last descent was written.
    """

    def __init__(self, path: str, problem: FitProblem, seed: int, eval_timeout: float) -> None:
        self._file = JsonLinesFile(path, {"format": _NAME})
        self.path, self.seed = self._file.path, seed
        self.fits: dict[int, Fit] = {}
        self.ncalls = 0
        self._eval_timeout, self._cap = eval_timeout, problem.solver.cap or math.inf
        self._unnamed_cap = math.inf
        self._subject = _subject(problem)
        self._size = problem.prior.guess.size
        self._header = line_of(format=_NAME, version=_VERSION, **self._subject, seed=seed)
        try:
            self._read(self._file.read())
            if not self.fits:
                self.require_writing()
        except BaseException:
            self.close()
            raise

    def require_writing(self) -> None:
        """Raise, before a descent is paid for, if the file can only be read."""
        self._file.require_writing()

    def write(self, index: int, fit: Fit, ncalls: int) -> None:
        """Append a descent."""
        fields = {name: getattr(fit, name) for name in ("x", "n_residuals", *_NUMBERS, *_FLAGS)}
        fields |= {name: np.asarray(value).tolist() for name, value in fit.report.items()}
        if fit.counts["timed_out"]:
            fields["eval_timeout"] = self._eval_timeout
        line = line_of(descent=index, ncalls=ncalls, cap=self._cap, **fields, **fit.counts)
        header, self._header = self._header, ""
        self._file.append(header + line)

    def close(self) -> None:
        self._file.close()

    def of_another_fit(self, difference: str) -> ValueError:
        return ValueError(
            f"The checkpoint {self.path} is of another fit: {difference}. Give checkpoint another "
            "path, or delete the file to start again."
        )

    def _read(self, lines: dict[int, str]) -> None:
        if lines:
            self._read_header(lines.pop(min(lines)))
            self._header = ""
        for number, line in lines.items():
            try:
                self._read_descent(parse(line))
            except MALFORMED:
                raise ValueError(
                    f"Line {number} of the checkpoint {self.path} is damaged. Delete that line, "
                    "and its descent will be made again."
                ) from None

    def _read_header(self, line: str) -> None:
        try:
            header = parse(line)
            is_ours = header["format"] == _NAME
            version, self.seed = int(header["version"]), int(header["seed"])
        except MALFORMED:
            is_ours = False
        if not is_ours:
            raise ValueError(f"{self.path} is not a fit's checkpoint; give checkpoint a new path.")
        check_format(f"The checkpoint {self.path}", version, _VERSION)
        for name, value in parse(line_of(**self._subject)).items():
            if header.get(name) != value:
                raise self.of_another_fit(f"its {name} is {header.get(name)}, not {value}")

    def _read_descent(self, fields: dict[str, Any]) -> None:
        fields = _NEW_IN_VERSION_2 | fields
        self.ncalls = max(self.ncalls, int(fields["ncalls"]))
        if fields["descent"] == 0 and not fields["converged"]:
            self._unnamed_cap = 0  # version 1 did not store the cap, which may be to blame
        is_capped = float(fields.get("cap", self._unnamed_cap)) < self._cap
        if is_capped and not fields["converged"]:
            return
        if "eval_timeout" in fields and fields["eval_timeout"] < self._eval_timeout:
            return
        report = {name: fields[name] for name in REPORTED if name in fields}
        report |= {name: np.array(report[name], _ARRAYS[name]) for name in _ARRAYS & report.keys()}
        values: dict[str, Any] = {name: float(fields[name]) for name in _NUMBERS}
        values |= {name: bool(fields[name]) for name in _FLAGS}
        self.fits[int(fields["descent"])] = Fit(
            np.array(fields["x"], float).reshape(self._size),
            **values,
            n_residuals=int(fields["n_residuals"]),
            report=report,
            counts=Counter({name: int(fields[name]) for name in _COUNTS if name in fields}),
        )


def _subject(problem: FitProblem) -> dict[str, Any]:
    """Return what a resume must not change. The model and the data are checked by a call."""
    prior, options = problem.prior, problem.solver.options
    loss, f_scale = problem.solver.loss
    return {
        "guess": prior.guess,
        "lower": prior.lower,
        "upper": prior.upper,
        "method": options.get("method", "leastsq"),
        "loss": loss if isinstance(loss, str) else "callable",
        "f_scale": float(f_scale),
    }
