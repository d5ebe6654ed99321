"""The DIRECT stage: the paper's box selection rule and its side-length stop (section IV-B)."""

import numpy as np

from ..._core.algorithm import END_OF_ITERATION, Steps
from ..._core.arrays import Array, Indices
from ..._core.stops import EXHAUSTED, Status, Stop
from ..direct.boxes import to_array
from ..direct.search import DirectSearch

# On a plateau, or where `eps` keeps the best box from being divided, its sides never get short.
_PATIENCE_PER_VARIABLE = 1000
_BOXES_PER_VARIABLE = 5000


def explore(direct: DirectSearch, n_reduced: int, side: float, target: float) -> Steps[Stop]:
    """Divide boxes until the best potentially optimal one has no side as long as `side`."""
    boxes, dim = direct.boxes, len(direct.boxes.axes)
    yield from direct.start()
    while selected := select_boxes(direct, n_reduced):
        if (best := direct.best) is not None:
            if boxes.values[best] < target:
                return Stop(Status.F_TARGET, f"Fell below direct_target={target}.")
            if boxes.longest_side(selected[0]) < side or not boxes.longest[best]:
                return Stop(Status.CONVERGED, "DIRECT's best box is within its tolerance.")
            if len(boxes) - best > _PATIENCE_PER_VARIABLE * dim:
                return Stop(Status.STALLED, "DIRECT has stopped improving.")
        if len(boxes) > _BOXES_PER_VARIABLE * dim:
            return Stop(Status.STALLED, f"DIRECT did not converge in {len(boxes)} boxes.")
        yield from direct.divide(selected)
        yield END_OF_ITERATION
    return EXHAUSTED


def promising_centres(direct: DirectSearch, n_reduced: int) -> Array:
    """Return the centres of the best box and the potentially optimal ones, `n_reduced` at most."""
    best = [] if direct.best is None else [direct.best]
    chosen = list(dict.fromkeys(best + select_boxes(direct, n_reduced)))
    return _centres(direct, chosen[:n_reduced])


def select_boxes(direct: DirectSearch, n_reduced: int) -> list[int]:
    """Return at most `n_reduced` potentially optimal boxes, the smallest first."""
    selected = direct.select()
    if len(selected) <= n_reduced:
        return selected
    return [selected[row] for row in far_from_both_ends(_centres(direct, selected), n_reduced)]


def far_from_both_ends(centres: Array, count: int) -> Indices:
    """Keep `count` rows, in order: the first, the last, and those farthest from the two."""
    distance = sum(np.linalg.norm(centres - centres[end], axis=1) for end in (0, -1))  # L_j
    priority = np.array(distance)
    priority[[0, -1]] = np.inf
    return np.sort(np.argsort(-priority, kind="stable")[:count])


def _centres(direct: DirectSearch, chosen: list[int]) -> Array:
    return to_array([direct.boxes.centres[box] for box in chosen], len(direct.boxes.axes))
