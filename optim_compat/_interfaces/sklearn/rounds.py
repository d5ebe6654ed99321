"""The rounds of one search: its own arguments, its time limit and its checkpoint."""

import contextlib
import math
import numbers
import time
from collections.abc import Mapping
from typing import Any

import joblib
import numpy as np
from sklearn.utils import check_random_state
from sklearn.utils.parallel import Parallel

from ..._core import checks
from ..._core.blas import with_one_blas_thread
from ..._run.options import read_seed
from ..._run.settings import read_path
from ..._storage.search_checkpoint import SearchCheckpoint, StoredBatch
from ..._tuning.racing import FoldScores
from ..._tuning.tuner import Tuner
from .candidates import Alternatives, Candidate, Candidates
from .names import check_names
from .private import FoldFit
from .results import steering_score
from .resuming import confirm_score, subject
from .validation import Validation


class Rounds:
    """Checks the arguments that a ``DirectSearchCV`` adds, and runs its batches."""

    def __init__(self, search: Any) -> None:
        self._search = search
        if search.n_iter is None and search.max_time is None:
            raise ValueError("n_iter=None searches until max_time. Give max_time, in seconds.")
        self._n_iter = math.inf if search.n_iter is None else search.n_iter
        self._races = checks.flag("race", search.race)
        limit = math.inf if search.max_time is None else search.max_time
        self._deadline = time.monotonic() + checks.number("max_time", limit, 0)
        self._batch_size = _read_batch_size(search.batch_size)
        self._path = read_path(search.checkpoint)
        self._given = _read_initial_params(search.initial_params, self._n_iter)
        self._tried: list[Candidate] = []
        self._fits: list[list[FoldFit]] = []

    def run(
        self, validation: Validation, params: Mapping[str, Any], root: Any
    ) -> tuple[list[Candidate], list[list[FoldFit]]]:
        """Return all the candidates, and the fits of each. `root` is the callbacks' context."""
        search = self._search
        with contextlib.ExitStack() as stack:
            file = None
            if self._path is not None:
                file = stack.enter_context(contextlib.closing(SearchCheckpoint(self._path)))
            seed = self._seed(file)
            tuner = Tuner(search.method, seed, {})
            draws = np.random.RandomState(np.random.MT19937(seed))
            alternatives = Alternatives(search.param_distributions, draws)
            check_names(search.estimator, [*alternatives.examples(), *self._given])
            defaults = search.estimator.get_params() if self._given else {}
            candidates = Candidates(
                alternatives, tuner, self._given, defaults, len(validation.folds)
            )
            if file:
                described = subject(search, validation, params, alternatives)
                validation.folds = list(file.begin(described, seed, validation.folds))
                for given, points, fits, revived in file.batches:
                    first = self._admit(candidates, candidates.ask_again(given, points))
                    for row, own in zip(range(first, len(self._tried)), fits, strict=True):
                        self._record(candidates, [(row, fit) for fit in own])
                    self._record(candidates, revived)
                if self._tried:
                    best = np.fmin(candidates.scores.losses(), np.inf).argmin()
                    confirm_score(search, validation, self._tried[best], self._fits[best][0])
            self._go_on(candidates, validation, file, root)
        return self._tried, self._fits

    def _go_on(
        self,
        candidates: Candidates,
        validation: Validation,
        file: SearchCheckpoint | None,
        root: Any,
    ) -> None:
        search, tried, folds = self._search, self._tried, len(validation.folds)
        workers = joblib.effective_n_jobs(search.n_jobs)
        size = self._batch_size or math.ceil(workers / (1 if self._races else folds))
        total = max(min(self._n_iter, candidates.size), len(tried))
        total = total if total == math.inf else int(total)
        left = total - len(tried)
        if search.verbose > 0:
            most = "up to " * self._races
            amount = f"each of {left} candidates, totalling {most}{left * folds} fits"
            if search.n_iter is None:
                amount = f"each candidate, for {search.max_time} seconds"
            resumed = f", after {len(tried)} candidates from the checkpoint" * bool(tried)
            print(f"Fitting {most}{folds} folds for {amount}{resumed}")
        n_fits = None if search.n_iter is None or self._races else left * folds
        task = root and root.subcontext("search", max_subtasks=n_fits, sequential_subtasks=False)
        with (
            validation.task(task, with_data=False),
            Parallel(n_jobs=search.n_jobs, pre_dispatch=search.pre_dispatch) as parallel,
        ):
            while True:
                given, points, batch = with_one_blas_thread(
                    candidates.ask, size, total - len(tried)
                )
                if not batch or (tried and time.monotonic() >= self._deadline):
                    return
                if file:
                    file.require_writing()
                first, revived = self._admit(candidates, batch), []
                while step := self._next_fits(candidates.scores, workers, first):
                    planned = [(row, tried[row], fold) for row, fold in step]
                    fits = validation.evaluate(parallel, planned, total, task)
                    done = [(row, fit) for (row, _), fit in zip(step, fits, strict=True)]
                    self._record(candidates, done)
                    revived += [(row, fit) for row, fit in done if row < first]
                if file:
                    file.write(StoredBatch(given, points, self._fits[first:], revived))

    def _next_fits(self, scores: FoldScores, workers: int, first: int) -> list[tuple[int, int]]:
        """Return the rows and folds to fit now, in a round whose own rows begin at `first`."""
        if not self._races:
            return scores.all_fits()
        return scores.next_fits(workers, first if time.monotonic() >= self._deadline else 0)

    def _admit(self, candidates: Candidates, batch: list[Candidate]) -> int:
        """Give each candidate of a batch a row, and return the first."""
        candidates.scores.add_candidates(len(batch))
        self._tried += batch
        self._fits += [[] for _ in batch]
        return len(self._tried) - len(batch)

    def _record(self, candidates: Candidates, fits: list[tuple[int, FoldFit]]) -> None:
        for row, fit in fits:
            self._fits[row].append(fit)
            candidates.scores.enter(row, steering_score(fit, self._search.refit))
            if self._races:  # the least, as a first fit may include imports and starting workers
                times = (each["fit_time"] + each["score_time"] for each in self._fits[row])
                candidates.seconds[row] = min(times)

    def _seed(self, file: SearchCheckpoint | None) -> int:
        source = self._search.random_state
        if file and file.seed is not None and not isinstance(source, numbers.Integral):
            return file.seed
        return read_seed({"rng": check_random_state(source)})


def _read_batch_size(given: Any) -> int | None:
    if not isinstance(given, str):
        return checks.count("batch_size", given)
    checks.choice("batch_size", given, ["auto"])
    return None


def _read_initial_params(given: Any, n_iter: float) -> list[Candidate]:
    given = [] if given is None else given
    if not isinstance(given, list | tuple) or not all(isinstance(g, Mapping) for g in given):
        raise TypeError(
            f"initial_params must be a list of dicts, not {checks.describe(given)}. Wrap a single "
            "candidate in a list."
        )
    if len(given) > n_iter:
        raise ValueError(
            f"initial_params has {len(given)} candidates, and they count in n_iter, which is "
            f"{n_iter}. Raise n_iter."
        )
    return [dict(each) for each in given]
