"""SciPy's tests of its global solvers and of how ``minimize`` reads its arguments.

They take some minutes, so they run only with SCIPY_XSLOW=1. docs/scipy.md explains the failures.
"""

import inspect
import os
import re
import types
import warnings

import pytest
import scipy.optimize

import optim_compat as oc

if os.environ.get("SCIPY_XSLOW") != "1":
    pytest.skip("very slow; set SCIPY_XSLOW=1 to run them", allow_module_level=True)

with warnings.catch_warnings():
    warnings.simplefilter("ignore", pytest.PytestUnknownMarkWarning)
    from scipy.optimize.tests import test__differential_evolution as evolution
    from scipy.optimize.tests import test__dual_annealing as annealing
    from scipy.optimize.tests import test__shgo as shgo
    from scipy.optimize.tests import test_constraint_conversion as conversion
    from scipy.optimize.tests import test_optimize as general
    from scipy.optimize.tests import test_slsqp as slsqp

pytestmark = pytest.mark.filterwarnings("ignore")

FAILURES = {
    "a setting that is ignored, or a field of its algorithm": """
        init_with_invalid_strategy strategy_fn polish_function 2_sampling wrong_restart_temp
        minimizer_kwargs_bounds deprecated_local_search_options_bounds""",
    "SciPy's wording, exception, status or counts": """
        invalid_functional vectorized callback_terminates callback_stop max_fun_no_ls 1_maxiter
        constraint_violation_error_message intermediate_result 3_1_no_min_pool_sobol
        respect_maxiter 6_1_lower_known_f_min callback_stopiteration minimize_invalid_bounds
        all_bounds_equal""",
    "input that only SciPy refuses": "x0 max_reinit bound_validity",
    "the last digits, exact feasibility, or every local minimum": """
        L5 nested_minimization 21_3_hess_options_rosen 4_1_known_f_min 4_2_known_f_min
        4_4_known_f_min f2_1_sobol f2_1_simplicial 1_2_simpl_iter""",
    "the eggholder's narrow minimum, on a bound": "f5_1_sobol f5_2_sobol 14_local_iter",
}
ONLY_FOR_METHODS = {
    "respect_maxiter": "Newton-CG|SLSQP|trust-|dogleg|cobyqa",
    "callback_stopiteration": "nelder-mead|trust-constr|coby",
}
CAP = 400
OF_MINIMIZE = """
    custom gh10771 minimize_callback_copies_array no_increase respect_maxiter minimize_automethod
    nan_values duplicate_evaluations callback_stopiteration ndim_error minimize_invalid_bounds
    minimize_with_scalar result_x_shape_when_len_x_is_one all_bounds_equal
    minimize_maxiter_noninteger x_overwritten_user_function callable_annotations"""


@pytest.fixture(autouse=True)
def _use_ours(request, monkeypatch):
    name = request.node.originalname.removeprefix("test_")
    for reason, names in FAILURES.items():
        if name in names.split() and re.search(ONLY_FOR_METHODS.get(name, ""), request.node.name):
            request.applymarker(pytest.mark.xfail(reason=reason, strict=True))

    def solve(*given, **keywords):
        if keywords.get("seed") is None and keywords.get("rng") is None:
            keywords["rng"] = 0  # an expected failure must fail every time
        return oc.global_minimize(*given, **{"maxfun": CAP, **keywords})

    def minimize(fun, x0, args=(), method=None, *given, options=None, **keywords):
        method = method if callable(method) else None
        options = {"maxfun": CAP, "rng": 0, **(options or {})}
        return oc.minimize(fun, x0, args, method, *given, options=options, **keywords)

    monkeypatch.setattr(evolution, "differential_evolution", solve)
    monkeypatch.setattr(annealing, "dual_annealing", solve)
    monkeypatch.setattr(shgo, "shgo", solve)
    monkeypatch.setattr(conversion, "minimize", minimize)
    monkeypatch.setattr(slsqp, "minimize", minimize)
    optimize = types.SimpleNamespace(**{**vars(scipy.optimize), "minimize": minimize})
    monkeypatch.setattr(general, "optimize", optimize)


def _adopt(suite, pattern):
    """Take over the tests whose source matches."""

    def matches(test):
        return re.search(pattern, inspect.getsource(test))

    for name, thing in vars(suite).items():
        if name.startswith("Test") and inspect.isclass(thing):
            tests = [each for each in dir(thing) if each.startswith("test")]
            others = dict.fromkeys(each for each in tests if not matches(getattr(thing, each)))
            globals()[name] = type(name, (thing,), others)
        elif name.startswith("test_") and inspect.isfunction(thing) and matches(thing):
            globals()[name] = thing


_adopt(evolution, r"\bdifferential_evolution[(,]")
_adopt(annealing, r"\bdual_annealing[(,]")
_adopt(shgo, r"\b(shgo[(,]|run_test)")
_adopt(general, rf"def test_({'|'.join(OF_MINIMIZE.split())})\(")
_adopt(conversion, r"def test_(constraint_dictionary_\d|\w+_constraint_objects)\(")
_adopt(slsqp, r"(?<![\w.])minimize\(")
