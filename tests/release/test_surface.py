"""The public surface. Entries may be added here, but never changed or removed."""

import dataclasses
import inspect

import numpy as np
import pytest
from sklearn.linear_model import Ridge

import optim_compat as oc
from optim_compat._core.stops import Status

SHARED = "fun x0=None args=() * bounds=None constraints=() callback=None "
PATTERNS = "patterns=None max_step=None min_step=None n_levels=None groups=None accelerate=True "
SIGNATURES = {
    "minimize": (
        "fun x0=None args=() method=None jac=None hess=None hessp=None bounds=None "
        "constraints=() tol=None callback=None options=None **more_options"
    ),
    "minimize_auto": (
        f"{SHARED}stages=('sqp', 'lines', 'evolution', 'direct') noisy=False **options"
    ),
    "minimize_local": f"{SHARED}noisy=False **options",
    "minimize_direct": f"{SHARED}variant='standard' eps=0.0001 **options",
    "minimize_hybrid": (
        f"{SHARED}stages=('direct', 'ga', 'sqp') population=None direct_side=0.001 "
        "ga_spread=0.001 direct_target=None ga_target=None **options"
    ),
    "minimize_gps": f"{SHARED}{PATTERNS}keep_history=True **options",
    "minimize_eps": (
        f"{SHARED}{PATTERNS}shuffle=True jumps=0.5 swaps=None models=None keep_history=True "
        "**options"
    ),
    "minimize_ops": (
        f"{SHARED}{PATTERNS}effects='polls' n_samples=None shuffle=False jumps=0.0 swaps=None "
        "models=None keep_history=True **options"
    ),
    "minimize_surrogate": f"{SHARED}n_initial=None noisy=False **options",
    "direct": (
        "func bounds * args=() eps=0.0001 maxfun=None maxiter=1000 locally_biased=True "
        "f_min=-inf f_min_rtol=0.0001 vol_tol=1e-16 len_tol=1e-06 callback=None "
        "constraints=() **options"
    ),
    "curve_fit": (
        "f xdata ydata p0=None sigma=None absolute_sigma=False check_finite=None "
        "bounds=(-inf, inf) method=None jac=None * full_output=False nan_policy=None "
        "restarts=None rng=None workers=None checkpoint=None max_time=None eval_timeout=None "
        "catch=() max_calls=None **kwargs"
    ),
    "least_squares": (
        "fun x0 jac='2-point' bounds=(-inf, inf) method='trf' ftol=1e-08 xtol=1e-08 gtol=1e-08 "
        "x_scale=None loss='linear' f_scale=1.0 diff_step=None tr_solver=None tr_options=None "
        "jac_sparsity=None max_nfev=None verbose=0 args=() kwargs=None callback=None "
        "workers=None * restarts=None rng=None checkpoint=None max_time=None eval_timeout=None "
        "catch=() max_calls=None"
    ),
    "global_minimize": "func bounds args=() *unnamed **keywords",
    "Optimizer": "bounds method='auto' * x0=None constraints=() **options",
    "OutputConstraint": "lb ub",
    "Optimizer.ask": "self n=None",
    "Optimizer.tell": "self X y outputs=None",
    "Optimizer.result": "self",
    "DirectSampler": "method='surrogate' * seed=None constraints_func=None **options",
    "DirectSearchCV": (
        "estimator param_distributions * n_iter=10 method='surrogate' batch_size=1 "
        "max_time=None checkpoint=None initial_params=None race=False "
        "scoring=None n_jobs=None refit=True cv=None verbose=0 pre_dispatch='2*n_jobs' "
        "random_state=None error_score=nan return_train_score=False"
    ),
    "fit_landscape": "result variables=(0, 1) degree=4",
    "plot.convergence": "results * f_min=None ax=None",
    "plot.effects": "result * labels=None ax=None",
    "plot.history": "result variables=None * labels=None ax=None",
    "plot.landscape": "result variables=None * degree=4 labels=None ax=None",
    "plot.partition": "result variables=None * labels=None ax=None",
}
FIELDS = {
    "auto": "xl funl stages noise jac hess_inv",
    "local": "noise jac hess_inv",
    "direct": "xl funl partition",
    "hybrid": "xl funl partition stages",
    "gps": "",
    "eps": "",
    "ops": "effects",
    "surrogate": "noise",
}
RECORDS = {
    "history": "x fun feasible outputs",
    "warm_start": "x fun feasible outputs",
    "partition": "centres sides values feasible",
    "stages": "name nfev fun",
    "effects": "coefficient exponent min_step max_step",
}


