"""The test suites: which cases each holds, and how to build a case's problem."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import cocoex
import numpy as np
from gkls import GKLS
from minionpy import CEC2011Functions
from numpy.typing import NDArray
from pymoo.problems import get_problem

from examples.papers import hiwa_functions

Vector = NDArray[np.float64]

# Errors f - f* to reach, easiest first.
BBOB_TARGETS = tuple(np.logspace(2, -8, 51).tolist())
SOLVED_TOLERANCE = 1e-4

# Variables, distance of the global minimum from the paraboloid's, radius of its basin.
_GKLS_CLASSES = {
    "2d-wide": (2, 0.9, 0.2),
    "2d-narrow": (2, 0.9, 0.1),
    "3d": (3, 0.66, 0.2),
    "4d": (4, 0.66, 0.2),
}
_CEC_DIMENSIONS = (13, 20, 10, 5, 4, 2, 10, 2, 7, 8, 2, 3, 5)
# The problems of 6 to 40 variables, by their numbers in minionpy.
_CEC_2011 = {
    "fm-sound": 1,
    "lennard-jones": 2,
    "tersoff-b": 5,
    "tersoff-c": 6,
    "radar-code": 7,
    "network-expansion": 8,
    "antenna-array": 10,
    "dispatch-6": 13,
    "dispatch-13": 14,
    "dispatch-15": 15,
    "dispatch-40": 16,
    "messenger": 21,
    "cassini": 22,
}


@dataclass(frozen=True)
class Case:
    """One run to make: a function, its instance (or seed), and a budget of points."""

    suite: str
    function: str
    dimension: int
    instance: int
    budget: int

    @property
    def name(self) -> str:
        """A label that is unique within the suite, and the same at any budget."""
        return f"{self.function}/n{self.dimension}/i{self.instance}"

    @property
    def seed(self) -> int:
        """The solver's seed, different in each case so that luck averages out."""
        return zlib.crc32(self.name.encode())


@dataclass(frozen=True)
class Problem:
    """A function on a box, with the errors that count as progress.

    Attributes
    ----------
    evaluate : callable
        Maps a point to its value, followed by its inequalities (feasible at or below
        0) and its equalities.
    lower, upper : ndarray
        The box.
    minimum : float
        The best known feasible value, or 0 if there are no targets.
    targets : sequence of float
        Errors above `minimum` to reach, easiest first. With none, solvers are ranked by value.
    inequalities, equalities : int
        How many of each `evaluate` returns.
    """

    evaluate: Callable[[Vector], Sequence[float]]
    lower: Vector
    upper: Vector
    minimum: float
    targets: Sequence[float] = (SOLVED_TOLERANCE,)
    inequalities: int = 0
    equalities: int = 0


@dataclass(frozen=True)
class Suite:
    """A family of problems and its protocol.

    Attributes
    ----------
    title : str
        The heading of its tables and plots.
    build : callable
        Makes the problem of a case.
    functions : sequence of (str, int)
        Each function's name and number of variables.
    instances : mapping
        The disjoint ``"tune"`` and ``"report"`` instances. Where a function has no
        instances, they only seed the solver.
    budget_per_variable : int
        The length of a full run.
    """

    title: str
    build: Callable[[Case], Problem]
    functions: Sequence[tuple[str, int]]
    instances: Mapping[str, Sequence[int]]
    budget_per_variable: int


def _cube(case: Case, lower: float, upper: float) -> tuple[Vector, Vector]:
    return np.full(case.dimension, lower), np.full(case.dimension, upper)


def _build_bbob(case: Case) -> Problem:
    number = int(case.function[1:])
    function = cocoex.BareProblem("bbob", number, case.dimension, case.instance)
    return Problem(
        lambda x: (function(x),),
        *_cube(case, -5.0, 5.0),
        minimum=function.best_value(),
        targets=BBOB_TARGETS,
    )


def _build_gkls(case: Case) -> Problem:
    dimension, distance, radius = _GKLS_CLASSES[case.function]
    function = GKLS(dimension, 10, [-1, 1], -1, distance, radius, case.instance)
    return Problem(lambda x: (function.get_d_f(x.tolist()),), *_cube(case, -1.0, 1.0), minimum=-1.0)


