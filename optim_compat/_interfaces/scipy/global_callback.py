"""The callbacks of SciPy's three global solvers."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .bridge import read_signature, takes_result
from .global_arguments import ANNEALING, EVOLUTION, SHGO

_N_ARGUMENTS = {SHGO: 1, EVOLUTION: 2, ANNEALING: 3}
_CONTEXT = 0


class GlobalCallback:
    """Calls back in the form that the signature asks for.

    Attributes
    ----------
    solver
        Whose form that is. A signature that fits several takes that of the call's other keywords.
    takes_result
        Whether it takes ``intermediate_result``.
    generation
        The last that a callback of ``differential_evolution`` has been told of.
    """

    def __init__(self, callback: Callable[..., Any], solver: str | None) -> None:
        signature = read_signature(callback)
        self._callback, self._least = callback, math.inf
        self.generation = 0
        self.takes_result = takes_result(signature)
        self.solver = EVOLUTION if self.takes_result else _whose(signature, solver)

    def asks_to_stop(self, result: OptimizeResult, convergence: float) -> bool:
        """Report as often as the solver would have, whose iterations ``result.nit`` counts.

        Scripts count generations, so there is one call for each, however long our iterations are.
        """
        if self.solver != EVOLUTION:
            return self._call(result, convergence)
        while self.generation < result.nit:
            self.generation += 1
            report = OptimizeResult(result, x=result.x.copy(), nit=self.generation)
            if self._call(report, convergence):
                return True
        return False

    def _call(self, result: OptimizeResult, convergence: float) -> bool:
        try:
            if self.takes_result:
                result.update(convergence=convergence, message="in progress", success=True)
                return bool(self._callback(intermediate_result=result))
            if self.solver == EVOLUTION:
                return bool(self._callback(result.x, convergence))
            if self.solver == SHGO:  # which ignores what is returned, so that may be anything
                returned = self._callback(result.x)
                return isinstance(returned, bool | np.bool_) and bool(returned)
            if not result.fun < self._least:
                return False
            self._least = result.fun
            return bool(self._callback(result.x.copy(), result.fun, _CONTEXT))
        except StopIteration:
            return True


def _whose(signature: inspect.Signature, solver: str | None) -> str:
    fitting = [name for name, count in _N_ARGUMENTS.items() if _takes(signature, count)]
    if not fitting:
        raise TypeError(
            "callback must take (intermediate_result), (x), (x, convergence) or (x, f, context), "
            f"not {signature}."
        )
    parameters = signature.parameters
    takes_any = any(each.kind is each.VAR_POSITIONAL for each in parameters.values())
    by_name = ANNEALING if "context" in parameters else None
    by_default = EVOLUTION if takes_any or "convergence" in parameters else None
    return next(name for name in (solver, by_name, by_default, *fitting) if name in fitting)


def _takes(signature: inspect.Signature, count: int) -> bool:
    try:
        signature.bind(*[None] * count)
    except TypeError:
        return False
    return True
