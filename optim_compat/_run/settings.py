"""The one entrance: everything a user passes is checked here, before any evaluation."""

import inspect
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import checks
from .._core.algorithm import Algorithm
from .._core.arrays import Mask
from .._core.constraints import Constraints
from .._core.records import History
from .._core.space import Space
from .._evaluation.workers import Workers, read_workers
from .._storage.checkpoint import Checkpoint
from .._storage.checkpoint_format import Subject
from .._storage.warm_start import read_warm_start
from .options import (
    COMMON_NAMES,
    Limits,
    advise,
    read_catch,
    read_eval_timeout,
    read_jac,
    read_seed,
)

# The least ratios of a positive variable's bounds at which it moves by ratio. Under inequalities a
# short range gains too, as the products of powers that limit most designs bend less in logarithms.
_WIDE, _WIDE_UNDER_CONSTRAINTS = 1000, 2
_NEARLY_ZERO = 1e-8  # with an upper bound of ordinary size, such a lower one only keeps x from 0


@dataclass(frozen=True)
class Settings:
    """A checked problem and the choices of how to run it."""

    method: type[Algorithm]
    own_options: dict[str, Any]
    space: Space
    constraints: Constraints
    limits: Limits
    seed: int
    args: tuple[Any, ...]
    jac: Callable[..., Any] | bool
    catch: tuple[type[BaseException], ...]
    vectorized: bool
    workers: Workers | None
    """None when evaluation is serial."""
    asynchronous: bool
    eval_timeout: float
    warm_start: History | None
    checkpoint: str | None
    keep_history: bool
    disp: bool

    def new_checkpoint(self) -> Checkpoint | None:
        """Return the run's checkpoint, not yet opened, if it has one."""
        subject = Subject(self.space, self.constraints, self.method.name)
        return None if self.checkpoint is None else Checkpoint(self.checkpoint, subject)


def read_settings(
    method: type[Algorithm],
    bounds: Any,
    x0: Any,
    constraints: Any,
    options: Mapping[str, Any],
    args: Any = (),
) -> Settings:
    """Check a problem and its options against what `method` can do."""
    own_names = own_option_names(method)
    valid = {*own_names, *COMMON_NAMES, *["keep_history"] * method.can_forget}
    for name in sorted(options.keys() - valid):
        checks.warn(
            f"Unknown solver options: {name}, for method {method.name!r}. {advise(name, valid)}"
        )
    given = {name: value for name, value in options.items() if name in valid}

    xtol = given.get("xtol")
    if xtol is None and given.get("tol") is not None:
        xtol = checks.number("tol", given["tol"], 0)
    space = Space(bounds, x0, given.get("integrality"), xtol, may_be_open=not method.needs_bounds)
    catch = read_catch(given.get("catch"))
    tolerance = checks.number("feasibility_tol", given.get("feasibility_tol", 1e-8), 0)
    constraints = Constraints(constraints, space.free.size, tolerance, catch)
    _refuse_unsuitable(method, space, constraints)
    if (jac := read_jac(given.get("jac"))) and constraints.outputs:
        raise ValueError(
            "jac cannot go with an OutputConstraint, as the outputs would still have no "
            "derivatives. Drop jac, or declare the constraints with functions of their own."
        )
    if method.moves_by_ratio and not jac:
        space.use_logarithms(_acts_by_ratio(space, constraints))

    workers = read_workers(given.get("workers"))
    vectorized = checks.flag("vectorized", given.get("vectorized", False))
    if vectorized and workers is not None:
        checks.warn("workers overrides vectorized: fun gets one point at a time.", UserWarning)
        vectorized = False
    eval_timeout = read_eval_timeout(given.get("eval_timeout"))
    if vectorized and eval_timeout < math.inf:
        raise ValueError(
            "eval_timeout cannot end one evaluation of a call that holds many. Drop it, or "
            "vectorized=True."
        )
    keep_history = checks.flag("keep_history", given.get("keep_history", True))
    checkpoint = read_path(given.get("checkpoint"))
    if checkpoint is not None and not keep_history:
        raise ValueError("A checkpoint is resumed from the history; drop keep_history=False.")
    is_noisy = checks.flag("noisy", given.get("noisy") or False)
    return Settings(
        method=method,
        own_options={name: given[name] for name in own_names if name in given},
        space=space,
        constraints=constraints,
        limits=Limits.read(given),
        seed=read_seed(given),
        args=args if isinstance(args, tuple) else (args,),
        jac=jac,
        catch=catch,
        vectorized=vectorized,
        workers=workers,
        asynchronous=checks.flag("asynchronous", given.get("asynchronous") or False),
        eval_timeout=eval_timeout,
        warm_start=read_warm_start(given.get("warm_start"), space, constraints, is_noisy),
        checkpoint=checkpoint,
        keep_history=keep_history,
        disp=checks.flag("disp", given.get("disp") or False),
    )


def own_option_names(method: type[Algorithm]) -> list[str]:
    """Return the names of the options that only this method takes; ``**`` adds its base's."""
    spec = inspect.getfullargspec(method.__init__)
    return (own_option_names(method.__bases__[0]) if spec.varkw else []) + spec.kwonlyargs


def _acts_by_ratio(space: Space, constraints: Constraints) -> Mask:
    """Say which variables, if positive, are best searched by their logarithms."""
    is_design = constraints and not constraints.equality_names
    is_wide = space.upper / (_WIDE_UNDER_CONSTRAINTS if is_design else _WIDE) >= space.lower
    stands_for_zero = (space.lower <= _NEARLY_ZERO) & (space.upper >= 1)
    if space.x0 is not None:
        stands_for_zero &= space.x0 > space.upper / _WIDE
    return np.asarray(is_wide & ~stands_for_zero & ~constraints.in_linear_rows)


def _refuse_unsuitable(method: type[Algorithm], space: Space, constraints: Constraints) -> None:
    if method.needs_bounds and space.open.any():
        i = np.flatnonzero(space.free)[space.open][0]
        what = "widths" if np.isfinite([space.lower[i], space.upper[i]]).all() else "bounds"
        raise ValueError(
            f"Method {method.name!r} needs finite {what}, but variable {i} has "
            f"({space.lower[i]}, {space.upper[i]}). Give it a finite range in bounds, or use "
            "method 'auto', which runs from x0."
        )
    if constraints.equality_names and not method.takes_equalities:
        raise ValueError(
            f"Method {method.name!r} takes no equality constraints, and "
            f"{constraints.equality_names[0]} is one. Use method 'auto' or 'hybrid'."
        )
    for name in constraints.kept_equality_names:
        checks.warn(
            f"keep_feasible has no effect on the equalities of {name}, as in SciPy: fun will be "
            "called where they do not hold. To avoid that, solve them for some variables in fun."
        )
    if space.dim > method.max_variables:
        raise ValueError(
            f"Method {method.name!r} takes up to {method.max_variables} free variables, and this "
            f"problem has {space.dim}. Use method {method.for_more_variables}."
        )


def read_path(checkpoint: Any) -> str | None:
    """Return the path of a checkpoint, if there is one."""
    if checkpoint is None:
        return None
    if not isinstance(checkpoint, str | os.PathLike):
        raise TypeError(f"checkpoint must be a file's path, not {checks.describe(checkpoint)}.")
    return os.path.expanduser(checkpoint)
