"""What a partition tells the user: its boxes, and its distinct minima."""

import math
from typing import Any

import numpy as np

from ..._core.arrays import Array
from ..._core.records import Partition
from ..._core.space import Space
from .boxes import Boxes
from .minima import distinct_minima


def report_partition(space: Space, boxes: Boxes, best_x: Array, best_fun: float) -> dict[str, Any]:
    """Return the result fields ``partition``, ``xl`` and ``funl``."""
    values = np.array(boxes.values)
    is_unbeaten = ~np.array(boxes.beaten, dtype=bool)
    minima = distinct_minima(samples := boxes.samples(), values, is_unbeaten)
    centres, sides = boxes.geometry(samples)
    xl, funl = space.to_user(samples[minima]), values[minima]
    if not math.isnan(best_fun):
        # The answer need not be a box's centre; it replaces any minimum that lies next to it.
        offsets = np.abs(centres[minima] - space.to_unit(best_x))
        apart = (offsets > 1.5 * sides[minima]).any(axis=1) & (funl >= best_fun)
        xl, funl = np.vstack([best_x, xl[apart]]), np.append(best_fun, funl[apart])
    centres *= space.scale
    centres += space.origin
    sides *= space.scale
    partition = Partition(
        centres=space.with_fixed(centres, space.lower),
        sides=space.with_fixed(sides, 0.0),
        values=values,
        feasible=~np.isnan(values),
    )
    return {"xl": xl, "funl": funl, "partition": partition}
