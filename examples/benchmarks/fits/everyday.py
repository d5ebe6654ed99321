"""Models that people fit every day, each with random parameters, units and noise."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy import exp, pi, sin

Draw: TypeAlias = tuple[Callable[..., Any], np.ndarray, list[float]]
"""A model, where it is measured, and its true parameters."""


def _decades(rng: np.random.Generator, low: float, high: float) -> float:
    return 10 ** rng.uniform(low, high)


def _gaussian(x: Any, height: float, centre: float, width: float) -> Any:
    return height * exp(-0.5 * ((x - centre) / width) ** 2)


def sine(rng: np.random.Generator) -> Draw:
    span, height = _decades(rng, 0, 2), _decades(rng, -1, 2)
    frequency = 2 * pi * _decades(rng, 0.3, 1.6) / span
    truth = [height, frequency, rng.uniform(-pi, pi), height * rng.normal()]
    return lambda x, a, w, phase, c: a * sin(w * x + phase) + c, np.linspace(0, span, 200), truth


def damped_sine(rng: np.random.Generator) -> Draw:
    span = _decades(rng, -3, 2)
    frequency = _decades(rng, 0.5, 1.5) / span
    truth = [_decades(rng, -1, 2), span * rng.uniform(0.2, 1), frequency, rng.uniform(-pi, pi)]
    x = np.sort(rng.uniform(0, span, 300))
    return lambda x, a, tau, f, phase: a * exp(-x / tau) * sin(2 * pi * f * x + phase), x, truth


def peak(rng: np.random.Generator) -> Draw:
    low, span, height = _decades(rng, 1, 3.5), _decades(rng, 1, 3), _decades(rng, 0, 4)
    centre, width = low + span * rng.uniform(0.1, 0.9), span * _decades(rng, -2, -1)
    truth = [height, centre, width, height * rng.uniform(0, 1)]
    x = np.linspace(low, low + span, 300)
    return lambda x, a, centre, width, c: _gaussian(x, a, centre, width) + c, x, truth


def three_peaks(rng: np.random.Generator) -> Draw:
    span = _decades(rng, 1, 3)
    centres = span * (np.array([0.25, 0.5, 0.75]) + rng.uniform(-0.08, 0.08, 3))
    truth = [p for c in centres for p in (rng.uniform(3, 10), c, span * rng.uniform(0.01, 0.04))]
    x = np.linspace(0, span, 300)
    return lambda x, *p: sum(_gaussian(x, *p[i : i + 3]) for i in (0, 3, 6)), x, truth


def two_decays(rng: np.random.Generator) -> Draw:
    span, height = _decades(rng, -2, 3), _decades(rng, 0, 4)
    slow = span * rng.uniform(0.2, 0.5)
    truth = [height, slow, height * rng.uniform(0.5, 2), slow / rng.uniform(5, 20), height / 10]
    x = np.linspace(0, span, 200)
    return lambda x, a, s, b, t, c: a * exp(-x / s) + b * exp(-x / t) + c, x, truth


def picoseconds(rng: np.random.Generator) -> Draw:
    truth = [1e-12 * rng.uniform(1, 9), 1e-12 * rng.uniform(1, 9), 1e-13 * rng.uniform(1, 9)]
    return lambda x, a, tau, c: a * exp(-x / tau) + c, np.linspace(0, 3e-11, 100), truth


def dose_response(rng: np.random.Generator) -> Draw:
    truth = [rng.uniform(5, 20), rng.uniform(80, 120), _decades(rng, -8, -5), rng.uniform(0.7, 2)]
    x = np.geomspace(1e-10, 1e-3, 24)
    return lambda x, low, high, half, n: low + (high - low) / (1 + (half / x) ** n), x, truth


FAMILIES = [sine, damped_sine, peak, three_peaks, two_decays, picoseconds, dose_response]
