"""The parts of a result. Users' pickles name this module and these classes: do not move them."""

from dataclasses import dataclass

from .arrays import Array, Mask
from .versions import Versioned


@dataclass(frozen=True, eq=False, repr=False)
class History(Versioned):
    """Evaluated points `x`, in rows, and their values `fun`.

    A point is `feasible` if it has a value and meets the constraints. With an `OutputConstraint`,
    `outputs` has a row of what ``fun`` returned beside each value; otherwise it is None.
    """

    _format = 2  # 1 had no outputs

    x: Array
    fun: Array
    feasible: Mask
    outputs: Array | None = None

    def __repr__(self) -> str:
        outputs = "" if self.outputs is None else ", outputs"
        return f"<{len(self.fun)} evaluations: x, fun, feasible{outputs}>"


@dataclass(frozen=True, eq=False, repr=False)
class Partition(Versioned):
    """DIRECT's boxes in the user's units, one per row; `values` is NaN where not `feasible`."""

    centres: Array
    sides: Array
    values: Array
    feasible: Mask

    def __repr__(self) -> str:
        return f"<{len(self.values)} boxes: centres, sides, values, feasible>"


@dataclass(frozen=True)
class Stage(Versioned):
    """A stretch of a run: its evaluations, and the run's best value when it ended."""

    name: str
    nfev: int
    fun: float


class Stages(tuple[Stage, ...]):
    """The stages of a run in order, printed as the evaluations spent under each name."""

    __slots__ = ()

    def __repr__(self) -> str:
        totals = dict.fromkeys((stage.name for stage in self), 0)
        for stage in self:
            totals[stage.name] += stage.nfev
        return f"<{len(self)} stages: " + ", ".join(f"{k} {n}" for k, n in totals.items()) + ">"
