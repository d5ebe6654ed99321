"""One descent: searches from a start to a local minimum, and checks of their ends."""

import math

import numpy as np

from ..._core.algorithm import Need, Problem, Request, Steps
from ..._core.arrays import Array, Mask
from ..noise import Noise
from ..solution import GAIN, Derivatives, Solution
from ..sqp import Secants, Sqp
from .findings import Findings
from .integers import step_integers
from .model import MAX_VARIABLES, ModelSearch, goal_of
from .scales import can_model, first_steps

_MOST_SQP_CHECKS, _MOST_MODEL_CHECKS = 2, 12  # each but the last has gained
# Of a model search's first steps, for each check in turn. Noise hides all but wide ones.
_CHECK_WIDTHS, _CHECK_WIDTHS_AMID_NOISE = (0.1, 1e-3, 0.01, 1e-4), (0.7, 0.15)
_WIDTH_AFTER_INTEGERS = 0.1  # as the real variables have moved along with them
_MOST_TIED_VARIABLES = 100  # no other search can move integers that constraints tie together
# SQP's longest first step, in sizes of the variables. One far too long costs a short line search,
# and spares many iterations on an ill-conditioned problem.
_LONGEST_FROM_THE_START, _LONGEST_FROM_ELSEWHERE = 1e5, 100
_FAR_TRAVEL = 5  # sizes along an unbounded variable, after which SQP needs new scales
_FAR_SMALLER = 10  # likewise, how many times a size may fall


