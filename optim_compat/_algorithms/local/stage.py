"""What a stage is: ``local`` has one, and ``auto`` has several."""

import abc
from typing import ClassVar

import numpy as np

from ..._core.algorithm import Problem, Steps
from ..._core.arrays import Array
from .descent import Descent
from .findings import Findings

DESCENTS = "sqp"  # the name under which users choose descents and find them counted
_POLISHING_WIDTH = 0.01  # so that a descent stays in the dip that its stage chose


class SearchStage(abc.ABC):
    """One way of searching. It knows nothing of the others but the findings that they share.

    Attributes
    ----------
    share
        Its part of the evaluations, relative to the others'.
    penalty
        Divides the share. A stage raises it while it keeps finding what is known.
    activity
        The name under which its points are now counted: its own, or that of descents.
    """

    name: ClassVar[str]
    """Under which the option ``stages`` chooses it."""
    share: float

    def __init__(
        self, problem: Problem, findings: Findings, rng: np.random.Generator, may_descend: bool
    ) -> None:
        self.problem, self.findings, self.rng = problem, findings, rng
        self.penalty, self.activity = 1.0, self.name
        self._may_descend = may_descend

    @abc.abstractmethod
    def search(self) -> Steps[None]:
        """Yield requests, and `END_OF_ITERATION` wherever another stage may take over."""

    def has_work(self) -> bool:
        """Say whether it wants a turn now."""
        return True

    def polish(self) -> Steps[bool]:
        """Descend from the best point, in short steps."""
        return self.descend(width=_POLISHING_WIDTH)

    def descend(
        self, start: Array | None = None, width: float = 1.0, is_first: bool = False
    ) -> Steps[bool]:
        """Run a `Descent`, by default from the best point; say whether it found a new minimum."""
        if not self._may_descend:
            return False
        descent = Descent(
            self.problem,
            self.findings,
            self.rng,
            width=width,
            is_first=is_first,
            polishes=start is None,
        )
        self.activity = DESCENTS
        is_new = yield from descent.run(self.findings.best.point if start is None else start)
        self.activity = self.name
        return is_new
