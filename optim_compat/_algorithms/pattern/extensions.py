"""EPS's extensions, which the paper only names (section 3.2.3): the details are our own."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.algorithm import Problem, Steps
from ..._core.arrays import Array, Indices
from .incumbent import CoarseModel, Incumbent
from .patterns import Patterns, read_index_lists
from .schedules import Level


class Extensions:
    """Random order, step jumps, swap moves and a hierarchy of models. By default, none."""

    def __init__(
        self,
        problem: Problem,
        rng: np.random.Generator,
        shuffle: Any = False,
        jumps: Any = 0.0,
        swaps: Any = None,
        models: Any = None,
    ) -> None:
        self._space, self._rng = problem.space, rng
        self._shuffle = checks.flag("shuffle", shuffle)
        self._jumps = checks.number("jumps", jumps, 0, 1)
        self._blocks = _read_swaps(swaps, problem.space.free.size)
        self.models = _read_models(models)

    def order(self, active: Indices) -> Indices:
        """Return the patterns in the order of the next sweep."""
        return self._rng.permutation(active) if self._shuffle else active

    def model_at(self, progress: float) -> CoarseModel | None:
        """Return the model for a share of the schedule; the objective, None, has the last part."""
        index = int(progress * (len(self.models) + 1))
        return self.models[index] if index < len(self.models) else None

    def swap_and_jump(self, incumbent: Incumbent, patterns: Patterns, level: Level) -> Steps[None]:
        """Try to escape from the local minimum at which a level has ended."""
        rng = self._rng
        if self._blocks:
            ring = [self._blocks[i] for i in rng.permutation(len(self._blocks))]
            pairs = list(zip(ring, ring[1:] + ring[:1], strict=True))
            pairs = pairs[:1] if len(ring) == 2 else pairs
            yield from incumbent.try_each(self._swap(incumbent.x, *pair) for pair in pairs)
        if self._jumps:
            largest = patterns.largest[level.active]
            steps = rng.uniform(level.steps, largest) * rng.choice([-1, 1], largest.size)
            chosen = (level.steps < largest) & (rng.random(largest.size) < self._jumps)
            jumps = zip(level.active[chosen].tolist(), steps[chosen].tolist(), strict=True)
            yield from incumbent.try_each(patterns.move(incumbent.x, *jump) for jump in jumps)

    def _swap(self, x: Array, first: Indices, second: Indices) -> Array | None:
        space = self._space
        old = space.to_user(x[None])[0]
        new = old.copy()
        new[first], new[second] = old[second], old[first]
        changed = (new != old)[space.free]
        new = new.clip(space.lower, space.upper)
        return np.where(changed, space.snap(space.to_unit(new)), x) if changed.any() else None


def _read_swaps(swaps: Any, n_variables: int) -> list[Indices]:
    blocks = read_index_lists("swaps", swaps, n_variables, "variable")
    if len({len(block) for block in blocks}) > 1:
        raise ValueError("The blocks of swaps trade values, so give them all the same length.")
    return blocks if len(blocks) > 1 else []


def _read_models(models: Any) -> list[CoarseModel]:
    if models is None:
        return []
    listed = list(models) if isinstance(models, Iterable) else [models]
    if not all(map(callable, listed)):
        raise TypeError(
            f"models must be a list of functions, coarsest first, not {checks.describe(models)}."
        )
    return listed
