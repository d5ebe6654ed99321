"""The time limit that fits use, in a thread that can have no alarm."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from optim_compat._evaluation.time_limit import OutOfTime, TimeLimiter


def spin():
    while True:
        time.sleep(0.001)


def test_calls_stay_in_their_thread_and_a_late_one_is_ended():
    def work():
        before = set(threading.enumerate())
        with TimeLimiter() as limiter:
            for _ in range(3):
                assert limiter.call_within(60, threading.get_ident) == threading.get_ident()
                with pytest.raises(OutOfTime):
                    limiter.call_within(0.01, spin)
            assert limiter.call_within(0.01, int) == 0
            time.sleep(0.05)  # no limit outlives its call
        assert set(threading.enumerate()) <= before

    with ThreadPoolExecutor(1) as thread:
        thread.submit(work).result()
