"""Which patterns are polled at each level, and with what steps (the paper's Fig. 3)."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array, Indices
from .effects import PowerLaws
from .patterns import Patterns


class Level(NamedTuple):
    """The active patterns, their steps, and the share of the schedule that lies behind."""

    active: Indices
    steps: Array
    progress: float


def by_step_size(patterns: Patterns, group: Indices, n_levels: int | None) -> Iterator[Level]:
    """GPS: every pattern at every level. Without `n_levels`, each level halves the steps."""
    largest, smallest = patterns.largest[group], patterns.smallest[group]
    octaves = np.log2(largest) - np.log2(smallest)
    count = n_levels or math.ceil(octaves.max()) + 1
    for level in range(count - 1):
        fall = level if n_levels is None else octaves * level / (count - 1)
        yield Level(group, np.maximum(largest * 0.5**fall, smallest), level / count)
    yield Level(group, smallest, 1.0)


def by_effect(
    patterns: Patterns, group: Indices, n_levels: int | None, laws: PowerLaws
) -> Iterator[Level]:
    """OPS: at each level, the steps that have one expected effect, which falls geometrically."""
    felt = group[laws.log_top[group] > -np.inf]
    if not felt.size:
        yield from by_step_size(patterns, group, n_levels)
        return
    largest, smallest = patterns.largest[felt], patterns.smallest[felt]
    top, exponent = laws.log_top[felt], laws.exponent[felt]
    span = np.log(largest) - np.log(smallest)
    # Section 6.1: at the last effect, the steps are on average the smallest ones.
    last = np.average(top - exponent * span, weights=1 / exponent)
    count = n_levels or math.ceil(span.max() / math.log(2)) + 1
    for level, effect in enumerate(np.linspace(top.max(), last, count)[:-1]):
        steps = np.maximum(largest * np.exp(np.minimum(effect - top, 0) / exponent), smallest)
        yield Level(felt[top >= effect], steps[top >= effect], level / count)
    yield Level(group, patterns.smallest[group], 1.0)
