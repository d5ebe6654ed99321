"""Evaluate on a Dask cluster, with a checkpoint.

Run as ``python -m examples.dask_cluster``; it needs the extra ``dask``. The cluster here is local.
For a real one, pass its scheduler's address to ``Client`` and change nothing else.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
from dask.distributed import Client, LocalCluster
from numpy.typing import NDArray

import optim_compat as oc


def simulate(x: NDArray[np.float64]) -> float:
    """Stand in for a slow simulation: Himmelblau's function, whose four minima are 0."""
    time.sleep(0.02)
    return float((x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2)


def main() -> None:
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster) as client,
        tempfile.TemporaryDirectory() as folder,
    ):
        # The second call resumes from the first one's checkpoint, as it would after a crash.
        for maxfev in (60, 120):
            result = oc.minimize_direct(
                simulate,
                bounds=[(-5, 5), (-5, 5)],
                maxfev=maxfev,
                workers=client,
                checkpoint=Path(folder, "run.jsonl"),
            )
            print(f"{result.nfev} evaluations: {result.fun:.4f} at {result.x.round(3)}")


if __name__ == "__main__":
    main()
