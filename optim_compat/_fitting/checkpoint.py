"""A fit's checkpoint: a header, and a line for each descent that has ended."""

import json
import os
from collections import Counter
from typing import Any

import numpy as np

from .._core.versions import check_format
from .._storage.checkpoint_format import line_of, without_torn_line
from .._storage.locking import append, open_or_refuse
from .descent import FitProblem
from .fit import REPORTED, Fit

_NAME = "optim_compat fit"
_VERSION = 1
_NUMBERS = ("cost", "sum_of_squares", "variance", "rounding")
_FLAGS = ("converged", "is_isolated", "looks_right")
_COUNTS = ("nfev", "njev", "raised", "timed_out", "died", "too_stiff", "ode_steps")
_ARRAYS = {"active_mask": int, "covariance": float}


class FitCheckpoint:
    """The file, locked until `close`. It is not changed before the first descent has ended.

    Attributes
    ----------
    seed
        That of the run which began the file.
    fits
        By the index of their descent, less those that a longer `eval_timeout` should make again.
    """

    def __init__(self, path: str, problem: FitProblem, seed: int, eval_timeout: float) -> None:
        self.path, self.seed = os.path.abspath(path), seed
        self.fits: dict[int, Fit] = {}
        self._eval_timeout = eval_timeout
        self._subject = _subject(problem)
        self._size = problem.prior.guess.size
        self._file = file = open_or_refuse(self.path)
        try:
            file.seek(0)
            data = file.readall()
            text = self._read(data.decode(json.detect_encoding(data), "replace")).encode()
        except BaseException:
            file.close()
            raise
        # A torn line is cut off, and a file that an editor has encoded otherwise is written anew.
        self._kept = len(text) if data.startswith(text) else len(data) * text.startswith(data)
        self._unwritten = text[self._kept :]

    def write(self, index: int, fit: Fit) -> None:
        """Append a descent, and push it to the disk."""
        fields = {name: getattr(fit, name) for name in ("x", "n_residuals", *_NUMBERS, *_FLAGS)}
        if fit.counts["timed_out"]:
            fields["eval_timeout"] = self._eval_timeout
        line = line_of(descent=index, **fields, **fit.report, **fit.counts)
        data, self._unwritten = self._unwritten + line.encode(), b""
        self._file.truncate(self._kept)
        self._kept += len(data)
        append(self._file, data)

    def close(self) -> None:
        self._file.close()

    def of_another_fit(self, difference: str) -> ValueError:
        return ValueError(
            f"The checkpoint {self.path} is of another fit: {difference}. Give checkpoint another "
            "path, or delete the file to start again."
        )

    def _read(self, text: str) -> str:
        """Take in the file, and return what it should hold before the next line."""
        header = line_of(format=_NAME, version=_VERSION, **self._subject, seed=self.seed)
        if header.startswith(text.strip()):
            return header
        text = without_torn_line(text)
        lines = [(n, line) for n, line in enumerate(text.splitlines(), 1) if line.strip()]
        self._read_header(lines[0][1] if lines else "")
        for number, line in lines[1:]:
            try:
                self._read_descent(json.loads(line))
            except (ValueError, TypeError, KeyError):
                raise ValueError(
                    f"Line {number} of the checkpoint {self.path} is damaged. Delete that line, "
                    "and its descent will be made again."
                ) from None
        return text if text.endswith("\n") else text + "\n"

    def _read_header(self, line: str) -> None:
        try:
            header = json.loads(line)
            is_ours = header["format"] == _NAME
            version, self.seed = int(header["version"]), int(header["seed"])
        except (ValueError, TypeError, KeyError):
            is_ours = False
        if not is_ours:
            raise ValueError(f"{self.path} is not a fit's checkpoint; give checkpoint a new path.")
        check_format(f"The checkpoint {self.path}", version, _VERSION)
        for name, value in json.loads(line_of(**self._subject)).items():
            if header.get(name) != value:
                raise self.of_another_fit(f"its {name} is {header.get(name)}, not {value}")

    def _read_descent(self, fields: dict[str, Any]) -> None:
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
    loss = options.get("loss", "linear")
    return {
        "guess": prior.guess,
        "lower": prior.lower,
        "upper": prior.upper,
        "method": options.get("method", "leastsq"),
        "loss": loss if isinstance(loss, str) else "callable",
        "f_scale": float(options.get("f_scale", 1)),
    }
