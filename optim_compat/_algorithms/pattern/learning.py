"""Effects estimated from the search's own polls, at no cost in evaluations."""

import numpy as np

from ..._core.arrays import Array
from .effects import PowerLaws, fit_power_laws
from .patterns import Patterns
from .schedules import Level

# A level yields few samples, so it moves the logarithm of an estimate only part of the way.
_GAIN = 0.5
_MAX_LOG_ERROR = 1.5
_ROUNDING = 1e-14
_LARGEST = float(np.finfo(float).max)


class EffectEstimator:
    """Tracks each pattern's change in value per unit of step, and updates `laws` in place."""

    def __init__(self, patterns: Patterns) -> None:
        self._largest = patterns.largest
        self.laws = PowerLaws(np.zeros(patterns.count), np.ones(patterns.count))
        self._change = [0.0] * patterns.count
        self._distance = [0.0] * patterns.count
        self._shares: list[Array] = []
        self._effects: list[Array] = []

    def note(self, pattern: int, distance: float, change: float) -> None:
        """Record one poll's outcome."""
        self._change[pattern] += abs(change)
        self._distance[pattern] += distance

    def begin(self, level: Level, value: float) -> None:
        """Set the laws from one sweep at the largest steps. Zeros become the least effect."""
        log_effect = self._end_level(level, value)
        if (effective := log_effect > -np.inf).any():
            log_effect[~effective] = log_effect[effective].min()
            self.laws.log_effect[level.active] = log_effect

    def update(self, level: Level, value: float) -> None:
        """Correct the laws by the polls of a level that has ended."""
        error = self._end_level(level, value) - self.laws.log_effect[level.active]
        error = np.nan_to_num(error.clip(-_MAX_LOG_ERROR, _MAX_LOG_ERROR))
        self.laws.log_effect[level.active] += _GAIN * error

    def fitted(self) -> PowerLaws:
        """Return the power laws that fit all levels so far."""
        shape = (len(self._shares), len(self._largest))
        return fit_power_laws(np.reshape(self._shares, shape).T, np.reshape(self._effects, shape).T)

    def _end_level(self, level: Level, value: float) -> Array:
        """Return the `log_effect` that a level's polls imply, NaN if none, and reset the sums."""
        active = level.active
        change, distance = np.array(self._change)[active], np.array(self._distance)[active]
        for pattern in active.tolist():
            self._change[pattern] = self._distance[pattern] = 0.0
        shares, effects = np.ones(len(self._largest)), np.zeros(len(self._largest))
        shares[active] = level.steps / self._largest[active]
        with np.errstate(all="ignore"):
            effect = np.minimum(change * (level.steps / distance), _LARGEST)
            effects[active] = np.where(effect <= _ROUNDING * abs(value), 0.0, effect)
            self._shares.append(shares)
            self._effects.append(effects)
            return np.log(effects[active]) - np.log(shares[active])
