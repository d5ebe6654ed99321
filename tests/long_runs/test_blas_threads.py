"""Our arithmetic has one BLAS thread, and the user's function has its own setting."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import optuna
import pytest
from scipy import stats
from sklearn.dummy import DummyRegressor
from threadpoolctl import ThreadpoolController

import optim_compat as oc
from optim_compat._algorithms.surrogate import Proposer
from optim_compat._core import blas
from tests.long_runs.conftest import output_of


@pytest.fixture(scope="module", autouse=True)
def _sharing():
    """Unlike the other tests here, these must see every proposal being made."""


@pytest.fixture
def setting():
    """Give BLAS two threads, and return a function that reads the setting."""
    libraries = ThreadpoolController().select(user_api="blas")
    read = lambda: {each["num_threads"] for each in libraries.info()}  # noqa: E731
    blas._other_threads.clear()  # those of earlier tests may live on
    with libraries.limit(limits=2):
        if read() != {2}:
            pytest.skip("this BLAS cannot be given two threads")
        yield read
        assert read() == {2}


@pytest.fixture
def ours(setting, monkeypatch):
    """The settings under which the surrogate has proposed points."""
    seen, propose = set(), Proposer.propose

    def noting(*args, **options):
        seen.update(setting())
        time.sleep(0.002)  # lets other threads look too
        return propose(*args, **options)

    monkeypatch.setattr(Proposer, "propose", noting)
    return seen


@pytest.fixture
def fun(setting, bumpy):
    def noting(x):
        for _ in range(3):
            noting.seen.update(setting())
            time.sleep(0.001)
        return bumpy(x)

    noting.seen = set()
    return noting


@pytest.mark.parametrize("in_threads", [False, True])
def test_run(in_threads, ours, fun, solve):
    limit = {"type": "ineq", "fun": lambda x: 99 + fun(x)}
    with ThreadPoolExecutor(1) as thread:
        workers = thread if in_threads else 1
        solve(fun, "surrogate", maxfev=6, workers=workers, callback=fun, constraints=limit)
    assert (ours, fun.seen) == ({1}, {2})


def test_optimizer(ours, fun, bounds):
    optimizer = oc.Optimizer(bounds, "surrogate")
    for _ in range(4):
        optimizer.tell(x := optimizer.ask(1)[0], fun(x))
    assert (ours, fun.seen) == ({1}, {2})


def test_sampler(ours, fun):
    study = optuna.create_study(sampler=oc.DirectSampler(seed=0))
    study.optimize(lambda trial: fun(trial.suggest_float("x", 0, 1)), n_trials=4)
    assert (ours, fun.seen) == ({1}, {2})


def test_searcher(ours, fun):
    options = {"n_iter": 4, "cv": 2, "scoring": lambda estimator, X, y: fun(estimator.quantile)}
    search = oc.DirectSearchCV(DummyRegressor(), {"quantile": stats.uniform()}, **options)
    search.fit([[0]] * 4, [0] * 4)
    assert (ours, fun.seen) == ({1}, {2})


def test_asynchronous_threads_keep_their_setting(ours, fun, solve):
    with ThreadPoolExecutor(3) as threads:
        solve(fun, "surrogate", maxfev=12, workers=threads, asynchronous=True)
    assert fun.seen == {2}


def test_threads_of_a_study_keep_their_setting(ours, fun):
    study = optuna.create_study(sampler=oc.DirectSampler(seed=0))
    study.optimize(lambda trial: fun(trial.suggest_float("x", 0, 1)), n_trials=8, n_jobs=2)
    assert fun.seen == {2}


def test_run_in_another_thread_keeps_its_setting(ours, fun, solve, bumpy):
    other = threading.Timer(0.005, solve, [fun], {"maxfev": 20})
    other.start()
    while other.is_alive():
        solve(bumpy, "surrogate", maxfev=4)
    assert fun.seen == {2}


def test_setting_is_put_back_after_an_exception(setting):
    with pytest.raises(ZeroDivisionError):
        blas.with_one_blas_thread(lambda: 1 / (max(setting()) - 1))
    assert setting() == {2}


@pytest.mark.slow
def test_other_threads_can_still_set_their_limit_afterwards():
    program = """if True:
        import concurrent.futures, optim_compat, threadpoolctl
        def limited():
            with threadpoolctl.threadpool_limits(1, "blas"):
                return {each["num_threads"] for each in threadpoolctl.threadpool_info()}
        optim_compat.minimize(sum, bounds=[(0, 1)])
        print(concurrent.futures.ThreadPoolExecutor().submit(limited).result())
    """
    assert output_of(program, OPENBLAS_NUM_THREADS="2") == "{1}\n"
