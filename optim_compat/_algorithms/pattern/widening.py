"""Steps beyond the schedule: to find a first value, and to leave a plateau."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..._core.algorithm import END_OF_ITERATION, Steps
from ..._core.arrays import Array
from .incumbent import Incumbent
from .patterns import Patterns
from .poll import Poll
from .schedules import by_step_size

_MAX_DOUBLINGS = 64
_PLATEAU_FACTORS = 256.0 ** np.arange(9)


def find_value(
    patterns: Patterns, incumbent: Incumbent, poll: Poll, rng: np.random.Generator, n_rounds: float
) -> Steps[None]:
    """Reduce any violation of constraints, and sample ever more widely, until fun has a value."""
    descended_at = -1
    for round_ in itertools.count():
        if 0 < incumbent.rank[1] < math.inf and incumbent.n_moves != descended_at:
            yield from _reduce_violation(patterns, incumbent, poll)
            descended_at = incumbent.n_moves
        if incumbent.has_value or round_ >= n_rounds:
            return
        samples = _samples(patterns, incumbent.x, rng, round_, incumbent.batch_size)
        yield from incumbent.try_each(
            itertools.takewhile(lambda _: not incumbent.has_value, samples)
        )
        yield END_OF_ITERATION


def leave_plateau(patterns: Patterns, incumbent: Incumbent, poll: Poll) -> Steps[bool]:
    """Try long steps along the patterns that have no limit, and say whether that helped.

    Without bounds, a step may be so short for its variable that the value does not change at all.
    """
    n_moves = incumbent.n_moves
    for pattern in np.flatnonzero(patterns.unlimited).tolist():
        for sign in (1, -1):
            for step in (patterns.largest[pattern] * _PLATEAU_FACTORS).tolist():
                if (point := patterns.move(incumbent.x, pattern, sign * step)) is None:
                    continue
                ranks = yield from incumbent.rank_points([point])
                if incumbent.take_best([point], ranks):
                    poll.expand(pattern, step)
                elif ranks[0] > incumbent.rank:
                    break
    return incumbent.n_moves > n_moves


def _reduce_violation(patterns: Patterns, incumbent: Incumbent, poll: Poll) -> Steps[None]:
    for level in by_step_size(patterns, np.arange(patterns.count), None):
        poll.set_steps(level.active, level.steps)
        while (yield from poll.sweep(level.active)):
            yield END_OF_ITERATION
            if incumbent.has_value:
                return


def _samples(
    patterns: Patterns, x: Array, rng: np.random.Generator, round_: int, batch_size: int
) -> Iterator[Array | None]:
    """Yield single steps, alternately longer and shorter, and then random points near and far."""

    def reach(doublings: float) -> Array:
        farthest = np.where(patterns.is_open, patterns.largest.clip(min=1e30), 1.0)
        return np.minimum(patterns.largest.clip(max=1e30) * 2.0**doublings, farthest)

    doublings = round_ // 2 % _MAX_DOUBLINGS
    steps = reach(-(doublings % 16) if round_ % 2 else doublings) * rng.uniform(0.5, 1)
    for pattern, step in enumerate(steps.tolist()):
        yield patterns.move(x, pattern, step)
        yield patterns.move(x, pattern, -step)
    for _ in range(max(patterns.count, batch_size)):
        yield patterns.random_near(x, reach(doublings + 1), rng)
        yield patterns.random_near(x, reach(rng.uniform(0, 1 + math.log2(1 + round_))), rng)
