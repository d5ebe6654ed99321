"""Why a run stops."""

import enum
from typing import NamedTuple


class Status(enum.IntEnum):
    """The ``status`` of a result. The numbers are public and never change."""

    RUNNING = -1
    CONVERGED = 0
    MAXFEV = 1
    MAXITER = 2
    F_TARGET = 3
    MAX_TIME = 4
    EXHAUSTED = 5
    NO_FEASIBLE_POINT = 6
    TOO_MANY_SKIPPED = 7
    STALLED = 8
    INTERRUPTED = 9
    HISTORY_FULL = 10
    CALLBACK = 99


class Stop(NamedTuple):
    """A status, and the sentence that explains it to the user."""

    status: Status
    message: str


EXHAUSTED = Stop(Status.EXHAUSTED, "The space is exhausted: no untried point is left.")
ALL_FIXED = Stop(
    Status.EXHAUSTED,
    "The bounds leave only one point. They are read as one (lower, upper) pair per variable.",
)
RUNAWAY = Stop(Status.STALLED, "fun seems to fall without end; give it bounds.")
HISTORY_FULL = Stop(
    Status.HISTORY_FULL,
    "The history has reached its limit of a few GB. To go on in flat memory, start method 'ops' "
    "from x with keep_history=False.",
)
