"""The contract between a search method and the driver that runs it."""

import abc
import enum
import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeAlias, TypeVar

import numpy as np

from .arrays import Array, Mask
from .constraints import Constraints
from .space import Space
from .stops import Stop


class Need(enum.Enum):
    """What an algorithm wants to know of some points."""

    FEASIBLE_VALUE = enum.auto()
    """The value only where every inequality holds. Where a declared one is broken, the point is
    skipped."""
    VALUE = enum.auto()
    """The constraints, and the objective wherever ``keep_feasible`` allows it."""
    CONSTRAINTS = enum.auto()
    """The constraints alone, with no evaluation: so outputs only where they are known."""
    DERIVATIVES = enum.auto()
    """The user's derivatives at one point whose value is known."""
    NOTHING = enum.auto()


class Request(NamedTuple):
    """Points in unit coordinates, one per row, the most promising first."""

    points: Array
    need: Need = Need.FEASIBLE_VALUE
    may_lag: int = 0
    """How many of them a part of a method that `overlaps` can go on without."""
    repeats: Sequence[int] = ()
    """In a noisy run, which measurement of each point is wanted, counted from 0."""


END_OF_ITERATION = Request(np.empty((0, 0)), Need.NOTHING)
"""Yielded after each iteration: the driver counts it, calls back, and may end the run."""

WAIT = Request(np.empty((0, 0)), Need.NOTHING)
"""Yielded by a method that `overlaps` and has nothing to ask: it is resumed when a value comes."""


class Reply(NamedTuple):
    """What is known of a request's points, row by row."""

    fun: Array
    """Finite, or NaN where the objective failed or was not called."""
    violation: Array
    """The summed violation of the constraints; 0 where they hold."""
    skipped: Mask = np.empty(0, dtype=bool)
    """Where a declared constraint spared the evaluation. Empty if there are no constraints."""
    inequalities: Array = np.empty((0, 0))
    """One column per inequality, satisfied where not negative, and NaN where unknown. Not for
    `FEASIBLE_VALUE`."""
    equalities: Array = np.empty((0, 0))
    gradient: Array | None = None
    """For `DERIVATIVES`, in unit coordinates, where the user gave it."""
    jacobian: Array | None = None
    """Likewise for the inequalities, then the equalities."""
    pending: Mask = np.empty(0, dtype=bool)
    """For a method that `overlaps`, where the value has yet to come. It may be empty if nowhere."""

    def without_pending(self) -> "Reply":
        """Return the values and violations that have come."""
        return Reply(self.fun[~self.pending], self.violation[~self.pending])


class Estimates(NamedTuple):
    """What the values at some points would be without their noise."""

    fun: Array
    errors: Array
    noise: float
    """The standard deviation of one value near the best."""
    minimum: Callable[[], Array]
    """Finds the point at which the estimate is lowest, evaluated or not."""


class SkipLimit(NamedTuple):
    """How many points may break the declared constraints before a search gives up."""

    at_first: float
    per_evaluation: float

    def is_passed(self, n_skipped: int, n_evaluated: int) -> bool:
        return n_skipped > self.at_first + self.per_evaluation * n_evaluated


_T = TypeVar("_T")
Steps: TypeAlias = Generator[Request, Reply, _T]


@dataclass(frozen=True)
class Problem:
    """All that an algorithm may know. It has no budget, so that no run depends on one."""

    space: Space
    constraints: Constraints
    seed: int
    start: Array | None
    """Unit coordinates of `x0` or else the best point of a warm start; already evaluated."""
    args: tuple[Any, ...]
    catch: tuple[type[BaseException], ...]
    """The objective's `args` and `catch` hold for the user's cheaper models of it too."""
    has_gradient: bool
    has_limit: bool
    """Whether the user set `maxfev`, `maxiter` or `max_time`."""
    workers: int
    """How many points can be evaluated at once."""
    observe: Callable[[], tuple[Array, Reply, Array]]
    """Returns every finished point (the skipped last), the reply for them, and the pending."""
    recall: Callable[..., Reply]
    """Answers, with no evaluation, for as many leading rows of points as are known. It may also
    be given a `Need`."""
    count: Callable[[], int]
    """Returns how many distinct points have been tried."""
    asynchronous: bool = False
    """Whether the user lets the run depend on the order in which evaluations finish."""


def answered(request: Request) -> Steps[Reply]:
    """Return the whole reply to a request, waiting for it if the method `overlaps`."""
    while (reply := (yield request)).pending.any():
        yield WAIT
    return reply


class Algorithm(abc.ABC):
    """A search method. Its own options are the keyword-only arguments of ``__init__``.

    It never calls the objective and never counts a budget: `search` yields requests, and the
    driver may end the run at any of them. Points that are known, or that round to known ones,
    are answered without an evaluation.
    """

    name: ClassVar[str]
    needs_bounds: ClassVar[bool] = True
    takes_equalities: ClassVar[bool] = False
    moves_by_ratio: ClassVar[bool] = False
    """Whether positive variables with wide bounds get logarithmic coordinates."""
    can_forget: ClassVar[bool] = False
    """Whether it takes ``keep_history=False``."""
    stateless: ClassVar[bool] = False
    """Whether it reads everything from `Problem.observe`. It is then resumed while points are
    pending."""
    max_variables: ClassVar[float] = math.inf
    for_more_variables: ClassVar[str] = "'ops' with keep_history=False, or SciPy's 'L-BFGS-B'"

    advice: ClassVar[str] = ""
    """What else a user may do whose function raises an error far from the start."""

    overlaps = False
    """Set by a method with state, given `Problem.asynchronous`, to be resumed as soon as a
    request's points are all handed out and a worker is free. It yields the request again to learn
    of those that were `Reply.pending`. A replay repeats the order in which their values came."""

    is_noisy = False
    """Whether values are random. The method then has to `estimate` them, may ask for repeats, and
    is stopped a little early, so that the last calls can select and measure the answer."""

    stage: str | None = None
    """The name of the current stage, in a method that has stages."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.space = problem.space
        self.rng = np.random.default_rng(problem.seed)

    @abc.abstractmethod
    def search(self) -> Steps[Stop]:
        """Yield requests and `END_OF_ITERATION`; return a reason if the method ends by itself."""

    def default_maxfev(self) -> float:
        """Return the budget of a run to which the user set no limit."""
        return math.inf

    def skip_limit(self) -> SkipLimit:
        """Return when the driver gives up. A skipped point costs little, so it is generous."""
        return SkipLimit(2000 * self.space.dim, 100)

    def reserve(self) -> float:
        """Return how many evaluations the work in hand may yet need, in a method that `overlaps`.

        If the budget has no more, the driver lets workers idle rather than spend it on other work.
        """
        return 0

    def has_converged(self) -> bool:
        """Say whether the best point has passed the convergence test, if the search goes on after.

        A method that ends there just returns `Status.CONVERGED`.
        """
        return False

    def answer(self) -> Array | None:
        """Return the result's point, unless it is the best that was evaluated."""
        return None

    def estimate(self, points: Array, known: Reply) -> Estimates:
        """Estimate the true values at the evaluated points, without changing the method's state."""
        raise NotImplementedError

    def remarks(self) -> list[str]:
        """Return sentences on the answer, for the result's message."""
        return []

    def report(self, best_x: Array, best_fun: float) -> dict[str, Any]:
        """Return the method's own result fields, at any moment and without changing its state.

        `best_x` is in the user's units, and `best_fun` is NaN if no point is feasible.
        """
        return {}
