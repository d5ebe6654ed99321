"""Black-box global minimization that drops into SciPy, Optuna and scikit-learn."""

import importlib
from typing import Any

from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult

from ._interfaces.scipy.minimize import minimize
from ._run.optimizer import Optimizer

__version__ = "0.1.0"

__all__ = [
    "Bounds",
    "LinearConstraint",
    "NonlinearConstraint",
    "OptimizeResult",
    "Optimizer",
    "minimize",
]

_LOADED_ON_FIRST_USE = {
    "direct": "._interfaces.scipy.drop_in",
    "minimize_auto": "._interfaces.scipy.auto",
    "minimize_direct": "._interfaces.scipy.direct",
    "minimize_hybrid": "._interfaces.scipy.hybrid",
    "minimize_gps": "._interfaces.scipy.pattern",
    "minimize_eps": "._interfaces.scipy.pattern",
    "minimize_ops": "._interfaces.scipy.pattern",
    "minimize_surrogate": "._interfaces.scipy.surrogate",
    "fit_landscape": "._analysis.landscape",
    "DirectSampler": "._interfaces.optuna",
    "DirectSearchCV": "._interfaces.sklearn",
}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return importlib.import_module(".plot", __name__)
    if name in _LOADED_ON_FIRST_USE:
        return getattr(importlib.import_module(_LOADED_ON_FIRST_USE[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
