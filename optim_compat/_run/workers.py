"""Reading ``workers``, and evaluating a batch through it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._core import checks
from .._core.arrays import Array
from .objective import Objective, Outcome


@dataclass(frozen=True)
class Workers:
    """A way to evaluate `count` points at once."""

    count: int

    def evaluate(
        self, objective: Objective, points: Array, deliver: Callable[[int, Outcome], bool]
    ) -> None:
        """Call ``deliver(row, outcome)`` as each point finishes; start no more once it is False."""
        raise NotImplementedError("Parallel evaluation is not available yet.")


def read_workers(given: Any) -> Workers | None:
    """Return the means of parallel evaluation, or None for serial evaluation."""
    if given is None or checks.count("workers", given) == 1:
        return None
    return Workers(int(given))
