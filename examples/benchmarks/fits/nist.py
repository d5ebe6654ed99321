"""NIST's Statistical Reference Datasets for nonlinear regression, read from their files."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy import arctan, cos, exp, pi, sin


def _cycles(x: Any, *b: float) -> Any:
    waves = ((12, *b[1:3]), b[3:6], b[6:9])
    return b[0] + sum(c * cos(2 * pi * x / t) + s * sin(2 * pi * x / t) for t, c, s in waves)


def _two_peaks(x: Any, *b: float) -> Any:
    peaks = sum(a * exp(-((x - centre) ** 2) / w**2) for a, centre, w in (b[2:5], b[5:8]))
    return b[0] * exp(-b[1] * x) + peaks


def _rational(x: Any, *b: float) -> Any:
    degree = len(b) // 2
    return np.polyval(b[degree::-1], x) / np.polyval([*b[:degree:-1], 1], x)


def _three_decays(x: Any, *b: float) -> Any:
    return b[0] * exp(-b[1] * x) + b[2] * exp(-b[3] * x) + b[4] * exp(-b[5] * x)


MODELS: dict[str, Callable[..., Any]] = {
    "Bennett5": lambda x, a, b, c: a * (b + x) ** (-1 / c),
    "BoxBOD Misra1a": lambda x, a, b: a * (1 - exp(-b * x)),
    "Chwirut1 Chwirut2": lambda x, a, b, c: exp(-a * x) / (b + c * x),
    "DanWood": lambda x, a, b: a * x**b,
    "ENSO": _cycles,
    "Eckerle4": lambda x, a, b, c: a / b * exp(-0.5 * ((x - c) / b) ** 2),
    "Gauss1 Gauss2 Gauss3": _two_peaks,
    "Hahn1 Kirby2 Thurber": _rational,
    "Lanczos1 Lanczos2 Lanczos3": _three_decays,
    "MGH09": lambda x, a, b, c, d: a * (x**2 + x * b) / (x**2 + x * c + d),
    "MGH10": lambda x, a, b, c: a * exp(b / (x + c)),
    "MGH17": lambda x, a, b, c, d, e: a + b * exp(-x * d) + c * exp(-x * e),
    "Misra1b": lambda x, a, b: a * (1 - (1 + b * x / 2) ** -2),
    "Misra1c": lambda x, a, b: a * (1 - (1 + 2 * b * x) ** -0.5),
    "Misra1d": lambda x, a, b: a * b * x / (1 + b * x),
    "Nelson": lambda x, a, b, c: a - b * x[0] * exp(-c * x[1]),
    "Rat42": lambda x, a, b, c: a / (1 + exp(b - c * x)),
    "Rat43": lambda x, a, b, c, d: a / (1 + exp(b - c * x)) ** (1 / d),
    "Roszman1": lambda x, a, b, c, d: a - b * x - arctan(c / (x - d)) / pi,
}
_HEADER_LINES = 60


@dataclass(frozen=True)
class Dataset:
    """A model, its data, NIST's two starts and the certified fit."""

    name: str
    model: Callable[..., Any]
    x: np.ndarray
    y: np.ndarray
    starts: np.ndarray
    parameters: np.ndarray
    errors: np.ndarray
    sum_of_squares: float


def read_all(folder: Path) -> list[Dataset]:
    """Read the 27 files, such as ``Misra1a.dat``."""
    return [
        _read(folder / f"{name}.dat", model)
        for names, model in MODELS.items()
        for name in names.split()
    ]


def _read(path: Path, model: Callable[..., Any]) -> Dataset:
    text = path.read_text(encoding="utf-8")
    table = np.loadtxt(re.findall(r"^ *b\d+ *= *(.*)$", text, re.MULTILINE)).T
    (certified,) = re.findall(r"Residual Sum of Squares: *(\S+)", text)
    y, *x = np.loadtxt(text.splitlines()[_HEADER_LINES:]).T
    y = np.log(y) if path.stem == "Nelson" else y
    return Dataset(
        path.stem, model, np.squeeze(x), y, table[:2], table[2], table[3], float(certified)
    )
