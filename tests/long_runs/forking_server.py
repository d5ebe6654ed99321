"""Runs each job from stdin in a forked process, so that all share one round of imports.

It answers with the process's id, which is also that of its group, and then with its exit code.
"""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
import time
import traceback
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np

from optim_compat import minimize

PROGRAM = "echo $$ >> {0}; sh -c 'echo $$ >> {0}; exec sleep 60'; exit 1"
HANGS = {
    "subprocess": lambda pids: subprocess.run(PROGRAM.format(pids), shell=True, check=True),
    "compiled": lambda pids: (pids.touch(), sum(range(10**12))),
}


class Preempted(Exception):
    pass


def preempt(number, frame):
    raise Preempted


def run(
    method,
    bounds,
    calls,
    workers=None,
    signal_at=None,
    signal_name="SIGKILL",
    hang_at=None,
    hang_in="subprocess",
    programs_from=1,
    raises_on_sigterm=False,
    **options,
):
    """Minimize, noting each call in the file `calls`; from one on, send a signal or hang."""
    driver = os.getpid()

    def objective(x):
        line = json.dumps({"x": x.tolist(), "pid": os.getpid()})
        with open(calls, "a") as file:
            file.write(line + "\n")
        if hang_at and (count := len(Path(calls).read_text().splitlines())) >= programs_from:
            if count >= hang_at:
                HANGS[hang_in](Path(calls).with_name("pids"))
            subprocess.run(["sleep", "0.01"], check=True)
        if signal_at and len(lines := Path(calls).read_text().splitlines()) >= signal_at:
            if signal_name == "SIGKILL":
                os.kill(driver, signal.SIGKILL)
            else:
                signal.signal(signal.SIGINT, signal.SIG_IGN)  # like a solver in compiled code
                if lines[signal_at - 1] == line:
                    os.killpg(driver, signal.SIGINT)  # as a terminal does
            time.sleep(60)
        return float(np.sum((x - 0.3) ** 2 - 0.4 * np.cos(5 * x)))

    if workers == "forked":
        workers = ProcessPoolExecutor(2, multiprocessing.get_context("fork"))
    elif workers == "threads":
        workers = ThreadPoolExecutor(2)
    if raises_on_sigterm:
        signal.signal(signal.SIGTERM, preempt)
    if hang_at:
        options["catch"] = Exception
    try:
        minimize(objective, bounds=bounds, method=method, options={"workers": workers, **options})
    except (KeyboardInterrupt, Preempted) as interrupt:
        return 100 + interrupt.partial_result.nfev
    return 0


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    for job in sys.stdin:
        if (pid := os.fork()) == 0:
            os.setsid()
            os.dup2(2, 1)
            try:
                os._exit(run(**json.loads(job)))
            except BaseException:
                traceback.print_exc()
                os._exit(1)
        print(pid, flush=True)
        print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), flush=True)
