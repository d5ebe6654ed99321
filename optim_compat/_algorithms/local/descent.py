"""One descent: searches over the real variables, checks of their ends, and steps of integers."""

import functools
import math

import numpy as np

from ..._core.algorithm import Need, Problem, Request, Steps
from ..._core.arrays import Array
from ..._core.space import Space
from ..noise import Noise
from ..solution import GAIN, Derivatives, Solution
from ..sqp import Secants, Sqp
from .findings import Findings
from .integers import IntegerSearch
from .reals import solve_reals
from .scales import first_steps
from .striding import Striding
from .trust_region import ModelSearch, can_model

_MOST_SQP_CHECKS, _MOST_MODEL_CHECKS = 2, 12  # each but the last has gained
# Of a model search's first steps, for each check in turn. Noise hides all but wide ones.
_CHECK_WIDTHS, _CHECK_WIDTHS_AMID_NOISE = (0.1, 1e-3, 0.01, 1e-4), (0.7, 0.15)
# SQP's longest first step, in sizes of the variables. One far too long costs a short line search,
# and spares many iterations on an ill-conditioned problem.
_LONGEST_FROM_THE_START, _LONGEST_FROM_ELSEWHERE = 1e5, 100
_FAR_TRAVEL = 5  # sizes along an unbounded variable, after which SQP needs new scales
_FAR_SMALLER = 10  # likewise, how many times a size may fall


