"""Which of the fits so far is the answer, and whether to look for more."""

import math

import numpy as np

from .._core.arrays import Array
from .fit import Fit

_SIGNIFICANT = 12.0
"""Residual variances by which a fit must beat the guess's. Aliases gain less, by chance."""
_VARIANCES_PER_DECADE = 3.0
"""What a fit must gain over another for each decade that it lies further from the guess."""
_SAME_DISTANCE = 0.5
"""Decades. Fits along one flat valley differ by less, and there the cost alone should decide."""
_AS_GOOD_AS_ZERO = 1e-3
"""Of its guess: a parameter that has shrunk further has gone no further from it."""
_SAME_PLACE = 1e-2
"""Relative difference of the parameters that descents to one flat minimum show."""
_UNRIVALLED = 0.7
"""If this share of the descents end in one minimum, a misfit there is the model's own."""
_NEARLY_AS_LOW = 2.0
"""Times the least cost. The best of many wrong fits is seldom further ahead."""
_CROWD, _CROWDED = 3, 0.75
"""The least number of such minima, and their least share of all, that cast doubt on the answer."""

# How many descents in a row must gain nothing before the search ends.
_PATIENCE_IF_CONFIRMED = 3  # the guess's own fit looks right, and was found again
_PATIENCE_IF_PLAUSIBLE = 12  # some fit looks right, or is unrivalled
_PATIENCE = (40, 100)  # otherwise: the least, and the most
_PATIENCE_PER_PARAMETER = 12  # within those
_PATIENCE_TIMES_PARAMETERS = 1200  # at most: with hundreds, descents cost much and find little

_EFFORT_ON_NOISE = 4
"""Times the first descent's calls: all that is spent on residuals that seem to hold no signal."""
_MOST_DESCENTS = 300
"""Ends a search that gains for ever, as where the least cost lies at infinity."""


class FitRanking:
    """The fits in the order of their descents, the guess's own first.

    Attributes
    ----------
    lowest
        The fit of least cost, converged or not.
    answer
        The guess's fit unless another is clearly better, and else the nearest of the best.
    """

    def __init__(self, guess: Array) -> None:
        self.fits: list[Fit] = []
        self.lowest = self.answer = Fit(guess)
        self._guess = guess
        self._rivals: list[tuple[float, Fit]] = []
        self._last_gain = 0

    def add(self, fit: Fit) -> None:
        if not self.fits:
            self.fits, self.lowest, self.answer = [fit], fit, fit
            return
        first = self.fits[0]
        if fit.is_below(self.lowest, variances=1):
            self._last_gain = len(self.fits)
        self.fits.append(fit)
        if fit.cost < self.lowest.cost:
            self.lowest = fit
        beats_first = (
            fit.is_below(first, _SIGNIFICANT) if first.converged else fit.cost <= first.cost
        )
        if fit.converged and beats_first:
            self._rivals.append((self._distance(fit), fit))
            self.answer = self._nearest_of_the_best()
        elif not self.answer.converged and self.lowest.is_below(first, _SIGNIFICANT):
            self.answer = self.lowest

    def prefer_the_lowest(self) -> None:
        """Let a descent that was cut short be the answer, if it has come clearly lower."""
        if self.lowest.is_below(self.answer, _SIGNIFICANT * self.answer.converged):
            self.answer = self.lowest

    @property
    def looks_right(self) -> bool:
        is_beaten = self.lowest.is_below(self.answer, _SIGNIFICANT)
        return self.answer.looks_right and not (is_beaten or self._is_one_of_a_crowd())

    @property
    def sees_only_noise(self) -> bool:
        """Whether the guess's fit leaves no pattern, and no other has found a signal in that."""
        return self.fits[0].leaves_noise and not self.lowest.is_below(self.fits[0], _SIGNIFICANT)

    @property
    def is_settled(self) -> bool:
        """Whether further descents are unlikely to find a better fit."""
        first, *others = self.fits
        if first.is_exact or first.is_convincing:
            return True
        effort = sum(fit.counts["calls"] for fit in others)
        if self.sees_only_noise and effort >= _EFFORT_ON_NOISE * first.counts["calls"]:
            return True
        answer, size = self.answer, self._guess.size
        n_found = sum(map(answer.ties_with, self.fits))
        is_unrivalled = answer.is_isolated and n_found >= _UNRIVALLED * len(self.fits)
        patience: float = np.clip(_PATIENCE_PER_PARAMETER * size, *_PATIENCE)
        if self.looks_right and answer is first and n_found > 1:
            patience = _PATIENCE_IF_CONFIRMED
        elif self.looks_right or is_unrivalled:
            patience = _PATIENCE_IF_PLAUSIBLE
        patience = min(patience, max(_PATIENCE_TIMES_PARAMETERS / size, _PATIENCE_IF_CONFIRMED))
        return len(others) >= min(self._last_gain + patience, _MOST_DESCENTS)

    def distinct(self) -> list[Fit]:
        """Return the answer, and then each other isolated minimum once, by rising cost."""
        found = [self.answer]
        for fit in sorted(self.fits, key=lambda fit: fit.cost):
            if fit.is_isolated and not any(self._are_one(fit, other) for other in found):
                found.append(fit)
        return found

    def _is_one_of_a_crowd(self) -> bool:
        """Say whether most other minima are nearly as low, as when each has missed some signal."""
        others = [fit for fit in self.fits if fit.is_isolated and not fit.ties_with(self.answer)]
        n_near = sum(fit.cost < _NEARLY_AS_LOW * self.answer.cost for fit in others)
        return n_near >= max(_CROWD, len(others) * _CROWDED)

    def _nearest_of_the_best(self) -> Fit:
        farthest, best = min(self._rivals, key=lambda rival: rival[1].cost)
        for distance, fit in sorted(self._rivals, key=lambda rival: rival[0]):
            allowance = max(farthest - distance - _SAME_DISTANCE, 0) * _VARIANCES_PER_DECADE
            if not best.is_below(fit, min(allowance, _SIGNIFICANT)) and not self._are_one(
                fit, best
            ):
                return fit if distance < farthest else best
        return best

    def _are_one(self, a: Fit, b: Fit) -> bool:
        if not a.ties_with(b):
            return False
        sizes = np.maximum(np.abs(a.x), np.abs(b.x))
        floor = _AS_GOOD_AS_ZERO * np.where(self._guess == 0, 1, np.abs(self._guess))
        return bool((np.abs(a.x - b.x) <= _SAME_PLACE * np.maximum(sizes, floor)).all())

    def _distance(self, fit: Fit) -> float:
        """Count the decades from the guess, and one for each change of sign."""
        is_zero = self._guess == 0
        with np.errstate(all="ignore"):
            ratios = fit.x / np.where(is_zero, 1, self._guess)
            decades = np.log10(np.abs(ratios) + np.where(is_zero, 1, _AS_GOOD_AS_ZERO))
        total = float(np.abs(decades).sum() + np.sum((ratios < 0) & ~is_zero))
        return total if total < math.inf else math.inf
