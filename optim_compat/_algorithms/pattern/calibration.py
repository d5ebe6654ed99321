"""The paper's two ways to measure effects before the search (section 4.2)."""

from collections.abc import Sequence

import numpy as np

from ..._core.algorithm import END_OF_ITERATION, Steps
from ..._core.arrays import Array
from .effects import PowerLaws, fit_power_laws
from .incumbent import Incumbent
from .patterns import Patterns

_LAGS = np.arange(1, 17)
_FITTED = np.isin(_LAGS, [1, 2, 4, 8, 16])  # evenly spaced in the logarithm
_POINTS_ON_A_LINE = 33
# An effect that falls to this share of an earlier one is periodic; sampling noise does less.
_PERIODIC_FALL = 0.5


def measure_at_endpoints(
    patterns: Patterns, incumbent: Incumbent, n_samples: int, rng: np.random.Generator
) -> Steps[PowerLaws]:
    """Apply each pattern's smallest and largest step from random points."""
    steps = np.column_stack([patterns.smallest, patterns.largest])
    changes = np.empty((n_samples, patterns.count, 2))
    for sample, base in enumerate(_random_points(patterns, incumbent.x, n_samples, rng)):
        points: list[Array | None] = [base]
        for (pattern, _), step in np.ndenumerate(steps * rng.choice([-1, 1], steps.shape)):
            point = patterns.move_fully(base, pattern, step)
            points.append(patterns.move(base, pattern, -step) if point is None else point)
        values = yield from _half_values(incumbent, points)
        changes[sample] = np.abs(values[1:] - values[0]).reshape(-1, 2)
        yield END_OF_ITERATION
    return _fit_halves(steps / patterns.largest[:, None], _mean_of_known(changes))


def measure_along_lines(
    patterns: Patterns, incumbent: Incumbent, n_samples: int, rng: np.random.Generator
) -> Steps[PowerLaws]:
    """Sample lines through random points, and compare the values that lie each step apart."""
    spacings = np.maximum(patterns.largest / _LAGS[-1], patterns.smallest)
    offsets = np.arange(_POINTS_ON_A_LINE) - _POINTS_ON_A_LINE // 2
    changes = np.empty((n_samples, patterns.count, len(_LAGS)))
    for sample, base in enumerate(_random_points(patterns, incumbent.x, n_samples, rng)):
        for pattern, spacing in enumerate(spacings):
            line = [patterns.move_fully(base, pattern, k * spacing) if k else base for k in offsets]
            values = yield from _half_values(incumbent, line)
            changes[sample, pattern] = [
                _mean_of_known(np.abs(values[lag:] - values[:-lag])) for lag in _LAGS
            ]
        yield END_OF_ITERATION
    shares = np.outer(spacings / patterns.largest, _LAGS).astype(float)
    return _fit_halves(shares[:, _FITTED], _first_rise(_mean_of_known(changes))[:, _FITTED])


def _first_rise(effects: Array) -> Array:
    """Blank each row past its first peak if it is periodic, as a rotation's is."""
    highest = np.fmax.accumulate(effects, axis=1)
    has_fallen = np.logical_or.accumulate(effects < _PERIODIC_FALL * highest, axis=1)
    peak = np.where(has_fallen, 0.0, np.nan_to_num(effects)).argmax(axis=1, keepdims=True)
    is_past_peak = np.arange(effects.shape[1]) > peak
    return np.where(has_fallen[:, -1:] & is_past_peak, np.nan, effects)


def _random_points(
    patterns: Patterns, x: Array, count: int, rng: np.random.Generator
) -> list[Array]:
    radius = np.maximum(patterns.largest, 1.0)
    return [patterns.random_near(x, radius, rng) for _ in range(count)]


def _half_values(incumbent: Incumbent, points: Sequence[Array | None]) -> Steps[Array]:
    """Return halves, whose differences cannot overflow, or NaN. The best point is kept."""
    present = [point for point in points if point is not None]
    ranks = yield from incumbent.rank_points(present)
    incumbent.take_best(present, ranks)
    values = np.full(len(points), np.nan)
    values[[point is not None for point in points]] = [value / 2 for _, _, value in ranks]
    return np.where(np.isfinite(values), values, np.nan)


def _mean_of_known(rows: Array) -> Array:
    count = (~np.isnan(rows)).sum(axis=0)
    return np.where(count > 0, np.nansum(rows / np.maximum(count, 1), axis=0), np.nan)


def _fit_halves(shares: Array, half_changes: Array) -> PowerLaws:
    log_effect, exponent = fit_power_laws(shares, half_changes)
    return PowerLaws(log_effect + np.log(2), exponent)