def public(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


def signature(function):
    words = []
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}
        words.append(stars.get(parameter.kind, "") + name + default)
    return " ".join(words)


def test_names():
    others = {
        "Bounds",
        "LinearConstraint",
        "NonlinearConstraint",
        "OptimizeResult",
        "CommonOptions",
    }
    assert public(oc) == others | {name.split(".")[0] for name in SIGNATURES}
    assert set(oc.__all__) == public(oc) - {"DirectSampler", "DirectSearchCV", "plot"}
    assert {f"plot.{name}" for name in oc.plot.__all__} == {n for n in SIGNATURES if "plot." in n}
    assert public(oc.Optimizer) == {"ask", "tell", "done", "pending", "result"}


@pytest.mark.parametrize("name", SIGNATURES)
def test_signature(name):
    thing = oc
    for part in name.split("."):
        thing = getattr(thing, part)
    assert signature(thing) == SIGNATURES[name]


def test_common_options():
    assert " ".join(oc.CommonOptions.__annotations__) == (
        "maxfev maxiter max_time eval_timeout f_target xtol tol integrality rng seed jac hess "
        "hessp feasibility_tol catch vectorized workers asynchronous warm_start checkpoint disp"
    )


def test_fields_that_global_minimize_and_a_race_add():
    result = oc.global_minimize(np.sum, [(-1, 2)] * 2, maxfun=12)
    assert {"population", "population_energies"} <= result.keys()
    search = oc.DirectSearchCV(Ridge(), {"alpha": [1]}, n_iter=None, max_time=9, race=True, cv=2)
    assert search.fit(np.eye(4), np.arange(4)).cv_results_["n_folds"].tolist() == [2]


@pytest.mark.parametrize("method", ["auto", "local", "surrogate"])
def test_the_field_that_noisy_adds(method):
    arguments = {"bounds": [(-1, 2)] * 2, "method": method, "maxfev": 8, "rng": 0}
    plain, noisy = (oc.minimize(np.sum, noisy=flag, **arguments) for flag in (False, True))
    assert set(noisy) == {*plain, "fun_error"} != set(plain)


def test_status_codes():
    assert " ".join(f"{status.name}={status.value}" for status in Status) == (
        "RUNNING=-1 CONVERGED=0 MAXFEV=1 MAXITER=2 F_TARGET=3 MAX_TIME=4 EXHAUSTED=5 "
        "NO_FEASIBLE_POINT=6 TOO_MANY_SKIPPED=7 STALLED=8 INTERRUPTED=9 HISTORY_FULL=10 CALLBACK=99"
    )


@pytest.mark.parametrize("method", FIELDS)
def test_result_fields(method):
    arguments = {"bounds": [(-1, 2)] * 2, "method": method}
    plain = oc.minimize(np.sum, **arguments, options={"maxfev": 12, "rng": 0})
    always = "x fun status message success nfev nit history"
    assert set(plain) == {*always.split(), *FIELDS[method].split()}
    full = oc.minimize(
        np.sum,
        **arguments,
        jac=np.ones_like,
        constraints=oc.LinearConstraint([1, 0], 0),
        options={"maxfev": 5, "rng": 0, "warm_start": plain},
    )
    added = {"multipliers"} if method in ("auto", "local") else set()
    assert set(full) - set(plain) == {"njev", "maxcv", "nskipped", "warm_start"} | added
    for name in RECORDS.keys() & full.keys():
        record = full[name][0] if name == "stages" else full[name]
        assert [field.name for field in dataclasses.fields(record)] == RECORDS[name].split()
