"""Black-box global minimization that drops into SciPy, Optuna and scikit-learn."""

import importlib as _importlib
import typing as _typing

__version__ = "0.2.0"

__all__ = [
    "Bounds",
    "CommonOptions",
    "LinearConstraint",
    "NonlinearConstraint",
    "OptimizeResult",
    "Optimizer",
    "OutputConstraint",
    "curve_fit",
    "direct",
    "fit_landscape",
    "global_minimize",
    "least_squares",
    "minimize",
    "minimize_auto",
    "minimize_direct",
    "minimize_eps",
    "minimize_gps",
    "minimize_hybrid",
    "minimize_local",
    "minimize_ops",
    "minimize_surrogate",
]

# Every name loads on first use, so that a SciPy user never waits for Optuna, scikit-learn or
# matplotlib, nor a worker process for SciPy. The first three are left out of __all__ to match.
_HOMES = {
    "DirectSampler": "._interfaces.optuna",
    "DirectSearchCV": "._interfaces.sklearn",
    "plot": ".plot",
    "Bounds": "scipy.optimize",
    "LinearConstraint": "scipy.optimize",
    "NonlinearConstraint": "scipy.optimize",
    "OptimizeResult": "scipy.optimize",
    "CommonOptions": "._run.options",
    "Optimizer": "._run.optimizer",
    "OutputConstraint": "._core.output_constraint",
    "curve_fit": "._interfaces.scipy.curve_fit",
    "direct": "._interfaces.scipy.drop_in",
    "fit_landscape": "._analysis.landscape",
    "global_minimize": "._interfaces.scipy.global_minimize",
    "least_squares": "._interfaces.scipy.least_squares",
    "minimize": "._interfaces.scipy.minimize",
    "minimize_auto": "._interfaces.scipy.auto",
    "minimize_direct": "._interfaces.scipy.direct",
    "minimize_eps": "._interfaces.scipy.pattern",
    "minimize_gps": "._interfaces.scipy.pattern",
    "minimize_hybrid": "._interfaces.scipy.hybrid",
    "minimize_local": "._interfaces.scipy.local",
    "minimize_ops": "._interfaces.scipy.pattern",
    "minimize_surrogate": "._interfaces.scipy.surrogate",
}

if _typing.TYPE_CHECKING:
    from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult

    from . import plot as plot
    from ._analysis.landscape import fit_landscape
    from ._core.output_constraint import OutputConstraint
    from ._interfaces.optuna import DirectSampler as DirectSampler
    from ._interfaces.scipy.auto import minimize_auto
    from ._interfaces.scipy.curve_fit import curve_fit
    from ._interfaces.scipy.direct import minimize_direct
    from ._interfaces.scipy.drop_in import direct
    from ._interfaces.scipy.global_minimize import global_minimize
    from ._interfaces.scipy.hybrid import minimize_hybrid
    from ._interfaces.scipy.least_squares import least_squares
    from ._interfaces.scipy.local import minimize_local
    from ._interfaces.scipy.minimize import minimize
    from ._interfaces.scipy.pattern import minimize_eps, minimize_gps, minimize_ops
    from ._interfaces.scipy.surrogate import minimize_surrogate
    from ._interfaces.sklearn import DirectSearchCV as DirectSearchCV
    from ._run.optimizer import Optimizer
    from ._run.options import CommonOptions
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        home = _importlib.import_module(_HOMES[name], __name__)
        globals()[name] = home if name == "plot" else getattr(home, name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*_HOMES, "__version__"]
