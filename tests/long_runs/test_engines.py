"""What every engine promises, for any function and payload."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import pytest

from optim_compat._evaluation.engine import Job, Unfinished
from optim_compat._evaluation.workers import read_workers, start_engine


@pytest.fixture(params=[None, 2, "threads", map])
def workers(request):
    with ThreadPoolExecutor(2) as threads:
        yield threads if request.param == "threads" else request.param


def run(workers, function, payloads, goes_on=True, **options):
    outcomes = {}

    def deliver(ticket, outcome):
        outcomes[ticket] = outcome
        return goes_on

    with start_engine(read_workers(workers), Job(function, deliver, **options)) as engine:
        engine.submit(list(payloads), payloads.values())
        while engine.outstanding:
            engine.wait()
    return outcomes


def test_each_ticket_gets_its_outcome(workers):
    payloads = {name: {"name": name} for name in "abcde"}
    outcomes = run(workers, lambda payload: [payload["name"].upper()], payloads)
    assert outcomes == {name: [name.upper()] for name in "abcde"}


def test_only_the_first_round_is_run_after_a_stop(workers):
    outcomes = run(workers, str, dict(enumerate(range(9))), goes_on=False)
    assert sorted(outcomes) == ([0] if workers in (None, map) else [0, 1])


@pytest.mark.slow
def test_hang_and_death_leave_the_others_alone():
    def function(payload):
        if payload == "die":
            os._exit(1)
        time.sleep(60 if payload == "hang" else 0)
        return payload

    payloads = dict(enumerate(["hang", "a", "die", "b"]))
    outcomes = run(2, function, payloads, timeout=0.5, catch=(BrokenProcessPool,))
    assert outcomes == {0: Unfinished.TIMED_OUT, 1: "a", 2: Unfinished.DIED, 3: "b"}
