"""The chance that a point keeps the constraints, and that its evaluation does not fail."""

import numpy as np
from scipy.special import expit, log_ndtr, ndtr

from ..._core.arrays import Array, Mask
from .evidence import Evidence
from .gaussian_process import MIN_NOISE, GaussianProcess

MAX_CONSTRAINT_MODELS = 3  # each costs time; more constraints share one model, of the worst
MIN_SCALE = 0.1  # of a scaled constraint; equal violations must not look certain to recur
MAX_EXCESS = 100.0  # in typical excesses; all beyond are alike
UNKNOWN_SLACK = 0.5  # in typical excesses, for a constraint that reports 0 whenever it is met
_HUGE = 1e150  # the ratio of two such numbers is still finite

FAILURE_NOISE = 0.1  # lets a smooth model pass over the step from success to failure
RECENT = 6  # evaluations; few, so that caution follows the search into and out of danger
CAUTION = 3.0  # the clearance demanded if all the recent evaluations failed
VETO = 100.0  # the cost of a lack of clearance, which no expected gain is to outweigh
# The log odds that failures mark regions. Higher ones fail less often where that is so, and are
# more often fenced in by accidents where it is not.
REGION_ODDS = -1.0  # before any evidence
EVIDENCE_WEIGHT = 0.5  # the model is tested on the very failures that its kernel was fitted to
LEAST_CHANCE = 0.01  # one surprise must not outweigh all the rest


class Feasibility:
    """Models of the constraints and of the regions where evaluations fail.

    Attributes
    ----------
    doomed
        Which points failed for where they lie, and not by accident.
    """

    def __init__(self, evidence: Evidence, categorical: Mask, rng: np.random.Generator) -> None:
        points = evidence.points
        self._limits = [
            _Limit(points, each, categorical) for each in _modelled(-evidence.inequalities)
        ]
        if not evidence.feasible.any():
            for each in self._limits:
                each.model = each.model.no_lower_than(each.limit, evidence.pending)

        self.doomed = evidence.failed
        self._failure: _Limit | None = None
        if self.doomed.any():
            labels = np.select([self.doomed, evidence.succeeded], [1.0, -1.0], np.nan)
            failure = _Limit(points, labels, categorical, FAILURE_NOISE)
            # Drawing by the belief puts a false region to the test now and then, which ends it.
            if rng.random() < _belief_in_regions(failure, labels[~np.isnan(labels)] > 0):
                self._failure = failure
            else:
                self.doomed = np.zeros_like(self.doomed)
        self._caution = CAUTION * self.doomed[-RECENT:].mean()

    def __call__(self, points: Array) -> Array:
        """Return the logarithm of a factor, at most 1, on each point's promise."""
        logs = np.zeros(len(points))
        for each in self._limits:
            logs += log_ndtr(each.clearance(points))
        if self._failure is not None:
            clearance = self._failure.clearance(points)
            # The values' model knows nothing of failing regions, and can expect any gain there.
            # So the chance of success counts twice, and too little of it is all but a veto.
            logs += 2 * log_ndtr(clearance) + VETO * np.minimum(clearance - self._caution, 0)
        return logs

    def is_likely(self, points: Array) -> Mask:
        """Say which points are expected to keep every constraint and to succeed."""
        likely = np.ones(len(points), bool)
        for each in filter(None, [*self._limits, self._failure]):
            likely &= each.clearance(points) > 0
        return likely


class _Limit:
    """A model of a quantity that must not exceed 0, from its values where they are not NaN."""

    def __init__(
        self, points: Array, values: Array, categorical: Mask, min_noise: float = MIN_NOISE
    ) -> None:
        known = ~np.isnan(values)
        mean, scale = values[known].mean(), max(values[known].std(), MIN_SCALE)
        self.model = GaussianProcess.fit(
            points[known], (values[known] - mean) / scale, categorical, min_noise
        )
        self.limit = -mean / scale

    def clearance(self, points: Array) -> Array:
        """Return by how many standard deviations each point is expected to keep the limit."""
        mean, deviation = self.model.predict(points)
        return np.asarray((self.limit - mean) / deviation)


def _belief_in_regions(failure: _Limit, failed: Mask) -> float:
    """Return the chance that failures follow the parameters, and do not strike at a steady rate.

    Each account is judged by how well it foretells each outcome from all the others.
    """
    if failed.all():
        return 1.0
    mean, deviation = failure.model.leave_one_out()
    by_place = ndtr(np.where(failed, 1, -1) * (mean - failure.limit) / deviation)
    by_rate = (np.where(failed, failed.sum(), (~failed).sum()) - 0.5) / len(failed)
    evidence = np.log(np.maximum(by_place, LEAST_CHANCE) / by_rate).sum()
    return float(expit(REGION_ODDS + EVIDENCE_WEIGHT * evidence))


def _modelled(excesses: Array) -> list[Array]:
    """Return the constraints that have ever been broken, each on a scale of about 1."""
    columns = []
    for column in np.clip(excesses.T, -_HUGE, _HUGE):
        if (column > 0).any():
            typical = max(np.median(np.abs(column[np.abs(column) > 0])), 1 / _HUGE)
            scaled = np.arcsinh(np.clip(column / typical, -MAX_EXCESS, MAX_EXCESS))
            if not (column < 0).any():
                scaled[scaled == 0] = -UNKNOWN_SLACK
            columns.append(scaled)
    return columns if len(columns) <= MAX_CONSTRAINT_MODELS else [np.fmax.reduce(columns)]
