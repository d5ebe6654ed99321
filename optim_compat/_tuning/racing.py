"""Candidates' scores fold by fold, and the rule that drops a candidate before its last fold.

Folds differ in difficulty far more than good candidates differ from each other. So a candidate is
always compared with the leader on the same folds.
"""

import math
from collections.abc import Sequence

import numpy as np

from .._core.arrays import Array

# In standard errors, so a candidate that is as good as the leader passes four tests in five. With
# no margin, a leader that was lucky on the first fold would never be overtaken.
MARGIN = 0.84
RUNNERS_UP = 5  # enough for a steady median, and few enough to resemble a candidate that might win


class FoldScores:
    """The scores of the finished candidates. Higher is better, and NaN is a failure."""

    def __init__(self, n_folds: int) -> None:
        self.n_folds = n_folds
        self._scores = np.empty((0, n_folds))
        self._counts: list[int] = []
        self._estimates: list[float] = []

    def __len__(self) -> int:
        return len(self._counts)

    @np.errstate(over="ignore", invalid="ignore")
    def add(self, batch: Sequence[Sequence[float]]) -> None:
        """Take each candidate's scores on the folds that it ran, which are the first ones."""
        padded = [[*scores, *[math.nan] * (self.n_folds - len(scores))] for scores in batch]
        self._scores = np.vstack([self._scores, *padded])
        self._counts += map(len, batch)
        # A dropped candidate would have stayed as far behind the leader as it was.
        for leader in self._ranked()[:1] if batch else ():
            self._estimates += [leader.mean() + _lead(scores, leader) for scores in batch]
        self._estimates += [math.nan] * (len(self) - len(self._estimates))

    @np.errstate(over="ignore", invalid="ignore")
    def losses(self) -> Array:
        """Return each candidate's negated mean, less the folds on which all of them have failed."""
        works = (self._scores > -np.inf).any(axis=0)
        means = self._scores[:, works].mean(axis=1) if works.any() else math.nan
        return -np.where(np.equal(self._counts, self.n_folds), means, self._estimates)

    def next_fits(self, batch: Sequence[Sequence[float]], workers: int) -> list[tuple[int, int]]:
        """Return the candidates and folds to fit next, given a batch's scores so far.

        Every candidate gets its first fold. After that, each step only just fills the workers, so
        that a new leader is known before time is spent on the others.
        """
        survivors = self._survivors(batch)
        fits = [(i, fold) for i in survivors for fold in range(len(batch[i]), self.n_folds)]
        fits.sort(key=lambda fit: fit[1] - len(batch[fit[0]]))
        return fits[: max(workers, sum(not scores for scores in batch))]

    @np.errstate(over="ignore", invalid="ignore")
    def _survivors(self, batch: Sequence[Sequence[float]]) -> list[int]:
        """Return which candidates of a batch need more folds, the most promising first."""
        ranked = self._ranked(*(scores for scores in batch if len(scores) == self.n_folds))
        running = [index for index, scores in enumerate(batch) if len(scores) < self.n_folds]
        if len(ranked) and any(batch[index] for index in running):
            leader, others = ranked[0], ranked[1 : RUNNERS_UP + 1]
            # How much a difference from the leader varies by fold. One candidate's few folds
            # could not tell.
            scatter = np.median(np.std(leader - others if len(others) else [leader], 1, ddof=1))
            running = [
                index
                for index in running
                if not (count := len(batch[index]))
                or _lead(batch[index], leader)
                >= -MARGIN * scatter * math.sqrt(1 / count - 1 / self.n_folds)
            ]
        return sorted(running, key=lambda index: -np.fmax(sum(batch[index][:1]), -np.inf))

    def _ranked(self, *more: Sequence[float]) -> Array:
        """Return the scores of the candidates that have one on every fold, best first."""
        scores = np.vstack([self._scores, *more])
        scores = scores[np.isfinite(scores).all(axis=1)]
        return scores[np.argsort(-scores.mean(axis=1), kind="stable")]


def _lead(scores: Sequence[float], leader: Array) -> float:
    return float(np.mean(scores - leader[: len(scores)]))
