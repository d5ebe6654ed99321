"""Propose points of a `MixedSpace` with any method, from the evidence alone."""

import math
import threading
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._algorithms import find_method
from .._algorithms.surrogate import Evidence, Proposer, Surrogate
from .._algorithms.surrogate.candidates import Penalty
from .._algorithms.surrogate.parameters import MixedSpace, Parameter, Range, point_keys
from .._core import checks
from .._core.arrays import Array
from .._run.optimizer import Optimizer
from .._run.settings import own_option_names

# Of a continuous range. Its very ends are often not allowed, as 0 is not for C; a wider margin
# would shut out the small values of a range that should have had a log scale.
END_MARGIN = 1e-4

_OUR_NAMES = {"n_startup_trials": "n_initial", "random_state": "seed"}
_NO_BUDGET = 2**53
_REPEATS = 1000  # a method has ended once it has asked for this many points again,
_REPEATS_PER_POINT = 10  # and this many more for each new one
_REPEAT_CANDIDATES = 50  # more would even out the repeats of a used-up space more exactly


class Tuner:
    """A method, its own options and a seed."""

    def __init__(self, method: str, seed: int, options: Mapping[str, Any]) -> None:
        self.method, self.seed = find_method(method), seed
        # The host picks the best trial, so an option on the answer would do nothing.
        valid = [name for name in own_option_names(self.method) if name != "noisy"]
        for name in sorted(options.keys() - valid):
            checks.warn(
                f"Unknown options: {name}, for method {self.method.name!r}. " + _advice(name, valid)
            )
        self.options = {name: options[name] for name in valid if name in options}
        if "patterns" in self.options:
            raise ValueError("patterns lists variables, which a study does not fix; leave it out.")
        if self.options:
            self._optimizer([Range(0, 1)] * 2)  # refuses bad values before the first evaluation
        # A method may hold a greenlet, which only the thread that started it can resume.
        self._per_thread = threading.local()

    @property
    def replays(self) -> bool:
        """Whether the method is replayed from its start, so that it cannot revise a value."""
        return self.method is not Surrogate

    def propose(
        self,
        space: MixedSpace,
        evidence: Evidence,
        stream: Sequence[int],
        penalty: Penalty | None = None,
        *,
        spread: bool = False,
    ) -> tuple[Array | None, Proposer | None]:
        """Return an untried point, or None if there is none, and a proposer that can revise it.

        `stream` picks the random numbers. The point only fills space if `spread` is set, or if the
        method has none ready. The surrogate takes over a space that is too wide for the method.
        """
        replays = self.replays and len(space.parameters) <= self.method.max_variables
        if replays and not spread and (point := self._replay(space, evidence)) is not None:
            return point, None
        n_initial = math.inf if replays or spread else self.options.get("n_initial")
        proposer = Proposer(evidence, space.categorical, self._rng(stream), n_initial, penalty)
        return proposer.propose(space), None if replays else proposer

    def repeat(self, space: MixedSpace, evidence: Evidence, stream: Sequence[int]) -> Array:
        """Return one of the least often tried points of a space that has run out."""
        points = space.snap(self._rng(stream).random((_REPEAT_CANDIDATES, len(space.parameters))))
        tries = Counter(point_keys(evidence.taken))
        return np.array(points[np.argmin([tries[key] for key in point_keys(points)])])

    def _rng(self, stream: Sequence[int]) -> np.random.Generator:
        return np.random.default_rng([self.seed, *stream])

    def _optimizer(self, parameters: Sequence[Parameter]) -> Optimizer:
        cells = _even_cells(parameters)
        return Optimizer(
            [(0, count - 1 if count else 1) for count in cells],
            self.method.name,
            integrality=cells > 0,
            rng=self.seed,
            maxfev=_NO_BUDGET,
            **self.options,
        )

    def _replay(self, space: MixedSpace, evidence: Evidence) -> Array | None:
        free = [column for column in range(len(space.parameters)) if column not in space.fixed]
        if not free:
            return None
        values = np.where(evidence.feasible, evidence.values, np.inf).tolist()
        known = dict(zip(point_keys(evidence.points)[::-1], values[::-1], strict=True))
        shape = (list(space.parameters), space.fixed)
        run: _ReplayedMethod | None = getattr(self._per_thread, "run", None)
        if run is None or run.shape != shape or not run.told.items() <= known.items():
            optimizer = self._optimizer([space.parameters[column] for column in free])
            run = self._per_thread.run = _ReplayedMethod(optimizer, shape, free)
        return run.next_point(space, known, set(point_keys(evidence.pending)))


class _ReplayedMethod:
    """An optimizer that is told whichever of its points are known. It can always be rebuilt."""

    def __init__(self, optimizer: Optimizer, shape: object, free: list[int]) -> None:
        self.shape = shape
        self.told: dict[bytes, float] = {}
        self._optimizer, self._free = optimizer, free
        self._answers = 0

    def next_point(
        self, space: MixedSpace, known: Mapping[bytes, float], pending: set[bytes]
    ) -> Array | None:
        cells = _even_cells([space.parameters[column] for column in self._free])
        while self._answers < _REPEATS + _REPEATS_PER_POINT * len(self.told):
            self._optimizer.ask()
            asked = self._optimizer.pending
            positions = np.zeros((len(asked), len(space.parameters)))
            positions[:, self._free] = np.where(cells, (asked + 0.5) / np.maximum(cells, 1), asked)
            points = space.snap(positions)
            keys = point_keys(points)
            if not (rows := [row for row, key in enumerate(keys) if key in known]):
                return next(
                    (p for p, k in zip(points, keys, strict=True) if k not in pending), None
                )
            answers = {keys[row]: known[keys[row]] for row in rows}
            self._answers += len(rows)
            self.told.update(answers)
            self._optimizer.tell(asked[rows], [answers[keys[row]] for row in rows])
        return None


def _advice(name: str, valid: Sequence[str]) -> str:
    if (ours := _OUR_NAMES.get(name)) in (*valid, "seed"):
        return f"Did you mean {ours!r}?"
    return checks.suggest(name, valid)


def _even_cells(parameters: Sequence[Parameter]) -> Array:
    """Return the size of each parameter that can pass for an integer, and 0 for the others."""
    return np.array(
        [p.size if isinstance(p, Range) and p.step and not p.log else 0 for p in parameters], float
    )