class Descent:
    """From a start to a local minimum, which is added to the findings.

    It searches on a model, or by SQP if there are constraints, a gradient or many variables.

    Parameters
    ----------
    width
        Multiplies the first steps.
    is_first
        Whether it is the run's main descent. Unless values scatter, the others use SQP, which needs
        a few more evaluations and a tenth of the time to think.
    polishes
        Whether it starts at a known minimum, and so must not give up for being near one.
    """

    def __init__(
        self,
        problem: Problem,
        findings: Findings,
        rng: np.random.Generator,
        *,
        width: float = 1.0,
        is_first: bool = False,
        polishes: bool = False,
    ) -> None:
        self._problem, self._findings, self._rng = problem, findings, rng
        self._width, self._is_new = width, polishes
        longest = _LONGEST_FROM_THE_START if is_first else _LONGEST_FROM_ELSEWHERE * width
        self._longest_first_step = 1.0 if problem.constraints else longest  # which upsets SLSQP
        self._rival = findings.value_to_beat
        self._uses_model = can_model(problem) and (is_first or findings.is_scattered)
        self._has_crawled = False
        self._noise = Noise()
        self._secants = Secants()
        solve = functools.partial(solve_reals, problem, findings, rng)
        self._striding, self._has_strode = Striding(problem.space, findings, solve), False
        self._integers = IntegerSearch(problem, findings, self._striding, solve)
        self._leader: ModelSearch | Sqp | None = None
        self._search: ModelSearch | Sqp | None = None

    @property
    def best(self) -> Solution | None:
        """The best point so far."""
        return None if (search := self._best_search()) is None else search.best

    def derivatives(self, point: Array) -> Derivatives | None:
        """Return estimates at a point near the best."""
        return None if (search := self._best_search()) is None else search.derivatives(point)

    def is_nearly_there(self) -> bool:
        """Say whether it is as good as at a minimum, though it has not ended."""
        search = self._best_search()
        return not self._problem.space.integer.any() and bool(search and search.is_nearly_there())

    def run(self, start: Array) -> Steps[bool]:
        """Descend, and say whether the end is a new minimum.

        An end that beats all others is checked by searching again with fresh scaling, unless the
        model leaves no doubt of it.
        """
        with self._findings.following(self):
            return (yield from self._run(start))

    def _run(self, start: Array) -> Steps[bool]:
        findings, space = self._findings, self._problem.space
        points = space.snap(start)[None]
        end = Solution.best_of(points, (yield Request(points, Need.VALUE)))
        if self._should_stride():
            end = yield from self._stride(end)
        sizes = np.where(space.open | (findings.scales < 1), findings.sizes_at(end.point), 1.0)
        n_checks, has_stepped = 0, False
        while n_checks <= (_MOST_MODEL_CHECKS if self._uses_model else _MOST_SQP_CHECKS):
            if math.isnan(end.fun):
                return False
            before, is_check = end, n_checks > 0
            sizes_before = findings.sizes_at(end.point)
            # Amid noise, a step of the integers is surer than a comparison of two estimates.
            self._leader = None if has_stepped and end.is_scattered else self._best_search()
            self._search = search = self._new_search(end, sizes, n_checks)
            end = yield from search.run(self._should_end)
            if math.isnan(end.fun) or self._is_known(end):
                return False
            if self._should_stride():
                end = yield from self._stride(end)
                continue
            if self._is_crawling():
                self._uses_model, self._has_crawled = False, True
                sizes = np.minimum(sizes, findings.sizes_at(end.point) * _FAR_SMALLER)
                continue
            self._is_new = True
            end, has_stepped = yield from self._integers.settle(end)
            # A model's steps were no finer than suited the sizes at its start.
            has_shrunk = (findings.sizes_at(end.point) < sizes_before / _FAR_SMALLER**2).any()
            is_unmoved = not (has_stepped or has_shrunk)
            is_done = (
                end.fun > self._rival
                or (is_check and not findings.is_a_gain(end, before, GAIN * end.noise))
                or (isinstance(search, ModelSearch) and search.is_certain and is_unmoved)
                or findings.has_run_away
            )
            is_trusted = is_done or isinstance(search, Sqp)
            findings.minima.add(end._replace(converged=end.converged and is_trusted))
            findings.note_noise(end)
            if is_done:
                break
            if self._uses_model:
                n_checks += not has_stepped
            elif (travel := _travel(space, before, end, sizes)) > _FAR_TRAVEL:
                sizes = np.where(space.open, sizes * travel, sizes)
            else:
                sizes, old_sizes = findings.sizes_at(end.point), sizes
                has_shrunk = (sizes < old_sizes / _FAR_SMALLER).any()
                n_checks += not (is_check and (has_shrunk or has_stepped))
                self._uses_model = self._has_crawled  # which then checks SQP's end
        return True

    def _should_stride(self) -> bool:
        """Say whether integers, noise or failures hide from SQP where the constraints lead."""
        if not self._problem.constraints:
            return False
        if isinstance(self._search, Sqp):
            is_news = self._search.is_walled and not self._striding.is_walled
            return is_news or (self._search.is_misled and not self._has_strode)
        return not self._has_strode and bool(self._problem.space.integer.any())

    def _stride(self, start: Solution) -> Steps[Solution]:
        self._has_strode = True
        is_walled = isinstance(self._search, Sqp) and self._search.is_walled
        return (yield from self._striding.run(start, is_walled))

    def _new_search(self, start: Solution, sizes: Array, n_checks: int) -> ModelSearch | Sqp:
        problem, findings = self._problem, self._findings
        if self._uses_model:
            steps = first_steps(problem.space, findings.scales, start.point)
            widths = _CHECK_WIDTHS_AMID_NOISE if start.is_scattered else _CHECK_WIDTHS
            steps *= widths[(n_checks - 1) % len(widths)] if n_checks else self._width
            return ModelSearch(
                problem, start, steps, findings.tolerance, self._noise, self._rng, findings.is_noisy
            )
        return Sqp(
            problem,
            start.point,
            findings.tolerance,
            scales=sizes,
            longest_first_step=1.0 if n_checks else self._longest_first_step,
            is_careful=n_checks > 0,
            rival=self._rival,
            is_plain=False,
            expects_noise=bool(start.noise or start.constraint_spacing),
            secants=self._secants,
        )

    def _best_search(self) -> ModelSearch | Sqp | None:
        leader, search = self._leader, self._search
        if leader is None or search is None:
            return search
        found, other = search.best, leader.best
        if isinstance(search, Sqp):  # its slopes are the more careful
            return search if search.has_slopes and found.rank <= other.rank else leader
        doubt = self._findings.doubt(found, other)
        return search if self._findings.is_a_gain(found, other, doubt) else leader

    def _is_known(self, best: Solution) -> bool:
        return not self._is_new and self._findings.minima.cover(best.point, best.fun)

    def _is_crawling(self) -> bool:
        """Say whether the model should hand over to SQP, whose differences see finer detail."""
        search = self._search
        may_hand_over = not (self._has_crawled or self._problem.asynchronous)  # SQP must wait
        return may_hand_over and isinstance(search, ModelSearch) and search.is_crawling()

    def _should_end(self, best: Solution) -> bool:
        self._findings.note_noise(best)
        return self._is_known(best) or self._is_crawling() or self._should_stride()


def _travel(space: Space, start: Solution, end: Solution, sizes: Array) -> float:
    """Return the longest move along an unbounded variable, in its sizes."""
    return float((np.abs(end.point - start.point) / sizes)[space.open].max(initial=0.0))