def _build_cec(case: Case) -> Problem:
    problem = get_problem(f"g{int(case.function[1:])}")
    record = problem.pareto_front().item()

    def evaluate(x: Vector) -> list[float]:
        parts = problem.evaluate(x, return_values_of=["F", "G", "H"])
        return [value for part in parts for value in part.tolist()]

    return Problem(
        evaluate,
        problem.xl,
        problem.xu,
        minimum=record,
        targets=(SOLVED_TOLERANCE * abs(record),),
        inequalities=problem.n_ieq_constr,
        equalities=problem.n_eq_constr,
    )


def _build_cec_2011(case: Case) -> Problem:
    function = CEC2011Functions(_CEC_2011[case.function])
    return Problem(
        lambda x: function([x.tolist()]),
        np.array(function.lb, dtype=float),
        np.array(function.ub, dtype=float),
        minimum=0.0,
        targets=(),
    )


def _build_hiwa(case: Case) -> Problem:
    function = hiwa_functions.FUNCTIONS[case.function]
    return Problem(
        lambda x: (function.fun(x),),
        *_cube(case, function.lower, function.upper),
        minimum=0.0,
    )


def _bbob_functions(*dimensions: int) -> list[tuple[str, int]]:
    return [(f"f{number:02}", n) for n in dimensions for number in range(1, 25)]


def _split(count: int) -> dict[str, range]:
    return {"tune": range(1, count + 1), "report": range(count + 1, 2 * count + 1)}


SUITES = {
    "bbob": Suite(
        "BBOB, 2, 5 and 10 variables",
        _build_bbob,
        _bbob_functions(2, 5, 10),
        _split(3),
        budget_per_variable=1000,
    ),
    "bbob20": Suite(
        "BBOB, 20 variables",
        _build_bbob,
        _bbob_functions(20),
        _split(3),
        budget_per_variable=1000,
    ),
    "bbob-short": Suite(
        "BBOB, 2 and 5 variables, one instance",
        _build_bbob,
        _bbob_functions(2, 5),
        {use: numbers[:1] for use, numbers in _split(3).items()},
        budget_per_variable=100,
    ),
    "gkls": Suite(
        "GKLS, 2 to 4 variables",
        _build_gkls,
        [(name, n) for name, (n, _, _) in _GKLS_CLASSES.items()],
        _split(20),
        budget_per_variable=1000,
    ),
    "cec": Suite(
        "CEC 2006 g01 to g13, constrained",
        _build_cec,
        [(f"g{number:02}", n) for number, n in enumerate(_CEC_DIMENSIONS, start=1)],
        _split(3),
        budget_per_variable=2000,
    ),
    "cec2011": Suite(
        "CEC 2011, real problems",
        _build_cec_2011,
        [(name, CEC2011Functions(number).dimension) for name, number in _CEC_2011.items()],
        _split(3),
        budget_per_variable=100,
    ),
    "hiwa": Suite(
        "Hiwa's functions, 10 variables",
        _build_hiwa,
        [(name, hiwa_functions.DIMENSION) for name in hiwa_functions.FUNCTIONS],
        _split(5),
        budget_per_variable=4000,
    ),
}


def list_cases(
    suite: str, instances: str = "report", *, quick: bool = False, budget: int | None = None
) -> list[Case]:
    """List the runs that a suite asks of each solver.

    Parameters
    ----------
    suite : str
        A key of `SUITES`.
    instances : {"report", "tune"}
        Which of the two disjoint instance sets to use.
    quick : bool
        Take only the first instance, and a tenth of the budget.
    budget : int, optional
        Points per variable, in place of the suite's own.

    Returns
    -------
    list of Case
    """
    protocol = SUITES[suite]
    numbers, per_variable = protocol.instances[instances], protocol.budget_per_variable
    if quick:
        numbers, per_variable = numbers[:1], per_variable // 10
    return [
        Case(suite, function, dimension, instance, (budget or per_variable) * dimension)
        for function, dimension in protocol.functions
        for instance in numbers
    ]
