"""From a problem to a layout that can be built: search, tighten the best, and separate."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from examples.layout.fitting import set_aside
from examples.layout.parts import Floats
from examples.layout.problem import Assessment, Problem
from examples.layout.search import DEFAULT_DEPTH, search
from examples.layout.separation import score, separate, squeeze
from examples.layout.tightening import MARGIN, Tight, small_parts, tighten
from examples.layout.workers import Workers

# After the starts: the share of them that goes on, and its hops as a multiple of theirs.
# The small parts join in the second of these rounds.
_ROUNDS = ((1 / 2, 2), (1 / 2, 1), (1 / 4, 2))
_JOINING_ROUND = 1
# Slopes by differences make a hop about this much dearer.
_COST_OF_USERS_FUNCTION = 3
# A layout that stays jammed is tightened again with these multiples of the margin.
_WIDER_MARGINS = (3, 9)


class Packing(NamedTuple):
    """A finished layout `x` of `problem`, whose searches took `nfev` evaluations."""

    problem: Problem
    x: Floats
    assessment: Assessment
    nfev: int


def pack(
    problem: Problem,
    *,
    method: str = "ops",
    n_levels: int = 30,
    n_starts: int = 8,
    n_hops: int = 60,
    depth: int = DEFAULT_DEPTH,
    rng: int | None = None,
    workers: int = 1,
    progress: bool = False,
) -> Packing:
    """Search from random layouts, tighten them, and separate the parts of the best.

    Parameters
    ----------
    problem, method, n_levels, depth
        As in `search`.
    n_starts : int
        The number of searches from random layouts.
    n_hops : int
        The rearrangements tried on each of them in the first round of tightening.
    rng : int, optional
        The same seed gives the same packing, with any number of workers.
    workers : int
        The number of processes. With more than one, the problem must pickle.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    Packing
        Check its ``assessment.acceptable``: the parts may be impossible to fit.
    """
    seeds = np.random.default_rng(rng)
    if problem.calls_user:
        n_hops = math.ceil(n_hops / _COST_OF_USERS_FUNCTION)
    counts = [math.ceil(share * n_starts) for share, _ in _ROUNDS]
    with (
        Workers(_Job(problem, method, n_levels, depth, n_hops), min(workers, n_starts)) as pool,
        tqdm(
            total=n_starts + sum(counts) + counts[-1], desc="searching", disable=not progress
        ) as bar,
    ):
        started = pool.run(_Job.start, [(seed,) for seed in seeds.spawn(n_starts)], bar.update)
        found = sorted(tight for tight, _ in started)
        bar.set_description("tightening")
        for k, (count, (_, factor)) in enumerate(zip(counts, _ROUNDS, strict=True)):
            tasks = [(tight.x, factor * n_hops, k, *seeds.spawn(1)) for tight in found[:count]]
            found[:count] = sorted(pool.run(_Job.tighten, tasks, bar.update))

        bar.set_description("separating")
        finished: list[Packing] = []
        for batch in (found[: counts[-1]], found[counts[-1] : counts[-2]]):
            bar.total = bar.n + len(batch)
            ends = pool.run(
                _Job.finish, [(tight.x, *seeds.spawn(1)) for tight in batch], bar.update
            )
            finished += [_judge(problem, x) for x in ends]
            if any(packing.assessment.acceptable for packing in finished):
                break
    return min(finished, key=_rank)._replace(nfev=sum(nfev for _, nfev in started))


@dataclass
class _Job:
    """The steps of a packing, each of which any worker can take."""

    problem: Problem
    method: str
    n_levels: int
    depth: int
    n_hops: int

    def start(self, rng: np.random.Generator) -> tuple[Tight, int]:
        found = search(self.problem, self.method, self.n_levels, rng, self.depth)
        return self.tighten(found.x, self.n_hops, -1, rng), found.nfev

    def tighten(self, x: Floats, n_hops: int, n_round: int, rng: np.random.Generator) -> Tight:
        small = small_parts(self.problem)
        leave_out = small if n_round < _JOINING_ROUND else []
        insert = small if n_round == _JOINING_ROUND else []
        return tighten(self.problem, x, n_hops, rng, leave_out=leave_out, insert=insert)

    def finish(self, x: Floats, rng: np.random.Generator) -> Floats:
        """Return the first layout that can be built, or else the one that comes nearest."""
        attempts = []
        for layout in self._attempts(x, rng):
            attempts.append(_judge(self.problem, layout))
            if attempts[-1].assessment.acceptable:
                break
        return min(attempts, key=_rank).x

    def _attempts(self, x: Floats, rng: np.random.Generator) -> Iterator[Floats]:
        """Yield finished layouts, ever more drastically mended."""
        problem = self.problem
        yield _settle(problem, x)
        for factor in _WIDER_MARGINS:
            x = _settle(problem, tighten(problem, x, self.n_hops, rng, margin=factor * MARGIN).x)
            yield x
        # An open container always has room, further out.
        for _ in problem.names if problem.objective.is_open else ():
            if not (stuck := _at_fault(problem, x)):
                break
            x = _settle(problem, set_aside(problem.objective, x, stuck))
            yield x


def _settle(problem: Problem, x: Floats) -> Floats:
    """Separate and squeeze. Parts that are locked together stay as they were."""
    apart, is_free = separate(problem, x)
    return squeeze(problem, apart) if is_free else apart


def _at_fault(problem: Problem, x: Floats) -> list[int]:
    """List the part of each conflict that is the easier to move."""
    parts = problem.objective.parts
    chosen = {
        min(conflict.parts, key=lambda i: (parts[i].is_fixed, parts[i].volume))
        for conflict in problem.around(x).assess(x).conflicts
    }
    return sorted(i for i in chosen if not parts[i].is_fixed)


def _judge(problem: Problem, x: Floats) -> Packing:
    problem = problem.around(x)
    return Packing(problem, x, problem.assess(x), 0)


def _rank(packing: Packing) -> tuple[bool, float]:
    assessment = packing.assessment
    if assessment.acceptable:
        return False, score(packing.problem, packing.x)
    return True, assessment.part_overlaps.sum() + assessment.violation
