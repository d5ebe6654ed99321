"""What easy fits cost beside SciPy's: ``python -m examples.benchmarks.fits.overhead``."""

import contextlib
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.optimize

import optim_compat as oc

from . import everyday

_DRAWS = 10


def cost(fitter: Callable[..., Any], model: Callable[..., Any], *data: Any) -> tuple[int, float]:
    """Return the calls of one fit and its processor time, the least of three."""
    calls, times = 0, []

    def counted(*arguments: Any) -> Any:
        nonlocal calls
        calls += 1
        return model(*arguments)

    for _ in range(3):
        calls, started = 0, time.process_time()
        with contextlib.suppress(RuntimeError):
            fitter(counted, *data)
        times.append(time.process_time() - started)
    return calls, min(times)


def main() -> None:
    warnings.simplefilter("ignore")
    print("| Data | Calls, over SciPy's | Processor time, over SciPy's |\n|---|---|---|")
    for name, signal in (("The model and 5% noise", 1), ("Noise alone", 0)):
        rng, ratios = np.random.default_rng(0), []
        for family in everyday.FAMILIES * _DRAWS:
            model, x, truth = family(rng)
            curve = model(x, *truth)
            y = rng.normal(signal * curve, 0.05 * curve.std())
            given = (model, x, y, truth * rng.uniform(0.998, 1.002, len(truth)))
            ratios.append(
                np.divide(cost(oc.curve_fit, *given), cost(scipy.optimize.curve_fit, *given))
            )
        print("| {} | {:.1f} | {:.0f} |".format(name, *np.median(ratios, axis=0)))


if __name__ == "__main__":
    main()
