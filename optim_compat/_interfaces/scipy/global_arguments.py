"""Sorting the keywords of SciPy's three global solvers into our options, caps and the ignored."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._algorithms.auto import Auto
from ..._core import checks
from ..._core.arrays import Array
from ..._run.options import COMMON_NAMES, advise, read_limit
from ..._run.settings import own_option_names

EVOLUTION, ANNEALING, SHGO = "differential_evolution", "dual_annealing", "shgo"
_SETTINGS = {
    EVOLUTION: "strategy tol atol mutation recombination polish init updating",
    SHGO: "n iters sampling_method",
    ANNEALING: "initial_temp restart_temp_ratio visit accept no_local_search",
}
_ONLY_IN = {"popsize": EVOLUTION, "options": SHGO, "maxfun": ANNEALING}
_IGNORED = {name: solver for solver, names in _SETTINGS.items() for name in names.split()}
_OURS = {*COMMON_NAMES, *own_option_names(Auto)} - {"tol", "maxiter", "maxfun"}
_VALID = {
    *_OURS,
    *_IGNORED,
    *_ONLY_IN,
    "x0",
    "callback",
    "constraints",
    "minimizer_kwargs",
    "maxiter",
}

# SciPy's defaults.
_MAXITER, _POPSIZE, _LEAST_POPULATION, _SHGO_SAMPLES, _SHGO_F_TOL = 1000, 15, 5, 100, 1e-4
_SHGO_DESCENTS = 100
"""Calls per variable allowed for the descents in one iteration of shgo, which does not cap them."""


class Pace(NamedTuple):
    """How many calls one of SciPy's solvers spends at its start, and on each iteration."""

    start: float
    iteration: float
    maxiter: float

    @property
    def cap(self) -> float:
        return self.start + self.maxiter * self.iteration

    def finished(self, nfev: int) -> int:
        """Return how many whole iterations that many calls would have paid for."""
        return int(min(max(nfev - self.start, 0) / self.iteration, self.maxiter))

    def begun(self, nfev: int) -> int:
        """Return the same, with a last that is not whole."""
        return int(min(math.ceil(max(nfev - self.start, 0) / self.iteration) or 1, self.maxiter))


class GlobalArguments:
    """The keywords of a call that was written for any of the three solvers.

    Attributes
    ----------
    solver
        Which one, if the keywords tell.
    population, polish
        `init` if it holds points, and `polish` if it is a callable; otherwise None.
    ignored
        The names of the settings that have no effect.
    """

    def __init__(self, keywords: Mapping[str, Any]) -> None:
        for name in keywords.keys() - _VALID:
            raise TypeError(
                f"global_minimize() got an unexpected keyword argument {name!r}. "
                + advise(name, _VALID)
            )
        given = {name: value for name, value in keywords.items() if value is not None}
        owners = _IGNORED | _ONLY_IN
        self.solver = next((owners[name] for name in given if name in owners), None)
        self.x0, self.callback = given.get("x0"), given.get("callback")
        self.constraints = given.get("constraints", ())
        self._options = {name: given[name] for name in given.keys() & _OURS}
        self.population = _read_population(given.get("init", ""))
        self.polish = given["polish"] if callable(given.get("polish")) else None
        used = {"init": self.population, "polish": self.polish}
        self.ignored = [name for name in given if name in _IGNORED and used.get(name) is None]
        self.cap_on_time = math.inf
        self._given = given
        if self.population is not None and self.x0 is None:
            self.x0 = self.population[0]
        self._caps = [read_limit("maxfun", given.get("maxfun"))]
        self._shgo_iterations = math.inf
        self._read_shgo_options(_as_dict("options", given))
        self._read_minimizer_kwargs(_as_dict("minimizer_kwargs", given))
        # Of the three solvers, only shgo takes constraints as dicts.
        listed = given.get("constraints", ())
        listed = listed if isinstance(listed, list | tuple) else [listed]
        self._suggests_shgo = any(owners.get(name) == SHGO for name in keywords) or any(
            isinstance(each, Mapping) for each in listed
        )

    def options_for(self, solver: str | None) -> dict[str, Any]:
        """Return the options for ``auto``. shgo has no seed, as its runs are always the same."""
        is_shgo = solver == SHGO or (solver is None and self._suggests_shgo)
        is_seeded = bool(self._options.keys() & {"rng", "seed"})
        return {**self._options, "rng": 0} if is_shgo and not is_seeded else self._options

    def cap_on_calls(self, n_free: int, solver: str | None) -> float:
        """Return the least limit on calls, given or implied by what `solver`'s iterations cost."""
        evolution_or_annealing = self.pace(n_free, ANNEALING if solver == ANNEALING else EVOLUTION)
        return min(*self._caps, self.pace(n_free, SHGO).cap, evolution_or_annealing.cap)

    def pace(self, n_free: int, solver: str | None) -> Pace:
        """Return what `solver`'s iterations cost; if it is not known, what a generation does."""
        given, n_free = self._given, max(n_free, 1)
        if solver == SHGO:
            samples = read_limit("n", given.get("n") or _SHGO_SAMPLES)
            return Pace(0, samples + _SHGO_DESCENTS * n_free, self._shgo_iterations)
        maxiter = math.inf
        if given.keys() & {"maxiter", "popsize"}:
            maxiter = read_limit("maxiter", given.get("maxiter", _MAXITER), 0)
        if solver == ANNEALING:
            return Pace(1, 2 * n_free, maxiter)
        size = self.population_size(n_free)
        return Pace(size, size, maxiter)

    def population_size(self, n_free: int) -> float:
        """Return how many points the population of ``differential_evolution`` would have."""
        size = read_limit("popsize", self._given.get("popsize", _POPSIZE), 0) * max(n_free, 1)
        return max(size if self.population is None else len(self.population), _LEAST_POPULATION)

    def _read_shgo_options(self, options: dict[str, Any]) -> None:
        self._caps += [read_limit(name, options.pop(name, None)) for name in ("maxfev", "maxev")]
        self._shgo_iterations = read_limit("maxiter", options.pop("maxiter", None))
        self.cap_on_time = checks.number("maxtime", options.pop("maxtime", math.inf), 0)
        if "f_min" in options:
            least = checks.number("f_min", options.pop("f_min"))
            share = checks.number("f_tol", options.pop("f_tol", _SHGO_F_TOL), 0)
            if math.isfinite(least):
                self._options.setdefault("f_target", least + share * (abs(least) or 1))
        for name in options.keys() & _OURS - {"xtol", "hess", "hessp"}:  # those are the descents'
            self._options.setdefault(name, options.pop(name))
        self.ignored += [f"options[{name!r}]" for name in options]

    def _read_minimizer_kwargs(self, keywords: dict[str, Any]) -> None:
        if "jac" in keywords:
            self._options.setdefault("jac", keywords.pop("jac"))
        has_none = isinstance(self.constraints, list | tuple) and not self.constraints
        if has_none or keywords.get("constraints") is self.constraints:
            self.constraints = keywords.pop("constraints", ())
        self.ignored += [f"minimizer_kwargs[{name!r}]" for name in keywords]


def _read_population(init: Any) -> Array | None:
    if isinstance(init, str):
        return None
    population = checks.floats("init", init)
    if population.ndim != 2 or not population.size or not np.isfinite(population).all():
        raise ValueError(f"init must be a name, or points in rows, not {checks.describe(init)}.")
    return population


def _as_dict(name: str, given: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(inner := given.get(name, {}), Mapping):
        raise TypeError(f"{name} must be a dict, not {checks.describe(inner)}.")
    return {key: value for key, value in inner.items() if value is not None}
