"""The rounds of one search: its own arguments, its time limit and its checkpoint."""

import contextlib
import math
import numbers
import time
from collections.abc import Mapping, Sequence
from typing import Any

import joblib
import numpy as np
from sklearn.base import clone
from sklearn.utils import check_random_state
from sklearn.utils.parallel import Parallel

from ..._core import checks
from ..._core.blas import with_one_blas_thread
from ..._run.options import read_seed
from ..._run.settings import read_path
from ..._storage.fingerprint import fingerprint
from ..._storage.search_checkpoint import SearchCheckpoint, StoredBatch
from ..._tuning.tuner import Tuner
from .candidates import Alternatives, Candidate, Candidates
from .private import Fit
from .validation import Validation, steering_scores


class Rounds:
    """Checks the arguments that a ``DirectSearchCV`` adds, and runs its batches."""

    def __init__(self, search: Any) -> None:
        self._search = search
        limit = math.inf if search.max_time is None else search.max_time
        self._deadline = time.monotonic() + checks.number("max_time", limit, 0)
        self._batch_size = _read_batch_size(search.batch_size)
        self._path = read_path(search.checkpoint)
        self._given = _read_initial_params(search.initial_params, search.n_iter)
        self._tried: list[Candidate] = []
        self._fits: list[Fit] = []

    def run(
        self, validation: Validation, params: Mapping[str, Any], root: Any
    ) -> tuple[list[Candidate], list[Fit]]:
        """Return all the candidates, and their fits in turn. `root` is the callbacks' context."""
        search = self._search
        with contextlib.ExitStack() as stack:
            file = None
            if self._path is not None:
                file = stack.enter_context(contextlib.closing(SearchCheckpoint(self._path)))
            seed = self._seed(file)
            tuner = Tuner(search.method, seed, {})
            draws = np.random.RandomState(np.random.MT19937(seed))
            alternatives = Alternatives(search.param_distributions, draws)
            for example in (*alternatives.examples(), *self._given):  # finds a misspelt name
                clone(search.estimator).set_params(**clone(example, safe=False))
            defaults = search.estimator.get_params() if self._given else {}
            candidates = Candidates(alternatives, tuner, self._given, defaults)
            if file:
                subject = self._subject(validation, params, alternatives)
                validation.folds = list(file.begin(subject, seed, validation.folds))
                for given, points, fits in file.batches:
                    self._record(candidates, candidates.ask_again(given, points), fits)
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
        size = self._batch_size or math.ceil(joblib.effective_n_jobs(search.n_jobs) / folds)
        total = max(int(min(search.n_iter, candidates.size)), len(tried))
        left = total - len(tried)
        if search.verbose > 0:
            resumed = f", after {len(tried)} candidates from the checkpoint" * bool(tried)
            print(
                f"Fitting {folds} folds for each of {left} candidates, "
                f"totalling {left * folds} fits{resumed}"
            )
        task = root and root.subcontext(
            "search", max_subtasks=left * folds, sequential_subtasks=False
        )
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
                fits = validation.evaluate(parallel, batch, len(tried), total, task)
                if file:
                    file.write(StoredBatch(given, points, fits))
                self._record(candidates, batch, fits)

    def _record(
        self, candidates: Candidates, batch: Sequence[Candidate], fits: Sequence[Sequence[Fit]]
    ) -> None:
        for candidate, own in zip(batch, fits, strict=True):
            candidates.tell(steering_scores(own, self._search.refit))
            self._tried.append(candidate)
            self._fits += own

    def _seed(self, file: SearchCheckpoint | None) -> int:
        source = self._search.random_state
        if file and file.seed is not None and not isinstance(source, numbers.Integral):
            return file.seed
        return read_seed({"rng": check_random_state(source)})

    def _subject(
        self, validation: Validation, params: Mapping[str, Any], alternatives: Alternatives
    ) -> dict[str, str]:
        """Return a fingerprint of all that the scores depend on, by the user's name for it."""
        search = self._search
        is_splitter = hasattr(search.cv, "split") or isinstance(search.cv, numbers.Integral | None)
        parts = {
            "the data (X)": validation.X,
            "the data (y)": validation.y,
            "the other arguments of fit": params,
            "estimator": search.estimator,
            "scoring": search.scoring,
            "cv": [len(validation.folds), search.cv if is_splitter else validation.folds],
            "param_distributions": alternatives.contents(),
            "initial_params": self._given,
            "return_train_score": search.return_train_score,
        }
        return {name: fingerprint(part) for name, part in parts.items()}


def _read_batch_size(given: Any) -> int | None:
    if not isinstance(given, str):
        return checks.count("batch_size", given)
    checks.choice("batch_size", given, ["auto"])
    return None


def _read_initial_params(given: Any, n_iter: int) -> list[Candidate]:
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
