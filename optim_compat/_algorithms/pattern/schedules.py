"""Which patterns are polled at each level, and with what steps (the paper's Fig. 3)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._core.arrays import Array, Indices
from .effects import PowerLaws
from .patterns import Patterns


@dataclass
class Level:
    """The active patterns, their steps, and the fraction of the schedule that is done."""

    active: Indices
    steps: Array
    progress: float
    may_slide: bool = True
    """False once moves along the constraints have stopped helping at this level."""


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
    """OPS: at each level, the steps that have one expected effect, which falls geometrically.

    `laws` may change between levels, so a level is fixed by the mean logarithm of its steps. That
    ends at the mean for the smallest steps, as in section 6.1.
    """
    effective = group[laws.log_effect[group] > -np.inf]
    if not effective.size:
        yield from by_step_size(patterns, group, n_levels)
        return
    largest, smallest = patterns.largest[effective], patterns.smallest[effective]
    top, exponent = laws.log_effect[effective], laws.exponent[effective]
    span = np.log(largest) - np.log(smallest)
    count = n_levels or math.ceil(span.max() / math.log(2)) + 1
    log_shares = np.linspace(np.mean((top.max() - top) / exponent), -span.mean(), count)
    steps, active = largest, top == top.max()
    for level, mean_log_share in enumerate(log_shares[:-1]):
        top = laws.log_effect[effective]
        effect = (mean_log_share + np.mean(top / exponent)) / np.mean(1 / exponent)
        log_share = (effect - top) / exponent
        active |= log_share < 1e-9
        steps = (largest * np.exp(log_share.clip(max=0))).clip(smallest, steps)
        yield Level(effective[active], steps[active], level / count)
    yield Level(group, patterns.smallest[group], 1.0)
