"""Runs each job from stdin in a forked process, so that all share one round of imports.

It answers with the process's id, which is also that of its group, and then with its exit code.
"""

import json
import multiprocessing
import os
import signal
import sys
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from optim_compat import minimize


def run(method, bounds, calls, workers=None, signal_at=None, signal_name="SIGKILL", **options):
    """Minimize, noting each call in the file `calls`, and send a signal from one of them."""
    driver = os.getpid()

    def objective(x):
        line = json.dumps({"x": x.tolist(), "pid": os.getpid()})
        with open(calls, "a") as file:
            file.write(line + "\n")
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
    try:
        minimize(objective, bounds=bounds, method=method, options={"workers": workers, **options})
    except KeyboardInterrupt as interrupt:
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
