"""Candidates' scores fold by fold, and the rule that drops a candidate before its last fold.

Folds differ in difficulty far more than good candidates differ from each other. So a candidate is
always compared with the leader on the same folds.
"""

import numpy as np
from scipy.special import ndtri

from .._core.arrays import Array, Indices

# Of n candidates, one that is as good as the leader fails a test with a chance of this over n. A
# short search cannot afford doubt, and a long one must not lose its best candidate to one fold.
FALSE_DROPS = 2
MAX_RISK = 0.2  # with more, a leader that was lucky on the first fold is seldom overtaken
RUNNERS_UP = 5  # enough for a steady median, and few enough to resemble a candidate that might win


class FoldScores:
    """The candidates' scores on the folds that they have run, which are always the first ones.

    Higher is better, and NaN is a failure.
    """

    def __init__(self, n_folds: int) -> None:
        self._n_folds = n_folds
        self._scores = np.empty((0, n_folds))
        self._counts: Indices = np.empty(0, np.intp)

    def __len__(self) -> int:
        return len(self._counts)

    def add_candidates(self, count: int) -> None:
        """Make room for candidates that have run no fold yet."""
        self._scores = np.vstack([self._scores, np.full((count, self._n_folds), np.nan)])
        self._counts = np.append(self._counts, np.zeros(count, np.intp))

    def enter(self, row: int, score: float) -> None:
        """Take a candidate's score on its next fold."""
        self._scores[row, self._counts[row]] = score
        self._counts[row] += 1

    @np.errstate(over="ignore", invalid="ignore")
    def losses(self) -> Array:
        """Return each candidate's negated mean, less the folds on which all of them have failed."""
        works = (self._scores > -np.inf).any(axis=0)
        means = self._scores[:, works].mean(axis=1) if works.any() else np.full(len(self), np.nan)
        for leader in self._ranked()[:1]:  # a dropped candidate would have stayed as far behind
            dropped = self._counts < self._n_folds
            means[dropped] = leader.mean() + self._leads(leader)[dropped]
        return np.asarray(-means)

    def all_fits(self) -> list[tuple[int, int]]:
        """Return the candidate and the fold of every fit that has not been run."""
        return self._fits_of(np.flatnonzero(self._counts < self._n_folds))

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def next_fits(self, workers: int, first_row: int = 0) -> list[tuple[int, int]]:
        """Return the fits that a race runs next, of the candidates from `first_row` on.

        Every candidate gets its first fold. After that, each step only just fills the workers, so
        that a new leader is known before time is spent on the others. A dropped candidate comes
        back if the margin has grown enough, or if a new leader is weaker on its folds.
        """
        counts, ranked = self._counts, self._ranked()
        is_running = (counts < self._n_folds) & (np.arange(len(self)) >= first_row)
        leads = self._scores[:, 0]
        if len(ranked) and self._n_folds > 1:
            leader, others = ranked[0], ranked[1 : RUNNERS_UP + 1]
            # How much a difference from the leader varies by fold. One candidate's few folds
            # could not tell.
            scatter = np.median(np.std(leader - others if len(others) else [leader], 1, ddof=1))
            errors = scatter * np.sqrt(1 / counts - 1 / self._n_folds)
            leads, risk = self._leads(leader), min(FALSE_DROPS / len(self), MAX_RISK)
            is_running &= (counts == 0) | (leads >= ndtri(risk) * errors)
        order = np.lexsort((-leads, counts > 0))
        size = max(workers, int((counts == 0).sum()))
        fits = self._fits_of(order[is_running[order]][:size])
        return sorted(fits, key=lambda fit: fit[1] - counts[fit[0]])[:size]

    def _fits_of(self, rows: Indices) -> list[tuple[int, int]]:
        return [(i, fold) for i in rows.tolist() for fold in range(self._counts[i], self._n_folds)]

    def _ranked(self) -> Array:
        """Return the scores of the candidates that have one on every fold, best first."""
        scores = self._scores[np.isfinite(self._scores).all(axis=1)]
        return scores[np.argsort(-scores.mean(axis=1), kind="stable")]

    def _leads(self, leader: Array) -> Array:
        """Return how far each candidate is ahead of `leader`, on average over its folds."""
        has_run = np.arange(self._n_folds) < self._counts[:, np.newaxis]
        return np.asarray(np.sum(self._scores - leader, axis=1, where=has_run) / self._counts)
