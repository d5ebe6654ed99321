"""All state comes from the study: resuming, pickling, threads and processes."""

import json
import pickle
import subprocess
import sys
import threading
import time

import optuna
import pytest
from scipy.optimize import OptimizeWarning

import optim_compat as oc

PROGRAM = """
import json, sqlite3, sys, optuna, optim_compat as oc
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock, JournalStorage

def storage_at(path):
    def connect():
        database = sqlite3.connect(path, check_same_thread=False)
        database.execute("PRAGMA synchronous = OFF")  # waiting for the disk would take longest
        return database

    if path.endswith(".db"):
        return optuna.storages.RDBStorage(f"sqlite:///{path}", {"creator": connect})
    return JournalStorage(JournalFileBackend(path, JournalFileOpenLock(path)))  # for Windows

def conditional(trial):
    value = trial.suggest_float("z", 1e-3, 1, log=True)
    if trial.suggest_categorical("kind", ["plain", "rich"]) == "rich":
        value -= trial.suggest_int("a", 0, 9) / 10
    return value

def discrete(trial):
    return (trial.suggest_int("a", 0, 7) - 2) ** 2 + (trial.suggest_int("b", 0, 7) - 5) ** 2

while __name__ == "__main__" and (job := sys.stdin.readline()):
    path, objective, count = json.loads(job)
    sampler = oc.DirectSampler(seed=0)
    study = optuna.load_study(study_name="s", storage=storage_at(path), sampler=sampler)
    print("ready", flush=True)
    sys.stdin.readline()
    study.optimize(globals()[objective], n_trials=count)
    print("done", flush=True)
"""
program = {"__name__": "program"}
exec(PROGRAM, program)


@pytest.fixture(scope="module")
def workers():
    """Two other processes, started once, as their imports take longer than their trials."""
    command = [sys.executable, "-c", PROGRAM]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as first, subprocess.Popen(command, **pipes) as second:
        yield [first, second]
    assert (first.returncode, second.returncode) == (0, 0)


def run_together(workers, path, objective, count):
    for line, answer in (json.dumps([str(path), objective, count]), "ready\n"), ("go", "done\n"):
        for worker in workers:
            print(line, file=worker.stdin, flush=True)
        assert [worker.stdout.readline() for worker in workers] == [answer] * len(workers)


def params_of(study):
    return [trial.params for trial in study.trials]


@pytest.mark.slow
def test_eight_trials_and_eight_in_a_new_process_equal_sixteen(new_study, workers, tmp_path):
    whole = new_study()
    whole.optimize(program["conditional"], n_trials=16)
    path = tmp_path / "study.db"
    parts = new_study(study_name="s", storage=program["storage_at"](str(path)))
    parts.optimize(program["conditional"], n_trials=8)
    run_together(workers[:1], path, "conditional", 8)
    assert params_of(parts) == params_of(whole)


@pytest.mark.parametrize("name", ["study.db", "study.log"])
@pytest.mark.slow
def test_processes_that_share_a_storage(new_study, distinct, workers, tmp_path, name):
    study = new_study(study_name="s", storage=program["storage_at"](str(tmp_path / name)))
    run_together(workers, tmp_path / name, "discrete", 25)
    assert distinct(study) >= 49


def test_threads(new_study, distinct):
    def objective(trial):
        trial.suggest_int("a", 0, 5)
        time.sleep(0.002)
        return trial.suggest_int("b", 0, 5) + trial.params["a"]

    study = new_study()
    study.optimize(objective, n_trials=36, n_jobs=4)
    assert distinct(study) == 36


def test_threads_that_pause_between_suggestions_get_distinct_values(new_study):
    barrier = threading.Barrier(3)

    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        barrier.wait(60)
        return x + trial.suggest_float("y", 0, 1)

    study = new_study()
    study.optimize(objective, n_trials=3, n_jobs=3)
    assert len({trial.params["y"] for trial in study.trials}) == 3


@pytest.mark.parametrize("method", ["surrogate", "direct"])
def test_a_pickled_study_carries_on_even_without_a_seed(new_study, method):
    study = new_study(method, seed=None)
    study.optimize(program["discrete"], n_trials=8)
    copy = pickle.loads(pickle.dumps(study))
    for each in (study, copy):
        each.optimize(program["discrete"], n_trials=6)
    assert params_of(copy) == params_of(study)


@pytest.mark.parametrize("method", ["surrogate", "direct"])
def test_one_sampler_serves_several_studies(new_study, method):
    used, fresh = new_study(method), new_study(method)
    used.optimize(lambda trial: -program["discrete"](trial), n_trials=10)
    again = optuna.create_study(sampler=used.sampler)
    for each in (again, fresh):
        each.optimize(program["discrete"], n_trials=10)
    assert params_of(again) == params_of(fresh)


def test_takes_over_from_another_sampler():
    def objective(trial):
        return sum((trial.suggest_float(name, 0, 1) - 0.3) ** 2 for name in "xyz")

    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed=0))
    study.optimize(objective, n_trials=30)
    before = study.best_value
    study.sampler = oc.DirectSampler(seed=0)
    study.optimize(objective, n_trials=4)
    assert study.best_value < before / 5


def test_data_from_a_newer_version_is_refused(new_study):
    sampler = oc.DirectSampler()
    with pytest.raises(ValueError, match="newer version"):
        sampler.__setstate__(sampler.__getstate__() | {"format": 99})
    study = new_study()
    study.optimize(program["discrete"], n_trials=1)
    trial = study.trials[0]
    trial.system_attrs["optim_compat:plan"]["format"] += 1
    study.add_trial(trial)
    with pytest.raises(ValueError, match="newer version"):
        study.optimize(program["discrete"], n_trials=1)


def test_bad_arguments_are_refused_at_once():
    with pytest.raises(ValueError, match="Did you mean 'surrogate'"):
        oc.DirectSampler("surogate")
    with pytest.raises(ValueError, match="n_initial"):
        oc.DirectSampler(n_initial=0)
    with pytest.raises(ValueError, match="seed"):
        oc.DirectSampler(seed=-1)
    with pytest.raises(TypeError, match="constraints_func must be a function"):
        oc.DirectSampler(constraints_func=[0])
    with pytest.warns(OptimizeWarning, match="Did you mean 'n_initial'"):
        oc.DirectSampler(n_inital=3)
    for theirs, ours in [("n_startup_trials", "n_initial"), ("random_state", "seed")]:
        with pytest.warns(OptimizeWarning, match=f"Did you mean '{ours}'"):
            oc.DirectSampler(**{theirs: 3})