class Descent:
    """From a start to a local minimum, which is added to the findings.

    It searches on models, or by SQP if there is a gradient or there are many variables.

    Parameters
    ----------
    width
        Multiplies the first steps.
    is_first
        Whether it is the run's main descent. Unless values scatter, the others use SQP, which needs
        more evaluations and a tenth of the processor time.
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
        is_noisy = findings.is_scattered and findings.is_imprecise
        self._uses_model = can_model(problem) and (is_first or is_noisy)
        self._secants = Secants()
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
        models leave no doubt of it.
        """
        with self._findings.following(self):
            points = self._problem.space.snap(start)[None]
            end = Solution.best_of(points, (yield Request(points, Need.VALUE)))
            if math.isnan(end.fun) or end.violation == math.inf:
                return False
            self._noise, self._ordinary = Noise(self._problem.constraints.offsets()), end.fun
            if self._moves_integers_together():
                end = yield from self._by_model(end, np.ones(start.size, bool), self._width)
                self._width *= _WIDTH_AFTER_INTEGERS
            return (yield from self._until_confirmed(end))

    def _until_confirmed(self, end: Solution) -> Steps[bool]:
        findings, n_checks = self._findings, 0
        while n_checks <= (_MOST_MODEL_CHECKS if self._uses_model else _MOST_SQP_CHECKS):
            before = end
            end = yield from self._move_reals(before, n_checks)
            if math.isnan(end.fun) or self._is_known(end):
                return False
            self._is_new = True
            end, has_stepped = yield from self._step_integers(end)
            # The models' steps were no finer than suited the sizes at their start.
            has_changed = has_stepped or self._has_shrunk(before, end, _FAR_SMALLER**2)
            is_done = (
                end.fun > self._rival
                or (n_checks > 0 and not findings.is_a_gain(end, before, GAIN * end.noise))
                or (end.is_certain and not has_changed)
                or findings.has_run_away
            )
            is_trusted = is_done or isinstance(self._search, Sqp)
            findings.minima.add(end._replace(converged=end.converged and is_trusted))
            findings.note_noise(end)
            if is_done:
                break
            if has_stepped and end.is_scattered:  # which is surer than comparing two estimates
                self._leader = self._search = None
            n_checks += not has_stepped
        return True

    def _moves_integers_together(self) -> bool:
        space = self._problem.space
        if self._problem.constraints:
            return bool(space.integer.any()) and space.dim <= _MOST_TIED_VARIABLES
        return bool(space.integer.any()) and space.dim <= MAX_VARIABLES and self._uses_model

    def _move_reals(self, start: Solution, n_checks: int) -> Steps[Solution]:
        is_real = ~self._problem.space.integer
        if not is_real.any():
            return start._replace(converged=not self._findings.is_noisy, is_certain=False)
        if not self._uses_model:
            return (yield from self._by_slopes(start, is_check=n_checks > 0))
        widths = _CHECK_WIDTHS_AMID_NOISE if start.is_scattered else _CHECK_WIDTHS
        width = widths[(n_checks - 1) % len(widths)] if n_checks else self._width
        end = yield from self._by_model(start, is_real, width)
        return (yield from self._by_slopes(end, is_check=False)) if self._is_crawling() else end

    def _by_model(self, start: Solution, move: Mask, width: float) -> Steps[Solution]:
        problem, findings = self._problem, self._findings
        point: Array | None = start.point
        while point is not None:
            search = ModelSearch(
                problem,
                goal_of(problem),
                point,
                move=move,
                steps=width * first_steps(problem, findings.scales, point),
                tolerance=findings.tolerance,
                noise=self._noise,
                rng=self._rng,
                is_noisy=findings.is_noisy,
                ordinary=self._ordinary,
            )
            end, point = (yield from self._follow(search)), search.restart
            if point is not None:
                self._ordinary = -math.inf
        return end

    def _by_slopes(self, start: Solution, is_check: bool) -> Steps[Solution]:
        """Run SQP, and again with new scales whenever it ends far beyond the old ones."""
        findings, space = self._findings, self._problem.space
        sizes = findings.sizes_at(start.point)
        if self._search is None:  # far from a minimum, the range tells more than the magnitude
            sizes = np.where(space.open | (findings.scales < 1), sizes, 1.0)
        while True:
            search = Sqp(
                self._problem,
                start.point,
                findings.tolerance,
                scales=sizes,
                longest_first_step=1.0 if is_check else self._longest_first_step,
                is_careful=is_check,
                rival=self._rival,
                is_plain=False,
                expects_noise=start.errors is not None,
                secants=self._secants,
            )
            end = yield from self._follow(search)
            if not end.fun <= self._rival or findings.has_run_away or self._is_known(end):
                return end
            if (
                travel := (abs(end.point - start.point) / sizes)[space.open].max(initial=0)
            ) > _FAR_TRAVEL:
                sizes = np.where(space.open, sizes * travel, sizes)
            elif is_check and self._has_shrunk(start, end, _FAR_SMALLER):
                sizes = findings.sizes_at(end.point)
            else:
                return end
            start = end

    def _step_integers(self, end: Solution) -> Steps[tuple[Solution, bool]]:
        """Return a search's end after further steps of the integers, and whether any helped."""
        space, findings = self._problem.space, self._findings
        moved = yield from step_integers(space, end, findings.sizes_at(end.point))
        is_tied = self._problem.constraints and self._moves_integers_together()
        if moved is end and is_tied and end.fun <= self._rival:  # so check with fresh models
            found = yield from self._by_model(end, np.ones(space.dim, bool), 1.0)
            has_stepped = (space.snap(found.point) != space.snap(end.point))[space.integer].any()
            if has_stepped and findings.is_a_gain(found, end, GAIN * end.noise):
                moved = found._replace(converged=False)
        return moved, moved is not end

    def _follow(self, search: ModelSearch | Sqp) -> Steps[Solution]:
        self._leader, self._search = self._best_search(), search
        return search.run(self._should_end)

    def _best_search(self) -> ModelSearch | Sqp | None:
        leader, search = self._leader, self._search
        if leader is None or search is None:
            return search
        found, other = search.best, leader.best
        if isinstance(search, Sqp):  # its slopes are the more careful
            return search if search.has_slopes and found.rank <= other.rank else leader
        if isinstance(leader, ModelSearch) and leader.moves_integers:  # its models are coarse
            return search if found.rank <= other.rank or found.is_estimate else leader
        doubt = self._findings.doubt(found, other)
        return search if self._findings.is_a_gain(found, other, doubt) else leader

    def _has_shrunk(self, before: Solution, after: Solution, factor: float) -> bool:
        sizes_at = self._findings.sizes_at
        return bool((sizes_at(after.point) < sizes_at(before.point) / factor).any())

    def _is_known(self, best: Solution) -> bool:
        return not self._is_new and self._findings.minima.cover(best.point, best.fun)

    def _is_crawling(self) -> bool:
        """Say whether the models should hand over to SQP, whose differences see finer detail."""
        search, may_wait = self._search, not self._problem.asynchronous  # as SQP must
        return may_wait and isinstance(search, ModelSearch) and search.is_crawling()

    def _should_end(self, best: Solution) -> bool:
        self._findings.note_noise(best)
        search, trails = self._search, not (self._is_new or best.fun < self._rival)
        if trails and isinstance(search, ModelSearch) and search.only_branches():
            return True
        return self._is_known(best) or self._is_crawling()
