"""Give the branches of a conditional space a fair hearing.

A branch is a set of parameters that points have together. The model compares the leading branch,
well tuned, with the others' first guesses, and so would seldom go back to them.
"""

from collections import Counter

import numpy as np

from ..._core.arrays import Array, Mask
from .candidates import Penalty
from .evidence import Evidence
from .parameters import MixedSpace

BRANCH_EVERY = 3  # points; the others are left to the model, whatever the branches are owed
RIVAL_SHARE = 0.6  # of the leader's points; the branch in place k is owed this over k - 1
FAIR_HEARING = 6  # points for each of its parameters, after which a branch is owed no more
FIRST_LOOKS = 30  # points; after so many, only every other one goes to a category that is new


def with_first_looks(space: MixedSpace, taken: Array, penalty: Penalty | None) -> Penalty | None:
    """Add a penalty, below 1, for a point that brings no new category while there are some.

    The model expects the usual of a category that it has not seen, and would never try it once
    another has been tuned. Categories within a branch are left to the model.
    """
    if not len(taken) or (len(taken) >= FIRST_LOOKS and len(taken) % 2):
        return penalty
    optional = {column for column, (variants, _) in space.conditions.items() if None in variants}
    unseen = {}
    for column in {*np.flatnonzero(space.categorical)} - {*optional, *space.narrowed, *space.fixed}:
        parameter = space.parameters[column]
        positions = taken[:, column]
        seen = np.unique(parameter.from_unit(positions[~np.isnan(positions)]))
        if len(seen) < parameter.size:
            unseen[column] = parameter, seen
    if not unseen:
        return penalty

    def total(points: Array) -> Array:
        known = [np.isin(p.from_unit(points[:, c]), seen) for c, (p, seen) in unseen.items()]
        return np.asarray(np.all(known, axis=0) / 2 + (penalty(points) if penalty else 0))

    return total


def neglected_branch(evidence: Evidence) -> Mask | None:
    """Return the absences that mark the branch whose turn it is, or None if it is no one's."""
    absent = np.isnan(evidence.taken)
    if len(absent) % BRANCH_EVERY or not absent.any():
        return None
    keys = [row.tobytes() for row in np.packbits(absent, axis=1)]
    leaders: dict[bytes, int] = {}
    for row in evidence.ranking()[: evidence.feasible.sum()].tolist():
        leaders.setdefault(keys[row], row)
    if len(leaders) < 2:
        return None
    tries = Counter(keys)
    counts = np.array([tries[key] for key in leaders])
    branches = absent[list(leaders.values())]
    widths = (~branches).sum(axis=1)
    owed = RIVAL_SHARE * counts.max() * widths / widths[0] / np.maximum(np.arange(len(counts)), 1)
    owed = np.minimum(owed, FAIR_HEARING * widths)
    neediest = 1 + np.argmin((counts / owed)[1:])
    return np.array(branches[neediest]) if counts[neediest] < owed[neediest] else None


def in_branch(points: Array, branch: Mask | None) -> Mask:
    """Say which points lie in a branch; None stands for the whole space."""
    if branch is None:
        return np.ones(len(points), bool)
    return np.asarray((np.isnan(points) == branch).all(axis=1))
