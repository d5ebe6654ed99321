"""Several objectives: the front, and the region that would improve on it. Rows are points."""

import numpy as np

from ..._core.arrays import Array, Indices, Mask

MAX_COMPARED = 300  # points that are compared pair by pair, at a cost that grows as the square
WEIGHTINGS = 60  # of more points, only the leaders of this many weightings stand for the front
MAX_BOXES = 200  # time grows with them; leaving out the smallest hides only small gains
BOX_DEPTH = 1.0  # for the size of a box that is open below: how far it is taken to reach


def is_on_front(values: Array) -> Mask:
    """Say which rows no other row matches in every objective and beats in one."""
    no_worse = np.ones((len(values), len(values)), bool)
    for column in values.T:
        no_worse &= column[:, np.newaxis] <= column
    return np.asarray(~(no_worse & ~no_worse.T).any(axis=0))


def shortfalls(values: Array) -> Array:
    """Return by how many ranks each row must gain in every objective to reach the front."""
    from scipy.stats import rankdata  # here, as it is slow to load and every run loads this module

    if not len(values):
        return np.empty(0)
    ranks = rankdata(values, axis=0)
    if len(values) <= MAX_COMPARED:
        front = ranks[is_on_front(ranks)]
    else:
        weights = np.random.default_rng(len(values)).exponential(size=(WEIGHTINGS, ranks.shape[1]))
        chebyshev = (weights.T[:, :, np.newaxis] * ranks.T[:, np.newaxis]).max(axis=0)
        front = ranks[np.unique(chebyshev.argmin(axis=1))]
    behind = (ranks.T[:, np.newaxis] - front.T[:, :, np.newaxis]).min(axis=0)
    return np.asarray(np.maximum(behind.max(axis=0), 0))


def open_boxes(front: Array, reference: Array) -> tuple[Array, Indices, Indices]:
    """Cut the region below `reference` that no row of `front` dominates into boxes.

    Returns
    -------
    edges : (e, k) array
        Ascending values of each objective. Edge 0 stands for minus infinity.
    lower, upper : (b, k) arrays
        Each box's corners, as rows of `edges`.
    """
    front = front[(front < reference).all(axis=1)]
    front = front[np.argsort(front[:, 0], kind="stable")]
    count, width = front.shape
    corners = front.argsort(axis=0, kind="stable").argsort(axis=0) + 1
    floor = front.min(axis=0, initial=np.inf).clip(max=reference) - BOX_DEPTH
    edges = np.vstack([floor, np.sort(front, axis=0), reference])
    lower, upper = np.zeros((1, width), np.intp), np.full((1, width), count + 1)
    before, axes = np.tri(width, k=-1, dtype=bool), np.arange(width)
    for corner in corners:
        # Piece j of a box is what lies below the corner in objective j, and in none before it.
        is_cut = (corner < upper).all(axis=1)
        low, high = lower[is_cut, np.newaxis], upper[is_cut, np.newaxis]
        is_piece = low[:, 0] < corner
        low = np.where(before, np.maximum(low, corner), low)[is_piece]
        high = np.where(np.eye(width, dtype=bool), corner, high)[is_piece]
        lower, upper = np.vstack([lower[~is_cut], low]), np.vstack([upper[~is_cut], high])
        if len(lower) > MAX_BOXES:
            sizes = (edges[upper, axes] - edges[lower, axes]).prod(axis=1)
            kept = np.argsort(-sizes, kind="stable")[:MAX_BOXES]
            lower, upper = lower[kept], upper[kept]
    return edges, lower, upper
