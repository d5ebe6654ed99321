"""The benchmark from a start spoils, counts and judges runs as its page says."""

import numpy as np
import pytest
from scipy.optimize import OptimizeResult, rosen_hess

pytest.importorskip("nlopt")
pytest.importorskip("pybobyqa")

from examples.benchmarks.from_a_start import __main__ as command
from examples.benchmarks.from_a_start.bowl import evaluations_needed
from examples.benchmarks.from_a_start.curvature import relative_error, true_inverse
from examples.benchmarks.from_a_start.designs import DESIGNS
from examples.benchmarks.from_a_start.problems import build
from examples.benchmarks.from_a_start.runner import Case, Record, is_minimum, run_case
from examples.benchmarks.from_a_start.solvers import SOLVERS, takes_part
from examples.benchmarks.from_a_start.squares import SQUARES
from examples.benchmarks.from_a_start.tables import format_results
from examples.benchmarks.from_a_start.task import KINDS, TARGETS, Task

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", [*SQUARES, *DESIGNS])
def test_a_descent_from_the_start_reaches_the_stated_minimum(name):
    problem = build(name, 0)
    reached = problem.merit(problem.descend(problem.x0))
    assert reached == pytest.approx(problem.minimum, abs=0.1 * TARGETS[-1] * problem.fall)
    assert problem.limits.all()


def test_values_are_spoilt_as_their_kind_says():
    rng = np.random.default_rng(0)
    assert KINDS["exact"].spoil(np.pi, 100, rng) == np.pi
    assert KINDS["printed"].spoil(np.pi, 100, rng) == 3.14159
    assert KINDS["offset"].spoil(np.pi, 100, rng) == 103.142
    for kind, deviation in [("noisy", 0.03), ("additive", 0.01)]:
        draws = [KINDS[kind].spoil(3.0, 100, rng) for _ in range(1000)]
        assert np.std(draws) == pytest.approx(deviation, rel=0.15)


def test_targets_are_judged_on_the_true_value_and_noisy_repeats_count():
    task = Task(build("rosenbrock", 0), KINDS["additive"], 10, 0)
    task.fun(task.x0)
    assert task.fun([1, 1]) != task.fun([1, 1])
    assert (task.evaluations, task.hits) == (3, [2] * 7)


def test_a_point_counts_once_and_only_if_feasible():
    task = Task(build("cantilever", 0), KINDS["constrained-printed"], 10, 0)
    too_thin = np.full(5, 3.0)
    assert task.fun(too_thin) == 0.936
    assert task.constraints()[0].fun(too_thin) == [4.62963]
    assert (task.evaluations, task.hits) == (1, [])


@pytest.mark.parametrize(
    ("name", "kind", "x", "expected"),
    [
        ("rosenbrock", "exact", [0.99, 0.98], True),
        ("rosenbrock", "exact", [0, 0], False),
        ("broyden-tridiagonal", "exact", [np.nan] * 7, False),
        ("freudenstein-roth", "exact", [13, -0.8], False),
        ("freudenstein-roth", "noisy", [12.3, -0.8968], True),
        ("freudenstein-roth", "exact", [12.3, -0.8968], False),
        ("cantilever", "constrained", [6.02, 5.31, 4.5, 3.51, 2.16], True),
        ("cantilever", "constrained", [6.0, 5.3, 4.4, 3.5, 2.1], False),
        ("cantilever", "constrained", [7, 6, 5, 4, 3], False),
    ],
)
def test_a_minimum_is_feasible_and_leaves_no_gain_above_the_error(name, kind, x, expected):
    assert is_minimum(build(name, 0), KINDS[kind], np.array(x, float)) is expected


@pytest.mark.parametrize("name", SOLVERS)
def test_every_solver_descends(name):
    cases = [
        Case("beale", 0, "exact", 15),
        Case("beale", 0, "noisy", 15),
        Case("tubular-column", 0, "constrained", 15),
    ]
    case = next(case for case in cases if takes_part(name, KINDS[case.kind]))
    assert run_case(SOLVERS[name], case).hits


@pytest.mark.parametrize("name", ["cobyqa", "slsqp"])
def test_peers_are_set_up_to_solve_a_design(name):
    record = run_case(SOLVERS[name], Case("three-bar-truss", 0, "constrained", 30))
    assert record.answer_targets >= 4


def test_tables_score_by_budget_and_count_false_successes():
    records = [
        Record(Case("beale", 0, "exact"), 2, 100, [30, 31, 90, 91, 301], 7, True, True),
        Record(Case("bard", 0, "exact"), 3, 200, [], 0, True, False),
        Record(Case("bard", 0, "exact", 10), 3, 40, [1], 0, False, True),
    ]
    text = format_results({"exact": {"mine": records}})
    cells = [line.split(" | ")[1] for line in text.splitlines() if line.startswith("| mine")]
    assert cells == ["0.07, 0.21, 0.29 |", "0.500 in 150 |", "0/0, 1/2 |", "1/1 |"]


def test_the_true_inverse_hessian_is_the_analytic_one():
    problem, x = build("rosenbrock", 0), np.ones(2)
    truth = np.linalg.inv(rosen_hess(x))
    error = relative_error(problem, OptimizeResult(x=x, hess_inv=1.5 * truth))
    assert error == pytest.approx(0.5, rel=1e-4)
    assert true_inverse(build("powell-singular", 0), np.zeros(4)) is None


def test_the_bowl_ends_at_its_target():
    assert 3 < evaluations_needed("local", "printed", 0, dimension=3) < 200


def test_command_line_reruns_only_what_is_not_a_peer(tmp_path, monkeypatch):
    calls = []

    def stay(task, seed):
        calls.append(task.budget)
        return OptimizeResult(x=task.x0, success=False)

    monkeypatch.setattr(command, "SOLVERS", {"mine": stay, "slsqp": stay, "nelder-mead": None})
    monkeypatch.setattr("examples.benchmarks.from_a_start.runner.is_minimum", lambda *_: False)
    argv = ["--kinds", "constrained", "--output", str(tmp_path)]
    counts = []
    for more in ([], [], ["--reuse"]):
        command.main(argv + more)
        counts.append(len(calls))
    assert counts == [32, 48, 48]
    assert "| slsqp | 0.00, 0.00, 0.00 |" in (tmp_path / "report.md").read_text()
